"""From counts to a set that holds the true channel with a given probability.

Each recipe depends on the table's shape and row totals alone, never on how the counts fell.
"""

import functools
import math
from dataclasses import dataclass

import numpy as np

from capmodel.base.information import Array, Mask

# With fewer outputs, the ball cuts less from the box than its share of the risk adds.
_BALL_OUTPUTS = 5
_BALL_SHARE = 0.5
# In nats: a radius that holds every row that a double can.
_EVERYTHING = 1e6
# Below this one, the search for the largest divergence has too few digits.
_LEAST_RADIUS = 1e-12
# From this many samples an output, the limit for many samples is as good as the polynomial.
_MANY_SAMPLES = 200
# Allows for the error of SciPy's beta quantiles, as a share of the risk.
_CAUTION = 1 - 1e-9


@dataclass(frozen=True, eq=False)
class Region:
    """lower ≤ Q ≤ upper and, if there are radii, D(centerₙ‖Qₙ) ≤ radiusₙ in nats."""

    center: Array
    lower: Array
    upper: Array
    radius: Array | None

    def with_own_outputs(self, seen: Mask) -> "Region":
        """The set whose rows are as in ``widened``. It caps the capacity of every member."""
        center, lower, upper = (widened(x, seen) for x in (self.center, self.lower, self.upper))
        return Region(center, lower, upper, self.radius)


def widened(rows: Array, seen: Mask) -> Array:
    """``rows``, where each input that is not ``seen`` has an output to itself.

    A receiver can turn that output into any row, so this caps the capacity whatever the row is,
    and far lower than a row that is free to be anything.
    """
    own = np.arange(len(seen))[:, None] == np.flatnonzero(~seen)
    return np.hstack([rows * seen[:, None], own])


def frequencies(counts: Array) -> Array:
    """An input with no samples has the mean of the others."""
    totals = counts.sum(axis=1)
    rows = counts / np.maximum(totals, 1)[:, None]
    rows[totals == 0] = rows[totals > 0].mean(axis=0)
    return np.asarray(rows)


def region(counts: Array, confidence: float, method: str) -> Region:
    """The confidence set. An input with no samples is free."""
    totals, outputs = counts.sum(axis=1), counts.shape[1]
    seen, center = totals > 0, frequencies(counts)
    if method == "clopper-pearson":
        return Region(center, *_intervals(counts, (1 - confidence) / counts.size), None)

    # The rows are independent, so their confidences multiply.
    risk = -math.expm1(math.log(confidence) / seen.sum())
    if outputs < _BALL_OUTPUTS:
        # Of two entries one tells the other, so their intervals fail together.
        return Region(center, *_intervals(counts, risk / (outputs if outputs > 2 else 1)), None)
    radius = np.full(len(counts), _EVERYTHING)
    radius[seen] = [divergence_limit(int(n), outputs, risk * _BALL_SHARE) / n for n in totals[seen]]
    bounds = _weighted_intervals(counts, risk * (1 - _BALL_SHARE))
    return Region(center, *bounds, np.maximum(radius, _LEAST_RADIUS))


def _lower_end(counts: Array, risk: Array | float) -> Array:
    """The probability at which a count this high or higher has the chance risk/2."""
    from scipy.special import betaincinv

    rest = counts.sum(axis=1, keepdims=True) - counts
    ends = betaincinv(np.maximum(counts, 1), rest + 1, _CAUTION * risk / 2)
    return np.where(counts > 0, ends, 0.0)


def _upper_end(counts: Array, risk: Array | float) -> Array:
    """The probability at which a count this low or lower has the chance risk/2."""
    from scipy.special import betainccinv

    rest = counts.sum(axis=1, keepdims=True) - counts
    ends = betainccinv(counts + 1, np.maximum(rest, 1), _CAUTION * risk / 2)
    return np.where(rest > 0, ends, 1.0)


def _intervals(counts: Array, risk: float) -> tuple[Array, Array]:
    """Clopper and Pearson's interval for each entry."""
    return _lower_end(counts, risk), _upper_end(counts, risk)


def _weighted_intervals(counts: Array, risk: float) -> tuple[Array, Array]:
    """The same, where an entry whose true value is x has the share (x + 1/M)/2 of a row's risk.

    The shares sum to 1, and favour the entries that matter. Any lower bound on x gives a share
    that is small enough.
    """
    outputs: int = counts.shape[1]

    def share(least: Array | float) -> Array | float:
        return risk * (least + 1 / outputs) / 2

    lower = _lower_end(counts, share(_lower_end(counts, share(0.0))))
    # An x beyond the upper end is beyond the end that the largest share would give.
    return lower, _upper_end(counts, share(_upper_end(counts, share(1.0))))


def divergence_limit(samples: int, outputs: int, risk: float) -> float:
    """A t with P(n·D(frequencies‖Q) > t) ≤ ``risk``, for n samples from any row Q."""
    # The limit grows with n, so n may be rounded up, to two digits, for the cache's sake.
    step = 10 ** max(len(str(samples)) - 2, 0)
    rounded = -(-samples // step) * step
    return _chernoff(rounded if rounded < _MANY_SAMPLES * outputs else None, outputs, risk)


@functools.lru_cache(maxsize=1024)
def _chernoff(n: int | None, outputs: int, risk: float) -> float:
    """min over λ of log(G(λ)/risk)/λ, where G bounds the mean of exp(λ·n·D) on [0, 1].

    G(λ) = Σₘ n!/(nᵐ·(n − m)!)·C(m + M − 2, m)·λᵐ (Guo and Richardson, arXiv:2003.08614), which
    rises with n to (1 − λ)^(1 − M) (Agrawal, arXiv:1904.02291).
    """
    from scipy.optimize import minimize_scalar
    from scipy.special import logsumexp

    m = np.arange(n or 0)
    ratios = (1 - m / (n or 1)) * (m + outputs - 1) / (m + 1)
    coefficients = np.append(0.0, np.cumsum(np.log(ratios)))
    powers = np.arange(len(coefficients))

    def limit(slope: float) -> float:
        if n is None:
            return ((1 - outputs) * math.log1p(-slope) - math.log(risk)) / slope
        return float(logsumexp(coefficients + powers * math.log(slope)) - math.log(risk)) / slope

    return float(minimize_scalar(limit, bounds=(1e-6, 1 - 1e-9), method="bounded").fun)

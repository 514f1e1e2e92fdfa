"""The best test channel for a guess q of its output, and both bounds on R(D).

That channel is Qᵢⱼ = qⱼ·exp(−s·dᵢⱼ)/Zᵢ, with the slope s ≥ 0 at which it meets the limit of 1. Its
mean divergence from q is Φ(q) = −s − Σ pᵢ·log Zᵢ, which is convex in q and least at R(D).

Upper: the information of any channel within the limit. Lower, by Blahut: for any Z > 0 and s ≥ 0,
    R(D) ≥ −s − Σ pᵢ·log Zᵢ − log maxⱼ cⱼ,  where cⱼ = Σ pᵢ·exp(−s·dᵢⱼ)/Zᵢ.
"""

import math

import numpy as np

from capmodel.base.information import EPS, Array, log
from capmodel.numerics.roots import increasing_root

from .model import Scaled

# With q at least this, the weights that are cut to 0 below e^(−_CUT) change no bound.
_LEAST, _CUT = 1e-40, 250.0
# The range of log s. Its lower end stands for a limit that does not bind.
_FLATTEST, _STEEPEST = -300.0, 10.0


def weights(model: Scaled, slope: float) -> Array:
    """exp(−slope·distortion), free of slow subnormal numbers."""
    exponents = model.distortion * -slope
    kept = exponents > -_CUT
    if model.allowed is not None:
        kept &= model.allowed
    np.exp(np.maximum(exponents, -_CUT, out=exponents), out=exponents)
    exponents *= kept
    return exponents


def lower_bound(model: Scaled, slope: float, sums: Array, loads: Array) -> float:
    """With ``sums`` for Z and ``loads`` for c."""
    logs = np.log(sums)
    # A weight errs by its exponent's size, up to _CUT, times the few u in that, and a load sums one
    # for each row. The scaled distortions have 4 roundings, which the slope prices.
    terms = len(sums) + _CUT + 16
    rounding = terms * EPS * (1 + model.p @ np.abs(logs)) + slope * (model.limit_error + 4 * EPS)
    return float(-slope - model.p @ logs - math.log(loads.max()) - rounding)


def lower_bound_at(model: Scaled, slope: float, sums: Array) -> float:
    """The same, where the loads have yet to be found."""
    return lower_bound(model, slope, sums, (model.p / sums) @ weights(model, slope))


class Tilted:
    """Φ at ``q``, as an ``interior_point.Point``. The slope is sought from ``slope`` on."""

    def __init__(self, model: Scaled, q: Array, slope: float, accuracy: float) -> None:
        self._model, self.q = model, np.maximum(q, _LEAST)
        p = model.p

        def shortfall(log_slope: Array, _: object) -> tuple[Array, Array]:
            self.slope = math.exp(log_slope[0])
            self._weights = weights(model, self.slope)
            self._weighted = self._weights * model.distortion
            self.sums = self._weights @ self.q
            self._means = self._weighted @ self.q / self.sums
            squares = (self._weighted * model.distortion) @ self.q / self.sums
            self.mean = float(p @ self._means)
            self._variance = float(p @ (squares - self._means**2))
            value = -log(np.array([self.mean]))
            # In s the function is nearly straight where it is steep, and in log s elsewhere.
            step = -value * self.mean / self.slope / max(self._variance, 1e-300)
            return value, np.where(step > 0, np.log1p(np.abs(step)), step)

        start = math.log(slope) if model.unit else _FLATTEST
        increasing_root(shortfall, np.array([start]), _FLATTEST, _STEEPEST, accuracy)
        self.binds = self.slope > 2 * math.exp(_FLATTEST)
        self.loads = (p / self.sums) @ self._weights
        self.value = float(-self.slope - p @ np.log(self.sums))
        self.gradient = -self.loads
        self.error = self.binds * (self.mean - 1) ** 2 / max(self._variance, 1e-300)

    def curvature(self) -> Array:
        """The last row is what the slope's response to q adds."""
        p = self._model.p
        factor = np.zeros((len(p) + 1, len(self.q)))
        np.multiply(self._weights, (np.sqrt(p) / self.sums)[:, None], out=factor[:-1])
        # Entries this small would make the products subnormal.
        factor[factor < 1e-60] = 0.0
        if self.binds and self._variance > 0:
            shares = p / self.sums
            change = shares @ self._weighted - (shares * self._means) @ self._weights
            factor[-1] = change / math.sqrt(self._variance)
        return factor

    def lower(self) -> float:
        return lower_bound(self._model, self.slope, self.sums, self.loads)

    def upper(self) -> tuple[float, float]:
        """The bound, and the share of the nearest reproductions that keeps it within the limit."""
        # As for the lower bound, with sums over both the rows and the columns.
        model, terms = self._model, sum(self._weights.shape) + _CUT + 16
        spent, tilt = self.mean * (1 + terms * EPS), self.slope * self.mean
        share = float(np.clip(1 - 1 / spent, 0.0, 1.0)) if spent else 0.0
        sizes = -model.p @ np.log(self.sums), (self.q * self.loads) @ log(self.loads)
        rate = sizes[0] - tilt - sizes[1] + terms * EPS * (1 + tilt + np.abs(sizes).sum())
        # Information is convex in the channel.
        return float((1 - share) * rate + share * math.log(min(self._weights.shape))), share

    def channel(self) -> Array:
        return np.asarray(self._weights * self.q / self.sums[:, None])

"""Supports whose nodes do not follow the distribution: given points, and a sampled box."""

import math
from typing import Any

import numpy as np

from capmodel.base.errors import ModelError
from capmodel.base.information import Array
from capmodel.base.validation import distribution

from .features import Features
from .nodes import Gibbs, Support

# Independent scramblings, whose spread estimates the error; and Student's 99% point for them.
_REPLICATES, _STUDENT = 8, 3.5
_FIRST_SAMPLES, _MOST_ENTRIES = 2**10, 2**23


class Points(Support):
    continuous = False

    def __init__(self, features: Features, points: Array, reference: Any) -> None:
        self.features, self.points = features, points
        if reference is None or callable(reference):
            self._place(points - features.origin, 0.0, reference)
            return
        masses = distribution(reference, "reference")
        if len(masses) != len(points):
            raise ModelError(
                f"reference has {len(masses)} entries and the support {len(points)} points; give "
                "a probability for each point."
            )
        self._place(points - features.origin, 0.0, lambda _: masses)


class Sampled(Support):
    """A box, by scrambled Sobol points."""

    caveat = "the integrals are by quasi-Monte Carlo, with an error that is estimated at 99%"

    def __init__(self, features: Features, low: Array, high: Array, reference: Any, seed: int):
        from scipy.stats import qmc

        self.features, self._low, self._high, self._reference = features, low, high, reference
        seeds = np.random.default_rng(seed).spawn(_REPLICATES)
        self._samplers = [qmc.Sobol(len(low), bits=52, rng=own) for own in seeds]
        self._unit = np.empty((_REPLICATES, 0, len(low)))
        self._draw(_FIRST_SAMPLES)

    def _draw(self, count: int) -> None:
        more = [sampler.random(count) for sampler in self._samplers]
        self._unit = np.concatenate([self._unit, more], axis=1)
        widths = self._high - self._low
        points = self._low + widths * self._unit.reshape(-1, len(widths))
        size = np.log(widths).sum() - math.log(len(points))
        self._place(points - self.features.origin, size, self._reference)

    def enlarge(self) -> bool:
        if 2 * len(self.kept) * max(self.table.shape[1], len(self._low), 4) > _MOST_ENTRIES:
            return False
        self._draw(self._unit.shape[1])
        return True

    def sampling_error(self, gibbs: Gibbs) -> float:
        """Of the logarithm of the normalising constant, which is the optimum's to first order."""
        shares = np.zeros(len(self.kept))
        shares[self.kept] = gibbs.p - np.exp(self.log_masses)
        parts = _REPLICATES * shares.reshape(_REPLICATES, -1).sum(axis=1)
        return float(_STUDENT * parts.std(ddof=1) / math.sqrt(_REPLICATES))

"""Points plus Gaussian noise, as a surface: quantised on each axis, or real-valued."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from capmodel.base.information import EPS, Array, cell_chances, row_dot
from capmodel.base.machine import require_memory
from capmodel.numerics.matrices.entries import Matrix

from . import lattice
from .between import Ranges, each_end, ends, unknown_places
from .envelopes import Envelopes
from .surface import Surface

# A quantiser only merges outputs, so the 1-norms of the density's derivatives bound a row's.
_ONE_NORMS = {"shift": 0.798, "shift²": 0.968, "σ²": 2.219, "log σ²": 1.834}
# The second in μ/σ on a lattice, by the Cauchy–Schwarz inequality.
_SAMPLED = 1.416
_NEPERS_PER_DB = math.log(10) / 20

# A derivative as a sum of those in ``Envelopes``: each one's kind, and its factor at [axis, θ, n].
_Terms = list[tuple[str, Any]]


class Gaussian(Surface):
    """``numbers`` has points, gain, phase, and snr_db, sigma or a scale for each point.

    Any of them may be a range. ``names`` gives the keys under which a builder knows them.
    """

    def __init__(self, numbers: dict[str, Any], ranges: Ranges, axes: int) -> None:
        self.names, self._axes = tuple(ranges), axes
        self.low, self.high = np.array(list(ranges.values())).reshape(-1, 2).T.copy()
        self._known, self._places = {}, {}
        for key, value in numbers.items():
            if key in ("points", "loc") and not unknown_places(value):
                self._known[key] = np.asarray(value)
            elif key in ("points", "loc", "scale", "thresholds"):
                self._known[key] = each_end(value, key)[0]
            else:
                self._known[key] = np.array([ends(value, key)[0]])
        for axis, name in enumerate(self.names):
            key, _, place = name.rstrip("]").partition("[")
            self._places[axis] = key, int(place or 0)
        self._points = "points" if "points" in numbers else "loc"
        self._inputs = len(numbers[self._points])

    def _value(self, key: str, thetas: Array, default: float = 0.0) -> Any:
        """At [θ, place]."""
        values = np.tile(self._known.get(key, default), (len(thetas), 1))
        for axis, (own, place) in self._places.items():
            if own == key:
                values[:, place] = thetas[:, axis]
        return values

    def _sigmas(self, thetas: Array) -> Array:
        if "snr_db" not in self._known:
            return np.asarray(self._value("sigma" if "sigma" in self._known else "scale", thetas))
        power = np.mean(np.abs(self._known["points"]) ** 2) / self._axes
        return np.asarray(np.sqrt(power) * np.exp(-_NEPERS_PER_DB * self._value("snr_db", thetas)))

    def _on_axes(self, points: Any, thetas: Array) -> Array:
        """``points``, turned by the phase, at [axis, θ, n]."""
        if self._axes == 1:
            return np.asarray(points, float)[None]
        turned = points * np.exp(1j * self._value("phase", thetas))
        return np.array([turned.real, turned.imag])

    def _means(self, thetas: Array) -> Array:
        points = self._value("gain", thetas, 1.0) * self._value(self._points, thetas)
        return self._on_axes(points, thetas)

    def _reach(self, low: Array, high: Array) -> tuple[Array, Array, Array]:
        """Three bounds for each cell.

        They are the largest |gain|, the largest size of a turned point on each axis, and
        how far a mean can be from that at the cell's centre.
        """
        middle, half = (low + high) / 2, (high - low) / 2
        gain, gain_move, turn, move = (
            np.abs(self._value("gain", middle, 1.0)),
            *(self._half(key, half) for key in ("gain", "phase", self._points)),
        )
        points = self._value(self._points, middle)
        drift = move + np.abs(points) * turn
        radius = (gain + gain_move) * drift + gain_move * np.abs(points)
        return gain + gain_move, np.abs(self._on_axes(points, middle)) + drift, radius

    def _half(self, key: str, half: Array) -> Array:
        widths = np.zeros((len(half), len(self._known.get(key, [0]))))
        for axis, (own, place) in self._places.items():
            if own == key:
                widths[:, place] = half[:, axis]
        return widths


class Quantized(Gaussian):
    entrywise = True

    def __init__(self, numbers: dict[str, Any], ranges: Ranges, axes: int) -> None:
        super().__init__(numbers, ranges, axes)
        self.sizes = (self._inputs, *[len(numbers["thresholds"]) + 1] * axes)
        require_memory(40.0 * math.prod(self.sizes), "This channel", "use fewer thresholds")

    def row_errors(self, low: Array, high: Array) -> Array:
        sigmas = np.array([self._sigmas(low), self._sigmas(high)])
        own = 4 * self._axes * self.sizes[1] * EPS * (16 + np.abs(np.log(sigmas)).max(axis=(0, 2)))
        # A mean's error moves two entries at each threshold, by the density there.
        moves = 2 * self._mean_errors(low, high) / sigmas.min(axis=0)
        densities: Any = 0.4 * self._axes * self.sizes[1]
        if moves.max() * densities > 1e-11:
            densities = self._envelopes(low, high).densities.sum(axis=(0, 3))
        return np.asarray(np.minimum(own + (moves * densities).max(axis=1), 2.0))

    def _mean_errors(self, low: Array, high: Array) -> Array:
        gain, sizes, _ = self._reach(low, high)
        phase = np.maximum(*(np.abs(self._value("phase", x)) for x in (low, high)))
        return np.asarray(8 * EPS * (1 + phase) * gain * sizes.sum(axis=0))

    def factors(self, thetas: Array) -> list[Array]:
        thresholds, sigmas = self._value("thresholds", thetas)[:, None], self._sigmas(thetas)
        return [cell_chances(thresholds, means, sigmas[..., None]) for means in self._means(thetas)]

    def _derivatives(self, low: Array, high: Array) -> Iterator[tuple[_Terms, _Terms]]:
        """For each parameter, the first and the second. A threshold's are those of a shift."""
        gain, sizes, _ = self._reach(low, high)
        least = np.minimum(self._sigmas(low), self._sigmas(high))
        for key, place in self._places.values():
            rows = np.arange(self._inputs) == place if key in (self._points, "scale") else 1
            one = np.ones(sizes.shape) * rows
            if key == "snr_db":
                yield [("shift²", one * _NEPERS_PER_DB)], [("log σ²", one * _NEPERS_PER_DB**2)]
            elif key in ("sigma", "scale"):
                yield [("shift²", one / least)], [("σ²", one / least**2)]
            else:
                speeds = {"gain": sizes, "phase": gain * sizes[::-1], "thresholds": 1}
                speed = one * speeds.get(key, gain) / least
                turning = [("shift", gain * sizes / least)] * (key == "phase")
                yield [("shift", speed)], [("shift²", speed**2), *turning]

    def curvature(self, low: Array, high: Array) -> Array:
        bounds = []
        for terms in self._derivatives(low, high):
            first, second = (sum(_ONE_NORMS[kind] * x for kind, x in own) for own in terms)
            bounds.append(np.sum(second, axis=0) + 2 * np.prod(first, axis=0) * (self._axes - 1))
        return np.stack(bounds, axis=1)

    def bends(self, low: Array, high: Array, scores: Array, typical: Array) -> Array:
        """Entry by entry, so that outputs which tell the same about the input cost nothing."""
        envelopes = self._envelopes(low, high)
        firsts: list[Any] = []
        seconds: list[Any] = []
        for (key, place), terms in zip(
            self._places.values(), self._derivatives(low, high), strict=True
        ):
            own = (
                dict(zip(("shift", "shift²"), envelopes.moved(place), strict=True))
                if key == "thresholds"
                else None
            )
            for found, summands in zip((firsts, seconds), terms, strict=True):
                found.append(
                    sum(
                        (own[kind] if own else envelopes.derivative(kind)) * x[..., None]
                        for kind, x in summands
                    )
                )
        # At [axis, θ, n, parameter, bin].
        first, second = np.stack(firsts, axis=3), np.stack(seconds, axis=3)
        weights = np.abs(scores - typical[..., None, None])
        if self._axes == 1:
            bounds = row_dot(second[0], weights)
        else:
            a, b = envelopes.chance[:, :, :, None]
            left = np.concatenate([second[0], 2 * first[0], a], axis=2) @ weights
            bent, crossed, still = np.split(left, [len(firsts), 2 * len(firsts)], axis=2)
            bounds = row_dot(bent, b) + row_dot(crossed, first[1]) + row_dot(still, second[1])
        return np.asarray(
            np.minimum(bounds.transpose(0, 2, 1), super().bends(low, high, scores, typical))
        )

    def _envelopes(self, low: Array, high: Array) -> Envelopes:
        means = self._means((low + high) / 2)[..., None]
        radius = (self._reach(low, high)[2] + 2 * self._mean_errors(low, high))[..., None]
        least, most = (self._value("thresholds", x)[:, None] for x in (low, high))
        a, b = self._sigmas(low)[..., None], self._sigmas(high)[..., None]
        return Envelopes(
            least - means - radius,
            most - means + radius,
            most[..., 1:] - least[..., :-1],
            (np.minimum(a, b), np.maximum(a, b)),
        )


class RealValued(Gaussian):
    """More noise or less gain degrades such an output, and a phase only turns it.

    So those are taken at their worst, and only the points are searched.
    """

    def __init__(self, numbers: dict[str, Any], ranges: Ranges, axes: int) -> None:
        super().__init__(numbers, ranges, axes)
        for axis, (key, _) in self._places.items():
            low, high = self.low[axis], self.high[axis]
            if key != "points":
                worst = (
                    high if key == "sigma" else low if key == "snr_db" else np.clip(0, low, high)
                )
                self.low[axis] = self.high[axis] = worst
        self._sigma = float(self._sigmas(self.low[None])[0, 0])
        ends = np.array([self._scaled(x[None])[:, 0] for x in (self.low, self.high)])
        spans = list(zip(ends.min(axis=0), ends.max(axis=0), strict=True))
        self._fine = [lattice.nodes_near(*x, lattice.FINE_STEP, lattice.FINE_REACH) for x in spans]
        self.sizes = (self._inputs, *map(len, self._fine))
        require_memory(
            32.0 * math.prod(self.sizes[1:]), "The lattice for a real-valued output", lattice.REMEDY
        )
        coarse = lattice.COARSE_STEP[axes], lattice.COARSE_REACH[axes]
        self._coarse = [lattice.nodes_near(*x, *coarse) for x in spans]
        self.quadrature_error = sum(map(lattice.quadrature_error, self._fine))
        noise = 16 + abs(math.log(self._sigma))
        self._row_error = axes * EPS * noise * (4 + np.abs(ends).max())

    def row_errors(self, low: Array, high: Array) -> Array:
        return np.full(len(low), self._row_error)

    def _on_axes(self, points: Any, thetas: Array) -> Array:
        return np.array([points.real, points.imag][: self._axes], float)

    def _scaled(self, thetas: Array) -> Array:
        return self._means(thetas) / self._sigma

    def factors(self, thetas: Array) -> list[Array]:
        return list(map(lattice.sampled, self._fine, self._scaled(thetas)))

    def matrix(self, theta: Array) -> Matrix:
        return lattice.coarse_matrix(self._coarse, self._scaled(theta[None])[:, 0])

    def curvature(self, low: Array, high: Array) -> Array:
        bounds = np.zeros((*low.shape, self._inputs))
        speed = self._value("gain", low, 1.0)[:, 0] / self._sigma
        for axis, (key, place) in self._places.items():
            if key == "points":
                bounds[:, axis, place] = _SAMPLED * speed**2
        return bounds

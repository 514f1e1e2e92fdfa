"""Points plus Gaussian noise, as a surface: quantised on each axis, or real-valued.

A row's derivatives are the density times Hermite polynomials of z = (y − μ)/σ. A quantiser only
merges outputs, so the 1-norms of those bound the row's for any thresholds. Where no threshold lies
within δ of the mean, twice their integrals over |z| > δ do.
"""

import math
from typing import Any

import numpy as np

from capmodel.base.information import EPS, Array, cell_chances
from capmodel.base.machine import require_memory
from capmodel.numerics.matrices.entries import Matrix

from . import lattice
from .between import Ranges, each_end, ends, unknown_places
from .surface import Surface

# The 1-norms of the first and second derivatives in μ/σ; of the second in σ, times σ², and in
# log σ; and of one threshold's first and second. The first in log σ is the second in μ/σ.
_WHOLE = {
    "shift": 0.798,
    "shift²": 0.968,
    "σ²": 2.219,
    "log σ²": 1.834,
    "step": 0.798,
    "step²": 0.484,
}
# The second in μ/σ on a lattice, by the Cauchy–Schwarz inequality.
_SAMPLED = 1.416
# Beyond this, each of the polynomials has one sign and its tail falls.
_LAST_ROOT = 2.4
_NEPERS_PER_DB = math.log(10) / 20


def _norm(kind: str, distance: Array) -> Array:
    """That of ``_WHOLE``, where no threshold lies within ``distance`` of the mean."""
    z = np.minimum(distance, 38.0)
    power = {"shift": 4.0, "step": 2.0, "shift²": 4 * z, "step²": 2 * z}.get(kind)
    tail = (4 * z**3 if power is None else power) * np.exp(-(z**2) / 2) / math.sqrt(2 * math.pi)
    return np.where(z >= _LAST_ROOT, np.minimum(tail, _WHOLE[kind]), _WHOLE[kind])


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
        """In each cell, the largest |gain|; the largest size of a turned point on each axis; and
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
    def __init__(self, numbers: dict[str, Any], ranges: Ranges, axes: int) -> None:
        super().__init__(numbers, ranges, axes)
        self._least, self._most = each_end(numbers["thresholds"], "thresholds")
        self.sizes = (self._inputs, *[len(self._least) + 1] * axes)
        require_memory(40.0 * math.prod(self.sizes), "This channel", "use fewer thresholds")
        # Each z errs by a few roundings of the largest number in it, and moves two entries.
        box = self.low[None], self.high[None]
        gain, sizes, _ = self._reach(*box)
        largest = (gain * sizes).max() * (2 + np.abs([self._value("phase", x) for x in box]).max())
        sigmas = np.array([self._sigmas(x) for x in box])
        noise = 16 + np.abs(np.log(sigmas)).max() + 2 * largest / sigmas.min()
        self.row_error = float(min(4 * axes * self.sizes[1] * EPS * noise, 2.0))

    def factors(self, thetas: Array) -> list[Array]:
        thresholds, sigmas = self._value("thresholds", thetas)[:, None], self._sigmas(thetas)
        return [cell_chances(thresholds, means, sigmas[..., None]) for means in self._means(thetas)]

    def curvature(self, low: Array, high: Array) -> Array:
        gain, sizes, radius = self._reach(low, high)
        means, sigmas = self._means((low + high) / 2), (self._sigmas(low), self._sigmas(high))
        least, most = np.minimum(*sigmas), np.maximum(*sigmas)
        after = np.searchsorted(self._most, means)
        above = np.append(self._least, np.inf)[after] - means
        distance = (
            np.minimum(above, means - np.append(-np.inf, self._most)[after]) - radius
        ) / most
        shift, bend = _norm("shift", distance), _norm("shift²", distance)
        bounds = np.zeros((2 * self._axes - 1, *low.shape, self._inputs))
        for axis, (key, place) in self._places.items():
            if key == "thresholds":
                gaps = np.maximum(low[:, [axis]] - means, means - high[:, [axis]]) - radius
                first, second = _norm("step", gaps / most) / least, _norm("step²", gaps / most)
                second = second / least**2
            elif key == "snr_db":
                first, second = bend * _NEPERS_PER_DB, _norm("log σ²", distance) * _NEPERS_PER_DB**2
            elif key in ("sigma", "scale"):
                first, second = bend / least, _norm("σ²", distance) / least**2
            else:
                speed = {"gain": sizes, "phase": gain * sizes[::-1]}.get(key, gain) / least
                first, second = shift * speed, bend * speed**2
                if key == "phase":
                    second = second + shift * gain * sizes / least
            rows = place if key in (self._points, "scale") else slice(None)
            if self._axes == 2:
                second = np.array([*second, second.sum(axis=0) + 2 * first[0] * first[1]])
            bounds[:, :, axis, rows] = second[..., rows]
        return bounds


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
        self.row_error = float(axes * EPS * (4 * noise + noise * np.abs(ends).max()))

    def _on_axes(self, points: Any, thetas: Array) -> Array:
        return np.array([points.real, points.imag][: self._axes], float)

    def _scaled(self, thetas: Array) -> Array:
        return self._means(thetas) / self._sigma

    def factors(self, thetas: Array) -> list[Array]:
        return list(map(lattice.sampled, self._fine, self._scaled(thetas)))

    def matrix(self, theta: Array) -> Matrix:
        return lattice.coarse_matrix(self._coarse, self._scaled(theta[None])[:, 0])

    def curvature(self, low: Array, high: Array) -> Array:
        bounds = np.zeros((2 * self._axes - 1, *low.shape, self._inputs))
        speed = self._value("gain", low, 1.0)[:, 0] / self._sigma
        for axis, (key, place) in self._places.items():
            if key == "points":
                bounds[:, :, axis, place] = _SAMPLED * speed**2
        return bounds

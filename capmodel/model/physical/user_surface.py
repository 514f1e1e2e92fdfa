"""A surface from a function that returns one channel at a time."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from capmodel.base.display import listed, shortened, words_for
from capmodel.base.errors import ModelError, OracleError
from capmodel.base.information import EPS, Array
from capmodel.base.labels import labels_of
from capmodel.base.machine import require_memory
from capmodel.base.validation import nonnegative_array, times
from capmodel.model.channel import Channel, discrete, in_memory
from capmodel.numerics.matrices.entries import Matrix, dense

from .between import Ranges
from .surface import Surface

# Along each axis, a user's curvature is tried on this many steps, and as many random cells.
_STEPS = 32


class Called(Surface):
    """``bounds`` has the curvature at [i, n], or is a function of the cells' ends that gives it."""

    def __init__(self, function: Callable[..., Any], ranges: Ranges, bounds: Any) -> None:
        self._function, self._bounds, self.names = function, bounds, tuple(ranges)
        self.low, self.high = np.array(list(ranges.values())).T
        self.middle = self._asked(self.named(self.at(np.full(len(ranges), 0.5))))
        self.sizes, self.smooth = self.middle.shape, bounds is not None
        require_memory(
            64.0 * np.prod(self.sizes), "A Family, whose members are held dense,", "use Scenarios"
        )

    def _asked(self, parameters: dict[str, float]) -> Channel:
        channel: Channel = self._function(**parameters)
        return channel

    def channel(self, parameters: dict[str, float]) -> Channel:
        return self._asked(parameters)

    def matrix(self, theta: Array) -> Matrix:
        return self.channel(self.named(theta)).matrix

    def factors(self, thetas: Array) -> list[Array]:
        return [np.array([dense(self.matrix(theta)) for theta in thetas])]

    def row_errors(self, low: Array, high: Array) -> Array:
        return np.full(len(low), (self.sizes[1] + 64) * EPS)

    def curvature(self, low: Array, high: Array) -> Array:
        bounds = self._bounds(low, high) if callable(self._bounds) else self._bounds
        return np.broadcast_to(bounds, (*low.shape, self.sizes[0]))


class UserSurface(Called):
    trusted = False

    def __init__(self, function: Callable[..., Any], ranges: Ranges, curvature: Any) -> None:
        super().__init__(function, ranges, curvature)
        self.factors(self.at(self.corner_shares()))
        if curvature is not None:
            self._bounds = self._read(curvature)
            try_curvature(self)

    def _asked(self, parameters: dict[str, float]) -> Channel:
        try:
            returned = self._function(**parameters)
        except Exception as error:
            raise OracleError(
                f"The Family's function raised {error!r:.200} at {words_for(parameters)}. It is "
                "given each parameter by its name in ranges; make it work on all of them."
            ) from error
        try:
            return discrete(in_memory(returned, "what it returned"), "it")
        except ModelError as error:
            raise OracleError(
                f"The Family's function returned no channel at {words_for(parameters)}: {error}"
            ) from None

    def channel(self, parameters: dict[str, float]) -> Channel:
        channel = self._asked(parameters)
        if channel.shape != self.sizes:
            raise OracleError(
                f"The Family's function changes its shape: it returned {times(channel.shape)} at "
                f"{words_for(parameters)}, and {times(self.sizes)} amid the ranges; give every "
                "member the same inputs and outputs."
            )
        try:
            labels_of(self.middle, channel)
        except ModelError as error:
            raise OracleError(f"At {words_for(parameters)}: {error}") from None
        return channel

    def _read(self, curvature: Any) -> Array:
        if not isinstance(curvature, Mapping) or curvature.keys() != set(self.names):
            raise ModelError(
                f"curvature is {curvature!r:.60}; give a dict with a bound for each of "
                f"{listed(self.names)}, or None."
            )
        bounds = np.zeros((len(self.names), self.sizes[0]))
        for own, name in zip(bounds, self.names, strict=True):
            given = nonnegative_array(curvature[name], f"The curvature of {shortened(name)}", 0, 1)
            if given.ndim and given.shape != own.shape:
                raise ModelError(
                    f"The curvature of {shortened(name)} has {len(given)} entries for {len(own)} "
                    "inputs; give one number, or one per row."
                )
            own[:] = given
        return bounds


def try_curvature(surface: Surface) -> None:
    """Refuse a curvature that second differences exceed: all along a line, and at random."""
    rng, count = np.random.default_rng(0), len(surface.names)
    for axis in surface.free:
        widths = np.append(np.full(_STEPS - 1, 2 / _STEPS), 2 ** rng.uniform(-11, 0, _STEPS))
        low = rng.beta(0.5, 0.5, (len(widths), count))
        low[: _STEPS - 1, axis] = np.linspace(0, 1, _STEPS - 1)
        low[:, axis] *= 1 - widths
        for own, width in zip(low, widths, strict=True):
            require_curvature(surface, own[None], own[None] + width, np.array([axis]))


def require_curvature(surface: Surface, low: Array, high: Array, axes: Any) -> None:
    """Along an edge of each cell, a second difference is a mean of the second derivative."""
    each, far = np.arange(len(low)), low.copy()
    far[each, axes] = high[each, axes]
    a, middle, b = (surface.at(x) for x in (low, (low + far) / 2, far))
    left, right = (middle - a)[each, axes], (b - middle)[each, axes]
    rows = [surface.factors(x)[0] for x in (a, middle, b)]
    share = (left / np.maximum(left + right, 5e-324))[:, None, None]
    bends = np.abs((1 - share) * rows[0] + share * rows[2] - rows[1]).sum(axis=2)
    bounds = surface.curvature(a, b)[each, axes]
    # A user's arithmetic may be far less exact than a double.
    if (over := bends > bounds * (left * right / 2)[:, None] * (1 + 1e-6) + 1e-12).any():
        cell, n = np.argwhere(over)[0]
        name, least = surface.names[axes[cell]], 2 * bends[cell, n] / (left * right)[cell]
        raise OracleError(
            f"The curvature of {shortened(name)} is given as {bounds[cell, n]:g}, but row {n} has "
            f"at least {least:.4g} near {words_for(surface.named(middle[cell]))}; raise it to a "
            "true bound, or leave curvature out for a result that is not proven."
        )


def refuted_curvature() -> OracleError:
    return OracleError(
        "The curvature of the Family is too small: a member has a lower rate than it would allow. "
        "Raise it to a true bound, or leave it out for a result that is not proven."
    )

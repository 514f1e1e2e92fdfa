"""A constellation over additive white Gaussian noise."""

import functools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from capmodel.base.errors import ModelError
from capmodel.base.information import ArrayLike
from capmodel.base.validation import real_array
from capmodel.model.channel import Channel, held_by

from .between import Between, each_end, ends, number_or_range, ranges_in, unknown_places
from .family import Family, family
from .gaussian import Quantized, RealValued
from .recipe import Recipe, builder
from .surface import Surface

_MOST_DB = 1000


class RealOutput(Channel):
    """``matrix`` samples the output's density. Bounds are those of the real-valued output."""

    _surface: Surface
    _recipe: Recipe
    _sampled = True

    def __init__(self, surface: Surface, recipe: Recipe) -> None:
        self._hold(held_by(Channel(surface.matrix(surface.low))), (None, None))
        self._set(_surface=surface, _recipe=recipe)

    def _words(self) -> str:
        return f"Channel with {self.shape[0]} inputs and a real-valued output"


@builder
def awgn(
    points: ArrayLike,
    *,
    snr_db: float | Between | None = None,
    sigma: float | Between | None = None,
    thresholds: ArrayLike | Between | None = None,
    gain: float | Between = 1,
    phase: float | Between = 0,
) -> Any:
    """The channel whose output is gain·exp(i·phase)·x plus Gaussian noise, for x in ``points``.

    Any number may be a ``Between``, and so may a threshold or a real point.

    Parameters
    ----------
    points : array
        The real or complex points that can be sent, one for each input.
    snr_db : float, optional
        The plain mean of |points|² over the whole noise power, in dB. It counts neither the gain
        nor the input distribution. Give this or ``sigma``.
    sigma : float, optional
        The noise's standard deviation in each real dimension.
    thresholds : array, optional
        Rising numbers at which each axis is quantised. For complex points the output (i, j) is cell
        i of the real part and cell j of the imaginary one. Without them the output is real-valued:
        its bounds include the error of quadrature, and ``matrix`` only samples it.
    gain : float
        The factor on each point's amplitude.
    phase : float
        In radians. It needs complex points.

    Returns
    -------
    Channel or Family
        A ``Family`` if there is a ``Between``.

    Examples
    --------
    >>> awgn([-1, 1], sigma=0.5, thresholds=[0]).matrix.round(4).tolist()
    [[0.9772, 0.0228], [0.0228, 0.9772]]
    >>> awgn([-1, 1], snr_db=Between(5, 7), thresholds=[0])
    <Family 2×2, snr_db in [5, 7]>
    """
    numbers: dict[str, Any] = {"points": read_points(points, ranges=True)}
    axes = 1 + np.iscomplexobj(numbers["points"])
    numbers |= _noise(snr_db, sigma, numbers["points"])
    if thresholds is not None:
        numbers["thresholds"] = read_thresholds(thresholds)
    if isinstance(gain, complex | np.complexfloating):
        raise ModelError(f"gain is {gain}; give a complex h as gain=abs(h), phase=np.angle(h).")
    numbers |= {"gain": number_or_range(gain, "gain"), "phase": number_or_range(phase, "phase")}
    if axes == 1 and ends(phase, "phase") != (0, 0):
        raise ModelError(
            "The points are real, so the output has one axis and no phase; make them complex, as "
            "in points + 0j, or give the loss cos(phase) as the gain."
        )
    kind = RealValued if thresholds is None else Quantized
    recipe, surface = Recipe("awgn", numbers), functools.partial(kind, numbers, axes=axes)
    with np.errstate(over="ignore"):
        return family(recipe, surface) if ranges_in(numbers) else _known(surface({}), recipe)


def _known(surface: Surface, recipe: Recipe) -> Channel | Family:
    if surface.quadrature_error is not None:
        return RealOutput(surface, recipe)
    cells = list(np.ndindex(surface.sizes[1:])) if len(surface.sizes) > 2 else None
    return Channel(surface.matrix(surface.low), outputs=cells)


def read_points(points: Any, ranges: bool = False) -> Any:
    """A real or complex array; or, with ``ranges``, a list of real numbers and ranges."""
    if unknown_places(points) and ranges:
        if any(isinstance(x, complex | np.complexfloating) for x in points):
            raise ModelError(
                "A range among the points needs all of them real; give the unknown as a gain or a "
                "phase, or write a Family."
            )
        return _with_ranges(points, "points")
    listed = list(points) if isinstance(points, Sequence) and not isinstance(points, str) else []
    if any(isinstance(x, complex | np.complexfloating) for x in listed) or (
        not listed and np.iscomplexobj(points)
    ):
        parts = [
            [getattr(x, side, x) for x in listed] or getattr(np.asarray(points), side)
            for side in ("real", "imag")
        ]
        real, imaginary = (real_array(part, "points", 1) for part in parts)
        return real + 1j * imaginary
    return real_array(points, "points", 1)


def _with_ranges(values: Any, name: str) -> list[float | Between]:
    low = each_end(values, name)[0].tolist()
    return [x if isinstance(x, Between) else own for x, own in zip(values, low, strict=True)]


def read_thresholds(thresholds: Any) -> list[float | Between]:
    if isinstance(thresholds, Between | int | float | np.number):
        thresholds = [thresholds]
    thresholds = list(thresholds) if isinstance(thresholds, range | Iterator) else thresholds
    if np.iterable(thresholds) and any(isinstance(x, float) and np.isinf(x) for x in thresholds):
        raise ModelError("A threshold is infinite; leave it out, as the outer cells have no end.")
    low, high = each_end(thresholds, "thresholds")
    if (crossed := np.flatnonzero(low[1:] <= high[:-1])).size:
        k = crossed[0]
        raise ModelError(
            f"thresholds are out of order: {high[k]:g} at position {k} is not below "
            f"{low[k + 1]:g}; give them in rising order, each once, in ranges that do not meet."
        )
    return _with_ranges(thresholds, "thresholds")


def _noise(snr_db: Any, sigma: Any, points: Any) -> dict[str, float | Between]:
    if (snr_db is None) == (sigma is None):
        given = "Neither snr_db nor sigma is" if sigma is None else "Both snr_db and sigma are"
        raise ModelError(f"{given} given; give exactly one of them.")
    if sigma is not None:
        if not 1e-150 < min(own := ends(sigma, "sigma")) <= max(own) < 1e150:
            raise ModelError(f"sigma is {sigma!r}; use a positive number, from 1e-150 to 1e150.")
        return {"sigma": number_or_range(sigma, "sigma")}
    if unknown_places(points):
        raise ModelError("A point is a range, so the points have no one power; give sigma instead.")
    if not 1e-50 < np.abs(points).max() < 1e50:
        raise ModelError("The points' power is 0, or too extreme for an SNR; give sigma instead.")
    if np.abs(ends(snr_db, "snr_db")).max() > _MOST_DB:
        raise ModelError(f"snr_db is {snr_db!r}; give it in dB, within ±{_MOST_DB}.")
    return {"snr_db": number_or_range(snr_db, "snr_db")}

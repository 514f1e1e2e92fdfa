"""The verbs ``rate_distortion`` and ``rate_distortion_curve``."""

from collections.abc import Callable

import numpy as np

from capmodel.base.bracket import Snapshot
from capmodel.base.errors import ModelError
from capmodel.base.frames import Series, series_over
from capmodel.base.information import ArrayLike, Units
from capmodel.base.validation import real_array
from capmodel.driver.options import Options, tracked_run
from capmodel.driver.shortfall import warn_if_short
from capmodel.driver.tracker import BoundTracker

from .model import Source
from .problem import RateDistortionProblem
from .result import RateDistortion
from .run import solved

_POINTS = 33


def rate_distortion(
    source: ArrayLike,
    distortion: ArrayLike,
    limit: float,
    *,
    engine: str = "auto",
    tol: float = 1e-8,
    units: Units = "bits",
    time_limit: float | None = None,
    progress: bool | Callable[[Snapshot], object] | None = None,
) -> RateDistortion:
    """Bracket the least I(source; reproduction) with a mean distortion of at most ``limit``.

    ``distortion[i, j]`` is that of reproducing the symbol i as j; infinity forbids it. ``engine``
    is "newton", or for small cases "clarabel", "scs" or "mosek".

    >>> result = rate_distortion([0.5, 0.5], [[0, 1], [1, 0]], 0.11)
    >>> round(result.value, 6), result.test_channel.round(6).tolist()
    (0.500084, [[0.89, 0.11], [0.11, 0.89]])
    """
    options = Options.of_family(engine, tol, units, time_limit, progress)
    warn_if_short(result := options.solved(RateDistortionProblem(source, distortion, limit)))
    return result


def rate_distortion_curve(
    source: ArrayLike,
    distortion: ArrayLike,
    limits: ArrayLike | None = None,
    *,
    engine: str = "auto",
    tol: float = 1e-8,
    units: Units = "bits",
    time_limit: float | None = None,
) -> Series[RateDistortion]:
    """R at each of ``limits``: by default 33, from the least distortion to where R stops falling.

    ``time_limit`` is for each point. ``plot.rate_distortion`` draws the results.

    >>> [round(r.value, 6) for r in rate_distortion_curve([0.5, 0.5], [[0, 1], [1, 0]], [0, 0.5])]
    [1.0, 0.0]
    """
    with tracked_run(tol, units, time_limit, False) as tracker:
        model = Source(source, distortion)
        if limits is None:
            end = max(_flat_from(model, tracker), model.least)
            limits = np.linspace(model.least, end, _POINTS if end > model.least else 1)
        elif isinstance(limits, int):
            raise ModelError(f"limits is {limits}; give a list of limits, or None for {_POINTS}.")
        checked = [model.checked(limit) for limit in real_array(limits, "limits", 1)]
    results = []
    for limit in checked:
        with tracked_run(tol, units, time_limit, False) as tracker:
            results.append(solved(model, limit, engine, tracker))
    warn_if_short(max(results, key=lambda result: result.gap))
    return series_over("limit", checked, results)


def _flat_from(model: Source, tracker: BoundTracker) -> float:
    """Infinite distortions can keep the rate above 0 at any limit."""
    if np.isfinite(constant := model.constants.min()):
        return float(constant)
    largest = model.distortion[np.isfinite(model.distortion)].max()
    return solved(model, float(largest), "auto", tracker).distortion

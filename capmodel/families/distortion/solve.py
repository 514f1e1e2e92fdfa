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
    """Bracket the least I(source; reproduction) with a mean distortion within a limit.

    It is ``solve`` on a ``RateDistortionProblem``.

    Parameters
    ----------
    source : array
        The probability of each symbol.
    distortion : matrix
        At [i, j], that of reproducing the symbol i as j. Infinity forbids it. A data frame keeps
        its labels.
    limit : float
        The most that the mean distortion may be.
    engine : {"auto", "newton", "clarabel", "scs", "mosek"}
        The default is Newton's method; the others suit small cases.
    tol : float
        The gap to reach, in ``units``.
    units : {"bits", "nats"}
        The units of the result, and of any ``tol``.
    time_limit : float, optional
        The seconds after which the run stops, with the bounds so far.
    progress : bool or callable, optional
        Whether a run of over a second shows a bar, which by default it does in a terminal; or a
        function that receives each entry of ``history``.

    Returns
    -------
    RateDistortion

    Raises
    ------
    ModelError
        If ``limit`` is below the least possible distortion by more than rounding.

    Examples
    --------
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
    """Bracket the rate–distortion function at several limits.

    Parameters
    ----------
    source : array
        The probability of each symbol.
    distortion : matrix
        At [i, j], that of reproducing the symbol i as j. Infinity forbids it. A data frame keeps
        its labels.
    limits : array, optional
        By default there are 33, from the least distortion to where the rate stops falling.
    engine : str
        As in ``rate_distortion``.
    tol : float
        The gap to reach, in ``units``.
    units : {"bits", "nats"}
        The units of the result, and of any ``tol``.
    time_limit : float, optional
        The seconds for each limit.

    Returns
    -------
    list of RateDistortion
        The list prints as a table, and has ``to_frame``. ``plot.rate_distortion`` draws it.

    Examples
    --------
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

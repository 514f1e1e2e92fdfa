"""The verb ``continuous.capacity``."""

from collections.abc import Callable, Iterable

from capmodel.base.bracket import Snapshot
from capmodel.base.information import ArrayLike, Units
from capmodel.driver.options import Options
from capmodel.driver.shortfall import warn_if_short

from .base import ContinuousChannel
from .costs import Limit
from .problem import Problem
from .result import Result


def capacity(
    channel: ContinuousChannel | Iterable[ContinuousChannel],
    *,
    costs: Iterable[Limit] | Limit = (),
    tol: float = 1e-6,
    units: Units = "bits",
    engine: str = "auto",
    start: ArrayLike | None = None,
    time_limit: float | None = None,
    progress: bool | Callable[[Snapshot], object] | None = None,
) -> Result:
    """Bracket the capacity of a channel over every input of its interval.

    It is ``solve`` on a ``continuous.Problem``.

    Parameters
    ----------
    channel : continuous channel, or list of them
        Several on one interval stand for a channel that is any one of them.
    costs : Moment or Cost, or iterable of them
        Limits on the input's mean cost.
    tol : float
        The gap to reach, in ``units``.
    units : {"bits", "nats"}
        The units of the result, and of any ``tol``.
    engine : {"auto", "exchange", "smoothing"}
        The default moves, adds and merges mass points. "smoothing" is slow, and spreads its input
        over a grid.
    start : int or array, optional
        The first support: a number of evenly spaced inputs, or a list of them.
    time_limit : float, optional
        The seconds after which the run stops, with the bounds so far.
    progress : bool or callable, optional
        Whether a run of over a second shows a bar, which by default it does in a terminal; or a
        function that receives each entry of ``history``.

    Returns
    -------
    continuous.Result

    Raises
    ------
    ModelError
        If no input meets the budgets. That is judged on a fine grid, at each cost's minima, and at
        ``start``.

    References
    ----------
    Sutter et al., *Efficient approximation of channel capacities* (2015).

    Examples
    --------
    >>> import math
    >>> from capmodel.continuous import Binomial
    >>> result = capacity(Binomial(2))
    >>> result.lower <= math.log2(17 / 8) <= result.upper, result.points.round(4).tolist()
    (True, [0.0, 0.5, 1.0])
    """
    options = Options.of_family(engine, tol, units, time_limit, progress)
    warn_if_short(result := options.solved(Problem(channel, costs=costs), start))
    return result

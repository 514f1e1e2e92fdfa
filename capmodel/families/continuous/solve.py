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
    """Bracket the capacity of ``channel`` over every input of its interval, within ``costs``.

    For a list of channels on one interval, it is the capacity when the channel is any one of them.
    ``start`` is the first support: a list of inputs, or a number of evenly spaced ones. The engine
    "smoothing" is the scheme of Sutter's thesis, which is slow and spreads its input over a grid.

    >>> import math
    >>> from capmodel.continuous import Binomial
    >>> result = capacity(Binomial(2))
    >>> result.lower <= math.log2(17 / 8) <= result.upper, result.points.round(4).tolist()
    (True, [0.0, 0.5, 1.0])
    """
    options = Options.of_family(engine, tol, units, time_limit, progress)
    warn_if_short(result := options.solved(Problem(channel, costs=costs), start))
    return result

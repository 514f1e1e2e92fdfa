"""The verb ``quantum.capacity``."""

from collections.abc import Callable, Iterable

from capmodel.base.bracket import Snapshot
from capmodel.base.information import ArrayLike, Units
from capmodel.driver.options import Options
from capmodel.driver.shortfall import warn_if_short
from capmodel.model.cost import Cost

from .problem import Problem
from .result import Result


def capacity(
    states: ArrayLike | Iterable[ArrayLike],
    *,
    costs: Iterable[Cost] | Cost = (),
    tol: float = 1e-8,
    units: Units = "bits",
    time_limit: float | None = None,
    progress: bool | Callable[[Snapshot], object] | None = None,
) -> Result:
    """Bracket the largest Holevo information of ``states``, over the inputs within ``costs``.

    ``states`` has a density matrix or a state vector for each input, in a list or by label.

    >>> round(capacity([[1, 0], [0.5**0.5, 0.5**0.5]]).value, 7)
    0.600876
    """
    options = Options.of_family("auto", tol, units, time_limit, progress)
    warn_if_short(result := options.solved(Problem(states, costs=costs)))
    return result

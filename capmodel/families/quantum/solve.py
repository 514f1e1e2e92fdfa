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
    """Bracket the largest Holevo information of some quantum states.

    It is ``solve`` on a ``quantum.Problem``.

    Parameters
    ----------
    states : list or dict
        A density matrix or a state vector for each input, in a list or by label. They may be
        complex, and of any rank.
    costs : Cost or iterable of Cost
        Limits on the input's mean cost.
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
    quantum.Result

    Raises
    ------
    ModelError
        If a norm, a trace or an eigenvalue is off by more than float32 rounding.

    References
    ----------
    Sutter et al., *Efficient approximation of quantum channel capacities* (2016).

    Examples
    --------
    >>> round(capacity([[1, 0], [0.5**0.5, 0.5**0.5]]).value, 7)
    0.600876
    """
    options = Options.of_family("auto", tol, units, time_limit, progress)
    warn_if_short(result := options.solved(Problem(states, costs=costs)))
    return result

"""The verbs ``solve`` and ``capacity``."""

from collections.abc import Callable, Iterable
from typing import overload

from capmodel.base.bracket import Bracket, Snapshot
from capmodel.base.information import Units
from capmodel.engines.base import Engine
from capmodel.model.channel import ChannelLike
from capmodel.model.cost import Cost
from capmodel.model.family_problem import FamilyProblem, Found
from capmodel.model.problem import (
    AnyProblem,
    Constraints,
    Problem,
    ProblemLike,
    any_problem,
)
from capmodel.model.sets.base import UncertaintySet
from capmodel.proof.result import Result

from .options import Options
from .shortfall import warn_if_short


@overload
def solve(
    problem: FamilyProblem[Found],
    *,
    engine: object = "auto",
    tol: float | None = None,
    units: Units = "bits",
    time_limit: float | None = None,
    progress: bool | Callable[[Snapshot], object] | None = None,
    start: Found | None = None,
) -> Found: ...


@overload
def solve(
    problem: ProblemLike,
    *,
    engine: str | Engine = "auto",
    tol: float | None = None,
    units: Units = "bits",
    time_limit: float | None = None,
    progress: bool | Callable[[Snapshot], object] | None = None,
    start: Result | None = None,
) -> Result: ...


def solve(
    problem: AnyProblem,
    *,
    engine: object = "auto",
    tol: float | None = None,
    units: Units = "bits",
    time_limit: float | None = None,
    progress: bool | Callable[[Snapshot], object] | None = None,
    start: Bracket | None = None,
) -> Bracket:
    """Bracket the optimum of a problem.

    Parameters
    ----------
    problem : Problem of any family, Channel, matrix or UncertaintySet
        A channel or a set stands for its problem with no costs.
    engine : str or Engine
        "auto", "newton", "first-order", "mirror-prox", "blahut-arimoto", "smoothing", "clarabel",
        "scs" or "mosek"; or an object from ``capmodel.engines``. A further family takes the engines
        of its own ``capacity``.
    tol : float, optional
        The gap to reach, in ``units``. By default it is 1e-8; 1e-6 for a ``Family``, a continuous
        input, or a set that only conic engines take; and 1e-4 for first-order engines and the
        largest models.
    units : {"bits", "nats"}
        The units of the result, and of any ``tol``.
    time_limit : float, optional
        The seconds after which the run stops, with the bounds so far. It is checked between
        iterations, but not while CVXPY compiles.
    progress : bool or callable, optional
        Whether a run of over a second shows a bar, which by default it does in a terminal; or a
        function that receives each entry of ``history``.
    start : Result, optional
        That of a similar problem with the same inputs, to start from.

    Returns
    -------
    Bracket
        A ``Result`` for discrete memoryless channels, and otherwise the family's own. If the gap
        stays above ``tol``, there is a ``ConvergenceWarning``, and the bounds still hold.

    Raises
    ------
    ModelError
        If the problem is not well formed, or the engine cannot take it.
    EngineError
        If the engine is not installed, or has no licence.

    Examples
    --------
    >>> import math
    >>> result = solve(Problem([[1, 0], [0.5, 0.5]]))
    >>> result.lower <= math.log2(1.25) <= result.upper, result.status
    (True, 'optimal')
    """
    given = any_problem(problem)
    checked = Options.of_family if isinstance(given, FamilyProblem) else Options.checked
    options = checked(engine, tol, units, time_limit, progress)
    warn_if_short(result := options.run_any(given, start, repeated=start is not None))
    found: Bracket = result
    return found


def capacity(
    channels: ChannelLike | UncertaintySet,
    *,
    costs: Iterable[Cost] | Cost = (),
    constraints: "Constraints | None" = None,
    engine: str | Engine = "auto",
    tol: float | None = None,
    units: Units = "bits",
    time_limit: float | None = None,
    progress: bool | Callable[[Snapshot], object] | None = None,
    start: Result | None = None,
) -> Result:
    """Bracket the capacity of a channel, or the worst-case capacity of a set of channels.

    It is ``solve`` on ``Problem(channels, costs=costs, constraints=constraints)``.

    Parameters
    ----------
    channels : Channel, matrix or UncertaintySet
        What is known of the channel.
    costs : Cost or iterable of Cost
        Limits on the input's mean cost.
    constraints : callable, optional
        A function from the input distribution, as a CVXPY vector, to a list of convex constraints.
    engine : str or Engine
        As in ``solve``.
    tol : float, optional
        The gap to reach, in ``units``; by default as in ``solve``.
    units : {"bits", "nats"}
        The units of the result, and of any ``tol``.
    time_limit : float, optional
        The seconds after which the run stops, with the bounds so far.
    progress : bool or callable, optional
        Whether a run of over a second shows a bar, which by default it does in a terminal; or a
        function that receives each entry of ``history``.
    start : Result, optional
        That of a similar problem with the same inputs, to start from.

    Returns
    -------
    Result

    Raises
    ------
    ModelError
        If the problem is not well formed. The message names the cause and the remedy.

    Examples
    --------
    >>> round(capacity([[0.6, 0.4, 0], [0, 0.4, 0.6]]).value, 6)
    0.6
    """
    problem = Problem(channels, costs=costs, constraints=constraints)
    options = Options.checked(engine, tol, units, time_limit, progress)
    warn_if_short(result := options.run(problem, start, repeated=start is not None))
    return result

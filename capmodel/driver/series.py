"""Many problems: side by side on an executor, or in turn with warm starts."""

import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import Executor, Future
from typing import Any, TypedDict, TypeVar, Unpack, overload

import numpy as np

from capmodel.base.bracket import Bracket, Snapshot
from capmodel.base.errors import BatchError, ConvergenceWarning, ModelError
from capmodel.base.frames import Series, series_over
from capmodel.base.information import ArrayLike, Units
from capmodel.base.labels import alike
from capmodel.base.validation import real_array
from capmodel.engines.base import Engine
from capmodel.engines.newton import HeadStart
from capmodel.model.channel import ChannelLike
from capmodel.model.cost import Cost
from capmodel.model.family_problem import FamilyProblem, Found
from capmodel.model.problem import AnyProblem, Problem, ProblemLike, any_problem, as_problem
from capmodel.model.sets.base import UncertaintySet
from capmodel.proof.result import Result

from .loop import LATE_INTERRUPT
from .options import Options
from .shortfall import is_short, shortfall
from .stacks import head_starts, known_results, takes_stacks

Value = TypeVar("Value")


class SolveOptions(TypedDict, total=False):
    engine: str | Engine
    tol: float | None
    units: Units
    time_limit: float | None
    progress: bool | Callable[[Snapshot], object] | None


_OPTIONS = tuple(SolveOptions.__annotations__)


@overload
def solve_many(
    problems: Iterable[FamilyProblem[Found]],
    *,
    executor: Executor | None = None,
    **options: Unpack[SolveOptions],
) -> Series[Found]: ...


@overload
def solve_many(
    problems: Iterable[ProblemLike],
    *,
    executor: Executor | None = None,
    **options: Unpack[SolveOptions],
) -> Series[Result]: ...


@overload
def solve_many(
    problems: Iterable[AnyProblem],
    *,
    executor: Executor | None = None,
    **options: Unpack[SolveOptions],
) -> Series[Bracket]: ...


def solve_many(
    problems: Iterable[AnyProblem],
    *,
    executor: Executor | None = None,
    **options: Unpack[SolveOptions],
) -> Series[Any]:
    """Solve many problems, on an executor or, if they are small and alike, together as arrays.

    Parameters
    ----------
    problems : iterable
        Problems of any family, channels or sets.
    executor : concurrent.futures.Executor or dask.distributed.Client, optional
        By default they are solved in this process.
    **options
        The ``engine``, ``tol``, ``units``, ``time_limit`` and ``progress`` of ``solve``, for each
        problem. There is no bar by default.

    Returns
    -------
    list of Result
        They are in order. The list prints as a table, and has ``to_frame``.

    Raises
    ------
    BatchError
        If some fail. The others are still solved, and it holds their results.

    Examples
    --------
    >>> [round(result.value, 3) for result in solve_many([[[1, 0], [0, 1]], [[1, 0], [0.5, 0.5]]])]
    [1.0, 0.322]
    """
    settings = _options({"progress": False, **options})
    listed = _listed(problems, "problems", "a list of Problems or channels")
    if executor is None:
        outcomes = _together(settings, listed)
    else:
        outcomes = _gather(_executor(executor), settings, listed)
    return _results(outcomes, "problem", range(len(listed)))


@overload
def sweep(
    build: Callable[[Value], FamilyProblem[Found]],
    values: Iterable[Value],
    **options: Unpack[SolveOptions],
) -> Series[Found]: ...


@overload
def sweep(
    build: Callable[[Value], ProblemLike], values: Iterable[Value], **options: Unpack[SolveOptions]
) -> Series[Result]: ...


def sweep(
    build: Callable[[Value], AnyProblem], values: Iterable[Value], **options: Unpack[SolveOptions]
) -> Series[Any]:
    """Solve a problem for each of some values, each solve starting from the one before.

    Parameters
    ----------
    build : callable
        A function from a value to a problem of any family, a channel or a set.
    values : iterable
        The values.
    **options
        The ``engine``, ``tol``, ``units``, ``time_limit`` and ``progress`` of ``solve``, for each
        problem.

    Returns
    -------
    list of Result
        They are in order. The list prints as a table, and has ``to_frame``.

    Raises
    ------
    BatchError
        If some fail. The others are still solved, and it holds their results.

    Examples
    --------
    >>> from capmodel import Ball
    >>> results = sweep(lambda radius: Ball([[1, 0], [0, 1]], radius, norm=1), [0, 0.22, 1])
    >>> [round(result.value, 2) for result in results]
    [1.0, 0.5, 0.0]
    """
    if not callable(build):
        raise ModelError(
            "build is not a function; give one from a value to a problem, such as "
            "lambda radius: KLBall(channel, radius)."
        )
    listed = _listed(values, "values", "a list")
    return _results(in_turn(build, listed, _options(options)), "parameter", listed)


def cost_curve(
    channels: ChannelLike | UncertaintySet,
    per_input: ArrayLike,
    budgets: ArrayLike,
    *,
    costs: Iterable[Cost] | Cost = (),
    **options: Unpack[SolveOptions],
) -> Series[Result]:
    """Bracket the capacity–cost function, each solve starting from the one before.

    Parameters
    ----------
    channels : Channel, matrix or UncertaintySet
        What is known of the channel.
    per_input : array
        What each input costs.
    budgets : array
        The limits on its mean.
    costs : Cost or iterable of Cost
        Further limits, which stay fixed.
    **options
        The ``engine``, ``tol``, ``units``, ``time_limit`` and ``progress`` of ``solve``, for each
        problem.

    Returns
    -------
    list of Result
        One for each budget, whose ``prices[0]`` is the curve's slope there. The list prints as a
        table, and has ``to_frame``.

    Raises
    ------
    BatchError
        If some fail. It holds the results of the others.

    Examples
    --------
    >>> [round(r.value, 3) for r in cost_curve([[1, 0], [0, 1]], [0, 1], [0, 0.11, 0.5])]
    [0.0, 0.5, 1.0]
    """
    limits = [Cost(per_input, budget) for budget in real_array(budgets, "budgets", 1)]
    base = Problem(channels, costs=costs)

    def build(limit: Cost) -> Problem:
        return Problem(base.channels, costs=[limit, *base.costs])

    # What is wrong at the largest budget is wrong at all, and is said once.
    build(max(limits, key=lambda limit: limit.budget))
    outcomes = in_turn(build, limits, _options(options))
    return _results(outcomes, "budget", [limit.budget for limit in limits])


def _options(options: Mapping[str, Any]) -> Options:
    if unknown := [name for name in options if name not in _OPTIONS]:
        raise TypeError(f"There is no option {unknown[0]!r} here; use {', '.join(_OPTIONS)}.")
    return Options.checked(**options)


def _listed(given: Any, name: str, wanted: str) -> list[Any]:
    if isinstance(given, str) or not np.iterable(given):
        raise ModelError(f"{name} is a {type(given).__name__}; give {wanted}.")
    return list(given)


def _attempt(options: Options, given: Any, start: HeadStart | None = None) -> Any:
    try:
        result = options.run_any(problem := any_problem(given), start, repeated=True)
        if start is None or result.status in ("optimal", "time_limit"):
            return result
        return options.run_any(problem, None, repeated=True)
    except Exception as error:
        return error


def _together(options: Options, given: Sequence[Any]) -> list[Result | Exception]:
    """Each result or error, with the small problems in stacks."""
    if not takes_stacks(options):
        return [_attempt(options, own) for own in given]
    outcomes: dict[int, Result | Exception] = dict(known_results(given, options))
    problems: dict[int, Problem] = {}
    for i, own in enumerate(given):
        # A matrix is copied when it becomes a problem, so that waits for its turn.
        if i not in outcomes and isinstance(own, Problem | UncertaintySet):
            try:
                problems[i] = as_problem(own)
            except Exception as error:
                outcomes[i] = error
    starts = head_starts(problems, options)
    return [
        outcomes[i] if i in outcomes else _attempt(options, problems.get(i, own), starts.get(i))
        for i, own in enumerate(given)
    ]


def in_turn(
    build: Callable[[Any], Any], values: Sequence[Any], options: Options
) -> list[Result | Exception]:
    """Each value's result or error; fewer, if the options outlast a Ctrl-C and one comes."""
    outcomes: list[Result | Exception] = []
    last: Any = None
    for value in values:
        try:
            problem = any_problem(build(value))
            last = options.run_any(problem, last if _fits(last, problem) else None, repeated=True)
            outcomes.append(last)
            if last.status == "interrupted" or LATE_INTERRUPT in last.notes:
                break
        except Exception as error:
            outcomes.append(error)
        except KeyboardInterrupt:
            if not options.outlast_interrupt:
                raise
            break
    return outcomes


def _fits(last: Any, problem: Any) -> bool:
    """Whether it can be the start. The further families gain little from one."""
    if not (isinstance(last, Result) and isinstance(problem, Problem)):
        return False
    inputs = problem.shape[0], problem.channels.inputs
    return alike((len(last.input_distribution), last.inputs), inputs)


def _executor(given: Any) -> Any:
    if hasattr(given, "get_executor"):
        # Without this, Dask hashes each problem and merges equal ones.
        return given.get_executor(pure=False)
    if not hasattr(given, "submit"):
        raise ModelError(
            f"executor is a {type(given).__name__}; give one from concurrent.futures, a Dask "
            "client, or None."
        )
    return given


def _gather(executor: Any, options: Options, problems: Sequence[Any]) -> list[Result | Exception]:
    """A problem that cannot be sent, and a worker that dies, count as that problem's failure."""
    futures: list[Future[Result | Exception]] = []
    try:
        for problem in problems:
            try:
                futures.append(executor.submit(_attempt, options, problem))
            except Exception as error:
                futures.append(Future())
                futures[-1].set_exception(error)
        return [_outcome(future) for future in futures]
    except BaseException:
        for future in futures:
            future.cancel()
        raise


def _outcome(future: Future[Result | Exception]) -> Result | Exception:
    try:
        return future.result()
    except Exception as error:
        return error


def _results(
    outcomes: Sequence[Result | Exception], name: str, values: Sequence[Any]
) -> Series[Result]:
    solved = {i: outcome for i, outcome in enumerate(outcomes) if isinstance(outcome, Bracket)}
    errors = {i: outcome for i, outcome in enumerate(outcomes) if isinstance(outcome, Exception)}
    if errors:
        raise BatchError([solved.get(i) for i in range(len(outcomes))], errors) from errors[
            min(errors)
        ]
    if short := [i for i, result in solved.items() if is_short(result)]:
        warnings.warn(
            f"{len(short)} of {len(solved)} runs stopped short. Run {short[0]} "
            f"{shortfall(solved[short[0]])}",
            ConvergenceWarning,
            stacklevel=3,
        )
    return series_over(name, values, solved.values())

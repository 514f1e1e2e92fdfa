"""The verb ``cross_check``: every engine, and users' own solvers, side by side."""

import numbers
import time
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal, TypeAlias

import numpy as np

from capmodel.base.bracket import Bracket
from capmodel.base.display import as_html, as_table, outward, printable
from capmodel.base.errors import CapmodelError, ModelError, OracleError, ProofError
from capmodel.base.information import Units, most_information, nats_per
from capmodel.base.validation import gap_to_reach, real_number
from capmodel.driver.options import Options
from capmodel.engines import Conic
from capmodel.engines.base import Engine
from capmodel.engines.choice import NAMED
from capmodel.engines.user import name_of
from capmodel.model.family_problem import FamilyProblem
from capmodel.model.problem import AnyProblem, Problem, any_problem
from capmodel.programs.standard import Form
from capmodel.proof.result import Result

from .answers import Opponents, distribution_for
from .causes import Causes
from .check_input import judged, not_worst
from .verify import verify

Solver: TypeAlias = Callable[[Any], object] | Engine

SECONDS_EACH = 10.0
# A wide bracket agrees with anything, so one may span at most this many times tol.
_WIDEST = 10
_LONGEST_CELL = 90
_FORMS: tuple[tuple[Form, str], ...] = (("primal", "P"), ("dual", "D"))
_SOLVERS: tuple[Literal["clarabel", "scs", "mosek"], ...] = ("clarabel", "scs", "mosek")
_ENGINES: dict[str, Engine] = {
    **{f"{s} ({letter})": Conic(s, form=f) for s in _SOLVERS for f, letter in _FORMS},
    **{name: engine for name, engine in NAMED.items() if name not in _SOLVERS},
}


@dataclass(frozen=True, eq=False)
class Row:
    """One engine's or solver's answer. A user's bare figure is both ``lower`` and ``upper``."""

    name: str
    status: str  # a result's; or "claimed", "failed" or "unavailable"
    lower: float | None = None
    upper: float | None = None
    iterations: int | None = None
    seconds: float | None = None
    agrees: bool | None = None  # None if it did not run, or gave no answer that could be judged
    reason: str = ""
    result: Result | Any = None


@dataclass(frozen=True, eq=False, repr=False)
class CrossCheck:
    """The answers of every engine, and of your solvers, side by side. It prints as a table.

    Attributes
    ----------
    ok : bool
        Whether at least two finished, and all that ran agree. ``bool(check)`` is the same.
    lower, upper : float
        The best bounds that any engine proved.
    units : {"bits", "nats"}
        Those of the bounds.
    rows : tuple
        One for each engine or solver, with ``name``, ``status``, ``lower``, ``upper``,
        ``iterations``, ``seconds``, ``agrees``, ``reason`` and ``result``. ``agrees`` is None if it
        gave no answer that could be judged.
    reasons : tuple of str
        Why it is not ok.
    """

    ok: bool
    lower: float
    upper: float
    units: Units
    rows: tuple[Row, ...]
    reasons: tuple[str, ...]

    def __bool__(self) -> bool:
        return self.ok

    def __repr__(self) -> str:
        remarks = [f"{name}: {reason}" for name, reason in self._remarks()]
        return "\n".join([as_table(self._table()), *remarks, self._verdict()])

    def _repr_html_(self) -> str:
        return as_html(self._table()) + as_html([*self._remarks(), ["verdict", self._verdict()]])

    def _remarks(self) -> list[list[str]]:
        """The reasons that would make a row of the table too long."""
        long = [row for row in self.rows if len(row.reason) > _LONGEST_CELL]
        return [[printable(row.name), printable(row.reason)] for row in long]

    def _verdict(self) -> str:
        ran = sum(row.agrees is not None for row in self.rows)
        if not self.ok:
            return printable(f"FAILED: {' '.join(self.reasons)}")
        low, high = outward(self.lower, self.upper)
        return f"ok: {ran} of {len(self.rows)} ran, and all agree on [{low}, {high}] {self.units}"

    def _table(self) -> list[list[str]]:
        table = [["", "lower", "upper", "iterations", "seconds", "status"]]
        for row in self.rows:
            bounds = ["", ""]
            if row.lower is not None and row.upper is not None:
                bounds = list(outward(row.lower, row.upper))
            status = "DISAGREES" if row.agrees is False else row.status
            table.append(
                [
                    printable(row.name),
                    *bounds,
                    "" if row.iterations is None else f"{row.iterations:,}",
                    "" if row.seconds is None else f"{row.seconds:.3f}",
                    printable(
                        f"{status}: {row.reason}"
                        if 0 < len(row.reason) <= _LONGEST_CELL
                        else status
                    ),
                ]
            )
        return table


def cross_check(
    problem: AnyProblem,
    solvers: Mapping[str, Solver] | Iterable[Solver] | Solver = (),
    *,
    tol: float = 1e-6,
    units: Units = "bits",
    time_limit: float | None = SECONDS_EACH,
) -> CrossCheck:
    """Run (P), (D) and every other engine on one problem, and judge your own solvers by them.

    An engine that is unavailable or fails is a row with its reason, and does not count. A solver of
    yours agrees if it is within ``tol`` of what the engines prove, and is no wider than ten times
    ``tol``. If it raises, or answers in another form than those below, the check is not ok.

    Parameters
    ----------
    problem : Problem, Channel, matrix or UncertaintySet
        The problem. A channel or a set stands for its problem with no costs.
    solvers : callable or Engine, or a list or a dict of them
        A function is called with the ``Problem``, and has no time limit. It returns the capacity; a
        tuple (lower, upper); an input distribution; a tuple (capacity, p), (p, Q), (p, ξ) or
        (capacity, p, Q); or a result, which ``verify`` must pass. An engine is run to ``tol``.
    tol : float
        How far an answer may be from the engines' bracket, in ``units``.
    units : {"bits", "nats"}
        The units of the result, and of any ``tol``.
    time_limit : float, optional
        The seconds for each engine.

    Returns
    -------
    CrossCheck

    Examples
    --------
    >>> check = cross_check(Problem([[1, 0], [0.5, 0.5]]), {"mine": lambda problem: 0.5})
    >>> check.ok, [row.name for row in check.rows if row.agrees is False]
    (False, ['mine'])
    """
    options = Options.checked(units=units, time_limit=time_limit)
    return compare(any_problem(problem), solvers, tol, options)


def compare(
    problem: Problem | FamilyProblem[Any], solvers: Any, tol: float, options: Options
) -> CrossCheck:
    # Imported here, so that the first row does not pay for it.
    import cvxpy  # noqa: F401

    tol, theirs, rows = gap_to_reach(tol), _named(solvers), []
    for name, engine in _engines_for(problem).items():
        rows.append(_run(name, problem, replace(options, engine=engine, traced=True)))
        if rows[-1].status == "interrupted":
            break
    results = [row.result for row in rows if row.result is not None]
    if not results:
        most = _most(problem, options.units)
        return CrossCheck(False, 0.0, most, options.units, tuple(rows), ("No engine ran.",))
    lower, upper = max(r.lower for r in results), min(r.upper for r in results)
    best = replace(min(results, key=lambda r: r.gap), lower=lower, upper=upper)
    rows = [
        replace(r, agrees=r.result.lower <= upper and lower <= r.result.upper) if r.result else r
        for r in rows
    ]
    causes = Causes(problem, best, tol)
    for name, solver in theirs.items():
        if isinstance(solver, Engine):
            own = replace(options, engine=solver, tol=tol, traced=True)
            rows.append(_judged(_run(name, problem, own), best, tol))
        else:
            rows.append(_ask(name, solver, problem, best, tol, causes))

    reasons = [f"{row.name} disagrees." for row in rows if row.agrees is False]
    reasons += [
        f"{row.name} failed." for row in rows[len(rows) - len(theirs) :] if row.agrees is None
    ]
    # A bracket that is still wide agrees with anything.
    if len(rows) == 1 and rows[0].status == "optimal":
        reasons.append("This family has one engine, so there is nothing to compare; use verify.")
    elif sum(row.status in ("optimal", "stationary", "claimed") for row in rows) < 2:
        reasons.append("Fewer than two finished; raise time_limit.")
    elif theirs and upper - lower > _WIDEST * tol:
        reasons.append("The engines' bracket is too wide to judge by; raise time_limit or tol.")
    return CrossCheck(not reasons, lower, upper, options.units, tuple(rows), tuple(reasons))


def _engines_for(problem: Problem | FamilyProblem[Any]) -> Mapping[str, Engine | str]:
    return _ENGINES if isinstance(problem, Problem) else {name: name for name in problem._engines}


def _most(problem: Problem | FamilyProblem[Any], units: Units) -> float:
    if isinstance(problem, Problem):
        return most_information(min(problem.shape), units)
    return problem._most() / nats_per(units)


def _named(solvers: Any) -> dict[str, Solver]:
    if isinstance(solvers, Mapping):
        named = {str(name): solver for name, solver in solvers.items()}
    else:
        named = {}
        for solver in solvers if isinstance(solvers, Iterable) else [solvers]:
            own = name_of(solver) if isinstance(solver, Engine) else None
            name = own or getattr(solver, "__name__", "solver").strip("<>")
            named[f"{name} {len(named) + 1}" if name in named else name] = solver
    for solver in named.values():
        if isinstance(solver, type) and issubclass(solver, Engine):
            raise ModelError(
                f"solvers holds the class {solver.__name__}; call it, to make an engine."
            )
    if not all(callable(x) or isinstance(x, Engine) for x in named.values()):
        raise ModelError(
            "solvers holds what is no function; give engines, or functions that take a Problem."
        )
    return named


def _run(name: str, problem: Any, options: Options) -> Row:
    try:
        result = options.run_any(problem, None, repeated=False)
    except (ProofError, OracleError):
        raise
    except CapmodelError as error:
        return Row(name, "unavailable", reason=str(error).partition(";")[0])
    if result.status == "engine_failed":
        return Row(name, "failed", seconds=result.seconds, reason=" ".join(result.notes))
    return Row(
        name,
        result.status,
        result.lower,
        result.upper,
        result.iterations,
        result.seconds,
        result=result,
    )


def _judged(row: Row, best: Result, tol: float) -> Row:
    """A user's engine. Its bracket is proven, so it can only be too wide."""
    if row.result is None:
        return row
    if row.result.gap <= _WIDEST * tol:
        return replace(
            row, agrees=row.result.lower <= best.upper and best.lower <= row.result.upper
        )
    reason = f"It ended as {row.status} with a gap of {row.result.gap:.2g} {best.units}."
    return replace(row, status="failed", reason=reason)


def _ask(
    name: str,
    solver: Callable[[Any], object],
    problem: Any,
    best: Result,
    tol: float,
    causes: Causes,
) -> Row:
    started = time.perf_counter()
    try:
        answer = solver(problem)
    except Exception as error:
        return Row(name, "failed", reason=f"{type(error).__name__}: {error}")
    row = Row(name, "claimed", seconds=time.perf_counter() - started)
    try:
        lower, upper, reasons = _judge(answer, problem, best, tol, causes)
    except ModelError as error:
        return replace(row, status="failed", reason=f"Its answer is in the wrong form. {error}")
    if upper - lower > _WIDEST * tol:
        reasons.append(
            f"Its bracket is {upper - lower:.2g} {best.units} wide, too wide to confirm anything "
            f"at a tol of {tol:g}; narrow it or raise tol (an input goes in a list, not a tuple)."
        )
    if isinstance(answer, Bracket):
        row = replace(row, iterations=answer.iterations, result=answer)
    return replace(row, lower=lower, upper=upper, agrees=not reasons, reason=" ".join(reasons))


def _judge(
    answer: Any, problem: Problem, best: Result, tol: float, causes: Causes
) -> tuple[float, float, list[str]]:
    """The bracket that ``answer`` claims, and what is wrong with it."""
    if isinstance(answer, Bracket):
        scale = nats_per(answer.units) / nats_per(best.units)
        return answer.lower * scale, answer.upper * scale, list(verify(problem, answer).reasons)
    if answer is None or isinstance(answer, bool | np.bool_):
        raise ModelError(f"It returned {answer!r:.40}; return the capacity, an input, or both.")
    figures, arrays = _parts(answer, problem)
    reasons: list[str] = []
    hints: list[str] = []
    claimed = bool(figures)
    if arrays:
        p = distribution_for(problem, arrays[0])
        check = judged(problem, p, best, tol + best.upper - best.lower)
        reasons, figures = list(check.reasons), figures or [check.lower]
        hints = [] if check.ok else causes.of_input(p)
    for other in arrays[1:]:
        with np.errstate(all="ignore"):
            opponents = Opponents(problem)
            if (opponent := opponents.read(other)).fault:
                reasons.append(opponent.fault)
            else:
                reasons += not_worst(opponents.rate(p, opponent) / nats_per(best.units), best, tol)
    lower, upper = figures[0], figures[-1]
    miss = max(lower - best.upper, best.lower - upper)
    if lower > upper:
        raise ModelError("Its first figure is above its second; return an input as a list.")
    if miss > tol and claimed:
        reasons.insert(0, f"It is {miss:.2g} {best.units} outside the proven bracket.")
        hints = causes.of_figure((lower + upper) / 2) or hints
    return lower, upper, reasons + hints


def _parts(answer: Any, problem: Any) -> tuple[list[float], list[Any]]:
    """The figures in an answer; and its input, and then its channel, as far as it has them."""

    def is_figure(x: Any) -> bool:
        # MATLAB's numbers are 1×1 matrices.
        shape = getattr(x, "shape", None)
        return isinstance(x, numbers.Number) or shape == () or (shape == (1, 1) and inputs > 1)

    inputs, parts = getattr(problem, "shape", (2,))[0], [answer]
    is_pair = isinstance(answer, list) and len(answer) == 2 and np.size(answer[0]) == inputs > 1
    if is_pair or (isinstance(answer, tuple) and len(answer) in (2, 3)):
        parts = [answer] if len(answer) == 3 and all(map(is_figure, answer)) else list(answer)
    arrays = [x for x in parts if not is_figure(x)]
    if arrays and isinstance(problem, FamilyProblem):
        raise ModelError("For this family, return the capacity, its two bounds, or a result.")
    if len(arrays) > 2:
        raise ModelError("It returned three arrays; return at most an input and a channel.")
    return [real_number(np.ravel(x)[0], "The answer") for x in parts if is_figure(x)], arrays

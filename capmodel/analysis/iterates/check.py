"""The verb ``check_iterates``."""

import itertools
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from capmodel.analysis.answers import (
    BUDGET_TOLERANCE,
    SUM_TOLERANCE,
    Opponent,
    Opponents,
    limit_faults,
)
from capmodel.analysis.causes import Causes
from capmodel.analysis.check_input import not_worst, optimum_for
from capmodel.base.display import Report, counted, figure
from capmodel.base.errors import ModelError
from capmodel.base.frames import frame_of
from capmodel.base.information import (
    EPS,
    Array,
    Mask,
    Units,
    most_information,
    nats_per,
    normalized,
)
from capmodel.base.threads import one_blas_thread
from capmodel.base.validation import flag, freeze, gap_to_reach
from capmodel.model.physical.family import Family
from capmodel.model.problem import Problem, ProblemLike, as_problem, model_of
from capmodel.proof.certificate import LowerBound, with_input
from capmodel.proof.result import Result

from .bounds import Certifier, gains_of
from .given import run_of
from .trend import Convergence, Trend, trend_of

if TYPE_CHECKING:
    import pandas

MOST_ITERATES = 200_000


@dataclass(frozen=True, eq=False, repr=False)
class IterateCheck(Report):
    """What each iterate of a solver proves, and whether the run reached the capacity.

    Attributes
    ----------
    ok : bool
        Whether every iterate is feasible, and the last is within ``tol`` of the optimum.
    lower, upper : array
        For each iterate, the bounds on the capacity that it proves. ``lower`` is the rate that its
        input guarantees. An infeasible input counts as the feasible one nearest to it.
    shortfall : array
        At least the capacity less ``lower``. For a pair, I(p, Q) counts if that is more.
    distance : array
        The 1-norm from each input to that of ``capacity``, which need not be the only best one.
    feasible : array of bool
    first_infeasible : int or None
        Its position, counted from 0.
    iterations : array
        The number of each iterate: its position, unless a table had a column for it.
    convergence : {"linear", "sublinear", "stalled", "diverging"} or None
        What fits the later half of the run best, if there are enough iterates to tell.
    convergence_rate : float or None
        If linear, the factor on the shortfall for each iteration. If sublinear, the a of 1/kᵃ.
    capacity : Result
        That of the problem.
    units : {"bits", "nats"}
    reasons : tuple of str
        Why it is not ok, and the likely cause where the numbers show one.
    notes : tuple of str
    proven : bool
        False if a bound rests on a solver's tolerance.
    """

    ok: bool
    lower: Array
    upper: Array
    shortfall: Array
    distance: Array
    feasible: Mask
    first_infeasible: int | None
    iterations: NDArray[np.int64]
    convergence: Convergence | None
    convergence_rate: float | None
    capacity: Result
    units: Units
    reasons: tuple[str, ...]
    notes: tuple[str, ...]
    proven: bool
    _pairs: bool = False

    def __post_init__(self) -> None:
        for value in vars(self).values():
            freeze(value)

    def __bool__(self) -> bool:
        return self.ok

    def to_frame(self) -> "pandas.DataFrame":
        """The arrays as a pandas data frame.

        Returns
        -------
        pandas.DataFrame
            It has a row for each iterate.
        """
        names = "lower", "upper", "shortfall", "distance", "feasible"
        return frame_of({"iteration": self.iterations} | {x: getattr(self, x) for x in names})

    def _lines(self) -> list[tuple[str, str]]:
        count, bad = len(self.lower), int(np.sum(~self.feasible))
        which = (
            f"of which {bad:,} {'is' if bad == 1 else 'are'} infeasible" if bad else "all feasible"
        )
        last = f"guarantees {np.floor(self.lower[-1] * 1e9) / 1e9:.9f} {self.units}"
        trend = self.convergence and Trend(self.convergence, self.convergence_rate).words()
        kind, short = "input", f"with a shortfall of {self.shortfall[-1]:.2g}"
        if self._pairs:
            kind, short = "pair", f"and misses a saddle point by {self.shortfall[-1]:.2g}"
        return [
            ("verdict", "ok: the run reaches capacity" if self.ok else "FAILED"),
            ("run", f"{counted(count, kind)}, {which}"),
            ("last", f"{last}, {short}"),
            ("capacity", f"{figure(self.capacity.lower, self.capacity.upper)} {self.units}"),
            *([("trend", trend)] if trend else ()),
            *(("reason", reason) for reason in self.reasons),
            *(("note", note) for note in self.notes),
        ]


def check_iterates(
    problem: ProblemLike,
    iterates: Iterable[object],
    *,
    tol: float = 1e-6,
    units: Units = "bits",
    allow_infeasible: bool = False,
) -> IterateCheck:
    """Certify each iterate of a solver, and tell whether and how fast the run converges.

    Parameters
    ----------
    problem : Problem, Channel, matrix or UncertaintySet
        What the solver was given.
    iterates : list, array, data frame or generator
        Up to 200,000 inputs p, or pairs (p, Q) or (p, ξ). ξ holds the parameters of an affine set
        or a Family, or the weights of a hull or of scenarios. A row of an array may hold p and then
        Q, row by row, or ξ.
    tol : float
        How near to the optimum the last iterate must be, in ``units``.
    units : {"bits", "nats"}
        Of ``tol`` and of the report.
    allow_infeasible : bool
        If true, only the last iterate must be feasible, as suits a primal–dual method.

    Returns
    -------
    IterateCheck

    Raises
    ------
    ModelError
        If an iterate has the wrong shape. Wrong numbers, NaN among them, make it infeasible.

    Examples
    --------
    >>> check = check_iterates([[1, 0], [0.5, 0.5]], [[0.5, 0.5], [0.59, 0.41], [0.6, 0.4]])
    >>> check.ok, check.lower.round(4).tolist(), check.upper.round(4).tolist()
    (True, [0.3113, 0.3218, 0.3219], [0.415, 0.331, 0.3219])
    """
    problem, tol, unit = as_problem(problem), gap_to_reach(tol), nats_per(units)
    lenient, opponents = flag(allow_infeasible, "allow_infeasible"), Opponents(problem)
    run = run_of(problem, opponents.parameters, iterates)
    opponents.tolerance += 2 * problem.shape[1] * run.rounding
    read = (_read(opponents, k, *pair) for k, pair in enumerate(run.iterates))
    if (start := next(read, None)) is None:
        raise ModelError("There are no iterates; give at least one.")
    best = optimum_for(problem, tol, units, repeated=True)
    audit = _Audit(problem, opponents, best, tol * unit, run.rounding)
    rest = itertools.chain([start], read)
    # The user's generator runs outside these, with its own warnings and threads.
    while batch := list(itertools.islice(rest, audit.certifier.batch)):
        with np.errstate(all="ignore"), one_blas_thread:
            audit.add(np.array([p for p, _ in batch]), [other for _, other in batch])

    lower, upper, reached, distance, feasible = map(
        np.concatenate, zip(*audit.columns, strict=True)
    )
    lower, upper, reached = lower / unit, upper / unit, reached / unit
    shortfall = np.maximum(np.maximum(best.upper, reached) - lower, 0.0)
    numbers = (np.arange(len(lower)) if run.numbers is None else run.numbers).astype(np.int64)
    noise = np.full(len(lower), 10 * best.gap + 30 * audit.accuracy / unit)
    trend = trend_of(numbers.astype(float), shortfall, noise)
    first = None if feasible.all() else int(feasible.argmin())

    reasons = _infeasibility(audit.faults, numbers, feasible, lenient)
    if feasible[-1]:
        if (short := best.lower - lower[-1]) > tol:
            reasons.append(f"The last input's rate is {short:.2g} {units} short, more than tol.")
        reasons += not_worst(reached[-1], best, tol)
    if shortfall[-1] > tol + best.gap or not feasible[-1]:
        found = [] if audit.last is None else Causes(problem, best, tol).of_input(audit.last)
        reasons += found or _outlook(trend, shortfall[-1] / tol, numbers[-1], feasible[-1])
        reasons = reasons or [f"The last pair is {shortfall[-1]:.2g} {units} from a saddle point."]
    if not reasons and best.gap > tol:
        reasons.append("The engines' bracket is too wide to judge by; raise tol.")
    return IterateCheck(
        ok=not reasons,
        lower=lower,
        upper=upper,
        shortfall=shortfall,
        distance=distance,
        feasible=feasible,
        first_infeasible=first,
        iterations=numbers,
        convergence=trend.kind if trend else None,
        convergence_rate=trend.rate if trend else None,
        capacity=best,
        units=units,
        reasons=tuple(reasons),
        notes=(*run.notes, *best.notes),
        proven=audit.certifier.proven,
        _pairs=audit.pairs,
    )


def _read(opponents: Opponents, k: int, p: Array, other: Any) -> tuple[Array, Opponent | None]:
    if k >= MOST_ITERATES:
        raise ModelError(
            f"There are more than {MOST_ITERATES:,} iterates; give every tenth, or end an endless "
            "generator with itertools.islice."
        )
    try:
        return p, None if other is None else opponents.read(other)
    except ModelError as error:
        raise ModelError(f"Iterate {k} is in the wrong form. {error}") from None


def _infeasibility(faults: list[str], numbers: Any, feasible: Mask, lenient: bool) -> list[str]:
    if feasible.all() or (lenient and feasible[-1]):
        return []
    if lenient:
        return [f"The last iterate is infeasible. {faults[-1]}"]
    remedy = (
        "If the method is feasible only in the limit, add --allow-infeasible "
        "(allow_infeasible=True in Python)."
    )
    first = f"Iterate {numbers[feasible.argmin()]} is the first that is infeasible. {faults[0]}"
    return [first, remedy] if feasible[-1] else [first]


def _outlook(trend: Trend | None, factor: float, reached: int, feasible: bool) -> list[str]:
    if trend is not None and trend.kind == "diverging":
        return ["It moves away from the optimum, as if a step had the wrong sign."]
    if trend is None or not feasible or not (steps := trend.steps_for(factor, reached)) < 1e9:
        return []
    further = float(f"{max(steps, 1):.2g}")
    return [f"At its present pace it would reach tol in about {further:,.0f} more iterations."]


class _Audit:
    """The figures of a run, a batch at a time, in nats."""

    def __init__(
        self, problem: Problem, opponents: Opponents, best: Result, tol: float, rounding: float
    ) -> None:
        self._slack, self.pairs = problem.shape[0] * rounding, False
        self._problem, self._opponents, self._best = problem, opponents, best
        # A Family's proof takes more cells for each further digit.
        self.accuracy = tol / 20 if isinstance(problem.channels, Family) else max(tol / 1e3, 1e-12)
        with np.errstate(all="ignore"):
            self.certifier = Certifier(problem, best, self.accuracy)
        self.columns: list[tuple[Any, ...]] = []
        self.faults: list[str] = []  # of the first infeasible iterate, and of the latest
        self.last: Array | None = None  # the latest input, if it is a distribution

    def add(self, given: Array, others: list[Opponent | None]) -> None:
        p, losses, faults = self._repaired(given)
        weights, self.pairs = None, self.pairs or any(others)
        if all(own is not None and own.weights is not None for own in others):
            weights = np.array([own.weights for own in others if own])
        rates, reached = self.certifier.rates(p, weights), np.zeros(len(p))
        for k, own in enumerate(others):
            if own is not None and not (fault := own.fault):
                reached[k] = self._opponents.rate(p[k], own)
                if own.member is not None and own.member.solver_error is None:
                    rates.gains[k] = gains_of(own.member.matrix, own.member.entropies, p[k])
            elif own is not None:
                faults[k] = faults[k] or fault
        most = most_information(min(self._problem.shape), "nats")
        lower = np.fmax(rates.lower - losses, 0.0)
        upper = np.fmin(self.certifier.capped(rates.gains), most)
        useless = np.isinf(losses)
        upper[useless], reached[useless] = most, 0.0
        distance = np.abs(np.where(useless[:, None], p, given) - self._best.input_distribution)
        feasible = np.array([not fault for fault in faults])
        self.columns.append((lower, upper, reached, distance.sum(axis=1), feasible))
        self.faults += filter(None, faults)
        del self.faults[1:-1]
        self.last = (
            None if _no_distribution(given[-1], self._slack) else normalized(given[-1].clip(0))
        )

    def _repaired(self, given: Array) -> tuple[Array, Array, list[str]]:
        """Feasible inputs near the ``given`` ones, the nats that each bound loses, and why."""
        model, p = model_of(self._problem), normalized(given.clip(0))
        useless = ~(np.isfinite(p) & np.isfinite(given)).all(axis=1)
        p[useless] = self._best.input_distribution
        losses, faults = np.where(useless, np.inf, 0.0), [""] * len(p)
        misses = ~(np.abs(given.sum(axis=1) - 1) <= SUM_TOLERANCE + self._slack)
        for k in np.flatnonzero(misses | (given.min(axis=1) < 0)):
            faults[k] = _no_distribution(given[k], self._slack)
        excess = model.budgets.excess
        over = (p @ excess > 8 * EPS * (p @ np.abs(excess))).any(axis=1)
        for k in np.flatnonzero(over | bool(model.inputs)):
            point = model.inputs.near(p[k]) if model.inputs else None
            inside = point.x[: p.shape[1]] if point else model.budgets.repair(p[k])
            # Only the first fault and the last are told, and the words take another search.
            if not faults[k] and np.abs(inside - p[k]).sum() > BUDGET_TOLERANCE + 4 * self._slack:
                told = point is not None or k == len(p) - 1 or not any(faults[:k])
                ends = (
                    limit_faults(self._problem, p[k], 4 * self._slack) if told else ["over budget."]
                )
                faults[k] = " ".join(f"Its input is {end}" for end in ends[:1])
            bound = with_input(LowerBound(0.0, inside), point)
            p[k], losses[k] = inside, losses[k] - bound.nats
            self.certifier.proven &= bound.proven
        return p, losses, faults


def _no_distribution(p: Array, slack: float) -> str:
    if not np.isfinite(p).all():
        return "Its input holds a number that is not finite."
    if p.min() < -BUDGET_TOLERANCE:
        return f"Its input has the negative entry {p.min():.3g}."
    if (miss := abs(p.sum() - 1)) > SUM_TOLERANCE + slack:
        hint = " If it was rounded for a file, write more digits." * bool(miss < 1e-3)
        return f"Its input sums to {p.sum():.9g}, not 1.{hint}"
    return ""

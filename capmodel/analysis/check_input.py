"""The verb ``check_input``: judge someone else's input distribution."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np

from capmodel.base.display import Report, listed, outward, proven_digits
from capmodel.base.errors import ModelError
from capmodel.base.information import Array, ArrayLike, Units, nats_per, normalized
from capmodel.base.labels import Labels, axes_of, require_same_order
from capmodel.base.validation import (
    ROW_SUM_TOLERANCE,
    freeze,
    gap_to_reach,
    nonnegative_array,
    real_array,
)
from capmodel.driver.solve import solve
from capmodel.model.physical.family import Family
from capmodel.model.problem import Problem, model_of, overspending
from capmodel.proof.result import Result

from .fixed_input import guaranteed_rate

# Others' solvers end about this far, in the 1-norm, from an input that meets the budgets.
_BUDGET_TOLERANCE = 1e-7


@dataclass(frozen=True, eq=False, repr=False)
class InputCheck(Report):
    """How good one input distribution is."""

    ok: bool  # it is within budget, and within tol of capacity
    lower: float  # lower ≤ the rate that it guarantees ≤ upper
    upper: float
    shortfall: float  # at least the capacity less that rate
    capacity: Result
    units: Units
    divergences: Array  # D(Qₙ‖pQ) at the worst channel, less the best prices' charge
    underused: tuple[Hashable, ...]  # the inputs whose divergence is above the rate
    overused: tuple[Hashable, ...]  # the inputs in use whose divergence is below it
    reasons: tuple[str, ...]
    proven: bool  # False if a bound rests on a solver's tolerance
    inputs: Labels

    def __bool__(self) -> bool:
        return self.ok

    def _lines(self) -> list[tuple[str, str]]:
        rate, capacity = (
            proven_digits(x.lower, x.upper)[0] or " to ".join(outward(x.lower, x.upper))
            for x in (self, self.capacity)
        )
        return [
            ("verdict", "ok: the input reaches capacity" if self.ok else "NOT OPTIMAL"),
            ("rate", f"{rate} {self.units}"),
            ("capacity", f"{capacity} {self.units}, at most {self.shortfall:.3g} more"),
            *(("reason", reason) for reason in self.reasons),
            *(("note", note) for note in self.capacity.notes),
        ]


def check_input(
    problem: Problem, p: ArrayLike | Result, *, tol: float = 1e-6, units: Units = "bits"
) -> InputCheck:
    """The rate that the input distribution ``p`` guarantees, and how far that is below capacity.

    By Eisenberg's conditions, p is optimal just if no input's divergence D(Qₙ‖pQ) exceeds the rate;
    those in use then equal it. If p is over ``tol`` short, the inputs that break this are named.

    >>> check = check_input(Problem([[1, 0], [0.5, 0.5]]), [0.5, 0.5])
    >>> round(check.lower, 4), round(check.shortfall, 4), check.underused, check.overused
    (0.3113, 0.0106, (0,), (1,))
    """
    tol, given = gap_to_reach(tol), distribution_for(problem, p)
    # A Family's proof takes more cells for each further digit.
    gap = tol / 10 if isinstance(problem.channels, Family) else min(tol / 100, 1e-8)
    return judged(problem, given, solve(problem, tol=max(gap, 1e-12), units=units), tol)


def distribution_for(problem: Problem, p: Any) -> Array:
    model_of(problem)
    require_same_order(axes_of(p), problem.channels, "p")
    given = np.asarray(p.input_distribution if isinstance(p, Result) else real_array(p, "p", 1))
    if len(given) != problem.shape[0]:
        raise ModelError(
            f"p has {len(given)} entries and the channel has {problem.shape[0]} inputs; give one "
            "probability per input (row)."
        )
    # A solver's zeros may be slightly negative.
    given = nonnegative_array(np.where(given < -_BUDGET_TOLERANCE, given, given.clip(0)), "p", 1)
    if not abs(given.sum() - 1) <= ROW_SUM_TOLERANCE:
        raise ModelError(f"p sums to {given.sum():.9g}, not 1; divide it by its sum.")
    return normalized(given)


def judged(problem: Problem, p: Array, capacity: Result, tol: float) -> InputCheck:
    model, unit = model_of(problem), nats_per(capacity.units)
    rate, excess = guaranteed_rate(problem, p, tol * unit / 20), model.budgets.excess
    lower, upper = rate.lower / unit, rate.upper / unit
    overspent = model.budgets.overspent(p)
    far = overspent.size and np.abs(model.budgets.repair(p) - p).sum() > _BUDGET_TOLERANCE
    over = overspent if far else ()
    reasons = [f"It is {overspending(problem, k, p)}" for k in over]
    if model.inputs and not reasons:
        with np.errstate(all="ignore"):
            distance = np.abs(model.inputs.near(p).x[: len(p)] - p).max()
        if distance > 10 * _BUDGET_TOLERANCE:
            reasons.append(
                f"It is outside the constraints: the nearest input is {distance:.1e} away."
            )
    # Only a budget that is spent may have a price.
    spent = excess[:, p @ excess >= -1e-6 * (p @ np.abs(excess))] if not reasons else excess[:, :0]
    net = rate.divergences - spent @ _best_prices(rate.divergences, spent)
    net, shortfall = net / unit, max(capacity.upper - lower, 0.0)
    freeze(net)
    names = problem.channels.inputs or range(len(p))
    broken = shortfall > tol and not reasons
    underused, overused = (
        tuple(names[n] for n in np.flatnonzero(marked & (broken and not model.inputs)).tolist())
        for marked in (net > upper + tol, (net < lower - tol) & (p > 1e-9))
    )
    if broken:
        reasons.append(f"Its rate may be {shortfall:.3g} {capacity.units} short, more than tol.")
    if underused:
        reasons.append(f"Inputs whose divergence exceeds the rate: {listed(underused)}.")
    if overused:
        reasons.append(f"Inputs in use whose divergence is below the rate: {listed(overused)}.")
    return InputCheck(
        ok=not reasons,
        lower=lower,
        upper=upper,
        shortfall=shortfall,
        capacity=capacity,
        units=capacity.units,
        divergences=net,
        underused=underused,
        overused=overused,
        reasons=tuple(reasons),
        proven=rate.proven and capacity.proven,
        inputs=problem.channels.inputs,
    )


def _best_prices(divergences: Array, excess: Array) -> Array:
    """The prices under which the largest net divergence is least."""
    from scipy.optimize import linprog

    finite, costs = np.isfinite(divergences), excess.shape[1]
    if not costs:
        return np.zeros(0)
    best = linprog(
        np.append(np.zeros(costs), 1.0),
        A_ub=-np.column_stack([excess[finite].clip(-1e12, 1e12), np.ones(finite.sum())]),
        b_ub=-divergences[finite],
        bounds=[(0, 1e6)] * costs + [(None, None)],
    )
    return np.asarray(best.x[:-1] if best.success else np.zeros(costs))

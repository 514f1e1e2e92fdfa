"""The verb ``check_input``: judge someone else's input distribution."""

from collections.abc import Hashable
from dataclasses import dataclass, replace

import numpy as np

from capmodel.base.display import Report, figure, listed
from capmodel.base.information import Array, ArrayLike, Units, nats_per
from capmodel.base.labels import Labels
from capmodel.base.validation import freeze, gap_to_reach
from capmodel.driver.options import Options
from capmodel.driver.shortfall import warn_if_short
from capmodel.model.physical.family import Family
from capmodel.model.problem import Problem, ProblemLike, as_problem, model_of
from capmodel.proof.result import Result

from .answers import distribution_for, limit_faults
from .causes import Causes
from .fixed_input import guaranteed_rate

_ONE_INPUT = "input {} {} often: its divergence is"


@dataclass(frozen=True, eq=False, repr=False)
class InputCheck(Report):
    """How good one input distribution is.

    Attributes
    ----------
    ok : bool
        Whether it is allowed, and within ``tol`` of the capacity. ``bool(check)`` is the same.
    lower, upper : float
        Bounds on the rate that it guarantees over the whole set.
    shortfall : float
        At least the capacity less that rate.
    capacity : Result
        That of the problem.
    units : {"bits", "nats"}
        Those of all the figures.
    divergences : array
        Each D(Qₙ‖pQ) at the worst channel, less price × (cost − budget). Only a budget that is
        spent has a price, and the prices are those that make the largest entry least.
    underused : tuple
        The inputs whose divergence is above the rate, against the KKT conditions.
    overused : tuple
        The inputs in use whose divergence is below it. Both are empty if the input is ok or is not
        allowed.
    reasons : tuple of str
        Why it is not ok, and the likely cause where the numbers show one.
    proven : bool
        False if a bound rests on a solver's tolerance.
    inputs : tuple or None
        The labels.
    """

    ok: bool
    lower: float
    upper: float
    shortfall: float
    capacity: Result
    units: Units
    divergences: Array
    underused: tuple[Hashable, ...]
    overused: tuple[Hashable, ...]
    reasons: tuple[str, ...]
    proven: bool
    inputs: Labels

    def __bool__(self) -> bool:
        return self.ok

    def _lines(self) -> list[tuple[str, str]]:
        capacity = figure(self.capacity.lower, self.capacity.upper)
        more = f", at most {self.shortfall:.3g} more" if self.shortfall else ""
        return [
            ("rate", f"{figure(self.lower, self.upper)} {self.units}"),
            ("capacity", f"{capacity} {self.units}{more}"),
            ("verdict", "ok: the input reaches capacity" if self.ok else "NOT OPTIMAL"),
            *(("reason", reason) for reason in self.reasons),
            *(("note", note) for note in self.capacity.notes),
        ]


def check_input(
    problem: ProblemLike, p: ArrayLike | Result, *, tol: float = 1e-6, units: Units = "bits"
) -> InputCheck:
    """Find the rate that an input distribution guarantees, and how far that is below the capacity.

    By the KKT conditions, p is optimal just if no input's divergence D(Qₙ‖pQ) exceeds the rate, and
    those in use then equal it. The inputs that break this are named.

    Parameters
    ----------
    problem : Problem, Channel, matrix or UncertaintySet
        The problem. A channel or a set stands for its problem with no costs.
    p : array or Result
        The input distribution, which may be a row or a column. Its sum may be 1e-6 from 1, and it
        may be 1e-7 from an input within budget, in the 1-norm.
    tol : float
        How far below the capacity its rate may be, in ``units``.
    units : {"bits", "nats"}
        The units of the result, and of any ``tol``.

    Returns
    -------
    InputCheck

    Raises
    ------
    ModelError
        If ``p`` is no distribution on the inputs. One that is over budget is reported, not refused.

    References
    ----------
    Eisenberg, *On channel capacity* (1963).

    Examples
    --------
    >>> check = check_input([[1, 0], [0.5, 0.5]], [0.5, 0.5])
    >>> round(check.lower, 4), round(check.shortfall, 4), check.underused, check.overused
    (0.3113, 0.0106, (0,), (1,))
    """
    problem, tol = as_problem(problem), gap_to_reach(tol)
    given = distribution_for(problem, p)
    warn_if_short(best := optimum_for(problem, tol, units))
    if check := judged(problem, given, best, tol):
        return check
    return replace(check, reasons=(*check.reasons, *Causes(problem, best, tol).of_input(given)))


def optimum_for(problem: Problem, tol: float, units: Units, repeated: bool = False) -> Result:
    """A result that is sharp enough to judge others' answers to ``tol``."""
    # A Family's proof takes more cells for each further digit.
    gap = tol / 10 if isinstance(problem.channels, Family) else min(tol / 100, 1e-8)
    return Options.checked(tol=max(gap, 1e-12), units=units).run(problem, None, repeated)


def not_worst(rate: float, best: Result, tol: float) -> list[str]:
    """A sentence on a pair whose I(p, Q) is this ``rate``, if no saddle point has that."""
    if rate - best.upper <= tol:
        return []
    return [
        f"Its channel is no worst case: I(p, Q) is {rate - best.upper:.2g} {best.units} above the "
        "capacity."
    ]


def judged(problem: Problem, p: Array, capacity: Result, tol: float) -> InputCheck:
    model, unit = model_of(problem), nats_per(capacity.units)
    rate, excess = guaranteed_rate(problem, p, tol * unit / 20), model.budgets.excess
    lower, upper = rate.lower / unit, rate.upper / unit
    reasons = [f"It is {fault}" for fault in limit_faults(problem, p)]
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
    for named, verb, side in ((underused, "more", "above"), (overused, "less", "below")):
        if named:
            whose = "inputs {} {} often: their divergences are" if named[1:] else _ONE_INPUT
            reasons.append(f"Use the {whose.format(listed(named), verb)} {side} the rate.")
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

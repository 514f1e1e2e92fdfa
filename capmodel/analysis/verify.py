"""The verb ``verify``: check a result from its certificate, with no engine."""

from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np

from capmodel.base.bracket import Bracket
from capmodel.base.display import Report, outward
from capmodel.base.errors import ModelError
from capmodel.base.extras import require_extra
from capmodel.base.findings import Findings, Misfit, require
from capmodel.base.information import EPS, Units, most_information, nats_per
from capmodel.base.threads import one_blas_thread
from capmodel.base.validation import flag
from capmodel.model.channel import Channel, in_memory
from capmodel.model.family_problem import FamilyProblem
from capmodel.model.geometry.conic import ConicSet
from capmodel.model.geometry.oracles import SecondOrderSet
from capmodel.model.geometry.parametric import Parametric
from capmodel.model.physical.family import surface_of
from capmodel.model.problem import (
    AnyProblem,
    Problem,
    any_problem,
    model_of,
    require_rows,
)
from capmodel.numerics.matrices.entries import values
from capmodel.proof import certificate
from capmodel.proof.result import Result, require_result

from .audit import audit, slack

# Exact arithmetic takes some tens of microseconds and some hundreds of bytes an entry.
_MOST_EXACT_ENTRIES = 4_000_000
# The nats by which two evaluations of a further family's certificate may differ.
_FAMILY_SLACK = 2e-11


@dataclass(frozen=True, eq=False, repr=False)
class Verification(Report):
    """What a certificate proves.

    Attributes
    ----------
    ok : bool
        Whether it proves all that the result claims. ``bool(report)`` is the same.
    lower, upper : float
        The bounds that it proves, which hold also where the result is wrong.
    units : {"bits", "nats"}
        Those of the result.
    rigorous : bool
        Whether ball arithmetic was asked for.
    reasons : tuple of str
        Why it is not ok.
    notes : tuple of str
        Anything but proof that a bound rests on.
    not_covered : str
        Under ``rigorous``, a sentence on a bound that was evaluated in floating point all the same;
        or else empty.
    """

    ok: bool
    lower: float
    upper: float
    units: Units
    rigorous: bool
    reasons: tuple[str, ...]
    notes: tuple[str, ...]
    not_covered: str = ""

    def __bool__(self) -> bool:
        return self.ok

    def _lines(self) -> list[tuple[str, str]]:
        arithmetic = "ball arithmetic" if self.rigorous else "floating point"
        arithmetic += " from above" * bool(self.not_covered)
        low, high = outward(self.lower, self.upper)
        holds = "bears out the result, but see the notes" if self.notes else "proves the result"
        return [
            ("verdict", f"ok: the certificate {holds}" if self.ok else "FAILED"),
            ("bracket", f"[{low}, {high}] {self.units}, in {arithmetic}"),
            *(("reason", reason) for reason in self.reasons),
            *(("note", note) for note in filter(None, (self.not_covered, *self.notes))),
        ]


def verify(problem: AnyProblem, result: Bracket, *, rigorous: bool = False) -> Verification:
    """Evaluate both bounds of a result again, from its certificate and its problem alone.

    The report is ok if they are as tight as the result claims, its input is within budget, its
    channel is in the set, and its fields are its certificate's. How the run went, as told by
    ``status``, ``history`` and ``notes``, is not checked.

    Parameters
    ----------
    problem : Problem of any family, Channel, matrix or UncertaintySet
        What was solved.
    result : Bracket
        What ``solve`` returned for it, or ``load``.
    rigorous : bool
        Whether to use exact rationals and ball arithmetic, which makes the bounds a theorem. It
        needs the extra ``rigorous``.

    Returns
    -------
    Verification
        A wrong result is a report, and no error.

    Raises
    ------
    ModelError
        If the result has no certificate, or ball arithmetic does not cover the problem.

    Examples
    --------
    >>> from capmodel import KLBall, solve
    >>> problem = Problem(KLBall([[0.9, 0.1], [0.2, 0.8]], 0.01))
    >>> verify(problem, solve(problem)).ok
    True
    """
    given, rigorous = any_problem(problem), flag(rigorous, "rigorous")
    require_result(result, given)
    units = cast(Units, result.units)
    # A damaged certificate may overflow; its bound then loses.
    with np.errstate(all="ignore"):
        if isinstance(given, FamilyProblem):
            found = _of_family(given, result, rigorous)
            lower, upper = _in_units(found, units, rigorous)
            margin = _FAMILY_SLACK / nats_per(result.units)
        else:
            assert isinstance(result, Result)
            found, lower, upper = _of_channels(given, result, rigorous)
            margin = slack(given) / nats_per(result.units)
    reasons, notes = found.reasons, found.notes
    if found.evaluated and not result.lower <= lower + margin:
        reasons.append(f"lower is {result.lower:.12g}; the certificate proves only {lower:.12g}.")
    if found.evaluated and not result.upper >= upper - margin:
        reasons.append(f"upper is {result.upper:.12g}; the certificate proves only {upper:.12g}.")
    if lower > upper + margin and not notes:
        reasons.append("The certificate's lower bound is above its upper one.")
    return Verification(
        not reasons,
        lower,
        upper,
        units,
        rigorous,
        tuple(reasons),
        tuple(notes),
        found.not_covered,
    )


def _of_channels(problem: Problem, result: Result, rigorous: bool) -> tuple[Findings, float, float]:
    """With the bounds in the result's units."""
    exact = _exact_form(problem) if rigorous else None
    found = audit(problem, result)
    if not found.evaluated or (exact is not None and found.reasons):
        return found, 0.0, most_information(min(problem.shape), result.units)
    if exact is None:
        return found, *_in_units(found, result.units, False)
    from capmodel.proof.rigorous import prove

    lower, upper, reasons = prove(exact, _loaded(result))
    return replace(found, reasons=reasons, notes=[]), lower, upper


def _of_family(problem: FamilyProblem[Any], result: Bracket, rigorous: bool) -> Findings:
    try:
        require(isinstance(result, problem._result), "The result is that of another family.")
        with one_blas_thread:
            found = problem._audit(result, rigorous)
    except Misfit as misfit:
        return Findings(0.0, problem._most(), [str(misfit)], evaluated=False)
    # Written so that a NaN loses.
    found.lower = found.lower if found.lower > 0 else 0.0
    found.upper = found.upper if found.upper < np.inf else problem._most()
    return found


def _in_units(found: Findings, units: Units, outward: bool) -> tuple[float, float]:
    # The logarithm of 2, the quotient and this product each round once.
    widening = 4 * EPS * (outward and units != "nats")
    unit = nats_per(units)
    return float(found.lower / unit * (1 - widening)), float(found.upper / unit * (1 + widening))


def _loaded(result: Result) -> Result:
    return replace(result, certificate=certificate.in_memory(result.certificate))


def _exact_form(problem: Problem) -> Problem:
    """``problem`` with its entries in memory, if exact arithmetic can take it."""
    if surface_of(problem.channels):
        raise ModelError(
            "A Family and a real-valued output have no form in exact arithmetic; verify it without "
            "rigorous, or check family.scenarios(result), which bound the capacity from above."
        )
    require_extra("flint", "rigorous", "A rigorous check")
    from capmodel.proof.exact_forms import require_exact

    require_exact(problem.channels)
    if model_of(problem).inputs:
        raise ModelError(
            "Only affine constraints on the input have a form in exact arithmetic; verify it "
            "without rigorous."
        )
    geometry = model_of(problem).geometry
    if isinstance(geometry, SecondOrderSet):
        entries = geometry.stored * max(
            geometry.domain.size if isinstance(geometry, Parametric) else 1, 1
        )
    else:
        assert isinstance(geometry, ConicSet)
        entries = values(geometry.mask).size
    if entries > _MOST_EXACT_ENTRIES:
        raise ModelError(
            f"The model has {entries:,} entries, and exact arithmetic takes up to "
            f"{_MOST_EXACT_ENTRIES:,}; verify it without rigorous."
        )
    if not isinstance(problem.channels, Channel):
        require_rows(model_of(problem))
    elif geometry.external:
        channel = in_memory(problem.channels, "For rigorous=True, the channel")
        return Problem(channel, costs=problem.costs, constraints=problem.constraints)
    return problem

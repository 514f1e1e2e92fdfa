"""The verb ``verify``: check a result from its certificate, with no engine."""

from dataclasses import dataclass, replace

import numpy as np

from capmodel.base.display import Report, outward
from capmodel.base.errors import ModelError
from capmodel.base.extras import require_extra
from capmodel.base.information import Units, most_information, nats_per
from capmodel.base.validation import flag
from capmodel.model.channel import Channel, in_memory
from capmodel.model.geometry.conic import ConicSet
from capmodel.model.geometry.oracles import SecondOrderSet
from capmodel.model.geometry.parametric import Parametric
from capmodel.model.physical.family import surface_of
from capmodel.model.problem import Problem, ProblemLike, as_problem, model_of, require_rows
from capmodel.numerics.matrices.entries import values
from capmodel.proof import certificate
from capmodel.proof.result import Result, require_result

from .audit import audit, slack

# Exact arithmetic takes some tens of microseconds and some hundreds of bytes an entry.
_MOST_EXACT_ENTRIES = 4_000_000


@dataclass(frozen=True, eq=False, repr=False)
class Verification(Report):
    """What a certificate proves. ``lower`` and ``upper`` hold also where the result is wrong."""

    ok: bool
    lower: float
    upper: float
    units: Units
    rigorous: bool
    reasons: tuple[str, ...]  # why it is not ok
    notes: tuple[str, ...]  # anything but proof that a bound rests on

    def __bool__(self) -> bool:
        return self.ok

    def _lines(self) -> list[tuple[str, str]]:
        arithmetic = "ball arithmetic" if self.rigorous else "floating point"
        low, high = outward(self.lower, self.upper)
        holds = "bears out the result, but see the notes" if self.notes else "proves the result"
        return [
            ("verdict", f"ok: the certificate {holds}" if self.ok else "FAILED"),
            ("bracket", f"[{low}, {high}] {self.units}, in {arithmetic}"),
            *(("reason", reason) for reason in self.reasons),
            *(("note", note) for note in self.notes),
        ]


def verify(problem: ProblemLike, result: Result, *, rigorous: bool = False) -> Verification:
    """Evaluate both bounds of ``result`` again, from its certificate and ``problem`` alone.

    It is ok if they are as tight as the result claims, its input is within budget, its channel is
    in the set, and its fields are its certificate's. With ``rigorous`` the bounds are evaluated in
    exact rationals and ball arithmetic, and so are a theorem; that needs the extra ``rigorous``.

    >>> from capmodel import KLBall, solve
    >>> problem = Problem(KLBall([[0.9, 0.1], [0.2, 0.8]], 0.01))
    >>> verify(problem, solve(problem)).ok
    True
    """
    problem = as_problem(problem)
    require_result(result)
    unit = nats_per(result.units)
    exact = _exact_form(problem) if flag(rigorous, "rigorous") else None
    # A damaged certificate may overflow; its bound then loses.
    with np.errstate(all="ignore"):
        found = audit(problem, result)
        lower, upper = float(found.lower / unit), float(found.upper / unit)
        reasons, notes = found.reasons, found.notes
        if not found.evaluated or (exact is not None and reasons):
            lower, upper = 0.0, most_information(min(problem.shape), result.units)
        elif exact is not None:
            from capmodel.proof.rigorous import prove

            (lower, upper, reasons), notes = prove(exact, _loaded(result)), []
    margin = slack(problem) / unit
    if found.evaluated and not result.lower <= lower + margin:
        reasons.append(f"lower is {result.lower:.12g}; the certificate proves only {lower:.12g}.")
    if found.evaluated and not result.upper >= upper - margin:
        reasons.append(f"upper is {result.upper:.12g}; the certificate proves only {upper:.12g}.")
    if lower > upper + margin and not notes:
        reasons.append("The certificate's lower bound is above its upper one.")
    return Verification(
        not reasons, lower, upper, result.units, rigorous, tuple(reasons), tuple(notes)
    )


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

"""What a solve returns."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from capmodel.base.bracket import Bracket, Status
from capmodel.base.display import (
    bracket_lines,
    likeliest,
    listed,
    price_lines,
    printable,
    words_for,
)
from capmodel.base.errors import ModelError
from capmodel.base.information import Array, Units
from capmodel.base.labels import Labels
from capmodel.model.family_problem import FamilyProblem
from capmodel.model.physical.family import surface_of
from capmodel.model.problem import Problem, among, model_of
from capmodel.model.sets.scenarios import Scenarios, worst_of
from capmodel.model.words import Solved

from .certificate import Certificate

_MOST_COLUMNS = 1_000


@dataclass(frozen=True, eq=False, repr=False)
class Result(Bracket):
    """A bracket on the capacity. ``input_distribution`` guarantees ``lower``, the ``value``."""

    units: Units
    status: Status
    input_distribution: Array
    output_distribution: Array
    worst_case: Any  # an array; or sparse, or the channel as it was given, if that is not in memory
    prices: Array  # for each cost, the capacity gained per unit of budget
    certificate: Certificate
    inputs: Labels
    outputs: Labels
    worst_parameters: dict[str, float] | None = None  # for a Family, those of ``worst_case``
    worst_scenario: int | None = None  # for Scenarios, the position of ``worst_case``
    _solved: Solved | None = None

    def _lines(self) -> list[tuple[str, str]]:
        p, solved = self.input_distribution, self._solved
        solved = (
            solved if solved and all(x.per_input.shape == p.shape for x in solved.costs) else None
        )
        own = [*(solved.lines(p) if solved else ()), *self._worst()]
        own.append(("input", likeliest(p, self.inputs)))
        return bracket_lines(
            self, "capacity", own + price_lines(self, solved.spans() if solved else None)
        )

    def _worst(self) -> list[tuple[str, str]]:
        if self.worst_scenario is None:
            return [("worst at", words_for(self.worst_parameters))] if self.worst_parameters else []
        # Each scenario that the upper bound leans on is as bad as the worst.
        weights = self.certificate.upper.parameters
        tied = set() if weights is None or self.gap > 1e-5 else set(np.flatnonzero(weights > 1e-2))
        ties = listed(sorted(tied - {self.worst_scenario}))
        words = f"scenario {self.worst_scenario}, counted from 0"
        return [("worst at", f"{words}; it ties with {ties}" if ties else words)]

    def _row(self) -> dict[str, Any]:
        p, worst = self.input_distribution, (self.worst_parameters or {}).items()
        names = column_names(len(self.prices), self.inputs, len(p))
        own = dict(zip(names, [*self.prices.tolist(), *p[:_MOST_COLUMNS].tolist()], strict=False))
        return super()._row() | {f"worst({name})": x for name, x in worst} | own


def column_names(costs: int, labels: Labels, inputs: int) -> list[str]:
    """Of a table's prices and, if they are not too many, its inputs' probabilities."""
    # Inside p(…), no label can start a spreadsheet's formula.
    shown = (labels or range(inputs)) if inputs <= _MOST_COLUMNS else ()
    return [f"price{k + 1}" for k in range(costs)] + [f"p({printable(str(x))})" for x in shown]


def described(
    problem: Problem, result: Result, engine: Any = None, repeatable: bool = True
) -> Result:
    """``result``, with what it prints of ``problem``, and what would repeat its run."""
    worst = None
    if isinstance(problem.channels, Scenarios):
        with np.errstate(all="ignore"):
            worst = worst_of(model_of(problem).geometry, result.input_distribution)
    return replace(result, worst_scenario=worst, _solved=Solved.of(problem, engine, repeatable))


def require_result(result: object, problem: object = None) -> None:
    """Refuse all but a discrete result; or, for a further family's ``problem``, a certified one."""
    if not isinstance(result, Bracket):
        raise ModelError(f"result is a {type(result).__name__}; give what solve returned.")
    if getattr(result, "certificate", None) is None and not isinstance(result, Result):
        raise ModelError(
            "Only the result of a Problem has a certificate, to be saved or checked; of this one, "
            "keep the fields that you need."
        )
    if not (isinstance(result, Result) or isinstance(problem, FamilyProblem)):
        raise ModelError(
            "The result is not one of discrete memoryless channels; give it with the Problem of "
            "its own family, such as continuous.Problem(channel)."
        )


def solved_problem(problem: Problem, result: Result) -> Problem:
    """``problem``; or, if its matrix is not all of it, that of the result's scenarios."""
    if (surface := surface_of(problem.channels)) is None:
        return problem
    thetas = getattr(getattr(result.certificate, "upper", None), "scenarios", None)
    if not (
        isinstance(thetas, np.ndarray)
        and thetas.dtype == np.float64
        and thetas.shape[1:] == surface.low.shape
        and 0
        < len(thetas) * problem.shape[1]
        == np.size(result.certificate.upper.output_distribution)
        and ((surface.low <= thetas) & (thetas <= surface.high)).all()
    ):
        raise ModelError(
            "The result's scenarios are not within this problem's ranges; give the result of this "
            "problem."
        )
    return among(problem, thetas)


def require_result_of(problem: Problem, result: Result) -> None:
    """Refuse what cannot be a result of ``problem``; ``verify`` tells whether it is one."""
    require_result(result)
    wide = model_of(solved_problem(problem, result)).geometry.shape
    shape = (*result.input_distribution.shape, *result.output_distribution.shape)
    shapes = shape, result.prices.shape, result.certificate.upper.channel.shape
    if shapes != (problem.shape, (len(problem.costs),), wide):
        raise ModelError(
            "The result has other inputs, outputs or costs than the problem; give the result of "
            "this problem."
        )

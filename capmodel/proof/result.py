"""What a solve returns."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from capmodel.base.bracket import Bracket, Status
from capmodel.base.display import bracket_lines, likeliest, price_lines, words_for
from capmodel.base.errors import ModelError
from capmodel.base.information import Array, Units
from capmodel.base.labels import Labels
from capmodel.model.physical.family import surface_of
from capmodel.model.problem import Problem, among, model_of

from .certificate import Certificate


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

    def _lines(self) -> list[tuple[str, str]]:
        worst = [("worst at", words_for(self.worst_parameters))] if self.worst_parameters else []
        likely = "input", likeliest(self.input_distribution, self.inputs)
        return bracket_lines(self, "capacity", [*worst, likely, *price_lines(self)])


def require_result(result: object) -> None:
    if isinstance(result, Result):
        return
    if isinstance(result, Bracket):
        raise ModelError(
            "Only a result of capmodel.solve or capmodel.capacity has a certificate, to be saved "
            "or checked; of this one, keep the fields that you need."
        )
    raise ModelError(f"result is a {type(result).__name__}; give what solve returned.")


def solved_problem(problem: Problem, result: Result) -> Problem:
    """``problem``; or, if its matrix is not all of it, that of the result's scenarios."""
    model_of(problem)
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

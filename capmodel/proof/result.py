"""What a solve returns."""

from dataclasses import dataclass
from typing import Any

from capmodel.base.bracket import Bracket, Status
from capmodel.base.display import bracket_lines, likeliest, price_lines
from capmodel.base.errors import ModelError
from capmodel.base.information import Array, Units
from capmodel.base.labels import Labels
from capmodel.model.problem import Problem, model_of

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

    def _lines(self) -> list[tuple[str, str]]:
        return bracket_lines(
            self,
            "capacity",
            [("input", likeliest(self.input_distribution, self.inputs)), *price_lines(self)],
        )


def require_result(result: object) -> None:
    if isinstance(result, Result):
        return
    if isinstance(result, Bracket):
        raise ModelError(
            "Only a result of capmodel.solve or capmodel.capacity has a certificate, to be saved "
            "or checked; of this one, keep the fields that you need."
        )
    raise ModelError(f"result is a {type(result).__name__}; give what solve returned.")


def require_result_of(problem: Problem, result: Result) -> None:
    """Refuse what cannot be a result of ``problem``; ``verify`` tells whether it is one."""
    require_result(result)
    wide = model_of(problem).geometry.shape
    shape = (*result.input_distribution.shape, *result.output_distribution.shape)
    shapes = shape, result.prices.shape, result.certificate.upper.channel.shape
    if shapes != (problem.shape, (len(problem.costs),), wide):
        raise ModelError(
            "The result has other inputs, outputs or costs than the problem; give the result of "
            "this problem."
        )

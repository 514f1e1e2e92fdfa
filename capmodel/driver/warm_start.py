"""An earlier result, as a proposal for another problem. It is certified like any other."""

from typing import Any

import numpy as np

from capmodel.base.errors import ModelError
from capmodel.base.labels import alike, require_same_order
from capmodel.model.geometry.oracles import FirstOrderSet
from capmodel.model.problem import Problem, model_of
from capmodel.model.proposal import Proposal
from capmodel.proof.result import Result


def proposal_from(earlier: Any, problem: Problem) -> Proposal | None:
    """As much of ``earlier`` as fits ``problem``; None for sets that only conic engines take."""
    if not isinstance(earlier, Result):
        raise ModelError(
            f"start is a {type(earlier).__name__}; give the Result of an earlier solve."
        )
    p, upper = earlier.input_distribution, earlier.certificate.upper
    if len(p) != problem.shape[0]:
        raise ModelError(
            f"start has {len(p)} inputs and the problem has {problem.shape[0]}; give the "
            "result of a problem with the same inputs."
        )
    require_same_order((earlier.inputs,), problem.channels, "start")
    geometry, budgets = model_of(problem).geometry, model_of(problem).budgets
    if not isinstance(geometry, FirstOrderSet) or model_of(problem).inputs:
        return None
    parameters, domain = upper.parameters, geometry.domain
    if parameters is None or len(parameters) != domain.size:
        parameters = domain.center
    point = domain.repair(parameters) if domain.size else None
    q = upper.output_distribution
    if len(q) != geometry.shape[1] or not alike(earlier.outputs, problem.channels.outputs):
        q = geometry.mean_output(p) if point is None else p @ geometry.matrix(point)
    prices = upper.prices if len(upper.prices) == len(budgets.scale) else np.zeros(1)
    return Proposal(p, q, (prices * budgets.scale)[budgets.nonredundant], point)

"""(P), Postek and Ben-Tal's robust counterpart, whose feasible points bound capacity from below."""

from typing import Any

import numpy as np

from capmodel.base.information import TINY, Array, log
from capmodel.model.geometry.conic import FiniteFamily, SupportFunction, require_primal
from capmodel.model.problem import Model
from capmodel.model.proposal import Proposal

from .compiled import (
    Compiled,
    cone_pattern,
    entrywise_proposals,
    output,
    reached_outputs,
    require_room,
    vector,
)


def build_primal(model: Model) -> Compiled:
    import cvxpy as cp

    require_primal(model.geometry)
    require_room(model)
    budgets = model.budgets
    p = cp.Variable(len(budgets.usable), name="input_distribution")
    constraints = [cp.sum(p) == 1, p[np.flatnonzero(budgets.usable)] >= 0]
    if not budgets.usable.all():
        constraints.append(p[np.flatnonzero(~budgets.usable)] == 0)
    if model.inputs is not None:
        constraints += model.inputs.region.system.constrain(p)[0]
    limits = []
    if budgets.nonredundant.size:
        limits.append(budgets.reduced.T @ p[np.flatnonzero(budgets.usable)] <= 0)
    build = _compact if isinstance(model.geometry, FiniteFamily) else _entrywise
    return build(model, p, constraints, limits)


def _prices(limits: list[Any]) -> Array:
    return vector(limits[0].dual_value if limits else [])


def _entrywise(model: Model, p: Any, constraints: list[Any], limits: list[Any]) -> Compiled:
    """max Σλₙ − δ*(V) subject to Σₙ pₙ·exp((λₙ − Vₙₘ)/pₙ) ≤ 1 for each m."""
    import cvxpy as cp

    geometry, cones = cone_pattern(model)
    assert isinstance(geometry, SupportFunction)
    used = np.flatnonzero(model.budgets.usable)
    offsets = cp.Variable(len(used), name="offsets")
    slopes = cp.Variable(cones.size, name="slopes")
    posterior = cp.Variable(cones.size, name="posterior")
    weighted_scores = cones.row_sums[used].T @ offsets - slopes
    exponentials = cp.ExpCone(weighted_scores, cones.row_sums.T @ p, posterior)
    columns = cones.column_sums @ posterior <= 1
    form = geometry.support(cones.to(geometry.pattern, slopes))
    program = cp.Problem(
        cp.Maximize(cp.sum(offsets) - form.value),
        [exponentials, columns, *form.constraints, *constraints, *limits],
    )

    def proposals() -> list[Proposal]:
        weights = np.maximum(vector(p.value), TINY)[cones.rows]
        # Where p is noise, so is the quotient; the cone caps it.
        cap = log(np.abs(vector(posterior.value)) + 1e-13) - np.log(weights)
        scores = np.minimum(vector(weighted_scores.value) / weights, cap)
        entries = cones.to(geometry.pattern, -vector(exponentials.dual_value[0]))
        q = output(columns.dual_value)
        return entrywise_proposals(
            model, form, vector(p.value), q, _prices(limits), entries, scores
        )

    return Compiled(program, proposals)


def _compact(model: Model, p: Any, constraints: list[Any], limits: list[Any]) -> Compiled:
    """max over p of min over s of H(pQˢ) − Σₙ pₙ·H(Qˢₙ), with one cone per output of each Qˢ."""
    import cvxpy as cp

    reached, wide, entropies = reached_outputs(model)
    q = cp.Variable(reached.size, name="output_distribution")
    rate = cp.Variable(name="rate")
    outputs = q == wide.T @ p
    achieved = rate <= reached.row_sums @ cp.entr(q) - entropies @ p
    program = cp.Problem(cp.Maximize(rate), [achieved, outputs, *constraints, *limits])

    def proposals() -> list[Proposal]:
        weights = np.maximum(vector(achieved.dual_value), TINY)
        each = weights[reached.rows]
        # The multipliers are −w·(log q + 1) to the solver's accuracy, and q only to its root.
        from_multipliers = np.exp(np.minimum(-vector(outputs.dual_value) / each - 1, 0.0))
        return [
            Proposal(
                vector(p.value), output(reached.matrix(each * x).ravel()), _prices(limits), weights
            )
            for x in (from_multipliers, vector(q.value))
        ]

    return Compiled(program, proposals)

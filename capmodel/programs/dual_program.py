"""(D) in convex form, whose feasible points bound capacity from above.

Postek and Ben-Tal minimise over (v, Q) with a bilinear term Q·v. Here q = softmax(v) is the
variable, and each term Q·log(Q/q) is jointly convex.
"""

from typing import Any

import numpy as np

from capmodel.base.information import TINY, Array
from capmodel.model.geometry.conic import FiniteFamily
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


class _DualBound:
    """min t subject to divergenceₙ − λ·excessₙ ≤ t for each usable input; the multipliers are p."""

    def __init__(
        self, model: Model, divergences: Any, constraints: list[Any], p: Array | None = None
    ) -> None:
        import cvxpy as cp

        self._model, self._prices, self._p = model, None, p
        rate = cp.Variable(name="rate")
        if count := model.budgets.nonredundant.size:
            self._prices = cp.Variable(count, name="scaled_prices", nonneg=True)
            divergences = divergences - model.budgets.reduced @ self._prices
        if model.inputs is None:
            self._rows = (divergences if p is None else p @ divergences) <= rate
        else:
            # The largest mean of the divergences over the inputs allowed, by its own dual.
            gains = cp.Variable(len(model.budgets.usable), name="gains")
            dual, most, _ = model.inputs.region.system.support(gains)
            self._rows = divergences <= gains[np.flatnonzero(model.budgets.usable)]
            constraints = [*constraints, *dual, most <= rate]
        self.program = cp.Problem(cp.Minimize(rate), [self._rows, *constraints])

    def p(self) -> Array:
        if self._p is not None:
            return self._p
        return self._model.budgets.spread(vector(self._rows.dual_value))

    def prices(self) -> Array:
        return vector([] if self._prices is None else self._prices.value)


def build_dual(model: Model) -> Compiled:
    require_room(model)
    return _compact(model) if isinstance(model.geometry, FiniteFamily) else entrywise_dual(model)


def entrywise_dual(model: Model, p: Array | None = None) -> Compiled:
    """With ``p``, for a model with no costs, its value is the rate that this input guarantees."""
    import cvxpy as cp

    geometry, cones = cone_pattern(model)
    q = cp.Variable(geometry.shape[1], name="output_distribution", nonneg=True)
    entries = cp.Variable(geometry.pattern.size, name="worst_case")
    terms = cp.Variable(cones.size, name="divergence_terms")
    # terms ≥ Q·log(Q/q)
    exponentials = cp.ExpCone(-terms, geometry.pattern.to(cones, entries), cones.column_sums.T @ q)
    form = geometry.constrain(entries)
    bound = _DualBound(
        model,
        cones.row_sums[np.flatnonzero(model.budgets.usable)] @ terms,
        [exponentials, cp.sum(q) == 1, *form.constraints],
        p,
    )

    def proposals() -> list[Proposal]:
        # A cone's multiplier is p·(−1, −1 − G, exp G), with G the score.
        minus_p, middle, _ = map(vector, exponentials.dual_value)
        scores = -middle / np.maximum(-minus_p, TINY) - 1
        found = bound.p(), output(q.value), bound.prices(), vector(entries.value)
        return entrywise_proposals(model, form, *found, scores)

    return Compiled(bound.program, proposals)


def _compact(model: Model) -> Compiled:
    """Eisenberg's program, with one cone per output.

    Scenarios have weights w and each an output qˢ. With u = w·q, the divergence Σₛ wₛ·D(Qˢₙ‖qˢ)
    is Σ Qˢₙₘ·wₛ·log(wₛ/uₛₘ) − Σ wₛ·H(Qˢₙ), which is convex.
    """
    import cvxpy as cp

    reached, wide, entropies = reached_outputs(model)
    usable = np.flatnonzero(model.budgets.usable)
    rows, entropies = wide[usable], entropies[:, usable]
    u = cp.Variable(reached.size, name="output_distribution")
    weights: Any = cp.Constant(np.ones(1))
    if len(entropies) == 1:
        divergences = -(rows @ cp.log(u)) - entropies[0]
        constraints = [cp.sum(u) == 1]
    else:
        weights = cp.Variable(len(entropies), name="parameters")
        surprises = cp.rel_entr(reached.row_sums.T @ weights, u)
        divergences = rows @ surprises - entropies.T @ weights
        constraints = [reached.row_sums @ u == weights, cp.sum(weights) == 1]
    bound = _DualBound(model, divergences, constraints)

    def proposals() -> list[Proposal]:
        q = output(reached.matrix(u.value).ravel())
        return [Proposal(bound.p(), q, bound.prices(), vector(weights.value))]

    return Compiled(bound.program, proposals)

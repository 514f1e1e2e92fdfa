"""The price of a budget that shuts inputs out: the capacity's slope to the right.

There, every large multiplier proves the upper bound, and the slope is the least of them. For one
cost and one channel it is maxₙ (D(Qₙ‖q) − C)/(costₙ − budget) over the dearer inputs: Verdú's
capacity per unit cost, if the cheapest input is alone.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from capmodel.base.information import Array, Mask, log
from capmodel.numerics.matrices.entries import Matrix

from .budgets import Budgets, presolve_budgets
from .cost import Cost, charged
from .geometry.base import Geometry
from .sets.scenarios import WideChannels

# A budget that is raised by this share of the least excess is still next to the kink.
STEP = 1e-6
# Beyond this many nats for that excess, the linear program takes a divergence to be infinite.
_STEEPEST = 1e7


def kinks(budgets: Budgets) -> list[int]:
    """The costs whose budgets shut inputs out."""
    return [k for k in range(len(budgets.scale)) if any(y[k] > 0 for y in budgets.exclusions)]


def relaxed(costs: Sequence[Cost], k: int, share: float) -> list[Cost]:
    """``costs``, with budget k raised by this ``share`` of the least that an input exceeds it."""
    # Measured from the budget, so that rounding does not swallow the step.
    excess = charged(costs[k]) / 2 - costs[k].budget / 2
    raised = Cost(excess, share * least_excess(excess))
    return [raised if j == k else cost for j, cost in enumerate(costs)]


def least_excess(excess: Array) -> float:
    return float(np.min(np.abs(excess[excess != 0]), initial=np.abs(excess).max()))


def divergences(
    geometry: Geometry, matrix: Matrix, own_entropies: Array, p: Array, usable: Mask
) -> Array:
    """D(Qₙ‖pQ) for the member ``matrix`` in a row; or, for scenarios, in a row for each.

    It is infinite if input n reaches an output that no usable input does.
    """
    listed: Iterator[tuple[Matrix, Array]] = iter([(matrix, own_entropies)])
    if isinstance(geometry, WideChannels):
        listed = geometry.scenarios()
    rows = []
    for channel, row_entropies in listed:
        q, possible = p @ channel, usable / usable.sum() @ channel
        # An input that the solver left at exactly 0 would have a tiny share at the optimum.
        finite = -(channel @ log(np.where(q > 0, q, 1e-16 * possible))) - row_entropies
        rows.append(np.where(channel @ (possible <= 0).astype(float) > 0, np.inf, finite))
    return np.array(rows)


def right_slope(costs: Sequence[Cost], budgets: Budgets, k: int, gains: Array) -> float:
    """In nats per unit of cost k, from the ``divergences`` at an optimal input."""
    admitted = (
        presolve_budgets(relaxed(costs, k, STEP), len(budgets.usable)).usable | budgets.usable
    )
    gains, excess = gains[:, admitted], budgets.excess[admitted]
    settled = budgets.usable[admitted]
    if settled.all():
        return 0.0
    others = np.flatnonzero(excess.max(axis=0) > 0)
    if len(gains) == len(others) == 1:
        rises = (gains[0, ~settled] - gains[0, settled].max()) / excess[~settled, k]
        return max(float(rises.max()), 0.0) / float(budgets.scale[k])
    unit = least_excess(excess[:, k])
    excess[:, k] /= unit
    least = _least_price(gains, excess[:, others], others == k, settled)
    return least / unit / float(budgets.scale[k])


def _least_price(gains: Array, excess: Array, own: Mask, settled: Mask) -> float:
    """Over the scenarios' weights and all prices that keep the upper bound at its best."""
    finite = np.all(gains < _STEEPEST, axis=1)
    best = least_upper_bound(gains[:, settled], excess[settled])[0]
    if not finite.any():
        return np.inf
    # Only the worst scenarios have a say.
    if least_upper_bound(gains[finite][:, settled], excess[settled])[0] > best + STEP:
        return np.inf
    return float(least_upper_bound(gains[finite], excess, np.where(own, 10 * STEP, 0.0))[2] @ own)


def least_upper_bound(
    gains: Array, excess: Array, raises: Array | None = None
) -> tuple[float, Array, Array]:
    """The best bound at these divergences, with the budgets raised; its weights and its prices."""
    from scipy.optimize import linprog

    scenarios, inputs = gains.shape
    raises = np.zeros(excess.shape[1]) if raises is None else raises
    rows = np.column_stack([-np.ones(inputs), gains.T.clip(max=_STEEPEST), -excess])
    weights = np.concatenate([[0.0], np.ones(scenarios), np.zeros(len(raises))])
    found = linprog(
        np.concatenate([[1.0], np.zeros(scenarios), raises]),
        A_ub=rows / np.abs(excess).max(axis=1, initial=1.0, keepdims=True),
        b_ub=np.zeros(inputs),
        A_eq=weights[None],
        b_eq=[1.0],
        bounds=[(-1, None)] + [(0, None)] * (len(weights) - 1),
        options={"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10},
    )
    if not found.success:
        return np.inf, np.full(scenarios, np.nan), np.full(len(raises), np.nan)
    return float(found.x[0]), found.x[1 : 1 + scenarios], found.x[1 + scenarios :]

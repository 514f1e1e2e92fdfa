"""The input distributions that meet all budgets."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from capmodel.base.errors import ModelError
from capmodel.base.information import EPS, FLOOR, TINY, Array, Indices, Mask, normalized, softmax
from capmodel.numerics.line_search import backtrack

from .cost import Cost, charged

# Below this, a margin from the linear program is not told apart from zero.
_MARGIN_TOLERANCE = 1e-9


@dataclass(frozen=True, eq=False)
class Budgets:
    """The polytope {p : pᵀ·excess ≤ 0}, with what engines need to know of it.

    A budget that only just suffices shuts some inputs out, and leaves an interior-point method no
    interior. Engines therefore see only the ``usable`` inputs and the ``nonredundant`` costs, and
    ``all_prices`` restores the rest. The certificate checks against the whole of ``excess``, so
    a mistake in this reduction can widen a bracket but cannot falsify it.
    """

    excess: Array  # N×K: cost minus budget, each column divided by its scale
    scale: Array
    usable: Mask
    nonredundant: Indices
    exclusions: tuple[Array, ...]  # prices y with excess·y ≥ 0, positive on inputs shut out
    slater_point: Array  # a distribution within budget, as far within as can be

    @property
    def reduced(self) -> Array:
        """The excess of the usable inputs under the nonredundant costs."""
        return self.excess[np.ix_(self.usable, self.nonredundant)]

    @property
    def selector(self) -> slice | Mask:
        """Picks the usable inputs from a vector, with no copy if all are."""
        return slice(None) if self.usable.all() else self.usable

    def spread(self, own: Array) -> Array:
        """One value per usable input, with zeros for the others."""
        if len(own) == len(self.usable):
            return own
        full = np.zeros(len(self.usable))
        full[self.usable] = own
        return full

    def overspent(self, p: Array) -> Indices:
        """The costs whose budget ``p`` exceeds by more than rounding."""
        return np.flatnonzero(p @ self.excess > 32 * EPS * (p @ np.abs(self.excess)))

    def repair(self, p: Array) -> Array:
        """The distribution within budget that is nearest to ``p`` in relative entropy."""
        if not self.excess.size and p.min() >= 0 and p.max() > FLOOR:
            return normalized(p)
        full = self.spread(tilted(np.maximum(p[self.usable], FLOOR), self.reduced)[0])
        if within_budget(full, self.excess):
            return full
        # What the search left over, a short move towards the Slater point pays for.
        spent, saved = full @ self.excess, np.maximum(-(self.slater_point @ self.excess), TINY)
        full += min(2 * np.max(spent / saved), 1.0) * (self.slater_point - full)
        return full if within_budget(full, self.excess) else self.slater_point

    def repair_on(self, support: Mask, p: Array) -> Array | None:
        """The same among the inputs in ``support``; None if they cannot meet the budgets."""
        full = np.zeros(len(p))
        full[support] = tilted(p[support], self.excess[np.ix_(support, self.nonredundant)])[0]
        return full if within_budget(full, self.excess) else None

    def all_prices(self, prices: Array, divergences: Array) -> Array:
        """The nonredundant costs' ``prices``, extended so that no shut-out input pays off."""
        full = np.zeros(len(self.scale))
        full[self.nonredundant] = np.maximum(prices, 0.0)
        settled = self.usable.copy()
        for direction in reversed(self.exclusions):
            net, charge = divergences - self.excess @ full, self.excess @ direction
            dear = ~settled & _shut_out(self.excess, direction)
            # The extra nat keeps their large rounding errors out of the maximum.
            needed = (net[dear] - net[settled].max() + 1) / charge[dear]
            full += needed.max(initial=0.0) * direction
            settled |= dear
        return full


def presolve_budgets(costs: Sequence[Cost], inputs: int) -> Budgets:
    """The polytope of ``costs``; an empty one is refused."""
    excess = np.zeros((inputs, len(costs)))
    if not costs:
        first = np.zeros(inputs)
        first[0] = 1.0
        return Budgets(excess, np.zeros(0), np.ones(inputs, bool), np.zeros(0, np.intp), (), first)
    for k, cost in enumerate(costs):
        _check(cost, k, inputs)
        # Halves cannot overflow.
        excess[:, k] = charged(cost) / 2 - cost.budget / 2
    usable, exclusions = np.ones(inputs, bool), []
    while True:
        # Scaled by its greatest saving, a cost has a price of the order of one nat.
        saving, size = -excess[usable].min(axis=0), np.abs(excess).max(axis=0)
        scale = np.maximum(np.where(saving > 0, saving, size), np.maximum(size * FLOOR, TINY))
        scaled = excess / scale
        nonredundant = np.flatnonzero(scaled[usable].max(axis=0) > 0)
        interior, exclusion = _probe(scaled[np.ix_(usable, nonredundant)])
        if exclusion is None:
            break
        direction = np.zeros(len(costs))
        direction[nonredundant] = exclusion
        usable &= ~_shut_out(scaled, direction)
        if not usable.any():
            raise _unaffordable(len(costs))
        exclusions.append((direction, scale))

    slater_point = np.zeros(inputs)
    slater_point[usable] = tilted(
        np.maximum(interior, FLOOR), scaled[np.ix_(usable, nonredundant)]
    )[0]
    if not within_budget(slater_point, scaled):
        raise _unaffordable(len(costs))
    directions = tuple(direction * (scale / then) for direction, then in exclusions)
    return Budgets(scaled, 2 * scale, usable, nonredundant, directions, slater_point)


def _check(cost: Cost, k: int, inputs: int) -> None:
    if len(cost.per_input) != inputs:
        raise ModelError(
            f"Cost {k} has {len(cost.per_input)} entries and the channel has {inputs} inputs; "
            "give one cost per input (row)."
        )
    cheapest = float(charged(cost).min())
    if cost.budget < cheapest:
        raise ModelError(
            f"No input meets the budget {cost.budget!r} of cost {k}: the cheapest costs "
            f"{cheapest!r}; raise the budget to at least that."
        )


def _unaffordable(count: int) -> ModelError:
    return ModelError(
        f"No input distribution meets all {count} budgets together by more than rounding, though "
        "each can be met alone; raise a budget or drop a cost."
    )


def _shut_out(excess: Array, prices: Array) -> Mask:
    return excess @ prices > _MARGIN_TOLERANCE * (np.abs(excess) @ prices)


def within_budget(p: Array, excess: Array) -> bool:
    """Whether ``p`` is within budget, up to the rounding of the sum that says so."""
    return bool(np.all(p @ excess <= 8 * EPS * (p @ np.abs(excess))))


def _probe(excess: Array) -> tuple[Array, Array | None]:
    """A distribution with the widest margin, and prices that shut inputs out if there are any."""
    inputs, count = excess.shape
    worst = excess.max(axis=1, initial=-1.0)
    best_single = np.eye(1, inputs, int(worst.argmin()))[0]
    if worst.min() < 0:
        return best_single, None
    tight = np.flatnonzero(excess.min(axis=0) >= 0)
    if tight.size:
        return best_single, np.eye(1, count, int(tight[0]))[0]

    from scipy.optimize import linprog

    # Scaling an input's excess only rescales its weight, and suits the solver's tolerances.
    weight = 1 / np.maximum(np.abs(excess).max(axis=1), FLOOR)
    balanced = excess * weight[:, None]
    options = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}
    widest = linprog(
        np.append(np.zeros(inputs), -1.0),
        A_ub=np.column_stack([balanced.T, np.ones(count)]),
        b_ub=np.zeros(count),
        A_eq=np.append(np.ones(inputs), 0.0)[None],
        b_eq=[1.0],
        bounds=[(0, None)] * inputs + [(None, None)],
        options=options,
    )
    if not widest.success:
        return best_single, None
    interior = normalized(np.maximum(widest.x[:-1], 0.0) * weight)
    if widest.x[-1] > _MARGIN_TOLERANCE:
        return interior, None
    cone = linprog(
        -balanced.sum(axis=0), A_ub=-balanced, b_ub=np.zeros(inputs), bounds=(0, 1), options=options
    )
    shuts_out = cone.success and _shut_out(excess, np.maximum(cone.x, 0.0)).any()
    return interior, np.maximum(cone.x, 0.0) if shuts_out else None


def tilted(p: Array, excess: Array) -> tuple[Array, Array]:
    """p·exp(−excess·θ), normalised, with the θ ≥ 0 that minimises its sum; and θ."""
    p = normalized(p)
    theta = np.zeros(excess.shape[1])
    for _ in range(200):
        if np.all(p @ excess <= 0):
            break
        mean, size = p @ excess, np.maximum(p @ np.abs(excess), TINY)
        if np.all(mean <= 2 * EPS * size):
            break
        step = _newton_step(p, excess, theta)
        if (found := _search(p, excess @ step)) is None:
            break
        p, theta = found[0], theta + found[1] * step
    return p, theta


def _search(p: Array, change: Array) -> tuple[Array, float] | None:
    """p·exp(−t·change), normalised, for a step t at which the logarithm of its sum falls; and t."""
    logits = np.log(np.maximum(p, TINY))

    def attempt(t: float) -> tuple[Array, float]:
        # So short a step needs no test, and rounding would spoil one.
        short = t * np.abs(change).max() < 0.1
        return t * change, -np.inf if short else float(np.logaddexp.reduce(logits - t * change))

    found = backtrack(attempt, -float(p @ change), 1.0, 1e-300, share=0.01, noise=4 * EPS)
    if found is None:
        return None
    taken, t = found
    # A product keeps the last digits, which a round trip through logarithms would lose.
    # It could underflow where no input meets the budgets, so that the steps grow without end.
    moderate = taken.min() > -30 and taken[p.argmax()] < 300
    return normalized(p * np.exp(-taken)) if moderate else softmax(logits - taken), t


def _newton_step(p: Array, excess: Array, theta: Array) -> Array:
    """The step d ≥ −θ that minimises the quadratic model of log Σ p·exp(−excess·d)."""
    mean = p @ excess
    centred = excess - mean
    hessian = (centred.T * p) @ centred
    unit = np.sqrt(np.diag(hessian) + 1e-3 * mean**2 + TINY)
    hessian = hessian / np.outer(unit, unit)
    np.fill_diagonal(hessian, 1 + 1e-10)
    if len(theta) == 1:
        return np.asarray(np.maximum(mean / unit**2, -theta))

    from scipy.optimize import lsq_linear

    root = np.linalg.cholesky(hessian)
    target = np.linalg.solve(root, mean / unit)
    # The solver's tolerance is absolute, and the last steps are tiny.
    size = max(float(np.max(mean / unit)), TINY)
    fit = lsq_linear(root.T, target / size, bounds=(-theta * unit / size, np.inf), method="bvls")
    step: Array = fit.x * size / unit
    return step

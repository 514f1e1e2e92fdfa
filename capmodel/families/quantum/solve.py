"""The verb ``quantum.capacity``."""

import functools
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from capmodel.base.bracket import Bracket, Snapshot
from capmodel.base.display import bracket_lines, likeliest, price_lines
from capmodel.base.information import Array, ArrayLike, Units, normalized
from capmodel.base.labels import Labels
from capmodel.base.machine import require_memory
from capmodel.driver.options import tracked_run
from capmodel.driver.shortfall import warn_if_short
from capmodel.model.budgets import presolve_budgets
from capmodel.model.cost import Cost
from capmodel.model.problem import read_costs
from capmodel.model.slopes import kinks, right_slope
from capmodel.numerics.interior_point import descend

from .holevo import Mixture
from .states import Operators, States, read_states


@dataclass(frozen=True, eq=False, repr=False)
class Result(Bracket):
    """A bracket on the classical capacity. ``input_distribution`` achieves ``lower``."""

    input_distribution: Array
    prices: Array  # for each cost, the capacity gained per unit of budget
    inputs: Labels
    _states: States
    _weights: Array

    @property
    def output_state(self) -> Operators:
        """The mixture of the states from which, with ``prices``, none is further than ``upper``."""
        state, basis = np.tensordot(self._weights, self._states.matrices, 1), self._states.basis
        if basis is None:
            return state
        require_memory(32.0 * len(basis) ** 2, "output_state", "use input_distribution")
        return np.asarray(basis @ state @ basis.conj().T)

    def _lines(self) -> list[tuple[str, str]]:
        shown = likeliest(self.input_distribution, self.inputs)
        return bracket_lines(self, "capacity", [("input", shown), *price_lines(self)])


def capacity(
    states: ArrayLike | Iterable[ArrayLike],
    *,
    costs: Iterable[Cost] | Cost = (),
    tol: float = 1e-8,
    units: Units = "bits",
    time_limit: float | None = None,
    progress: bool | Callable[[Snapshot], object] | None = None,
) -> Result:
    """Bracket the largest Holevo information of ``states``, over the inputs within ``costs``.

    ``states`` has a density matrix or a state vector for each input, in a list or by label.

    >>> round(capacity([[1, 0], [0.5**0.5, 0.5**0.5]]).value, 7)
    0.600876
    """
    with tracked_run(tol, units, time_limit, progress) as tracker:
        given = read_states(states)
        limits = read_costs(costs, given)
        budgets = presolve_budgets(limits, len(given.matrices))
        usable, every = budgets.selector, (given.matrices, given.entropies)
        at = functools.partial(Mixture, given.matrices[usable], given.entropies[usable])
        slater_point = budgets.slater_point[usable]
        # Near enough to the anchor that a tight budget is not far exceeded.
        start = budgets.repair(budgets.spread(np.ones(len(slater_point))))[usable]
        start = normalized(
            start + 1e-3 / len(start) / np.maximum(budgets.reduced.max(1, initial=0), 1)
        )
        tracker.offer_lower(0.0, budgets.slater_point)
        for tracker.iterations, (mixture, prices) in enumerate(descend(at, start, budgets.reduced)):
            nats, prices = mixture.upper(*every, budgets, prices)
            tracker.offer_upper(nats, (budgets.spread(normalized(mixture.p)), prices))
            p = budgets.repair(budgets.spread(mixture.p))
            tracker.offer_lower(at(p[usable]).lower(), p)
            tracker.record("newton")
            if tracker.ended():
                break
        weights, prices = tracker.at_upper
        prices = prices / budgets.scale
        for k in kinks(budgets):
            gains = at(tracker.at_lower[usable]).exact_divergences(*every)
            prices[k] = right_slope(limits, budgets, k, gains[None])
        result = Result(
            **tracker.fields(tracker.ended() or "stalled", "newton"),
            input_distribution=tracker.at_lower,
            prices=prices / tracker.unit,
            inputs=given.inputs,
            _states=given,
            _weights=weights,
        )
    warn_if_short(result)
    return result

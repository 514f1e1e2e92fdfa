"""The verb ``quantum.capacity``."""

import functools
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..budgets import analyse
from ..cost import Cost
from ..display import bracket_lines, likeliest, price_lines
from ..information import Array, Units, normalized
from ..labels import Labels
from ..machine import require_memory
from ..problem import read_costs
from ..result import Bracket, Snapshot
from ..simplex import descend
from ..slopes import kinks, right_slope
from ..solve import warn_if_short, watching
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
    states: Any,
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
    with watching(tol, units, time_limit, progress) as watch:
        given = read_states(states)
        limits = read_costs(costs, given)
        budgets = analyse(limits, len(given.matrices))
        usable, every = budgets.selector, (given.matrices, given.entropies)
        at = functools.partial(Mixture, given.matrices[usable], given.entropies[usable])
        anchor = budgets.anchor[usable]
        # Near enough to the anchor that a tight budget is not far exceeded.
        start = budgets.repair(budgets.spread(np.ones(len(anchor))))[usable]
        start = normalized(
            start + 1e-3 / len(start) / np.maximum(budgets.reduced.max(1, initial=0), 1)
        )
        watch.offer_lower(0.0, budgets.anchor)
        for watch.iterations, (mixture, prices) in enumerate(descend(at, start, budgets.reduced)):
            nats, prices = mixture.upper(*every, budgets, prices)
            watch.offer_upper(nats, (budgets.spread(normalized(mixture.p)), prices))
            p = budgets.repair(budgets.spread(mixture.p))
            watch.offer_lower(at(p[usable]).lower(), p)
            watch.record("newton")
            if watch.ended():
                break
        weights, prices = watch.at_upper
        prices = prices / budgets.scale
        for k in kinks(budgets):
            gains = at(watch.at_lower[usable]).exact_divergences(*every)
            prices[k] = right_slope(limits, budgets, k, gains[None])
        result = Result(
            **watch.fields(watch.ended() or "stalled", "newton"),
            input_distribution=watch.at_lower,
            prices=prices / watch.unit,
            inputs=given.inputs,
            _states=given,
            _weights=weights,
        )
    warn_if_short(result)
    return result

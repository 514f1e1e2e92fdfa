"""``quantum.Problem``, with its run and its audit."""

import functools
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, Self

import numpy as np

from capmodel.base.display import counted
from capmodel.base.errors import ModelError
from capmodel.base.findings import (
    Findings,
    certificate_of,
    checked_array,
    checked_distribution,
)
from capmodel.base.information import Array, ArrayLike, most_information, nats_per, normalized
from capmodel.base.labels import Labels
from capmodel.base.validation import one_of
from capmodel.driver.options import Options
from capmodel.engines.base import INTERIOR_POINT_TOL
from capmodel.model.budgets import Budgets, presolve_budgets
from capmodel.model.cost import Cost
from capmodel.model.family_problem import FamilyProblem
from capmodel.model.problem import read_costs
from capmodel.model.slopes import kinks, right_slope
from capmodel.numerics.interior_point import descend

from .holevo import Mixture
from .result import Certificate, HolevoRate, OutputState, Result
from .states import States, read_states


class Problem(FamilyProblem[Result], family="quantum"):
    """The classical capacity of a channel whose output is a quantum state.

    Parameters
    ----------
    states : list or dict
        A density matrix or a state vector for each input, in a list or by label.
    costs : Cost or iterable of Cost
        Limits on the input's mean cost.

    Examples
    --------
    >>> import capmodel as cm
    >>> problem = cm.quantum.Problem([[1, 0], [0.5**0.5, 0.5**0.5]])
    >>> result = cm.solve(problem)
    >>> f"{result:.6f}", cm.verify(problem, result).ok
    ('0.600876', True)
    """

    costs: tuple[Cost, ...]
    _states: States
    _budgets: Budgets

    _engines = ("newton",)
    _result = Result

    def __init__(
        self, states: ArrayLike | Iterable[ArrayLike], *, costs: Iterable[Cost] | Cost = ()
    ) -> None:
        with np.errstate(all="ignore"):
            given = read_states(states)
        self._set(_states=given, costs=(limits := read_costs(costs, given)))
        self._set(_budgets=presolve_budgets(limits, len(given.matrices)))

    @property
    def states(self) -> tuple[np.ndarray, ...]:
        """The state vectors and the density matrices, as they were given."""
        return self._states.given

    @property
    def inputs(self) -> Labels:
        """Their labels, or None."""
        return self._states.inputs

    def _words(self) -> str:
        words = f"{counted(len(self.states), 'state')} of dimension {len(self.states[0]):,}"
        return words + f", with {counted(len(self.costs), 'cost')}" * bool(self.costs)

    def _most(self) -> float:
        return most_information(min(self._states.matrices.shape[:2]), "nats")

    def _mixture(self, p: Array) -> Mixture:
        return Mixture(self._states.matrices, self._states.entropies, p)

    def _solve(self, options: Options, start: Any) -> Result:
        one_of(options.engine, "engine", "auto", "newton")
        if start is not None:
            raise ModelError("A quantum problem takes no start; drop it.")
        given, budgets = self._states, self._budgets
        with options.tracked(INTERIOR_POINT_TOL) as tracker:
            usable, every = budgets.selector, (given.matrices, given.entropies)
            at = functools.partial(Mixture, given.matrices[usable], given.entropies[usable])
            # Near enough to the Slater point that a tight budget is not far exceeded.
            first = budgets.repair(budgets.spread(np.ones(budgets.usable.sum())))[usable]
            first += 1e-3 / len(first) / np.maximum(budgets.reduced.max(1, initial=0), 1)
            tracker.offer_lower(0.0, budgets.slater_point)
            steps = descend(at, normalized(first), budgets.reduced)
            for tracker.iterations, (mixture, prices) in enumerate(steps):
                weights = budgets.spread(normalized(mixture.p))
                # As the audit evaluates it, since σ's least eigenvalues change with any rounding.
                nats, prices = self._mixture(normalized(weights)).upper(*every, budgets, prices)
                tracker.offer_upper(nats, (weights, prices))
                p = budgets.repair(budgets.spread(mixture.p))
                tracker.offer_lower(at(p[usable]).lower(), p)
                tracker.record("newton")
                if tracker.ended():
                    break
            status, (weights, prices) = tracker.ended() or "stalled", tracker.at_upper
            if status != "optimal" and tracker.upper > self._most():
                tracker.offer_upper(self._most())
                tracker.record("newton")
            above = OutputState(tracker.upper, weights, prices / budgets.scale)
            prices = above.prices.copy()
            for k in kinks(budgets):
                gains = at(tracker.at_lower[usable]).exact_divergences(*every)
                prices[k] = right_slope(self.costs, budgets, k, gains[None])
            return Result(
                **tracker.fields(tracker.ended() or status, "newton"),
                input_distribution=tracker.at_lower,
                prices=prices / tracker.unit,
                inputs=given.inputs,
                certificate=Certificate(HolevoRate(tracker.lower, tracker.at_lower), above),
                _states=given,
            )

    def _audit(self, result: Result, rigorous: bool) -> Findings:
        if rigorous:
            raise ModelError(
                "Ball arithmetic does not cover quantum states; verify it without rigorous."
            )
        certificate = certificate_of(result, Certificate)
        below, above = certificate.lower, certificate.upper
        given, budgets, count = self._states, self._budgets, len(self.states)
        p = checked_distribution(below.input_distribution, "input", count)
        prices = checked_array(above.prices, "prices", (len(self.costs),), least=0)
        output = self._mixture(checked_distribution(above.weights, "mixture", count))
        upper = output.upper(
            given.matrices, given.entropies, budgets, prices * budgets.scale, True
        )[0]
        used = p > 0
        found = Findings(
            Mixture(given.matrices[used], given.entropies[used], p[used]).lower(),
            min(upper, self._most()),
        )
        for k in budgets.overspent(p):
            found.lower = 0.0
            found.reasons.append(f"The certificate's input exceeds the budget of cost {k}.")
        found.compare(result, below.nats, above.nats)
        found.same("input_distribution", result.input_distribution, p)
        if result.prices.shape == prices.shape:
            # At a kink the price is the slope, and not the multiplier.
            smooth = np.delete(np.arange(len(prices)), kinks(budgets))
            found.same("prices", result.prices[smooth], prices[smooth] / nats_per(result.units))
        else:
            found.same("prices", result.prices, prices)
        found.labels(result, inputs=self.inputs)
        return found

    def _data(self) -> dict[str, Any]:
        return {"states": self.states, "inputs": self.inputs, "costs": self.costs}

    @classmethod
    def _from_data(cls, data: Any) -> Self:
        states, labels = data.get("states", tuple[complex, ...]), data.get("inputs", Labels)
        if labels is not None and len(labels) != len(states):
            raise ValueError("its labels do not match its states")
        # Not through a dict, as a data frame's labels may repeat.
        made = cls(states, costs=data.costs("costs"))
        made._set(_states=replace(made._states, inputs=labels))
        return made

    def _private_fields(self) -> Mapping[str, Any]:
        return {"_states": self._states}

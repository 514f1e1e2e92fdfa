"""A Markov decision process, and the checks on what its functions return."""

from collections.abc import Callable
from typing import Any

import numpy as np

from capmodel.base.errors import ModelError
from capmodel.base.information import Array, ArrayLike
from capmodel.base.validation import (
    ROW_SUM_TOLERANCE,
    Immutable,
    called,
    first,
    nonnegative_array,
    real_array,
    real_number,
)

from .space import Space

_PROBES = 61


class Process(Immutable):
    """A Markov decision process on continuous spaces, whose cost is to be least.

    Its functions take n pairs of a state and an action at once, in arrays of the shape [n] where a
    box's ends are numbers, and otherwise [n, coordinate].

    Parameters
    ----------
    states : (low, high)
        The box of the states, with numbers or corners as its ends.
    actions : (low, high)
        That of the actions.
    cost : callable
        ``cost(s, a)`` is finite for each pair. For a reward, give its negative.
    transition : callable, optional
        ``transition(s, a)`` returns the m possible next states, [n, m] or [n, m, coordinate], and
        their chances, [n, m] or [m]. Continuous noise goes in as a quadrature rule.
    simulator : callable, optional
        In place of that, ``simulator(s, a, rng)`` draws one next state for each pair.
    discount : float, optional
        The factor for a discounted total. By default the average cost counts.
    start : array, optional
        The first state, for a discounted total and for simulations; by default uniform on the box.

    Examples
    --------
    >>> Process((0, 1), (0, 1), lambda s, a: s + a, simulator=lambda s, a, rng: rng.random(len(s)))
    <Process with a simulator: 1 state coordinate, 1 action coordinate, average cost>
    """

    discount: float | None
    _states: Space
    _actions: Space
    _cost: Callable[..., Any]
    _transition: Callable[..., Any] | None
    _simulator: Callable[..., Any] | None
    _start: Array | None

    def __init__(
        self,
        states: ArrayLike,
        actions: ArrayLike,
        cost: Callable[[Array, Array], Any],
        *,
        transition: Callable[[Array, Array], Any] | None = None,
        simulator: Callable[[Array, Array, np.random.Generator], Any] | None = None,
        discount: float | None = None,
        start: ArrayLike | None = None,
    ) -> None:
        if (transition is None) == (simulator is None):
            raise ModelError("A process moves by a transition or by a simulator; give one of them.")
        for function in (cost, simulator if transition is None else transition):
            if not callable(function):
                raise ModelError(
                    f"{function!r:.40} is no function; give one of states and actions."
                )
        if discount is not None and not 0 <= (discount := real_number(discount, "discount")) < 1:
            raise ModelError(f"discount is {discount:g}; use a factor from 0 to below 1, or None.")
        space = Space(states, "states")
        if start is not None:
            start, outer = space.read(start, "start")
            if outer:
                raise ModelError("start holds several states; give one, or None for a uniform one.")
        self._set(discount=discount, _states=space, _actions=Space(actions, "actions"))
        self._set(_cost=cost, _transition=transition, _simulator=simulator, _start=start)

    def __repr__(self) -> str:
        law = "a simulator" if self._transition is None else "a transition law"
        sizes = (
            f"{space.size} {space.name[:-1]} coordinate{'s' * (space.size > 1)}"
            for space in (self._states, self._actions)
        )
        aim = "average cost" if self.discount is None else f"discount {self.discount:g}"
        return f"<Process with {law}: {', '.join(sizes)}, {aim}>"


class Dynamics:
    """The process's functions, on rows. ``draws`` runs of a simulator stand in for its law."""

    def __init__(self, process: Process, draws: int, rng: np.random.Generator) -> None:
        self.states, self.actions, self.start = process._states, process._actions, process._start
        self.discounted, self.exact = process.discount is not None, process._simulator is None
        self.discount = 1.0 if process.discount is None else process.discount
        self._process, self._seed = process, int(rng.integers(2**63))
        self.outcomes = draws
        s, a = (space.at(np.full((_PROBES, 1), 0.5)) for space in (self.states, self.actions))
        if self.exact:
            self.outcomes = self.law(s, a)[1].shape[1]
            return
        runs = np.array([self._simulated(s, a, rng) for _ in range(8)])
        if np.ptp(runs, axis=0).any() and not np.ptp(runs, axis=1).any():
            raise ModelError(
                "simulator gives all pairs one random draw; draw for each, as in "
                "rng.normal(size=len(s))."
            )

    def _call(self, function: Any, name: str, s: Array, a: Array) -> Any:
        return called(function, name, self.states.shown(s), self.actions.shown(a))

    def _pair(self, s: Array, a: Array, row: int) -> str:
        return f"the state {self.states.shown(s)[row]} with the action {self.actions.shown(a)[row]}"

    def costs(self, s: Array, a: Array) -> Array:
        given = self._call(self._process._cost, "cost", s, a)
        usual = isinstance(given, np.ndarray) and given.shape == (len(s),) and given.dtype == float
        if usual and (bad := ~np.isfinite(given)).any():
            raise ModelError(
                f"cost is {given[bad][0]} at {self._pair(s, a, first(bad)[0])}; make it finite all "
                "over both boxes."
            )
        costs = real_array(given, "What cost returned", 1, 0)
        if costs.shape not in ((), (len(s),)):
            raise ModelError(
                f"cost returned {len(costs)} values for {len(s)} pairs; give one each."
            )
        return np.broadcast_to(costs, len(s))

    def law(self, s: Array, a: Array) -> tuple[Array, Array]:
        """The next states, [pair, outcome, coordinate], and their probabilities."""
        if not self.exact:
            # The same random numbers for every pair, or the least cost would pick out the luckiest.
            copies = (self.outcomes, 1)
            runs = [
                self._simulated(np.tile(state, copies), np.tile(action, copies), self._rng())
                for state, action in zip(s, a, strict=True)
            ]
            return np.array(runs), np.full((len(s), self.outcomes), 1 / self.outcomes)
        given = self._call(self._process._transition, "transition", s, a)
        if not isinstance(given, tuple) or len(given) != 2:
            raise ModelError("transition returned no pair; return next_states, probabilities.")
        points = real_array(given[0], "The array of next states", 2, 3, 1, 0)
        chances = np.atleast_1d(nonnegative_array(given[1], "The array of probabilities", 1, 2, 0))
        shape = len(s), chances.shape[-1]
        if points.shape != shape + self.states.shape or chances.shape not in (shape, shape[1:]):
            raise ModelError(
                f"For {len(s)} pairs, transition returned next states of shape {points.shape} and "
                f"probabilities of shape {chances.shape}; give them a row for each pair and a "
                f"column for each outcome, as in {shape + self.states.shape} and {shape[1:]}."
            )
        chances = np.broadcast_to(chances, shape)
        sums = chances.sum(axis=1, keepdims=True)
        if (bad := np.abs(sums - 1) > ROW_SUM_TOLERANCE).any():
            raise ModelError(
                f"The probabilities from {self._pair(s, a, first(bad)[0])} sum to "
                f"{sums[bad][0]:.9g}, not 1; divide them by their sum."
            )
        return self._inside(points.reshape(*shape, -1), chances > 0, s, a), chances / sums

    def _rng(self) -> np.random.Generator:
        return np.random.default_rng(self._seed)

    def draw(self, s: Array, a: Array, rng: np.random.Generator) -> Array:
        if not self.exact:
            return self._simulated(s, a, rng)
        points, chances = self.law(s, a)
        picks = np.argmax(rng.gumbel(size=chances.shape) + np.log(chances), axis=1)
        return np.asarray(points[np.arange(len(s)), picks])

    def _simulated(self, s: Array, a: Array, rng: np.random.Generator) -> Array:
        simulator: Any = self._process._simulator
        given = self._call(lambda s, a: simulator(s, a, rng), "simulator", s, a)
        points = real_array(given, "What simulator returned", 1, 2)
        if points.shape != (len(s), *self.states.shape):
            raise ModelError(
                f"For {len(s)} pairs, simulator returned the shape {points.shape}; return one next "
                "state for each."
            )
        return self._inside(points.reshape(len(s), 1, -1), True, s, a)[:, 0]

    def _inside(self, points: Array, possible: Any, s: Array, a: Array) -> Array:
        if (bad := self.states.outside(points) & possible).any():
            raise ModelError(
                f"From {self._pair(s, a, first(bad)[0])}, the process moves to "
                f"{self.states.shown(points)[first(bad)]}, outside the box of states; widen the "
                "box, or clip the next states to it."
            )
        return np.clip(points, self.states.low, self.states.high)

"""Choose the pairs of the finite program, and solve it: for the value, then for a policy."""

import numpy as np

from capmodel.base.information import Array
from capmodel.driver.tracker import BoundTracker

from .basis import Basis
from .policy import Greedy
from .process import Dynamics
from .program import Program, chunks, rows, spread_of
from .scenario import by_cones
from .smoothing import by_fast_gradient

_MOST_REFINEMENTS, _REFINED_STATES = 12, 256
_RESTART, _MOST_GROWTHS = 0.003, 4


class Fit:
    def __init__(
        self,
        dynamics: Dynamics,
        basis: Basis,
        samples: int,
        radius: float | None,
        rng: np.random.Generator,
        tracker: BoundTracker,
    ) -> None:
        self._dynamics, self._basis = dynamics, basis
        # Streams of their own make fewer samples the first of more.
        of_states, of_actions, self._rng = rng.spawn(3)
        self._states = dynamics.states.random(samples, of_states)
        actions = dynamics.actions.random(samples, of_actions)
        self._costs, self._drifts = rows(dynamics, basis, self._states, actions, tracker)
        self.spread = spread_of(self._costs)
        self.radius = radius or basis.natural * self.spread
        # With few samples the bound is what keeps the value finite.
        self._growths = _MOST_GROWTHS * (radius is None and samples >= 50 * basis.size)
        self.unit = 1 - dynamics.discount if dynamics.discounted else 1.0
        self._pairs, self._restart = np.zeros(0, np.intp), 0.0

    def optimise(self, engine: str, refine: bool, tracker: BoundTracker) -> bool:
        """Whether the norm bound decides the value. Our own choice grows until it does not."""
        while True:
            binding = self._refined(engine, refine, tracker, tracker.at_lower).binding
            binds = binding > 1e-3 * abs(tracker.lower) + 10 * tracker.tol
            if not (binds and self._growths and tracker.ended() == "optimal"):
                return binds
            self.radius, self._growths = 10 * self.radius, self._growths - 1

    def _refined(
        self, engine: str, refine: bool, tracker: BoundTracker, alpha: Array | None
    ) -> Program:
        """Refining gives new states their greedy actions, until they hardly lower the value."""
        dynamics, rng, quiet = self._dynamics, self._rng, 0
        visited = dynamics.states.random(_REFINED_STATES, rng)
        for left in reversed(range(_MOST_REFINEMENTS)):
            program = Program(self._costs, self._drifts, self.radius, self.unit, tracker)
            if alpha is not None:
                program.offer_weights(alpha)
            tracker.record(engine)
            if engine == "fast-gradient":
                by_fast_gradient(program)
            else:
                self._pairs = by_cones(program, engine, self._pairs, rng)
            if not (refine and left and tracker.seconds_left) or quiet == 2:
                break
            # Half of them follow the policy, which may live on an edge or on a few points.
            s = np.vstack([visited, dynamics.states.random(_REFINED_STATES, rng)])
            a = Greedy(dynamics, self._basis, alpha := tracker.at_lower).search(s)
            visited = rng.permutation(dynamics.draw(s, a, rng))[:_REFINED_STATES]
            costs, drifts = rows(dynamics, self._basis, s, a, tracker)
            self._add_restarts(s, drifts)
            miss = tracker.lower - (costs + drifts @ alpha).min() / self.unit
            quiet = quiet + 1 if miss < 30 * tracker.tol else 0
            self._states, self._costs = np.vstack([self._states, s]), np.append(self._costs, costs)
            self._drifts = np.vstack([self._drifts, drifts])
        return program

    def everywhere(self, engine: str, refine: bool, tracker: BoundTracker) -> Array:
        """Coefficients that are good also in the states which the best policy leaves for good.

        There the program's own solution is arbitrary, and its greedy policy may never come back.
        A process that now and then starts anew, anywhere, gives all states some weight.
        """
        dynamics, alpha = self._dynamics, np.asarray(tracker.at_lower)
        if dynamics.start is None and 1 - dynamics.discount >= _RESTART:
            return alpha
        self._restart, own = _RESTART, BoundTracker(tracker.tol, "nats", tracker.seconds_left)
        self._add_restarts(self._states, self._drifts)
        self._refined(engine, refine, own, alpha)
        return np.asarray(own.at_lower)

    def _add_restarts(self, s: Array, drifts: Array) -> None:
        for part in chunks(*drifts.shape) if self._restart else ():
            anew = self._basis.mean - self._basis.at(s[part]).T
            drifts[part] += self._restart * (anew - drifts[part])

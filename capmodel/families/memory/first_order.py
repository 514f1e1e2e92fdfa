"""The dual bound at a long memory, by a method that never forms the program's matrix.

The program's dual asks for the policy with the most conditional information. Blahut and Arimoto's
step climbs on it: log π gains each action's advantage, under the T that π itself induces. That T
and a potential are then a certificate, however far the climb has come.

If the best input all but avoids some contexts, T keeps circling there, and the bound stalls above
its least value. The conic program has no such trouble.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from capmodel.base.information import FLOOR, Array, normalized, softmax
from capmodel.driver.tracker import BoundTracker
from capmodel.numerics.matrices.entries import Matrix, csr

from .dual_bound import Decisions, DualPoint

# No action gets less than this many times tol, within these limits on its logarithm. A rarer one
# would take long to come back, and a commoner one would cost the bound its last digits.
_LEAST_SHARE, _LEAST_LOGS = 10, (-25.0, -14.0)
# News takes as many sweeps as the memory is long to cross the nodes, and these many more to fade.
_FURTHER_SWEEPS = 5
_CHECK_GROWTH, _FIRST_CHECK = 1.3, 20
_MOST_POLISHES = 400
_SHORTEST_STEP, _LONGEST_STEP = 0.2, 1e4
# Of a logarithm in one step. The rarest actions' advantages are too rough to go further by.
_LONGEST_MOVE = 1.0
# Sweeps go on, for up to so many rounds, until one changes this share of what the first did.
_MOST_ROUNDS, _SETTLED = 4, 0.02


@dataclass(frozen=True, eq=False)
class Progress:
    point: DualPoint
    gap: float  # about how far that is above the least bound at this memory
    iterations: int
    step: float


class _Policies:
    """Arrays by [next input, node]. An input that is not allowed has a log of −∞."""

    def __init__(self, decisions: Decisions, tol: float = 0.0) -> None:
        self._least = float(np.clip(np.log(_LEAST_SHARE * tol + FLOOR), *_LEAST_LOGS))
        inputs, onward = decisions.kernel.shape[1], decisions.onward
        self._shape, self._onward = (inputs, decisions.size), onward
        self._slots = decisions.nodes.words % inputs * decisions.size + decisions.tails
        self.barred = self.spread(np.zeros(len(self._slots)), -np.inf)
        self._lengths = np.diff(onward.indptr)
        self._starts = onward.indptr[
            np.searchsorted(decisions.tails, np.arange(decisions.size + 1))
        ]

    def spread(self, by_action: Array, fill: float = 0.0) -> Array:
        full = np.full(self._shape, fill)
        full.ravel()[self._slots] = by_action
        return full

    def by_action(self, full: Array) -> Array:
        return np.asarray(full.take(self._slots))

    def tidied(self, logs: Array) -> tuple[Array, Array]:
        """Floored and normalised, as logarithms, which are 0 where barred, and as chances."""
        logs = np.maximum(logs - (logs + self.barred).max(axis=0), self._least)
        chances = np.exp(logs + self.barred)
        chances /= (totals := chances.sum(axis=0))
        return np.where(chances > 0, logs - np.log(totals), 0.0), chances

    def chain(self, chances: Array) -> Matrix:
        """From node to node, with the rows of each node's actions one after the other."""
        entries = self._onward.data * np.repeat(self.by_action(chances), self._lengths)
        return csr((entries, self._onward.indices, self._starts), shape=(self._shape[1],) * 2)


def policy_steps(
    decisions: Decisions, usage: Array | None, step: float | None, tracker: BoundTracker
) -> Iterator[Progress]:
    """Ever rarer checks of a run from the actions' ``usage``, and a last one when time is up.

    ``step`` is the last of a run with a shorter memory, if there was one.
    """
    policies, size = _Policies(decisions, tracker.tol), decisions.size
    start = np.zeros(len(decisions.tails)) if usage is None else np.log(np.maximum(usage, FLOOR))
    logs = before = policies.tidied(policies.spread(start))[0]
    law, potential = np.full(size, 1 / size), np.zeros(size)
    sweeps, streak, due, lengths = decisions.memory + _FURTHER_SWEEPS, 0, 1, _StepRule(step)
    logs_seen, checked = np.zeros((decisions.contexts, decisions.outputs)), 0
    for count in range(1, 2**62):
        ahead, chances = policies.tidied(logs + streak / (streak + 3) * (logs - before))
        chain = policies.chain(chances)
        law = _stationary(chain.T, law, sweeps)
        flow = law * chances
        output = decisions.output_law(policies.by_action(flow))
        output += FLOOR
        # A product with ones, as NumPy sums a short axis slowly.
        test = output / (output @ np.ones(decisions.outputs))[:, None]
        rewards = decisions.surprises(log_test := np.log(test)) - decisions.entropies
        means = (chances * policies.spread(rewards)).sum(axis=0)
        gain = float(law @ means)
        potential = _relative_values(chain, means - gain, potential, sweeps)
        advantages = policies.spread(rewards + decisions.onward @ potential)
        advantages -= (chances * advantages).sum(axis=0)
        step, fell = lengths.after(gain, streak, ahead, flow, log_test, output)
        following = policies.tidied(
            ahead + (step * advantages).clip(-_LONGEST_MOVE, _LONGEST_MOVE)
        )[0]
        # Momentum starts again when it points downhill.
        streak = 0 if fell or np.vdot(flow * advantages, following - logs) < 0 else streak + 1
        before, logs = logs, following
        tracker.iterations += 1
        tracker.pulse()
        logs_seen += log_test
        if count >= due or not tracker.seconds_left:
            # In contexts that the best input avoids, T circles its optimum, and its mean is better.
            mean = np.maximum(softmax(logs_seen / (count - checked)), FLOOR)
            points = (
                _certified(decisions, policies, own, potential, gain, tracker)
                for own in (test, mean)
            )
            point = replace(min(points, key=lambda own: own.nats), usage=policies.by_action(flow))
            yield Progress(point, point.nats - gain, count, step)
            logs_seen[:], checked = 0.0, count
            if not tracker.seconds_left:
                return
            due = max(int(_CHECK_GROWTH * count), count + _FIRST_CHECK)


class _StepRule:
    """A step of 1 suits a noiseless channel. Noise shrinks the input's changes, and allows more."""

    def __init__(self, step: float | None) -> None:
        # A longer memory has no less curvature, though a warm start may not show it.
        self._step, self._most = step or 1.0, _LONGEST_STEP
        self._curvature = 0.0 if step is None else 0.8 / step
        self._last: tuple[float, Array, Array] | None = None

    def after(
        self, gain: float, streak: int, logs: Array, flow: Array, log_test: Array, output: Array
    ) -> tuple[float, bool]:
        """The next step, and whether the last one lost."""
        last, self._last = self._last, (gain, logs, log_test)
        if last is None:
            return self._step, False
        moved = float(np.vdot(flow, (logs - last[1]) ** 2))
        # A loss that is small beside the move is the sweeps' error, or momentum's ripple.
        fell = last[0] - gain > 0.1 * moved / self._step + 1e-14
        if fell and streak < 3:
            self._most = max(0.7 * self._step, _SHORTEST_STEP)
        if moved > 1e-20:
            change = log_test - last[2]
            shown = float(np.vdot(output, np.square(change, out=change)))
            self._curvature = max(self._curvature, shown / moved)
        self._most *= 1.002
        allowed = 1 / min(max(1.05 * self._curvature, 1 / _LONGEST_STEP), 1.0)
        self._step = min(allowed, 1.3 * self._step, self._most)
        return self._step, fell


def _stationary(transposed: Matrix, law: Array, sweeps: int) -> Array:
    law = _settled(lambda x: transposed @ x, law, sweeps, lambda change: np.abs(change).sum())
    return normalized(np.maximum(law, FLOOR))


def _relative_values(chain: Matrix, means: Array, potential: Array, sweeps: int) -> Array:
    potential = _settled(lambda x: chain @ x + means, potential, sweeps, np.ptp)
    return np.asarray(potential - potential[0])


def _settled(
    sweep: Callable[[Array], Array], x: Array, sweeps: int, size: Callable[[Array], Any]
) -> Array:
    first = None
    for _ in range(_MOST_ROUNDS):
        change = sweep(x) - x
        first = size(change) if first is None else first
        if size(change) <= _SETTLED * first + 1e-15:
            return x + change
        # One lazy sweep a round, so that a periodic chain settles too.
        x = x + change / 2
        for _ in range(sweeps):
            x = sweep(x)
    return x


def _certified(
    decisions: Decisions,
    policies: _Policies,
    test: Array,
    potential: Array,
    gain: float,
    tracker: BoundTracker,
) -> DualPoint:
    """Damped value iteration, under which the bound never rises, until it all but stops falling."""
    rewards = decisions.surprises(np.log(test)) - decisions.entropies
    history: list[float] = []
    patience = decisions.memory + 2 * _FURTHER_SWEEPS
    for _ in range(_MOST_POLISHES if tracker.seconds_left else 2 * patience):
        best = policies.spread(rewards + decisions.onward @ potential, -np.inf).max(axis=0)
        rises = best - potential - gain
        history.append(float(rises.max()))
        potential = potential + 0.8 * rises
        if len(history) > patience and not history[-1] < 0.98 * history[-1 - patience] - 1e-14:
            break
    return DualPoint(decisions.bound(test, potential), test, potential, np.zeros(0))


def lifted(shorter: Decisions, usage: Array, longer: Decisions) -> Array:
    """A start for a memory that is one longer, whose nodes are the ``shorter`` one's actions."""
    inputs, policies = shorter.kernel.shape[1], _Policies(shorter)
    chances = policies.tidied(policies.spread(np.log(np.maximum(usage, FLOOR))))[1]
    following = shorter.onward @ chances.T
    words = inputs ** (shorter.memory + 1)
    keys = shorter.nodes.states[shorter.tails] * words + shorter.nodes.words
    wanted = longer.nodes.states[longer.tails] * words + longer.nodes.words // inputs
    order = np.argsort(keys, kind="stable")
    found = order[np.searchsorted(keys[order], wanted).clip(max=len(keys) - 1)]
    return np.asarray(following[found, longer.nodes.words % inputs])

"""The dual bound, with a test distribution T(y | a graph's node k uses ago, the last k outputs).

An action is the next input. Its node is the last k inputs, with the channel's state and the graph's
node before them. Its reward is the expected surprise of the output under T, less a lower bound on
the output's entropy given the inputs. For any T and any potential h,

    C ≤ max over actions a of  reward(a) + E[h(next node) | a] − h(node of a).

The sender is in effect told a state that is k uses old. That can only raise the bound, and matters
less as k grows. With k = 0 it is the Q-graph bound of Sabag, Permuter and Pfister.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from capmodel.base.information import EPS, Array, Indices, log, sums_by
from capmodel.base.machine import require_memory
from capmodel.driver.tracker import BoundTracker
from capmodel.numerics.matrices.entries import Matrix, csr

from .chain import recurrent_words
from .constraint import Automaton, TooLargeError
from .graphs import renumbered, with_long_past
from .word_laws import WordLaws, laws_of

# The numbers in the largest array: the graph's nodes × states × max(inputs, outputs)^(k + 1).
MOST_NUMBERS = 2**25
# What a run holds, in bytes: for each of those, and for each way in which an action can go.
_BYTES, _MOVE_BYTES = 80, 220


@dataclass(frozen=True, eq=False)
class Nodes:
    """The decision process without its chances, which exact arithmetic shares."""

    states: Indices  # of each node: the graph's node × the number of states + the channel's state
    contexts: Indices  # of each node: the constraint's
    words: Indices  # of each action: the number of its k + 1 inputs, the oldest as the first digit
    tails: Indices  # of each action: its node
    # For each way in which an action can go: the action, the oldest output, and the next node.
    moves: tuple[Indices, Indices, Indices]


@dataclass(frozen=True, eq=False)
class DualPoint:
    """A T and a potential, with their bound."""

    nats: float
    test: Array
    potential: Array
    usage: Array  # about how often the best input takes each action

    def offer(self, tracker: BoundTracker, proof: Any) -> None:
        """A larger program takes the credit only if it gains more than a solver's noise."""
        if self.nats < tracker.upper - min(tracker.tol / 10, 1e-9):
            tracker.offer_upper(self.nats, proof)


def size_of(kernel: Array, graph: Indices, memory: int) -> float:
    return len(graph) * len(kernel) * float(max(*kernel.shape[1:3], 2)) ** min(memory + 1, 64)


def require_room(kernel: Array, graph: Indices, memory: int) -> None:
    if (size := size_of(kernel, graph, memory)) > MOST_NUMBERS:
        most = memory - math.ceil(math.log(size / MOST_NUMBERS, max(*kernel.shape[1:3], 2)))
        remedy = f"use at most {most}" if 0 <= most < memory < 63 else "lower it"
        raise TooLargeError(
            f"The memory is past the limit: the upper bound's arrays would have over "
            f"{MOST_NUMBERS:,} numbers; {remedy}."
        )
    moves = len(graph) * np.count_nonzero(kernel) * float(kernel.shape[1]) ** memory
    require_memory(_BYTES * size + _MOVE_BYTES * moves, f"A memory of {memory}", "lower it")


def nodes_of(kernel: Array, constraint: Automaton, graph: Indices, memory: int) -> Nodes:
    """Those with a long past. The input is at any other for a few uses only."""
    states, inputs = kernel.shape[:2]
    pasts, contexts = recurrent_words(constraint, memory)
    past, x = np.nonzero(constraint.successors[contexts] >= 0)
    words, size = pasts[past] * inputs + x, len(constraint.successors)
    following = words % inputs**memory * size + constraint.successors[contexts[past], x]
    onto, oldest = np.searchsorted(pasts * size + contexts, following), words // inputs**memory

    parts = []
    for first in range(inputs):
        edges = np.flatnonzero(oldest == first)
        s, y, after = (own[None, :, None] for own in np.nonzero(kernel[:, first]))
        g = np.arange(len(graph))[:, None, None]
        actions = (g * states + s) * len(words) + edges
        heads = (graph[g, y] * states + after) * len(pasts) + onto[edges]
        parts.append([own.ravel() for own in np.broadcast_arrays(actions, y, heads)])
    actions, y, heads = map(np.concatenate, zip(*parts, strict=True))
    joint = np.arange(len(graph) * states)
    tails = (joint[:, None] * len(pasts) + past).ravel()
    recurs = with_long_past(len(joint) * len(pasts), tails[actions], heads)
    kept, number = recurs[tails], renumbered(recurs)
    own = kept[actions]
    return Nodes(
        np.repeat(joint, len(pasts))[recurs],
        np.tile(contexts, len(joint))[recurs],
        np.tile(words, len(joint))[kept],
        number[tails[kept]],
        (renumbered(kept)[actions[own]], y[own], number[heads[own]]),
    )


class Decisions:
    """The decision process. ``entropies`` has the lower bounds, by [state, last inputs]."""

    def __init__(
        self, kernel: Array, constraint: Automaton, graph: Indices, memory: int, entropies: Array
    ) -> None:
        require_room(kernel, graph, memory)
        self.kernel, self.graph, self.memory = kernel, graph, memory
        states, inputs, self.outputs = kernel.shape[:3]
        self.nodes = nodes = nodes_of(kernel, constraint, graph, memory)
        self.tails, self.size = nodes.tails, len(nodes.states)
        joint, self._laws = nodes.states[nodes.tails], WordLaws(kernel, memory + 1)
        self._places = joint * inputs ** (memory + 1) + nodes.words
        self.entropies = entropies[joint % states, nodes.words % entropies.shape[1]]
        actions, y, heads = nodes.moves
        oldest = nodes.words[actions] // inputs**memory
        chances = kernel[joint[actions] % states, oldest, y, nodes.states[heads] % states]
        places = actions.astype(np.int32), heads.astype(np.int32)
        self.onward: Matrix = csr((chances, places), shape=(len(joint), self.size))

    @property
    def contexts(self) -> int:
        """The rows of T."""
        return int(len(self.graph) * self.outputs**self.memory)

    def surprises(self, logs: Array) -> Array:
        """For each action, the mean of −``logs`` at the context and the output."""
        means = self._laws.means(logs.reshape(len(self.graph), -1))
        return np.asarray(-means.take(self._places))

    def output_law(self, usage: Array) -> Array:
        """The chance of each context and output, if the actions are taken this often."""
        size = len(self.graph) * len(self.kernel) * self.kernel.shape[1] ** (self.memory + 1)
        law = sums_by(self._places, usage, size).reshape(len(self.graph), -1)
        return self._laws.mixed(law).reshape(-1, self.outputs)

    @cached_property
    def weight_count(self) -> float:
        """About how many entries ``weights`` has."""
        # The outputs that one input can lead to: from a known state, or else from any.
        reach = self.kernel.any(axis=3)
        if np.count_nonzero(self.kernel, axis=3).max() > 1:
            reach = reach.any(axis=0)
        fan = np.count_nonzero(reach, axis=-1).mean()
        return float(len(self.tails) * fan ** (self.memory + 1))

    def weights(self) -> Matrix:
        """The matrix of ``surprises``, by [action, context·outputs + y]."""
        (states, inputs), length = self.kernel.shape[:2], self.memory + 1
        words, own = np.unique_inverse(self.nodes.words)
        digits = words[:, None] // inputs ** np.arange(length)[::-1] % inputs
        joint = self.nodes.states[self.tails]
        rows = csr(laws_of(self.kernel, digits).reshape(len(words) * states, -1))
        rows = rows[own * states + joint % states]
        shifts = np.repeat(joint // states * rows.shape[1], np.diff(rows.indptr))
        shape = len(joint), self.contexts * self.outputs
        return csr((rows.data, rows.indices + shifts, rows.indptr), shape=shape)

    def bound(self, test: Array, potential: Array) -> float:
        """In nats, for any positive ``test`` and any ``potential``."""
        surprises = self.surprises(log(test / test.sum(axis=1, keepdims=True)))
        # Each use of the channel adds a sum over its outputs and states, of positive terms; and
        # the sum that makes T a distribution. The 2 is for the logarithm's absolute error.
        terms = self._laws.roundings + self.outputs + 16
        rewards = surprises - self.entropies
        rewards += terms * EPS * (2 + surprises + np.abs(self.entropies))
        entries = self.onward.tocoo()
        rises = entries.data * (potential[entries.col] - potential[self.tails[entries.row]])
        # A chance is a sum over the outputs, and each successor adds one rounding more.
        fan = terms + np.diff(self.onward.indptr)
        rounding = fan * EPS * np.bincount(entries.row, np.abs(rises))
        return float(np.max(rewards + np.bincount(entries.row, rises) + rounding))

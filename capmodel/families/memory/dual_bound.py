"""The dual bound on the capacity without feedback, with a test distribution T(y | last k outputs).

An action is the next input. Its node is the last k inputs and the channel's state before them, and
its reward the expected divergence from T of the output's law, given these and the last k outputs.

If the inputs drive the state, or there is only one, that law is the channel's own row. Otherwise
the bound gives something away: a state k uses old is revealed to both ends. That can only raise it,
and matters less as k grows.
"""

import numpy as np

from capmodel.base.information import log
from capmodel.numerics.matrices.entries import csr

from .channel import FiniteStateChannel
from .conic_bound import Decisions, require_small
from .constraint import Automaton, Word

# The words' laws are formed dense, and may have this many times the entries that are not zero.
_DENSITY = 16


def dual_decisions(
    channel: FiniteStateChannel, words: frozenset[Word], memory: int, most: int
) -> Decisions:
    """``most`` limits the number of weights."""
    kernel, states, (inputs, outputs) = channel.kernel, channel.states, channel.shape
    require_small(float(max(outputs, 2)) ** min(memory, 64), most)
    automaton = Automaton.avoiding(words, inputs, memory)
    c, x = np.nonzero(automaton.successors >= 0)
    require_small(len(c) * states * outputs ** (memory + 1) * states / _DENSITY, most)
    pasts = [context[len(context) - memory :] for context in automaton.contexts]
    window = np.column_stack([np.array(pasts, np.intp).reshape(len(pasts), memory)[c], x])

    # [edge, first state, outputs so far, state]
    laws = np.broadcast_to(np.eye(states)[:, None], (len(c), states, 1, states))
    by_input = kernel.transpose(1, 0, 2, 3).reshape(inputs, 1, states, -1)
    for column in window.T:
        laws = (laws @ by_input[column]).reshape(len(c), states, -1, states)
    joint = laws.sum(axis=3).reshape(len(c) * states, -1, outputs)
    require_small(int(np.count_nonzero(joint)), most)
    entropies = -(joint * log(joint / np.maximum(joint.sum(2, keepdims=True), 5e-324))).sum((1, 2))

    drift = kernel.sum(axis=2).transpose(1, 0, 2)[window[:, 0]]
    edge, s, after = np.nonzero(drift)
    heads = automaton.successors[c, x][edge] * states + after
    shape = len(joint), len(pasts) * states
    return Decisions(
        (c[:, None] * states + np.arange(states)).ravel(),
        csr((drift[edge, s, after], (edge * states + s, heads)), shape=shape),
        entropies,
        csr(joint.reshape(len(joint), -1)),
        outputs,
        (memory + 2) * (states + 8),
    )

"""Lower bounds on the entropy of an output, given the inputs and the earlier outputs."""

import math
from dataclasses import dataclass

import numpy as np

from capmodel.base.information import EPS, Array, log
from capmodel.numerics.matrices.entries import row_blocks

from .channel import FiniteStateChannel
from .constraint import Automaton
from .source import Source
from .windows import MOST_ENTRIES, Tree
from .word_laws import laws_of, roundings_per_use

# The pairs of words that a block's entropy sums over, times the states' square: by default, and
# when a user names the memory.
USUAL_PAIRS, MOST_PAIRS = 2**22, 2**25


@dataclass(frozen=True, eq=False)
class NoiseProof:
    """What bounds the entropy rate of noise that the input has no effect on."""

    windows: Tree
    potential: Array  # for each state of the noise's closed class


def is_additive(channel: FiniteStateChannel) -> bool:
    """Whether the state ignores the input, and the input only permutes the outputs."""
    by_input = channel.kernel.transpose(1, 2, 0, 3)
    return len({tuple(sorted(own.tobytes() for own in steps)) for steps in by_input}) == 1


def noise_source(channel: FiniteStateChannel) -> Source:
    """The channel with its first input alone, whose output is then the noise."""
    alone = FiniteStateChannel.__new__(FiniteStateChannel)
    alone._set(kernel=channel.kernel[:, :1], inputs=None, outputs=None)
    return Source.markov(alone, Automaton(((),), np.zeros((1, 1), np.intp)))


def noise_proof(channel: FiniteStateChannel, gap: float, deadline: float) -> NoiseProof:
    process = noise_source(channel).at(np.ones((1, 1)))
    tree = process.output_tree(gap, MOST_ENTRIES, deadline)
    return NoiseProof(tree, process.least_entropy(tree)[1])


def noise_entropy(channel: FiniteStateChannel, proof: NoiseProof) -> float:
    """At most the noise's entropy rate, in nats."""
    process = noise_source(channel).at(np.ones((1, 1)))
    return process.least_entropy(proof.windows, proof.potential)[0]


def pairs_of(kernel: Array, depth: int) -> float:
    return len(kernel) ** 2 * float(kernel.shape[1] * kernel.shape[2]) ** min(depth + 1, 64)


def depth_for(channel: FiniteStateChannel, memory: int, most: int) -> int:
    """How many earlier uses to condition on. Where they fix the state, none are needed."""
    if channel.unifilar:
        return 0
    return max(
        (d for d in range(min(memory, 64) + 1) if pairs_of(channel.kernel, d) <= most), default=0
    )


def block_entropies(kernel: Array, depth: int, memory: int) -> Array:
    """By [state, the inputs of ``memory`` + 1 uses], at most the last output's entropy.

    That is conditioned on the ``depth`` uses before it and on the state before those, and then
    averaged over where the state has drifted to by then.
    """
    states, inputs, outputs = kernel.shape[:3]
    words = (
        np.arange(inputs ** (depth + 1))[:, None] // inputs ** np.arange(depth + 1)[::-1] % inputs
    )
    parts = []
    for block in row_blocks(len(words), int(pairs_of(kernel, depth))):
        joint = laws_of(kernel, words[block]).reshape(-1, states, outputs**depth, outputs)
        given = joint / np.maximum(joint.sum(axis=3, keepdims=True), 5e-324)
        # In two levels, so that rounding grows with the root of the number of terms.
        terms = (
            -(joint * log(given)).sum(axis=3).reshape(*joint.shape[:2], outputs ** (depth // 2), -1)
        )
        parts.append(terms.sum(axis=3).sum(axis=2))
    entropies, drift = np.concatenate(parts).T, kernel.sum(axis=2)
    for _ in range(memory - depth):
        entropies = (drift @ entropies).reshape(states, -1)
    roundings = (memory + 2) * roundings_per_use(kernel)
    roundings += 2 * outputs ** math.ceil(depth / 2) + outputs
    # A relative error in a chance is an absolute one under the logarithm: the 2.
    return np.asarray(entropies - roundings * EPS * (2 + entropies))

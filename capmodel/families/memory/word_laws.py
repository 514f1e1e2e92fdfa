"""The law of a word of outputs, given the first state and a word of inputs, with no matrix of it.

A word's number has its oldest symbol as the first digit.
"""

import numpy as np

from capmodel.base.information import Array, Indices

# A few uses are taken at a time, as one matrix of about this order, which suits BLAS.
_ORDER = 40


class WordLaws:
    """For words of ``length`` symbols. Each array has a first axis that is only carried along."""

    def __init__(self, kernel: Array, length: int) -> None:
        states, inputs, outputs = kernel.shape[:3]
        self._states, most = states, 1
        while most < length and states * max(inputs, outputs, 2) ** (most + 1) <= _ORDER:
            most += 1
        steps = [length % most] * bool(length % most) + [most] * (length // most)
        blocks = {uses: _block(kernel, uses) for uses in set(steps)}
        # By [(state, inputs), (outputs, next state)], from the oldest uses to the latest.
        self._blocks = [blocks[uses] for uses in steps]
        self._blocks[-1] = self._blocks[-1].reshape(len(blocks[most]), -1, states).sum(axis=2)
        # The inputs that come after each block.
        self._later = [inputs ** sum(steps[k + 1 :]) for k in range(len(steps))]
        self.roundings = length * roundings_per_use(kernel) + sum(
            int(np.count_nonzero(block, axis=1).max()) for block in self._blocks
        )

    def means(self, values: Array) -> Array:
        """From ``values`` by [·, outputs], their means by [·, (state, inputs)]."""
        count = len(values)
        for block, later in zip(self._blocks[::-1], self._later[::-1], strict=True):
            values = _applied(block, values, later)
        return values.reshape(count, -1)

    def mixed(self, law: Array) -> Array:
        """The transpose: from a law on [·, (state, inputs)], that on [·, outputs]."""
        count = len(law)
        for block, later in zip(self._blocks, self._later, strict=True):
            law = _applied(block.T, law, later)
        return law.reshape(count, -1)


def roundings_per_use(kernel: Array) -> int:
    """Each use has the kernel's own sum, which misses 1, and one over the states."""
    states, inputs = kernel.shape[:2]
    fan = int(np.count_nonzero(kernel.reshape(states * inputs, -1), axis=1).max())
    return int(fan + states + 10)


def _applied(matrix: Array, values: Array, later: int) -> Array:
    if later == 1:
        return np.asarray(values.reshape(-1, matrix.shape[1]) @ matrix.T)
    return np.asarray(matrix @ values.reshape(-1, matrix.shape[1], later))


def _block(kernel: Array, uses: int) -> Array:
    joined = kernel
    for _ in range(uses - 1):
        joined = np.einsum("sxyt,tuvr->sxuyvr", joined, kernel)
        joined = joined.reshape(len(kernel), -1, joined.shape[3] * joined.shape[4], len(kernel))
    return joined.reshape(joined.shape[0] * joined.shape[1], -1)


def laws_of(kernel: Array, words: Indices) -> Array:
    """The matrix itself, for the inputs in the rows of ``words``: [word, state, outputs]."""
    states, inputs = kernel.shape[:2]
    laws = np.broadcast_to(np.eye(states)[:, None], (len(words), states, 1, states))
    by_input = kernel.transpose(1, 0, 2, 3).reshape(inputs, 1, states, -1)
    for column in words.T:
        laws = (laws @ by_input[column]).reshape(len(words), states, -1, states)
    return np.asarray(laws.sum(axis=3))

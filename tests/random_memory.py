"""Seeded channels with memory, and slow references for them that share no code with the product."""

import itertools

import numpy as np
from scipy.special import entr

from capmodel import memory


def random_channel(rng, unifilar=None):
    """Often with zeros and with tiny entries, and so at times one that never forgets."""
    states, inputs, outputs = rng.integers(1, 4), rng.integers(2, 4), rng.integers(2, 4)
    shape = states, inputs, outputs, states
    kernel = rng.random(shape) ** rng.choice([1, 3, 30])
    if rng.random() < 0.5 if unifilar is None else unifilar:
        kernel *= rng.integers(states, size=(*shape[:3], 1)) == np.arange(states)
    flat = kernel.reshape(states, inputs, -1)
    flat *= (rng.random(flat.shape) > rng.choice([0, 0.5])) | (flat == flat.max(2, keepdims=True))
    return memory.FiniteStateChannel(kernel / kernel.sum(axis=(2, 3), keepdims=True))


def random_words(rng, inputs):
    return [tuple(rng.integers(inputs, size=rng.integers(2, 4))) for _ in range(rng.integers(3))]


def joint_steps(kernel, matrix):
    """[x, y, (word, state), (next word, next state)], and the stationary law."""
    words, inputs = matrix.shape
    states, _, outputs, _ = kernel.shape
    steps = np.zeros((inputs, outputs, words, states, words, states))
    for word, x in np.ndindex(matrix.shape):
        after = (word * inputs + x) % words
        steps[x, :, word, :, after] = matrix[word, x] * kernel[:, x].transpose(1, 0, 2)
    steps = steps.reshape(inputs, outputs, words * states, -1)
    lazy = (steps.sum(axis=(0, 1)) + np.eye(words * states)) / 2
    for _ in range(60):
        lazy = lazy @ lazy
        lazy /= lazy.sum(axis=1, keepdims=True)
    return steps, lazy[0]


def block_information(kernel, matrix, length):
    """I(Xⁿ; Yⁿ) in nats, summed over every pair of words."""
    steps, law = joint_steps(kernel, matrix)
    inputs, outputs = steps.shape[:2]
    joint = np.zeros((inputs**length, outputs**length))
    for i, xs in enumerate(itertools.product(range(inputs), repeat=length)):
        alphas = law[None]
        for x in xs:
            alphas = np.einsum("wz,yzv->wyv", alphas, steps[x]).reshape(-1, len(law))
        joint[i] = alphas.sum(axis=1)
    return entr(joint.sum(0)).sum() + entr(joint.sum(1)).sum() - entr(joint).sum()


def simulated_rate(kernel, matrix, rng, runs=400, length=1000, burn=100):
    """The mean information density of sampled paths in nats, and its standard error."""
    steps, law = joint_steps(kernel, matrix)
    size, outputs = len(law), steps.shape[1]
    edges = steps.transpose(2, 0, 1, 3).reshape(size, -1).cumsum(axis=1)
    z = rng.choice(size, runs, p=law)
    by_x, by_y = steps.sum(axis=1), steps.sum(axis=0)
    beliefs, density = np.tile(law, (3, runs, 1)), np.zeros(runs)
    for t in range(burn + length):
        drawn = (edges[z] < rng.random((runs, 1)) * edges[z, -1:]).sum(axis=1)
        pair, z = np.divmod(drawn, size)
        x, y = np.divmod(pair, outputs)
        beliefs = np.einsum("krz,krzv->krv", beliefs, np.stack([steps[x, y], by_x[x], by_y[y]]))
        chances = beliefs.sum(axis=2)
        beliefs /= chances[..., None]
        density += (t >= burn) * np.log(chances[0] / chances[1] / chances[2]) / length
    return density.mean(), density.std(ddof=1) / np.sqrt(runs)

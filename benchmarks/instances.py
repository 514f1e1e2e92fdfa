"""The seeded problems that the benchmarks share."""

import numpy as np
from scipy import sparse, special

import capmodel as cm

# The kinds of ``robust``, and how many dense matrices define each.
MATRICES = {"box": 2, "kl": 1, "affine": 6, "box & kl": 3, "chi-square": 1, "shared": 1}
CUT = ("box & kl", "chi-square", "shared")


def peaked(inputs, outputs, seed=0):
    """Postek and Ben-Tal's §4.2: rows proportional to W⁴, with W uniform on [1, 6.7]."""
    weights = np.random.default_rng(seed).uniform(1, 6.7, (inputs, outputs)) ** 4
    return weights / weights.sum(axis=1, keepdims=True)


def robust(kind, size, seed=0):
    """One of the sets of ``MATRICES``, around ``peaked``."""
    center = peaked(size, size, seed)
    if kind == "box":
        return cm.Box.around(center, relative=0.2)
    if kind == "kl":
        return cm.KLBall(center, 0.02, units="nats")
    if kind == "box & kl":
        return cm.Box.around(center, relative=0.2) & cm.KLBall(center, 0.01, units="nats")
    if kind == "chi-square":
        return cm.DivergenceBall(center, 0.01, "chi-square")
    if kind == "shared":
        return cm.Ball(center, 0.05, shared=True)
    # As in §4.2, with Γ = 0.5: one of five parameters pulls each row towards uniform.
    directions = np.zeros((5, size, size))
    owners = np.random.default_rng(seed + 1).integers(5, size=size)
    directions[owners, np.arange(size)] = 0.5 * (1 / size - center)
    return cm.Affine(center, directions, domain="ball", nonnegative=True)


def uniform(inputs, outputs, seed=0):
    """Sutter's Example 5.2.15: rows proportional to uniform random numbers."""
    weights = np.random.default_rng(seed).random((inputs, outputs))
    return weights / weights.sum(axis=1, keepdims=True)


def gaussian(inputs=1000, outputs=200, peak=5.0):
    """Unit Gaussian noise on a grid of [−peak, peak], quantised evenly over ±(peak + 3)."""
    edges = np.concatenate([[-np.inf], np.linspace(-peak - 3, peak + 3, outputs - 1), [np.inf]])
    return np.diff(special.ndtr(edges - np.linspace(-peak, peak, inputs)[:, None]), axis=1)


def banded(inputs=200_000, outputs=50_000, width=50, seed=0):
    """A CSR matrix with ``width`` uniform random entries a row, next to the diagonal."""
    starts = np.arange(inputs) * (outputs - width + 1) // inputs
    columns = (starts[:, None] + np.arange(width)).astype(np.int32)
    pointers = np.arange(inputs + 1, dtype=np.int32) * width
    entries = uniform(inputs, width, seed).ravel(), columns.ravel(), pointers
    return sparse.csr_array(entries, shape=(inputs, outputs))


def _stochastic(matrix):
    matrix = sparse.csr_array(matrix)
    return sparse.csr_array(sparse.diags_array(1 / matrix.sum(axis=1)) @ matrix)


def shuffled(matrix, seed=0):
    """Its inputs and outputs in a random order."""
    rng = np.random.default_rng(seed)
    return matrix[rng.permutation(matrix.shape[0])][:, rng.permutation(matrix.shape[1])]


def erasing(matrix, seed=0):
    """With one more output, which every input can reach."""
    chances = np.random.default_rng(seed).random((matrix.shape[0], 1))
    return _stochastic(sparse.hstack([matrix, chances]))


def grid(side, seed=0):
    """Each point of a square goes to itself or one of its eight neighbours."""
    line = sparse.diags_array([1.0, 1.0, 1.0], offsets=[-1, 0, 1], shape=(side, side))
    matrix = sparse.csr_array(sparse.kron(line, line, "csr"))
    matrix.data = np.random.default_rng(seed).random(matrix.nnz)
    return _stochastic(matrix)


def scattered(inputs, outputs, width, seed=0):
    """``width`` random entries a row, anywhere."""
    rng = np.random.default_rng(seed)
    places = np.repeat(np.arange(inputs), width), rng.integers(outputs, size=inputs * width)
    return _stochastic(sparse.coo_array((rng.random(inputs * width), places), (inputs, outputs)))


PATTERNS = {
    "banded 200,000×50,000": banded,
    "banded 40,000×10,000": lambda: banded(40_000, 10_000),
    "the same, shuffled": lambda: shuffled(banded(40_000, 10_000)),
    "the same, in a KL ball": lambda: cm.KLBall(banded(40_000, 10_000), 0.01),
    "dense Gaussian 2000×2000, peak 100σ": lambda: gaussian(2000, 2000, 100.0),
    "banded 40,000×10,000 with an erasure": lambda: erasing(banded(40_000, 10_000, 10)),
    "grid of 150×150": lambda: grid(150),
    "scattered 40,000×10,000": lambda: scattered(40_000, 10_000, 20),
}


def compile_kernels():
    """So that no measurement includes Numba's start."""
    for channels in (
        robust("kl", 200),
        robust("box", 200),
        robust("chi-square", 40),
        banded(4000, 1000),
    ):
        cm.capacity(channels)

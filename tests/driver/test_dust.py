"""Unused inputs get exact zeros, where the bracket survives that."""

import itertools

import numpy as np
import pytest
import random_problems as rp
from scipy import sparse, special

import capmodel as cm

# The last two inputs are mixtures of the first two, and so are never used.
W = np.array([[0.9, 0.1, 0], [0, 0.2, 0.8], [0.45, 0.15, 0.4], [0.18, 0.18, 0.64]])
SETS = {
    "channel": W,
    "sparse": sparse.csr_array(W),
    "box": cm.Box.around(W, absolute=0.02),
    "kl": cm.KLBall(W, 0.01),
    "ball": cm.Ball(W, 0.02),
    "hull": cm.Hull([W, 0.9 * W + 0.1 / 3]),
    "scenarios": cm.Scenarios([W, W[:, ::-1]]),
}


@pytest.mark.parametrize("costs", [(), cm.Cost([0, 1, 0.6, 0.9], 0.3)])
@pytest.mark.parametrize("engine", ["auto", "newton", "first-order", "mirror-prox"])
@pytest.mark.parametrize("name", SETS)
def test_inputs_that_are_mixtures_get_nothing(name, engine, costs):
    problem = cm.Problem(SETS[name], costs=costs)
    result = cm.solve(problem, engine=engine)
    assert result.input_distribution[2:].tolist() == [0, 0]
    assert cm.verify(problem, result).ok
    assert all(a.lower <= b.lower for a, b in itertools.pairwise(result.history))
    assert result.history[-1].lower == result.lower


def test_of_two_thousand_inputs_only_those_at_the_capacity_are_used():
    matrix = rp.matrix(np.random.default_rng(0), (2000, 300))
    result = cm.capacity(matrix, units="nats")
    p = result.input_distribution
    divergences = special.rel_entr(matrix, p @ matrix).sum(axis=1)
    assert np.count_nonzero(p) < 150
    assert p[p > 0].min() > 1e-5
    assert divergences.max() - result.value < 1e-8


def test_a_tiny_probability_that_is_needed_stays():
    """The third input has an output of its own, so its divergence is infinite without it."""
    result = cm.capacity([[1, 0, 0], [0, 1, 0], [0.46, 0.46, 0.08]], tol=1e-9)
    assert 0 < result.input_distribution[2] < 1e-3
    assert cm.check_input(cm.Problem(result.worst_case), result).upper - result.value < 1e-5

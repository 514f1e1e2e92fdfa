"""Published special results against the engines, and the corrections to them."""

import math

import numpy as np
import pytest
import random_problems as rp
from hypothesis import given
from hypothesis import strategies as st
from known_answers import CASES, CYCLIC, EISENBERG, FLIP, holds
from scipy.linalg import circulant
from scipy.special import logsumexp, rel_entr, softmax

import capmodel as cm
from capmodel import special

seeds = st.integers(0, 10**6)
WEAK = np.array([[2, 1, 3], [2, 3, 1]]) / 6


def capacity(channels, **options):
    return cm.capacity(channels, engine="newton", **options)


@given(st.floats(0, 1), st.floats(0, 1))
def test_robust_bsc(a, b):
    hull = cm.Hull([cm.channels.bsc(a), cm.channels.bsc(b)])
    assert holds(capacity(hull), special.robust_bsc(min(a, b), max(a, b)), 1e-14)


def test_weak_symmetry():
    assert holds(capacity(WEAK), special.weakly_symmetric(WEAK), 1e-14)
    assert not special.is_weakly_symmetric(cm.channels.bec(0.1))
    assert not special.is_weakly_symmetric([[0.5, 0.3, 0.2], [1 / 6, 11 / 30, 7 / 15]])


@given(
    seeds, st.sampled_from([0, 1e-9, 0.01, 0.2, 5]), st.sampled_from(["dense", "zeros", "peaked"])
)
def test_the_kl_form_in_one_variable(seed, radius, style):
    channel = circulant(rp.matrix(np.random.default_rng(seed), (1, 2 + seed % 5), style)[0])
    assert holds(capacity(cm.KLBall(channel, radius)), special.symmetric_kl(channel, radius), 1e-11)


@pytest.mark.parametrize(
    "case", [case for case, (problem, _) in CASES.items() if not problem.costs]
)
def test_corollary_1_is_an_upper_bound(case):
    problem, bits = CASES[case]
    assert special.uniform_bound(problem.channels) >= bits - 1e-8


@pytest.mark.parametrize(
    "channels",
    [
        WEAK,
        cm.Hull([WEAK, 0.8 * WEAK + 0.2 * WEAK[::-1]]),
        cm.Affine(cm.channels.bsc(0.3), 0.15 * FLIP),
        cm.KLBall(CYCLIC, 0.05),
        cm.KLBall(CYCLIC, 0.05) & cm.Box.around(CYCLIC, absolute=0.08),
    ],
)
def test_it_is_tight_under_symmetry(channels):
    assert special.uniform_bound(channels) == pytest.approx(cm.capacity(channels).value, abs=1e-7)


@given(seeds, st.sampled_from(rp.STYLES))
def test_an_optimal_input_comes_back_from_the_output(seed, style):
    rng = np.random.default_rng(seed)
    channel = rp.matrix(rng, rng.integers(1, 9, size=2), style)
    p = special.input_from_output(channel, capacity(channel, tol=1e-12).output_distribution)
    assert cm.check_input(cm.Problem(channel), p).ok


@given(seeds, st.sampled_from(rp.STYLES), st.sampled_from([1, 2, 3, 10, 300]))
def test_the_finite_method_for_two_outputs(seed, style, inputs):
    channel = rp.matrix(np.random.default_rng(seed), (inputs, 2), style)
    result = special.two_outputs(channel)
    assert (result.gap < 1e-11, result.iterations <= inputs) == (True, True)
    assert holds(capacity(channel), result.value, 1e-11)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: special.robust_bsc(0.4, 0.1), "low ≤ high"),
        (lambda: special.weakly_symmetric(EISENBERG), "not weakly symmetric"),
        (lambda: special.symmetric_kl(CYCLIC, -1), "negative"),
        (lambda: special.input_from_output(EISENBERG, [0.9, 0.1]), "No input gives"),
        (lambda: special.input_from_output(EISENBERG, [1]), "2 outputs"),
        (lambda: special.two_outputs(CYCLIC), "3 outputs"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(cm.ModelError, match=message):
        call()


def test_the_printed_dual_is_not_convex():
    def objective(flip, v):
        rows = cm.channels.bsc(flip).matrix
        return logsumexp(v) + (rows * (np.log(rows) - v)).sum(axis=1).max()

    ends = objective(0.3, np.array([8, 0])), objective(0.5, np.array([12, 0]))
    assert objective(0.4, np.array([10, 0])) > sum(ends) / 2 + 0.1


def test_the_printed_kl_formula_lacks_a_minus_one():
    row, radius, multipliers = np.array(CYCLIC[0]), 0.05, np.linspace(0, 10, 100_001)[:, None]
    exponents = multipliers * np.log(row) / (1 + multipliers)
    mu = (1 + multipliers) * logsumexp(exponents - 1, axis=1, keepdims=True)

    def formula(missing):
        terms = np.exp(exponents - mu / (1 + multipliers) - missing).sum(axis=1, keepdims=True)
        return math.log(3) + np.max(-(1 + multipliers) * terms - multipliers * radius - mu)

    assert formula(1) == pytest.approx(special.symmetric_kl(CYCLIC, radius, units="nats"), abs=1e-9)
    assert formula(0) < 0


def test_weak_symmetry_is_not_enough_for_the_kl_formula():
    channel = np.array([[1 / 3, 0.02, 2 / 3 - 0.02], [1 / 3, 2 / 3 - 0.02, 0.02]])
    worst = softmax(0.5 * np.log(channel[0]))
    radius, formula = rel_entr(worst, channel[0]).sum(), rel_entr(worst, 1 / 3).sum()
    true = capacity(cm.KLBall(channel, radius, units="nats"), units="nats")
    assert (radius, formula, true.value) == pytest.approx((0.0843, 0.1730, 0.1639), abs=5e-5)
    with pytest.raises(cm.ModelError, match="only an upper bound"):
        special.symmetric_kl(channel, radius, units="nats")


def test_not_every_input_that_gives_the_optimal_output_is_optimal():
    problem = cm.Problem([[1, 0], [0.5, 0.5], [0, 1]])
    assert cm.solve(problem).output_distribution == pytest.approx([0.5, 0.5])
    assert cm.check_input(problem, [0, 1, 0]).upper < 1e-12

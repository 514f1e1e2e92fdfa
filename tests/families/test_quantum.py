"""Classical–quantum capacity, against closed forms, classical channels and SciPy's logarithm."""

import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import logm
from scipy.stats import entropy, unitary_group

import capmodel as cm
from capmodel.families.quantum.holevo import Mixture
from capmodel.quantum import capacity

ROOT = math.sqrt(0.5)
SEEDS = st.integers(0, 2**32 - 1)


def random_states(rng, count, size, rank):
    factors = rng.normal(size=(count, size, rank, 2)) @ [1, 1j]
    states = factors @ factors.conj().transpose(0, 2, 1)
    return states / np.einsum("nii->n", states)[:, None, None]


def von_neumann(state):
    return entropy(np.maximum(np.linalg.eigvalsh(state), 0))


@pytest.mark.parametrize(
    "states",
    [
        [[1, 0], [ROOT, ROOT]],
        [[1, 0], [ROOT, 1j * ROOT]],
        [np.diag([1, 0]), np.full((2, 2), 0.5)],
        [[[1], [0]], np.full((2, 2), 0.5)],
        [np.eye(5000)[0], ROOT * (np.eye(5000)[0] + np.eye(5000)[77])],
        {"zero": [1, 0], "plus": [ROOT, ROOT]},
    ],
)
def test_zero_and_plus(states):
    result = capacity(states)
    assert result.lower <= entropy([1 + ROOT, 1 - ROOT], base=2) <= result.upper
    assert (round(result.value, 7), result.status) == (0.6008760, "optimal")
    assert ("uniform on zero, plus" in str(result)) == isinstance(states, dict)


def test_depolarised_and_degenerate_states():
    paulis = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
    result = capacity((np.eye(2) + 0.8 * np.concatenate([paulis, -paulis])) / 2)
    assert result.lower <= 1 - entropy([0.9, 0.1], base=2) <= result.upper
    for states in ([[1, 0]], [np.eye(3) / 3] * 4, [[1]], np.float32([[ROOT, ROOT]] * 2)):
        assert capacity(states).upper < 1e-8


@given(SEEDS, st.sampled_from([None, 0, 0.05, 0.4]))
def test_commuting_states_are_a_classical_channel(seed, budget):
    rng = np.random.default_rng(seed)
    matrix = (
        rng.dirichlet(np.full(4, 0.3), 5) * (rng.random((5, 4)) > 0.3)
        + np.eye(5, 4)
        + np.eye(5, 4, -4)
    )
    matrix /= matrix.sum(axis=1, keepdims=True)
    costs = [] if budget is None else [cm.Cost([0, 0, *rng.random(3)], budget)]
    turn = unitary_group.rvs(4, random_state=rng)
    classical = cm.capacity(matrix, costs=costs)
    for basis in (np.eye(4), turn):
        result = capacity([basis @ np.diag(row) @ basis.conj().T for row in matrix], costs=costs)
        assert result.status == "optimal"
        assert max(result.lower, classical.lower) <= min(result.upper, classical.upper)
        assert not budget or result.prices == pytest.approx(classical.prices, abs=2e-3)


@pytest.mark.slow
@given(SEEDS, st.integers(1, 3))
def test_both_bounds_follow_from_the_result(seed, rank):
    rng = np.random.default_rng(seed)
    states, cost = random_states(rng, 30, 3, rank), rng.random(30)
    result = capacity(states, costs=cm.Cost(cost, np.quantile(cost, 0.3)), units="nats")
    p, own = result.input_distribution, np.array([von_neumann(state) for state in states])
    assert p @ cost <= np.quantile(cost, 0.3) + 1e-15
    assert von_neumann(np.tensordot(p, states, 1)) - p @ own == pytest.approx(
        result.lower, abs=1e-10
    )
    divergences = -own - np.einsum("nij,ji->n", states, logm(result.output_state)).real
    net = divergences - result.prices[0] * (cost - np.quantile(cost, 0.3))
    assert net.max() == pytest.approx(result.upper, abs=1e-9)


def test_the_oracle_by_finite_differences():
    rng = np.random.default_rng(0)
    states, p = random_states(rng, 5, 3, 2), rng.dirichlet(np.full(5, 4))
    step, own = 1e-6 * rng.normal(size=5), np.zeros(5)
    here, ahead, behind = (Mixture(states, own, p + way * step) for way in (0, 1, -1))
    assert ahead.value - behind.value == pytest.approx(2 * here.gradient @ step, abs=1e-13)
    factor = here.curvature()
    assert ahead.gradient - behind.gradient == pytest.approx(
        2 * factor.T @ factor @ step, abs=1e-13
    )


def test_the_output_state_is_in_the_users_space():
    vectors = np.array([[1, 0, 0, 0], [0, ROOT, 1j * ROOT, 0]])
    assert capacity(vectors).output_state == pytest.approx(vectors.T @ vectors.conj() / 2)


def test_a_run_that_stops_short_still_holds():
    states = random_states(np.random.default_rng(1), 9, 3, 2)
    with pytest.warns(cm.ConvergenceWarning, match="time_limit"):
        early = capacity(states, time_limit=0)
    assert early.lower < capacity(states).value < early.upper


@pytest.mark.parametrize(
    ("states", "words"),
    [
        ([], "empty"),
        (3, "no list"),
        ([1, 0], "one number"),
        ([["a", "b"]], "no array of numbers"),
        ([[1, 0], [1, 0, 0]], "dimension 3"),
        ([[1, 1]], "norm 1.414"),
        (np.eye(2) / 2, "lone density matrix"),
        ([np.eye(2)], "trace 2"),
        ([[[0.5, 0.1], [0.2, 0.5]]], "not Hermitian"),
        ([[[0.5, 0.1j], [0.1j, 0.5]]], "not Hermitian"),
        ([[[0.5, 0.6], [0.6, 0.5]]], "negative eigenvalue -0.1"),
        ([np.ones((2, 3))], "square"),
        ([[math.nan, 1]], "NaN"),
    ],
)
def test_a_matrix_that_is_no_state_is_refused(states, words):
    with pytest.raises(cm.ModelError, match=words):
        capacity(states)


def test_labels_are_kept_and_must_agree():
    states = {"a": [1, 0], "b": [0, 1], "c": [0, 1]}
    for given_as in (states, pd.Series(states), pd.DataFrame(states).T):
        assert cm.quantum.capacity(given_as).inputs == ("a", "b", "c")
        with pytest.raises(cm.ModelError, match="labels disagree"):
            cm.quantum.capacity(given_as, costs=cm.Cost(pd.Series({"b": 1, "a": 0, "c": 0}), 0))


def test_labels_that_repeat_lose_no_state_in_a_file(tmp_path):
    states = pd.DataFrame([[1, 0], [0, 1], [0.6, 0.8]], index=["a", "a", "b"])
    cm.save(tmp_path / "a.json", problem := cm.quantum.Problem(states), cm.solve(problem))
    again, result = cm.load(tmp_path / "a.json")
    assert (again.inputs, len(again.states)) == (("a", "a", "b"), 3)
    assert cm.verify(again, result).ok


@pytest.mark.filterwarnings("ignore::capmodel.ConvergenceWarning")
@pytest.mark.parametrize(("budget", "seconds"), [(0, None), (1e-9, None), (1e-7, 0), (1e-9, 0)])
def test_a_bound_at_a_nearly_singular_state_verifies(budget, seconds):
    for seed in range(30):
        states = np.random.default_rng(seed).normal(size=(6, 6))
        states /= np.linalg.norm(states, axis=1)[:, None]
        problem = cm.quantum.Problem(states, costs=cm.Cost([0, 1, 0, 0, 1, 1], budget))
        result = cm.solve(problem, time_limit=seconds)
        assert cm.verify(problem, result).ok
        assert result.upper <= math.log2(6) + 1e-12

"""Costs within rounding of their budget, and the price of a budget at the cheapest cost."""

import json
from dataclasses import replace

import numpy as np
import pytest
import random_problems
import random_problems as rp
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator
from scipy.special import entr, rel_entr

import capmodel as cm
from capmodel import Cost, continuous
from capmodel.channels import bsc, z
from capmodel.cli import main

BSC_BITS = 1 + 0.1 * np.log2(0.1) + 0.9 * np.log2(0.9)
ROUNDED, FREE = Cost([0.1 + 0.2, 0.3], 0.3), Cost([0, 1], 0)


def bits(a, b):
    return rel_entr(a, b).sum() / np.log(2)


def inside(result, value):
    return result.lower - 1e-12 <= value <= result.upper + 1e-12


@pytest.mark.parametrize(
    "engine", ["auto", "newton", "first-order", "blahut-arimoto", "mirror-prox", "clarabel", "scs"]
)
def test_a_cost_within_rounding_is_at_its_budget(engine):
    problem = cm.Problem(bsc(0.1), costs=[ROUNDED])
    result = cm.solve(problem, engine=engine)
    assert inside(result, BSC_BITS)
    assert result.prices.tolist() == [0]
    assert cm.verify(problem, result, rigorous=True).ok


def test_the_programs_and_the_checks_follow_the_same_rule():
    problem = cm.Problem(bsc(0.1), costs=[ROUNDED])
    assert cm.check_input(problem, [0.5, 0.5]).ok
    check = cm.cross_check(problem)
    assert check.ok
    assert inside(check, BSC_BITS)


@pytest.mark.parametrize("dtype", [np.complex128, np.complex64])
@pytest.mark.parametrize(("order", "amplitude"), [(8, 1), (16, 1), (8, 3e7), (32, 0.1)])
def test_no_point_of_a_circle_is_lost(order, amplitude, dtype):
    points = (amplitude * np.exp(2j * np.pi * np.arange(order) / order)).astype(dtype)
    result = cm.capacity(np.eye(order), costs=[Cost(abs(points) ** 2, amplitude**2)])
    assert inside(result, np.log2(order))
    assert result.prices.tolist() == [0]


@given(st.integers(-7, 7), st.integers(-200, 200), st.sampled_from([-1, 1]))
def test_the_rule_holds_at_any_scale_and_sign(errors, exponent, sign):
    budget = sign * 1.5 * 2.0**exponent
    cost = Cost([budget + errors * np.spacing(budget)] * 2, budget)
    assert inside(cm.capacity(bsc(0.1), costs=[cost], engine="newton"), BSC_BITS)


def test_a_cost_beyond_rounding_is_over_its_budget():
    assert cm.capacity(bsc(0.1), costs=[Cost([0.3 + 1e-14, 0.3], 0.3)]).upper < 1e-8
    with pytest.raises(cm.ModelError, match="No input meets"):
        cm.capacity(bsc(0.1), costs=[Cost([0.3 + 1e-14] * 2, 0.3)])


def test_a_large_cost_elsewhere_does_not_widen_the_rule():
    assert cm.capacity(np.eye(3), costs=[Cost([1, 1 + 1e-9, 1e12], 1)]).upper < 1e-7


def test_a_budget_of_zero_has_no_scale_and_says_so():
    result = cm.capacity(np.eye(3), costs=[Cost([0, 2e-16, 1], 0)])
    assert "if that is a rounding error" in result.notes[0]


def test_an_equality_that_holds_within_rounding():
    costs = [Cost([0, 0.1 + 0.2], 0.3), Cost([0, -0.3], -(0.1 + 0.2))]
    assert cm.capacity(bsc(0.1), costs=costs).input_distribution.tolist() == [0, 1]


def test_the_other_families_follow_the_same_rule():
    assert inside(cm.quantum.capacity([[1, 0], [0, 1]], costs=[ROUNDED]), 1)
    distortion = [[0.1 + 0.2, 0.3], [0.3, 0.1 + 0.2]]
    assert cm.rate_distortion([0.5, 0.5], distortion, 0.3).upper < 1e-8
    flat = continuous.Cost(lambda x: 0.1 + 0.2, 0.3, lipschitz=0)
    channel = continuous.Gaussian(1)
    assert inside(continuous.capacity(channel, costs=[flat]), continuous.capacity(channel).value)


ASIDE = [[0.9, 0.1, 0], [0.1, 0.9, 0], [0, 0, 1]]
NEAR_BSC = cm.Box.around(bsc(0.1), absolute=0.05)
SLOPES = {
    "bsc": (bsc(0.1), FREE, bits([0.1, 0.9], [0.9, 0.1])),
    "shifted and scaled": (bsc(0.1), Cost([3, 7], 3), bits([0.1, 0.9], [0.9, 0.1]) / 4),
    "rounded": (bsc(0.1), Cost([0.1 + 0.2, 1.3], 0.3), bits([0.1, 0.9], [0.9, 0.1])),
    "z": (z(0.3), FREE, np.inf),
    "z from the noisy side": (z(0.3), Cost([1, 0], 0), -np.log2(0.3)),
    "sparse": (sparse.csr_array(ASIDE), Cost([0, 0, 1], 0), np.inf),
    "useless dear input": ([[1, 0], [0, 1], [0.5, 0.5]], Cost([0, 0, 1], 0), 0),
    "two free inputs": ([[0.9, 0.1], [0.1, 0.9], [1, 0]], Cost([0, 0, 1], 0), 1 - BSC_BITS),
    "box": (NEAR_BSC, FREE, bits([0.15, 0.85], [0.85, 0.15])),
    "box around z": (cm.Box.around(z(0.3), absolute=0.05), FREE, bits([0.35, 0.65], [0.95, 0.05])),
    "box that keeps a zero": (cm.Box.around(z(0.3), relative=0.1), FREE, np.inf),
    "intersection": (NEAR_BSC & cm.Ball(bsc(0.1), 0.2), FREE, bits([0.15, 0.85], [0.85, 0.15])),
    "scenarios": (cm.Scenarios([bsc(0.1), bsc(0.2)]), Cost([0, 2], 0), 0.6),
    "scenarios with z": (cm.Scenarios([bsc(0.1), z(0.3)]), FREE, bits([0.1, 0.9], [0.9, 0.1])),
    "hull": (cm.Hull([bsc(0.1), bsc(0.2)]), FREE, 1.2),
}


@pytest.mark.parametrize(("channels", "cost", "slope"), SLOPES.values(), ids=SLOPES)
def test_the_price_at_the_cheapest_cost_is_the_slope(channels, cost, slope, tmp_path):
    problem = cm.Problem(channels, costs=[cost])
    result = cm.solve(problem)
    assert result.prices[0] == pytest.approx(slope, rel=1e-5, abs=1e-7)
    cm.save(tmp_path / "saved.json", problem, result)
    problem, again = cm.load(tmp_path / "saved.json")
    assert again.prices.tolist() == result.prices.tolist()
    assert cm.verify(problem, again).ok


def test_the_slope_of_an_operator():
    entropies = entr(np.asarray(bsc(0.1))).sum(axis=1)
    operator = aslinearoperator(np.asarray(bsc(0.1)))
    channel = cm.Channel.from_operator(operator, entropies, units="nats")
    assert cm.capacity(channel, costs=[FREE]).prices[0] == pytest.approx(2.53594, abs=1e-5)


@given(st.integers(0, 999), st.booleans())
def test_the_slope_matches_a_difference_quotient(seed, second):
    rng = np.random.default_rng(seed)
    matrix, per_input = rng.dirichlet([3] * 4, 5), [0, 0, *rng.uniform(0.5, 2, 3)]
    others = [Cost([0, 1, 0.5, 0, 1], 0.3)] * second
    at, above = (
        cm.capacity(matrix, costs=[Cost(per_input, budget), *others], engine="newton", tol=1e-11)
        for budget in (0, 1e-5)
    )
    assert at.prices[0] == pytest.approx((above.value - at.value) / 1e-5, rel=2e-3, abs=2e-5)


def test_verify_refuses_a_wrong_slope():
    problem = cm.Problem(rp.matrix(np.random.default_rng(0), (2, 3)), costs=[FREE])
    wrong = replace(cm.solve(problem), prices=np.array([1e-3]))
    assert "prices" in cm.verify(problem, wrong).reasons[0]


def test_an_infinite_price_is_valid_json(tmp_path, capsys):
    (file := tmp_path / "z.csv").write_text("1,0\n0.3,0.7\n")
    assert main(["solve", str(file), "--cost", "0,1", "--budget", "0", "--json"]) == 0
    printed = json.loads(capsys.readouterr().out, parse_constant=pytest.fail)
    assert printed["prices"] == ["Infinity"]


@pytest.mark.parametrize(
    ("channel", "order", "slope"),
    [
        (continuous.Gaussian(2), 2, 0.5),
        (continuous.Gaussian(2), 3, np.inf),
        (continuous.Poisson(10, 1), 1, (11 * np.log(11) - 10) / 10),
        (continuous.Poisson(10), 1, np.inf),
    ],
)
def test_continuous_capacity_per_unit_cost(channel, order, slope):
    result = continuous.capacity(channel, costs=[continuous.Moment(order, 0)], units="nats")
    assert result.prices[0] == pytest.approx(slope, rel=1e-5)


def test_quantum_capacity_per_unit_cost():
    mixed = [np.diag([0.9, 0.1]), np.diag([0.1, 0.9])]
    assert cm.quantum.capacity(mixed, costs=[FREE]).prices[0] == pytest.approx(2.53594, abs=1e-5)
    assert cm.quantum.capacity([[1, 0], [0.6, 0.8]], costs=[FREE]).prices[0] == np.inf


@pytest.mark.parametrize("seed", [1205, 3445])
def test_a_slope_that_is_all_rounding_passes_verify(seed):
    problem, words = random_problems.problem(seed)
    assert "faint" in words
    assert cm.verify(problem, cm.solve(problem)).ok

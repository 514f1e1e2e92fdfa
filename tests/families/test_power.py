"""Power control, against reference values, conic programs and rates computed afresh."""

import math

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import capmodel as cm
from capmodel import power

GAINS, JAMMER = [1, 2, 0.5], [1, 0.5, 2]
seeds = st.integers(0, 10**6)


def rates(gains, powers, noise=1.0):
    received = gains * powers[:, None]
    own = np.einsum("kkn->kn", received)
    others = (received * (1 - np.eye(len(gains)))[:, :, None]).sum(axis=0)
    return np.log2(1 + own / (noise + others)).sum(axis=1)


def wild(rng, *shape):
    """Gains over twelve orders, with zeros and ties."""
    gains = rng.exponential(size=shape) * 10.0 ** rng.uniform(-6, 6, shape) ** rng.integers(2)
    return np.ceil(gains) if rng.random() < 0.2 else gains * (rng.random(shape) < 0.8)


def test_reference_values():
    result = power.water_filling(GAINS, 3)
    assert result.value == pytest.approx(3.3464317, abs=5e-8)
    assert result.powers == pytest.approx(13 / 6 - 1 / np.array(GAINS), abs=1e-15)
    assert (result.level, result.jammer_powers) == (pytest.approx(13 / 6), None)
    result = power.jamming(GAINS, JAMMER, 3, 2)
    assert (result.value, result.status) == (pytest.approx(2.4823072, abs=5e-8), "optimal")
    assert result.jammer_powers == pytest.approx([0.67537, 1.255, 0.06963], abs=5e-6)
    assert "jammer" in str(result)


@given(seeds)
def test_the_saddle_point_closes_at_any_scale(seed):
    rng = np.random.default_rng(seed)
    size, budget = rng.choice([1, 2, 3, 50]), 10 ** rng.uniform(-8, 12)
    gains, jammer, theirs = wild(rng, size), wild(rng, size), budget * 10 ** rng.uniform(-8, 8)
    result = power.jamming(gains, jammer, budget, theirs)
    assert result.status == "optimal"
    assert result.powers.sum() <= budget
    assert result.jammer_powers.sum() <= theirs
    played = np.log1p(gains * result.powers / (1 + jammer * result.jammer_powers)).sum()
    assert result.lower <= played / math.log(2) <= result.upper
    assert result.lower <= power.water_filling(gains, budget).upper


@pytest.mark.parametrize("engine", ["clarabel", "scs", "alternating"])
@pytest.mark.parametrize("seed", range(4))
def test_other_engines_agree(engine, seed):
    gains, jammer = np.random.default_rng(seed).exponential(size=(2, 6))
    exact = power.jamming(gains, jammer, 4, 3)
    other = power.jamming(gains, jammer, 4, 3, engine=engine)
    assert max(exact.lower, other.lower) <= min(exact.upper, other.upper)
    assert other.gap <= 1e-8


def test_a_jammer_with_power_to_spare():
    result = power.jamming([1, 1], [1, 0], 1, 100)
    assert (result.value, result.powers.tolist()) == (pytest.approx(1), [0, 1])


@pytest.mark.parametrize("seed", range(4))
def test_several_users_keep_their_guarantee(seed):
    rng = np.random.default_rng(seed)
    gains, jammer = rng.exponential(size=(4, 4, 5)), rng.exponential(size=(4, 5))
    budgets, noise = rng.uniform(1, 5, 4), rng.uniform(0.5, 2, (4, 5))
    result = power.jamming(gains, jammer, budgets, 3, noise=noise, stationarity=1e-7)
    assert (result.status, result.residual <= 1e-6) == ("stationary", True)
    assert np.all(result.powers.sum(axis=1) <= budgets)
    played = rates(gains, result.powers, noise + jammer * result.jammer_powers)
    assert result.rates == pytest.approx(played)
    assert result.lower == pytest.approx(played.sum(), abs=1e-8)
    for y in (*3 * np.eye(5), *3 * rng.dirichlet(np.ones(5), 100)):
        assert result.lower <= rates(gains, result.powers, noise + jammer * y).sum()
    # No small change of one user's powers gains anything to first order.
    for user in range(4):
        for target in (*np.eye(5), np.zeros(5)):
            moved = result.powers.copy()
            moved[user] += 1e-6 * (budgets[user] * target - moved[user])
            after = rates(gains, moved, noise + jammer * result.jammer_powers)
            assert after.sum() - played.sum() < 1e-10


def test_the_relaxation_closes_without_interference():
    gains = np.eye(3)[:, :, None] * np.random.default_rng(0).exponential(size=(3, 1, 4))
    assert power.jamming(gains, 1, 2, 1).status == "optimal"


@given(seeds)
def test_the_upper_bound_beats_any_powers(seed):
    rng = np.random.default_rng(seed)
    gains, trial = rng.exponential(size=(2, 2, 2)), 2 * rng.dirichlet([0.3] * 3, 2)[:, :2]
    worst = min(rates(gains, trial, 1 + np.array([y, 1 - y])).sum() for y in np.linspace(0, 1, 201))
    assert worst <= power.jamming(gains, 1, 2, 1).upper + 1e-4
    assert rates(gains, trial).min() <= power.max_min_rate(gains, 2, stationarity=1e-2).upper


@pytest.mark.slow
def test_with_no_jammer_it_matches_the_baselines():
    draws = np.random.default_rng(0).exponential(size=(50, 10, 10, 4))
    ours = np.mean([power.jamming(g, 1, 10**0.1, 0).value for g in draws])
    for baseline in (power.wmmse, power.interference_pricing):
        theirs = np.mean([baseline(g, 10**0.1, stationarity=1e-3).value for g in draws])
        assert ours == pytest.approx(theirs, rel=0.02)


@pytest.mark.parametrize("baseline", [power.wmmse, power.interference_pricing])
def test_the_baselines(baseline):
    assert baseline(GAINS, 3).value == pytest.approx(3.3464317, abs=1e-7)
    gains, seen = np.random.default_rng(1).exponential(size=(3, 3, 4)), []
    result = baseline(gains, 2, progress=seen.append)
    assert result.status == "stationary"
    assert result.value == pytest.approx(rates(gains, result.powers).sum())
    assert [entry.iteration for entry in seen] == list(range(result.iterations + 1))


@pytest.mark.parametrize("seed", range(5))
def test_fairness_on_one_channel_three_ways(seed):
    rng = np.random.default_rng(seed)
    gains, budgets = rng.exponential(size=(4, 4)), rng.uniform(1, 20, 4)
    exact = power.max_min_rate(gains, budgets)
    p, ratio = cp.Variable(4, pos=True), cp.Variable(pos=True)
    floors = [1 + sum(gains[j, k] * p[j] for j in range(4) if j != k) for k in range(4)]
    limits = [ratio * floors[k] <= gains[k, k] * p[k] for k in range(4)]
    cp.Problem(cp.Maximize(ratio), [*limits, p <= budgets]).solve("CLARABEL", gp=True)
    assert (exact.status, exact.powers.shape) == ("optimal", (4,))
    assert exact.value == pytest.approx(math.log2(1 + ratio.value), abs=1e-6)
    local = power.max_min_rate(gains, budgets, engine="perturbed")
    assert exact.lower - 1e-5 <= local.lower <= exact.upper


@given(seeds)
def test_the_global_solution_closes_at_any_scale(seed):
    rng = np.random.default_rng(seed)
    gains = wild(rng, *[rng.integers(1, 7)] * 2)
    result = power.max_min_rate(gains, 10 ** rng.uniform(-8, 12))
    assert result.status == "optimal"
    assert result.lower <= result.rates.min() <= result.upper


def test_fairness_shares_out_the_channels():
    gains = np.ones((2, 2, 2)) + np.eye(2)[:, :, None] * np.eye(2)[:, None]
    result = power.max_min_rate(gains, 1000)
    assert result.powers == pytest.approx(1000 * np.eye(2), abs=1e-3)
    assert result.value == pytest.approx(math.log2(2001))


@pytest.mark.slow
@pytest.mark.parametrize("budget", [1e-8, 1.0])
@settings(max_examples=5)
@given(seeds)
def test_physical_units(budget, seed):
    rng = np.random.default_rng(seed)
    gains, jammer = rng.exponential(size=(3, 3, 4)), rng.exponential(size=(3, 4))
    for verb in (
        lambda g, j, **noise: power.water_filling(g[0, 0], budget, **noise),
        lambda g, j, **noise: power.jamming(g[0, 0], j[0], budget, budget, **noise),
        lambda g, j, **noise: power.jamming(g, j, budget, budget, **noise),
        lambda g, j, **noise: power.max_min_rate(g[:, :, 0], budget, **noise),
    ):
        physical = verb(1e-12 * gains, 1e-12 * jammer, noise=4e-21)
        scaled = verb(2.5e8 * gains, 2.5e8 * jammer)
        assert physical.value == pytest.approx(scaled.value, abs=1e-8)
        assert physical.powers == pytest.approx(scaled.powers, abs=1e-4 * budget)


@pytest.mark.parametrize("gains", [GAINS, np.ones((2, 2)), np.ones((2, 2, 3))])
def test_a_zero_budget_or_gain_is_fine(gains):
    verbs = power.max_min_rate, power.wmmse, power.interference_pricing
    for own, budget in ((gains, 0), (0 * np.array(gains), 1)):
        for result in (power.jamming(own, 1, budget, 1), *(verb(own, budget) for verb in verbs)):
            assert (result.lower, result.upper, result.status) == (0, 0, "optimal")
            assert not result.powers.any()


def test_a_run_that_stops_short_warns():
    gains = np.random.default_rng(0).exponential(size=(3, 3, 4))
    with pytest.warns(cm.ConvergenceWarning, match="max_iterations"):
        assert power.jamming(gains, 1, 1, 1, max_iterations=2).status == "iteration_limit"
    with pytest.warns(cm.ConvergenceWarning, match="time_limit"):
        assert power.max_min_rate(gains, 1, time_limit=0).lower > 0


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"gains": [1, -2, 3]}, "decibels"),
        ({"gains": [1, np.inf, 3]}, "finite"),
        ({"gains": [1j, 1, 1]}, "squared magnitudes"),
        ({"gains": np.ones((2, 3))}, "from, to"),
        ({"gains": np.ones((3, 3, 3))}, "by user or by channel"),
        ({"gains": np.ones((2, 2, 3)), "engine": "exact"}, "one user"),
        ({"jammer_gains": [1, 2]}, "3 channels"),
        ({"noise": 0}, "noise is 0"),
        ({"noise": [1, 0, 1]}, "position 1"),
        ({"noise": 1e-300}, "units"),
        ({"budget": [1, 2]}, "1 user"),
        ({"jammer_budget": -1}, "negative"),
    ],
)
def test_bad_input(change, words):
    good = {"gains": GAINS, "jammer_gains": JAMMER, "budget": 3, "jammer_budget": 2}
    with pytest.raises(cm.ModelError, match=words):
        power.jamming(**good | change)


def test_labels_must_agree():
    with pytest.raises(cm.ModelError, match="labels disagree"):
        power.water_filling(pd.Series({"a": 1, "b": 2}), 1, noise=pd.Series({"b": 1, "a": 2}))


def test_symmetry_does_not_hold_the_start():
    assert power.max_min_rate(np.ones((2, 2, 2)), 100).value == pytest.approx(math.log2(101))
    for verb in (power.wmmse, power.interference_pricing):
        assert verb(np.ones((2, 2)), 100, start=[100, 0]).value == pytest.approx(math.log2(101))
    with pytest.raises(cm.ModelError, match="give 2 powers"):
        power.wmmse(np.ones((2, 2)), 100, start=[1, 2, 3])

"""Decision processes, against Riccati's equation, value iteration and proven capacities."""

import math
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import linalg, stats

import capmodel as cm
from capmodel import control, memory

BOX, RICCATI = (-10, 10), 1.5611263
NOISE, WEIGHTS = np.polynomial.hermite_e.hermegauss(8)
WEIGHTS /= WEIGHTS.sum()


def quadratic(s, a):
    return s**2 + 0.5 * a**2


def linear(s, a):
    return np.clip((0.8 * s + 0.5 * a)[:, None] + NOISE, *BOX), WEIGHTS


def regulator(**options):
    return control.Process(BOX, BOX, quadratic, transition=linear, **options)


def stock(s, a):
    """An inventory, whose value function is no polynomial."""
    return np.clip((s + a)[:, None] - [0.1, 0.3, 0.6], 0, 1), [0.3, 0.5, 0.2]


def holding(s, a):
    return (s - 0.6) ** 2 + 0.3 * a + 0.5 * a**2 + 0.05 * np.cos(6 * s)


def iterated(discount):
    """On a grid; for the average cost, by relative values."""
    s, a = np.linspace(0, 1, 201), np.linspace(0, 0.5, 101)
    pairs = np.repeat(s, len(a)), np.tile(a, len(s))
    costs, (points, chances), values = holding(*pairs), stock(*pairs), 0 * s
    for _ in range(200):
        ahead = costs + discount * np.interp(points, s, values) @ chances
        values = ahead.reshape(len(s), -1).min(axis=1) - (discount == 1) * values[0]
    return s, values


def test_the_regulator():
    result = control.solve(regulator(), refine=True, steps=3000)
    assert result.value == pytest.approx(RICCATI, rel=1e-3)
    assert abs(result.simulated - RICCATI) < 4 * result.standard_error < 1e-3
    gain = 0.4 * RICCATI / (0.5 + 0.25 * RICCATI)
    assert result.policy([-3, 1, 6]) == pytest.approx(-gain * np.array([-3, 1, 6]), rel=0.02)
    assert result.value_function(5) - result.value_function(0) == pytest.approx(25 * RICCATI, 0.02)
    assert (result.lower, result.upper, result.status) == (-math.inf, math.inf, "estimated")
    assert "no bound is proven" in str(result)


@pytest.mark.slow
def test_a_basis_of_ones_own_and_two_dimensions():
    move, noise = np.array([[0.7, 0.2], [0, 0.5]]), 0.3 * np.vstack([np.eye(2), -np.eye(2)])

    def transition(s, a):
        return np.clip((s @ move.T + a[:, None] * [0, 1])[:, None] + noise, -3, 3), [0.25] * 4

    process = control.Process(
        ([-3, -3], [3, 3]), (-1, 1), lambda s, a: (s**2).sum(axis=1) + a**2, transition=transition
    )
    exact = 0.045 * np.trace(linalg.solve_discrete_are(move, [[0], [1]], np.eye(2), 1))
    squares = [lambda s: s[:, 0] ** 2, lambda s: s[:, 0] * s[:, 1], lambda s: s[:, 1] ** 2]
    for basis in (squares, 40):
        result = control.solve(process, basis=basis, samples=3000, refine=True, steps=1000)
        assert result.value == pytest.approx(exact, rel=0.01)
        assert result.simulated == pytest.approx(exact, rel=0.02)
    assert result.policy(np.zeros((4, 5, 2))).shape == (4, 5)


@pytest.mark.slow
def test_a_simulator_agrees():
    def simulator(s, a, rng):
        return np.clip(0.8 * s + 0.5 * a + rng.normal(size=len(s)), *BOX)

    process = control.Process(BOX, BOX, quadratic, simulator=simulator)
    result = control.solve(process, basis=8, samples=3000, draws=4000)
    # The mean square of 4,000 normal draws has a standard deviation of 2.2%.
    assert result.value == pytest.approx(RICCATI, rel=3 * math.sqrt(2 / 4000))
    assert abs(result.simulated - RICCATI) < 4 * result.standard_error < 0.05
    assert result.violation is None


@pytest.mark.slow
@pytest.mark.parametrize(("discount", "start"), [(0.9, None), (0.9, 0.2), (0.0, None)])
def test_a_discounted_case_matches_value_iteration(discount, start):
    options = {"transition": stock, "discount": discount, "start": start}
    process = control.Process((0, 1), (0, 0.5), holding, **options)
    result = control.solve(process, basis=30, samples=2000, refine=True)
    s, values = iterated(discount)
    expected = np.trapezoid(values, s) if start is None else np.interp(start, s, values)
    assert result.value == pytest.approx(expected, abs=2e-3)
    assert result.value_function(s[5:-5]) == pytest.approx(values[5:-5], abs=1e-2)
    assert result.simulated == pytest.approx(expected, abs=4 * result.standard_error + 2e-4)


@pytest.mark.slow
@settings(max_examples=6)
@given(st.integers(0, 10**6), st.sampled_from([2, 5, 12]))
def test_the_engines_bracket_one_program(seed, basis):
    process = control.Process((0, 1), (0, 0.5), holding, transition=stock)
    options = {"basis": basis, "samples": 400, "seed": seed, "steps": 0}
    runs = [control.solve(process, engine=e, **options) for e in ("auto", "fast-gradient")]
    # SCS before 3.3 can stall here, and its bounds must hold then too.
    with warnings.catch_warnings(action="ignore", category=cm.ConvergenceWarning):
        runs.append(control.solve(process, engine="scs", **options))
    assert max(r.program_lower for r in runs) <= min(r.program_upper for r in runs)
    assert control.solve(process, **options).value == runs[0].value
    assert control.solve(process, **options | {"samples": 800}).value <= runs[0].program_upper
    assert np.linalg.norm(runs[1].coefficients) <= runs[1].norm_bound


@pytest.mark.slow
@pytest.mark.parametrize(("discount", "samples"), [(None, 2000), (None, 10), (0.9, 2000)])
def test_lipschitz_constants_bound_the_true_process(discount, samples):
    process = control.Process((0, 1), (0, 0.5), holding, transition=stock, discount=discount)
    result = control.solve(process, basis=10, samples=samples, lipschitz=(2.3, 2), steps=0)
    s, values = iterated(discount or 1)
    exact = np.trapezoid(values, s) if discount else values[0]
    assert result.lower <= exact <= result.upper
    assert samples == 10 or result.lower > 0.8 * exact


def test_the_sample_size_is_the_least_that_suffices():
    count = control.sample_size(5, 0.05, 0.9)
    assert stats.binom.cdf(5, count, 0.05) <= 0.1 < stats.binom.cdf(5, count - 1, 0.05)
    result = control.solve(regulator(), basis=5, samples=count, confidence=0.9, steps=0)
    assert 0.049 < result.violation <= 0.05


def test_a_small_norm_bound_is_noted():
    result = control.solve(regulator(), samples=2000, norm_bound=1, steps=0)
    assert result.value < 0.5
    assert "norm_bound" in result.notes[0]


def test_the_default_norm_bound_grows_with_the_value_function():
    options = {"transition": lambda s, a: (s[:, None], [1]), "start": 0.9, "discount": 0.99}
    process = control.Process((0, 1), (0, 1), lambda s, a: s, **options)
    assert control.solve(process, samples=2000, steps=0).value == pytest.approx(90, rel=1e-3)


def test_a_poor_policy_is_noted():
    assert "refine=True" in control.solve(regulator(), samples=40, steps=1000).notes[-1]


def test_a_run_that_stops_short_warns():
    with pytest.warns(cm.ConvergenceWarning, match="time_limit"):
        result = control.solve(regulator(), samples=100, time_limit=0)
    assert (result.status, result.simulated) == ("time_limit", None)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"states": (1, 0)}, "empty"),
        ({"actions": (0, math.inf)}, "finite"),
        ({"states": 3}, "low, high"),
        ({"cost": lambda s, a: np.where(s > 9, np.inf, 0.0)}, "cost is inf at the state 9"),
        ({"cost": lambda s, a: math.sin(s)}, "vectorize"),
        ({"cost": lambda s, a: s[:2]}, "2 values"),
        ({"transition": lambda s, a: ((s + a)[:, None], [1])}, "outside the box"),
        ({"transition": lambda s, a: (s[:, None], [0.9])}, "sum to 0.9"),
        ({"transition": lambda s, a: (s, [1])}, "a row for each"),
        ({"transition": lambda s, a: s}, "no pair"),
        ({"transition": None}, "one of them"),
        ({"transition": None, "simulator": lambda s, a, rng: s + a}, "outside the box"),
        ({"transition": None, "simulator": lambda s, a, rng: 0 * s + rng.random()}, "one random"),
        ({"states": [(0, 1), (2, 3)]}, "corners"),
        ({"discount": 1}, "below 1"),
        ({"start": 11}, "outside"),
    ],
)
def test_a_bad_process(change, words):
    good = {"states": BOX, "actions": BOX, "cost": quadratic, "transition": linear}
    with pytest.raises(cm.ModelError, match=words):
        control.solve(control.Process(**good | change), samples=200, draws=5)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"basis": "fourier"}, "list of functions"),
        ({"basis": 5000}, "at most"),
        ({"samples": 10**11}, "fewer samples"),
        ({"confidence": 95}, "between 0 and 1"),
        ({"basis": [np.square], "lipschitz": (1, 1)}, "Fourier"),
    ],
)
def test_bad_options(options, words):
    with pytest.raises(cm.ModelError, match=words):
        control.solve(regulator(), **options)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("channel", "bits"), [(memory.trapdoor(), 0.694242), (memory.ising(), 0.575522)]
)
def test_feedback_estimates(channel, bits):
    found = memory.feedback_estimate(channel)
    assert found.value == pytest.approx(bits, abs=2e-3)
    assert found.value - 4 * found.standard_error <= found.upper <= found.program_value + 1e-5
    assert found.policy([0.3, 0.5]).sum(axis=-1) == pytest.approx(np.ones((2, 2)))
    assert "no bound" in str(found)


def test_the_estimate_needs_two_states_and_a_unifilar_channel():
    with pytest.raises(cm.ModelError, match="two states"):
        memory.feedback_estimate(cm.channels.bsc(0.1))
    with pytest.raises(cm.ModelError, match="not unifilar"):
        memory.feedback_estimate(memory.gilbert_elliott(0.3, 0.3, 0.01, 0.1))

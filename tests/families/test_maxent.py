"""Maximum entropy, against closed forms, independent integrals and its three routes."""

import math
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from scipy import integrate, optimize, stats

import capmodel as cm
from capmodel.families.maxent.interval import LEBESGUE, NODES
from capmodel.maxent import solve

LN2 = math.log(2)
SUTTER = [(1 - LN2) / LN2, (2 * LN2 - 1) / (2 * LN2), (5 - 6 * LN2) / (6 * LN2)]
DIE = [1, 2, 3, 4, 5, 6]


def beta_moments(a, b, count):
    return np.cumprod((a + np.arange(count)) / (a + b + np.arange(count)))


def overlap(*results):
    return max(r.lower for r in results) <= min(r.upper for r in results)


@pytest.mark.slow
@pytest.mark.parametrize(("u", "bits"), [(0.01, -0.0194227), (0.005, -0.0237599)])
@pytest.mark.parametrize("engine", ["auto", "clarabel", "scs", "fast-gradient"])
def test_example_6_3_9(u, bits, engine):
    result = solve(SUTTER, support=(0, 1), tolerance=u, engine=engine)
    assert (result.status, result.proven, result.value) == ("optimal", True, result.upper)
    assert result.lower - 5e-8 <= -bits <= result.upper + 5e-8
    assert result.entropy == pytest.approx(bits, abs=1e-3 if engine == "fast-gradient" else 5e-8)


def test_the_a_priori_count_is_near_sutters():
    result = solve(SUTTER, support=(0, 1), tolerance=0.01, engine="fast-gradient", tol=1e-3)
    guarantee = result.guarantee
    assert guarantee.iterations == pytest.approx(74_423, rel=0.1)
    assert result.iterations < guarantee.iterations
    assert solve(SUTTER, support=(0, 1)).lower < guarantee.divergence < 0.032
    assert 0.009 < guarantee.margin <= 0.01
    assert "a priori" in str(result)


@pytest.mark.parametrize(
    ("moments", "support", "nats"),
    [
        ([1], (0, 1000), math.log(1000) - 1),
        ([1], (0, 1e12), math.log(1e12) - 1),
        ([10, 200, 6000], (0, 1000), math.log(100) - 1),
        ([500, 250_001], (0, 1000), math.log(1000) - math.log(2 * math.pi * math.e) / 2),
        ([0, 1e-12, 0, 3e-24], (-1, 1), math.log(2e6) - math.log(2 * math.pi * math.e) / 2),
        ([0.5, 1 / 3], (0, 1), 0.0),
        ([3], np.arange(1001), math.log(1001) - 4 * math.log(4) + 3 * math.log(3)),
    ],
)
def test_closed_forms(moments, support, nats):
    result = solve(moments, support=support, units="nats")
    assert (result.status, result.proven) == ("optimal", True)
    assert result.lower <= nats <= result.upper


@pytest.mark.parametrize(("a", "b"), [(2, 5), (0.5, 0.5), (20, 50), (1, 1)])
@pytest.mark.parametrize("high", [1, 1000])
def test_ten_moments(a, b, high):
    moments = beta_moments(a, b, 10) * float(high) ** np.arange(1, 11)
    result = solve(moments, support=(0, high), units="nats")
    assert (result.status, result.proven) == ("optimal", True)
    assert result.moments == pytest.approx(moments, rel=1e-7)
    assert result.lower <= -stats.beta(a, b).entropy() + 1e-9
    assert result.entropy == pytest.approx(math.log(high) - result.value, abs=1e-7)


def test_the_density_integrates_as_it_says():
    result = solve(beta_moments(2, 5, 4), support=(0, 1), units="nats")

    def mean(function):
        return integrate.quad(lambda x: function(x) * result.density(x), 0, 1, epsabs=1e-13)[0]

    assert [mean(lambda x, k=k: x**k) for k in range(5)] == pytest.approx(
        [1, *beta_moments(2, 5, 4)], abs=1e-9
    )
    assert mean(lambda x: math.log(result.density(x))) == pytest.approx(result.value, abs=1e-8)
    assert result.distribution @ np.cos(result.points) == pytest.approx(mean(math.cos))
    logs = np.log(result.density([0.0, 0.5]))
    assert logs[1] - logs[0] == pytest.approx(result.multipliers @ 0.5 ** np.arange(1, 5))
    assert result.density([[-1, 2]]).tolist() == [[0, 0]]


def test_the_multipliers_are_slopes():
    base, step = solve([4.5, 22], support=DIE), np.array([1e-5, -2e-5])
    ahead, behind = (solve([4.5, 22] + way * step, support=DIE).value for way in (1, -1))
    assert ahead - behind == pytest.approx(2 * base.multipliers @ step, rel=1e-5)


@pytest.mark.slow
@given(st.integers(0, 2**32 - 1), st.sampled_from(["box", "ball"]), st.sampled_from([0, 0.03]))
def test_the_routes_agree_with_a_general_solver(seed, domain, tolerance):
    rng = np.random.default_rng(seed)
    table, reference = rng.random((7, 2)), rng.dirichlet(np.full(7, 5))
    moments = rng.dirichlet(np.full(7, 3)) @ table
    model = {"support": range(7), "features": table, "reference": reference, "domain": domain}
    results = [
        solve(moments, tolerance=tolerance, units="nats", **model, **options)
        for options in ({}, {"engine": "clarabel"}, {"engine": "fast-gradient", "tol": 1e-2})
    ]
    assert overlap(*results)

    def dual(z):
        charge = tolerance * np.linalg.norm(z, 2 if domain == "ball" else 1)
        return math.log(reference @ np.exp((table - moments) @ z)) + charge

    found = optimize.minimize(dual, [0.1, 0.1], method="Nelder-Mead", tol=1e-12)
    assert results[0].lower - 1e-5 <= -found.fun <= results[0].upper


def test_a_ball_lies_between_two_boxes():
    wide, narrow = (solve(SUTTER, support=(0, 1), tolerance=u) for u in (0.01, 0.01 / 3**0.5))
    ball = solve(SUTTER, support=(0, 1), tolerance=0.01, domain="ball")
    assert wide.upper < ball.lower < ball.upper < narrow.lower
    assert np.linalg.norm(ball.moments - SUTTER) == pytest.approx(0.01)
    loose = solve(SUTTER, support=(0, 1), tolerance=[0, 1, 1])
    assert overlap(loose, solve(SUTTER[:1], support=(0, 1)))


def test_a_users_functions_give_estimates():
    logs = [np.log, lambda x: np.log1p(-x)]
    means = [stats.beta(3, 2).expect(f) for f in logs]
    for features in (logs, lambda x: [f(x) for f in logs], lambda x: np.log([x, 1 - x]).T):
        result = solve(means, support=(0, 1), features=features, units="nats")
        assert (result.proven, "estimate" in result.notes[0]) == (False, True)
        assert result.multipliers == pytest.approx([2, 1], abs=1e-5)
    shifted = solve([1], support=(-12, 12), reference=lambda x: np.exp(-(x**2) / 2), units="nats")
    assert (shifted.value, shifted.density(1)) == pytest.approx((0.5, stats.norm.pdf(0)))
    assert "scaled" in shifted.notes[1]


def test_two_features_on_two_points_keep_their_layout():
    for features in (lambda x: np.array([x, 5 + x]), lambda x: np.column_stack([x, 5 + x])):
        result = solve([0.3, 5.3], support=[0, 1], features=features, tolerance=1e-9)
        assert result.distribution == pytest.approx([0.7, 0.3])


@pytest.mark.slow
def test_a_box_is_sampled_and_says_so():
    parts = [solve(moments, support=(0, 1)) for moments in ([0.3, 0.13], [0.6, 0.4])]
    result = solve([[0.3, 0.6], [0.13, 0.4]], support=([0, 0], [1, 1]))
    assert (result.proven, "quasi-Monte Carlo" in result.notes[0]) == (False, True)
    assert result.lower <= parts[0].value + parts[1].value <= result.upper <= result.lower + 1e-4
    assert result.density([0.3, 0.6]) == pytest.approx(
        parts[0].density(0.3) * parts[1].density(0.6), rel=1e-3
    )
    assert solve([[0.3, 0.6], [0.13, 0.4]], support=([0, 0], [1, 1])).value == result.value
    with pytest.warns(cm.ConvergenceWarning, match="size_limit"):
        solve([0.3, 0.6], support=([0, 0], [1, 1]), tol=1e-12)


def test_points_in_the_plane_and_a_reference_with_zeros():
    corners = [[0, 0], [0, 1], [1, 0], [1, 1]]
    assert solve([0.2, 0.5], support=corners).distribution == pytest.approx([0.4, 0.4, 0.1, 0.1])
    result = solve([0.5], support=[0, 1, 2], reference=[0.5, 0, 0.5])
    assert result.distribution == pytest.approx([0.75, 0, 0.25])


@pytest.mark.parametrize(
    ("moments", "support", "bits"),
    [
        ([0], range(8), 3),
        ([3, 9], range(8), 3),
        ([0.5, 0.5], [0, 1], 0),
        ([0.1, 0.01], [0, 0.1], 1),
        ([0.15, 0.025], [0, 0.1, 0.2, 0.3], 1),
    ],
)
def test_the_edge_of_the_possible_moments(moments, support, bits):
    result = solve(moments, support=support)
    assert (result.value, result.proven) == (pytest.approx(bits, abs=1e-8), False)
    assert "not proven" in result.notes[0]
    assert solve(moments, support=support, tolerance=1e-3).proven


def test_a_run_that_stops_short_has_no_upper_bound_yet():
    with pytest.warns(cm.ConvergenceWarning, match="time_limit"):
        result = solve(SUTTER, support=(0, 1), time_limit=0)
    assert (result.lower, result.upper, "inf" in str(result)) == (0, math.inf, True)


@given(st.integers(0, 2**32 - 1))
def test_the_bracket_is_below_the_distribution_that_was_measured(seed):
    rng = np.random.default_rng(seed)
    a, b = 1 + 20 * rng.random(2)
    moments = beta_moments(a, b, rng.integers(1, 7))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", cm.ConvergenceWarning)
        exact, loose = (
            solve(moments, support=(0, 1), tolerance=u, units="nats") for u in (0, 1e-4)
        )
    assert loose.lower <= exact.upper
    assert exact.lower <= min(exact.upper, -stats.beta(a, b).entropy())


def test_the_lebesgue_constant():
    nodes, x = np.polynomial.legendre.leggauss(NODES)[0], np.linspace(-1, 1, 20_001)
    vander = np.polynomial.legendre.legvander
    basis = vander(x, NODES - 1) @ np.linalg.inv(vander(nodes, NODES - 1))
    assert np.abs(basis).sum(axis=1).max() < LEBESGUE


@pytest.mark.slow
@pytest.mark.parametrize(
    ("moments", "options", "words"),
    [
        ([1.5], {}, "No density"),
        ([0.5, 0.2], {}, "No density"),
        ([0.5, 0.25], {}, "No density"),
        ([0.5, 0.5], {}, "No density"),
        ([0.5, 0.6], {"tolerance": 0.01, "domain": "ball"}, "No density"),
        ([0.5, 0.2], {"engine": "clarabel"}, "No density"),
        ([0.5, 0.2], {"engine": "fast-gradient", "tolerance": 0.01}, "No density"),
        ([7], {"support": DIE}, "No distribution on the support"),
        ([3.5, 12.3], {"support": DIE}, "No distribution on the support"),
        ([0.3, 0.31], {"support": [0, 1]}, "No distribution on the support"),
        ([2, 0.5], {"support": ([0, 0], [1, 1])}, "spread over the box"),
        ([0.5, 0.5, 0.5], {"support": ([0, 0], [1, 1])}, "2 coordinates"),
        ([], {}, "empty"),
        ([math.nan], {}, "NaN"),
        (np.full(21, 0.1), {}, "may be 20"),
        ([0.5], {"support": (1, 0)}, "low < high"),
        ([0.5], {"support": (0, math.inf)}, "finite"),
        ([0.5], {"support": ([0, 0], [1, 1, 1])}, "differ in length"),
        ([0.5], {"tolerance": -1}, "negative"),
        ([0.5], {"tolerance": [1, 1]}, "2 tolerances"),
        ([0.5], {"domain": "cube"}, "no domain"),
        ([0.5], {"engine": "smoothing"}, "no engine"),
        ([0.5], {"reference": [0.5, 0.5]}, "must be functions"),
        ([0.5], {"reference": lambda x: -x}, "zero or more"),
        ([0.5], {"reference": lambda x: 0}, "0 all over"),
        ([0.5], {"features": [np.sin, np.cos]}, "column for each moment"),
        ([3], {"support": DIE, "reference": DIE}, "sums to 21"),
        ([3], {"support": DIE, "reference": [1]}, "for each point"),
    ],
)
def test_bad_input_is_named(moments, options, words):
    with pytest.raises(cm.ModelError, match=words):
        solve(moments, **{"support": (0, 1), **options})


def test_a_distribution_too_narrow_to_solve_keeps_a_good_lower_bound():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", cm.ConvergenceWarning)
        result = solve([0, 1e-12, 0, 2e-24], support=(-1, 1), units="nats")
    same = solve([0, 1, 0, 2], support=(-100, 100), units="nats")
    assert same.lower + math.log(1e4) - 0.1 < result.lower <= same.upper + math.log(1e4)


@pytest.mark.slow
@given(st.floats(0.05, 0.9), st.floats(0.001, 0.05))
@example(0.5312, 0.001)
def test_a_histogram_bin(low, width):
    result = solve([0.3], support=(0, 1), features=lambda x: (x > low) & (x < low + width))
    exact = 0.3 * math.log2(0.3 / width) + 0.7 * math.log2(0.7 / (1 - width))
    assert result.value == pytest.approx(exact, abs=1e-8)


@pytest.mark.parametrize(
    ("moments", "support"), [([0.3], [0]), ([0.3], [1, 1]), ([0.3, 0.4], [(0, 1), (0, 1)])]
)
def test_one_point_has_only_its_own_moments(moments, support):
    with pytest.raises(cm.ModelError, match="No distribution"):
        solve(moments, support=support)


def test_labels_must_agree():
    features = pd.DataFrame({"a": [0, 1, 0], "b": [0, 0, 1]})
    result = solve(pd.Series({"a": 0.7, "b": 0.2}), support=[0, 1, 2], features=features)
    assert result.distribution == pytest.approx([0.1, 0.7, 0.2])
    with pytest.raises(cm.ModelError, match="labels disagree"):
        solve(pd.Series({"b": 0.2, "a": 0.7}), support=[0, 1, 2], features=features)
    with pytest.raises(cm.ModelError, match="labels disagree"):
        solve([0.5], support=pd.Series({"x": 0, "y": 1}), reference=pd.Series({"y": 0.9, "x": 0.1}))


@pytest.mark.parametrize("features", [math.sin, [lambda x: 1 if x > 0.4 else 0]])
def test_a_function_of_single_numbers_gets_a_hint(features):
    with pytest.raises(cm.ModelError, match="vectorize"):
        solve([0.5], support=(0, 1), features=features)


def test_the_result_cannot_be_saved_or_verified(tmp_path):
    result = solve([4.5], support=DIE)
    with pytest.raises(cm.ModelError, match="certificate"):
        cm.save(tmp_path / "r.json", result)
    with pytest.raises(cm.ModelError, match="certificate"):
        cm.verify(cm.Problem([[1.0]]), result)

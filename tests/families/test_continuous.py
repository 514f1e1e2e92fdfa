"""Channels on an interval: reference values, and bounds that hold between the points."""

import math

import numpy as np
import pytest
import random_continuous as rc
from hypothesis import given
from hypothesis import strategies as st
from known_answers import holds
from scipy import integrate, stats
from scipy.special import entr, logsumexp, rel_entr

import capmodel as cm
from capmodel.continuous import (
    Binomial,
    Cost,
    Gaussian,
    Law,
    Moment,
    Poisson,
    QuantizedGaussian,
    capacity,
    discretize,
    lapidoth_moser,
)
from capmodel.families.continuous.supremum import supremum

THREE = QuantizedGaussian([-2, 0, 2], 3)
# In bits, to seven places; computed apart from capmodel.
REFERENCE = [
    (Poisson(1, 1), (), 0.1137559),
    (Poisson(10**0.5, 1), (), 0.5114962),
    (Poisson(10, 1), (), 1.0572348),
    (Poisson(10**1.4, 1), (), 1.5641117),
    (Poisson(10), (), 1.3212870),
    (Poisson(10, 1), Moment(1, 2), 0.8178046),
    (THREE, (), 1.1425024),
    (THREE, Moment(2, 2), 0.6577050),
    (QuantizedGaussian([0], 3), Moment(2, 1), 0.3689172),
    (Gaussian(1), (), 0.4859442),
    (Gaussian(2**0.5), (), 0.7214516),
    (Gaussian(200**0.5), (), 2.9648418),
    (Binomial(2), (), 1.0874628),
    (Binomial(4), (), 1.3723010),
]
# Table 5.3 of Sutter (2017), from 0 to 14 dB: I(p̂, W), F + G and the truncation error.
SUTTER = [
    (0.1105, 0.1144, 9.3e-4),
    (0.1583, 0.1626, 9.7e-4),
    (0.2206, 0.2263, 4.8e-4),
    (0.3015, 0.3063, 8.5e-4),
    (0.3979, 0.4029, 8.2e-4),
    (0.5072, 0.5129, 4.9e-4),
    (0.6234, 0.6293, 5.0e-4),
    (0.7365, 0.7423, 9.5e-4),
    (0.8351, 0.8410, 7.5e-4),
    (0.9388, 0.9422, 7.1e-4),
    (1.0547, 1.0591, 8.0e-4),
    (1.1788, 1.1835, 6.2e-4),
    (1.3013, 1.3070, 5.2e-4),
    (1.4219, 1.4343, 9.0e-4),
    (1.5605, 1.5671, 6.7e-4),
]


def h(p):
    return float(entr([p, 1 - p]).sum()) / math.log(2)


@pytest.mark.slow
@pytest.mark.parametrize(("channel", "costs", "bits"), REFERENCE, ids=str)
def test_reference_values(channel, costs, bits):
    result = capacity(channel, costs=costs)
    assert (holds(result, bits, 5e-8), result.gap <= 1e-6, result.proven) == (True, True, True)
    assert result.probabilities.sum() == pytest.approx(1, abs=1e-15)


@pytest.mark.parametrize("decibels", range(15))
def test_table_5_3(decibels):
    peak, (lower, upper, truncation) = 10 ** (decibels / 10), SUTTER[decibels]
    result = capacity(Poisson(peak, 1))
    assert lapidoth_moser(peak, 1) < lower - truncation < result.lower
    assert result.upper < min(upper + truncation, result.lower + 1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(
    "channel",
    [Poisson(0.01), Poisson(0.01, 1), Poisson(500), Poisson(500, 1), Gaussian(30)],
    ids=str,
)
def test_extreme_peaks_certify(channel):
    result = capacity(channel)
    assert result.gap <= 1e-6
    assert len(result.points) <= (2 if channel.peak < 1 else 45)


@pytest.mark.parametrize(
    ("channel", "costs", "bits"),
    [
        (Binomial(1), Moment(1, 0.11), h(0.11)),
        (Binomial(2), (), math.log2(17 / 8)),
        # Up to this peak the input is on or off, and any count means "on": a Z channel.
        (Poisson(2), (), math.log2(1 + (1 - math.exp(-2)) * math.exp(-2 / math.expm1(2)))),
        (QuantizedGaussian(0, 1.5), (), 1 - h(stats.norm.sf(1.5))),
        (QuantizedGaussian(0, 1e6), Moment(2, 4), 1 - h(stats.norm.sf(2))),
        (Poisson(10), Moment(1, 0), 0),
        ([Binomial(31), Binomial(2)], Moment(4, 0), 0),
        (Gaussian(0), (), 0),
        (Poisson(0, 3), (), 0),
    ],
    ids=str,
)
def test_closed_forms(channel, costs, bits):
    assert holds(capacity(channel, costs=costs), bits, 1e-14)


def test_under_a_distant_peak_the_gaussian_channel_has_shannons_capacity():
    result = capacity(Gaussian(12e-9, 1e-9), costs=Moment(2, 1e-18), units="nats")
    assert result.lower <= math.log(2) / 2 <= result.upper
    assert result.prices[0] == pytest.approx(1e18 / 4, rel=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("channel", "costs", "points"),
    [
        (Gaussian(1.66), (), [-1.66, 1.66]),
        (Gaussian(1.67), (), [-1.67, 0, 1.67]),
        (Binomial(4), (), [0, 0.5, 1]),
        (Gaussian(10), Moment(50, 1), [-1, 1]),
        (QuantizedGaussian([0], 3), Moment(2, 1), [-1, 1]),
    ],
    ids=str,
)
@pytest.mark.parametrize("start", [None, 2, 101])
def test_the_mass_points_are_the_few_true_ones(channel, costs, points, start):
    assert capacity(channel, costs=costs, start=start).points == pytest.approx(points, abs=2e-3)


def spike(width):
    """A binary output whose only informative inputs lie between any grid's points."""

    def law(x):
        chance = 0.1 + 0.8 * math.exp(-(((x - 1 / math.pi) / width) ** 2) / 2)
        return [1 - chance, chance]

    return law


@pytest.mark.parametrize("constant", [{"curvature": 0.8e8}, {"lipschitz": 0.5e4}], ids=str)
def test_a_coarse_grid_cannot_make_a_false_upper_bound(constant):
    channel = Law(spike(1e-4), 0, 1, **constant)
    assert cm.capacity(discretize(channel, 65)).upper < 1e-8
    result = capacity(channel, start=[0, 1], tol=0.2 if "lipschitz" in constant else 0.05)
    assert holds(result, 1 - h(0.1), 0)
    assert result.proven


@pytest.mark.filterwarnings("ignore::capmodel.ConvergenceWarning")
@pytest.mark.parametrize(("channel", "costs", "bits"), REFERENCE, ids=str)
def test_bounds_hold_from_one_point_with_no_time(channel, costs, bits):
    result = capacity(channel, costs=costs, start=[channel.high], time_limit=0)
    assert (holds(result, bits, 5e-8), math.isfinite(result.upper)) == (True, True)


def test_a_run_cut_short_warns():
    with pytest.warns(cm.ConvergenceWarning, match="time_limit") as caught:
        assert capacity(Poisson(50), time_limit=0).status == "time_limit"
    assert caught[0].filename == __file__


def true_divergence(channel, points, weights, x):
    if isinstance(channel, Gaussian):

        def term(y):
            own = stats.norm.logpdf(y, x, channel.sigma)
            return math.exp(own) * (
                own - logsumexp(stats.norm.logpdf(y, points, channel.sigma), b=weights)
            )

        return integrate.quad(
            term,
            x - 12 * channel.sigma,
            x + 12 * channel.sigma,
            epsabs=1e-13,
            epsrel=1e-13,
            limit=200,
        )[0]
    inputs, y = np.append(points, x)[:, None], np.arange(3 * channel._outputs)
    if isinstance(channel, Poisson):
        rows = stats.poisson.pmf(y, inputs + channel.dark_current)
    elif isinstance(channel, Binomial):
        rows = stats.binom.pmf(y, channel.trials, inputs)
    else:
        rows = np.diff(stats.norm.cdf([-np.inf, *channel.thresholds, np.inf], inputs))
    return rel_entr(rows[-1], weights @ rows[:-1]).sum()


CHANNELS = [Poisson(30), Poisson(3, 2), Binomial(9), Gaussian(0.1), Gaussian(24, 2), THREE]


@pytest.mark.parametrize("channel", CHANNELS, ids=str)
def test_divergences_are_within_their_stated_error(channel):
    rng = np.random.default_rng(0)
    points, weights = (
        np.append(rng.uniform(channel.low, channel.high, 2), channel.high),
        rng.dirichlet([1] * 3),
    )
    curve, x = channel._divergence(points, weights), np.linspace(channel.low, channel.high, 5)
    expected = [true_divergence(channel, points, weights, own) for own in x]
    assert curve.at(x)[0] == pytest.approx(expected, abs=curve.error, rel=0)
    assert curve.error < 1e-10


@given(
    st.integers(0, 10**6),
    st.sampled_from([*CHANNELS, "curvature", "lipschitz"]),
    st.sampled_from([0.3, 1e-2, 1e-4]),
)
def test_the_supremum_is_above_a_fine_grid_at_any_accuracy(seed, channel, room):
    rng = np.random.default_rng(seed)
    channel = rc.wavy_law(rng, channel) if isinstance(channel, str) else channel
    # With weight on both ends, the highest point is between them.
    points = np.append(rng.uniform(channel.low, channel.high, 1), [channel.low, channel.high])
    weights, output = rng.dirichlet([0.2, 5, 5]), rng.dirichlet(np.ones(channel._outputs))
    curve = seed % 2 and channel._divergence_from(output / 2, points, weights / 2)
    curve = curve or channel._divergence(points, weights)
    values, convex = curve.at(np.linspace(channel.low, channel.high, 2001))
    assert np.diff(convex, 2).min() >= -4 * curve.error
    found = supremum(curve, np.array([channel.low, channel.high]), np.inf, room, 0.0)
    assert found.bound >= values.max()
    found = supremum(
        curve, np.array([channel.low, channel.high]), values.max() + room, room, np.inf
    )
    assert values.max() <= found.bound <= values.max() + 2.1 * room


@pytest.mark.slow
@given(st.integers(0, 10**6))
def test_random_problems_against_a_fine_discrete_channel(seed):
    channels, costs = rc.problem(seed)
    result = capacity(channels, costs=costs)
    x = np.union1d(np.linspace(channels[0].low, channels[0].high, 100), result.points)
    matrices = [discretize(channel, x).matrix for channel in channels]
    width = max(matrix.shape[1] for matrix in matrices)
    padded = [np.pad(matrix, ((0, 0), (0, width - matrix.shape[1]))) for matrix in matrices]
    limits = [cm.Cost(np.abs(x) ** cost.order, cost.budget) for cost in costs]
    discrete = cm.capacity(cm.Scenarios(padded), costs=limits, engine="newton", tol=1e-7)
    binning = 2e-3 if isinstance(channels[0], Gaussian) else 1e-12
    assert result.lower - binning <= discrete.upper
    assert discrete.lower <= result.upper
    for cost in costs:
        assert result.probabilities @ np.abs(result.points) ** cost.order <= cost.budget * (
            1 + 1e-14
        )


@pytest.mark.slow
@pytest.mark.parametrize("seed", [599, 2531, 136016])
def test_sharply_bent_budgets_close_their_gap(seed):
    channels, costs = rc.problem(seed)
    assert capacity(channels, costs=costs).gap <= 1e-6


def test_a_list_of_noise_levels_is_as_bad_as_its_worst():
    for better, worse in ((Poisson(10, 0.5), Poisson(10, 1)), (Gaussian(3, 0.5), Gaussian(3, 1.2))):
        result = capacity([better, worse])
        assert holds(result, capacity(worse, tol=1e-8).value, 1e-8)
        assert result.weights == pytest.approx([0, 1], abs=1e-6)


def test_a_list_in_which_no_channel_is_the_worst():
    sides = [QuantizedGaussian(threshold, 2) for threshold in (-1, 1)]
    result = capacity(sides)
    assert result.weights == pytest.approx([0.5, 0.5], abs=1e-4)
    assert result.upper < capacity(sides[0]).lower


def test_a_discretized_channel_takes_any_set():
    channel = discretize(Poisson(10, 1), [0, 3.709, 10])
    assert (channel.inputs, channel.outputs[-1].endswith("or more")) == ((0, 3.709, 10), True)
    assert cm.capacity(channel).value == pytest.approx(1.0572348, abs=1e-7)
    assert cm.capacity(cm.KLBall(channel, 0.01), engine="newton").upper < 1


def test_distant_thresholds_lose_no_digits():
    far = capacity(QuantizedGaussian([6e8, 6e8 + 0.7], 6e8 + 21, 0.7), tol=1e-9)
    near = capacity(QuantizedGaussian([0, 6e8 + 0.7 - 6e8], 21, 0.7), tol=1e-9)
    assert max(far.lower, near.lower) <= min(far.upper, near.upper)


def test_small_units_print():
    assert "-3e-15: 0.353" in str(capacity(Gaussian(3e-15, 1e-15)))


def test_sutters_scheme():
    result = capacity(Poisson(10**0.5, 1), engine="smoothing", tol=1e-2)
    assert (holds(result, 0.5114962), result.status, result.engine) == (
        True,
        "optimal",
        "smoothing",
    )
    assert holds(capacity(THREE, costs=Moment(2, 2), engine="smoothing", tol=0.05), 0.6577050)


@pytest.mark.parametrize("channel", [Poisson(3, 1), Binomial(3)])
def test_sutters_scheme_is_certified_at_its_own_dual_point(channel, tmp_path):
    problem = cm.continuous.Problem(channel)
    result = cm.solve(problem, engine="smoothing", tol=2e-2)
    assert (result.status, len(result.history)) == ("optimal", 1)
    assert result.certificate.upper.output is not None
    cm.save(tmp_path / "result.json", problem, result)
    assert cm.verify(*cm.load(tmp_path / "result.json")).ok


def test_lapidoth_and_mosers_bound_nears_the_capacity():
    gaps = [
        capacity(Poisson(peak), tol=1e-3).lower - lapidoth_moser(peak) for peak in (10, 100, 400)
    ]
    assert gaps[0] > gaps[1] > gaps[2] > 0
    assert lapidoth_moser(1e18, units="nats") == pytest.approx(
        math.log(2e18 / (math.pi * math.e)) / 2
    )


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Poisson(-1), "peak is negative"),
        (lambda: Poisson(math.inf), "finite"),
        (lambda: Poisson(1, -1), "dark_current"),
        (lambda: Poisson(1e9), "may reach 5,000"),
        (lambda: Gaussian(1, 0), "sigma"),
        (lambda: Gaussian(3e200, 1e200), "use units"),
        (lambda: Law(lambda x: [1 - x * x, x * x], 0, 1e-200), "use units"),
        (lambda: Gaussian(1e6), "times sigma"),
        (lambda: Gaussian(math.nan), "finite"),
        (lambda: QuantizedGaussian([1, 0], 1), "not sorted"),
        (lambda: QuantizedGaussian([0, 0], 1), "each once"),
        (lambda: Binomial(2.5), "whole number"),
        (lambda: Law(lambda x: [x, x], 0, 1), "sums to 0"),
        (lambda: Law(lambda x: [0.5 + x * (1 - x), 0.5], 0, 1), "sum to 1"),
        (lambda: Law(lambda x: [1 / x, 0], 0, 1), "failed at x = 0"),
        (lambda: Law(lambda x: 1, 0, 1), "flat list"),
        (lambda: Law(lambda x: [1 - x * x, x * x], 1, 0), "low ≤ high"),
        (lambda: Law(lambda x: [1 - x * x, x * x], 0, 1, curvature=1), "reaches 2"),
        (lambda: Moment(0, 1), "order"),
        (lambda: capacity(Poisson(1), costs=Moment(1, -1)), "raise the budget"),
        (
            lambda: capacity(Poisson(1), costs=[Moment(1, 0.1), Cost(lambda x: -x, -0.5)]),
            "together",
        ),
        (lambda: capacity(Poisson(1), costs=Cost(lambda x: 3 * x, 1, lipschitz=2)), "reaches 3"),
        (lambda: capacity(Poisson(1), costs=cm.Cost([0, 1], 1)), "Moment"),
        (lambda: capacity([[1, 0], [0, 1]]), "capmodel.capacity"),
        (lambda: capacity([Poisson(1), Poisson(2)]), "same peak"),
        (lambda: capacity(Poisson(1), start=[2]), "within"),
        (lambda: capacity(Poisson(1), engine="newton"), "exchange"),
        (lambda: discretize(Poisson(1), 10**12), "GiB"),
        (lambda: cm.capacity(Poisson(1)), "continuous.capacity"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(cm.ModelError, match=message):
        call()


@pytest.mark.slow
def test_the_gaps_close_at_the_limits():
    gaussian, poisson = capacity(Gaussian(100)), capacity(Poisson(4000, 10))
    assert max(gaussian.gap, poisson.gap) <= 1e-6
    # The entropy power inequality, and McKellips's bound.
    power = 2 * 100**2 / (math.pi * math.e)
    assert math.log2(1 + power) / 2 < gaussian.value < math.log2(1 + math.sqrt(power))
    assert 0 < poisson.value - cm.continuous.lapidoth_moser(4000, 10) < 0.1

"""R(D), against closed forms, its two routes, and its own test channel."""

import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import entropy

import capmodel as cm

INF = math.inf
ENGINES = ["newton", "clarabel"]


def bits(*p):
    return entropy(p, base=2)


def check(source, distortion, limit, truth=None, **options):
    """The test channel achieves ``value`` within the limit."""
    result = cm.rate_distortion(source, distortion, limit, **options)
    joint = np.array(source)[:, None] * result.test_channel
    assert result.test_channel.sum(axis=1) == pytest.approx(1, abs=1e-12)
    spent = joint[joint > 0] @ np.array(distortion, float)[joint > 0]
    assert spent == pytest.approx(result.distortion)
    assert spent <= limit + 1e-14 * abs(limit)
    rate = bits(*source) + bits(*joint.sum(axis=0)) - bits(*joint.ravel())
    assert result.lower - 1e-14 <= rate <= result.upper + 1e-14
    assert (result.status, result.value) == ("optimal", result.upper)
    assert truth is None or result.lower - 1e-15 <= truth <= result.upper + 1e-15
    return result


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("p", [0.5, 0.2, 1e-3])
@pytest.mark.parametrize("share", [0, 1e-6, 0.3, 0.99, 1, 2])
def test_binary_hamming(p, share, engine):
    limit = share * p
    truth = bits(p, 1 - p) - bits(limit, 1 - limit) if share < 1 else 0
    result = check([1 - p, p], 1 - np.eye(2), limit, truth, engine=engine)
    if share == 0.3:
        assert result.price == pytest.approx(math.log2((1 - limit) / limit), rel=1e-2)
    assert (result.price == INF, result.price == 0) == (share == 0, share >= 1)


@pytest.mark.parametrize(("size", "engine"), [(3, "clarabel"), (7, "newton"), (300, "newton")])
@pytest.mark.parametrize("limit", [0, 0.01, 0.6, 1])
def test_uniform_hamming(size, limit, engine):
    truth = math.log2(size) - bits(limit, 1 - limit) - limit * math.log2(size - 1)
    check(np.full(size, 1 / size), 1 - np.eye(size), limit, truth * (limit < 1), engine=engine)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("limit", [0, 0.25, 0.9, 1])
def test_erasures_give_a_straight_line(limit, engine):
    result = check([0.5, 0.5], [[0, INF, 1], [INF, 0, 1]], limit, 1 - limit, engine=engine)
    assert result.test_channel[0, 1] == 0


@pytest.mark.parametrize("limit", [0.15, 0.2, 0.29])
def test_a_straight_segment_after_a_curved_one(limit):
    # It is the tangent from (0.3, 0) to 1 − H(D), which touches at about 0.142.
    d = np.linspace(0.1, 0.2, 200_001)
    slope = np.min((1 - entropy([d, 1 - d], base=2)) / (0.3 - d))
    result = check([0.5, 0.5], [[0, 1, 0.3], [1, 0, 0.3]], limit)
    assert result.value == pytest.approx(slope * (0.3 - limit), abs=1e-8)


@pytest.mark.parametrize("engine", ENGINES)
def test_infinite_distortions_can_keep_the_rate_above_zero(engine):
    pentagon = np.where(np.eye(5) + np.eye(5, k=1) + np.eye(5, k=-4), 1 - np.eye(5), INF)
    result = check(np.full(5, 0.2), pentagon, 100, math.log2(2.5), engine=engine)
    assert result.price == pytest.approx(0, abs=1e-8)
    curve = cm.rate_distortion_curve(np.full(5, 0.2), pentagon)
    assert (curve[0].limit, curve[-1].limit) == pytest.approx((0, 0.5))


@pytest.mark.parametrize(("scale", "shift"), [(1e-200, 0), (1e200, 0), (1, -7), (1e-3, 10)])
def test_distortion_may_have_any_scale(scale, shift):
    result = check([0.5, 0.5], scale * (1 - np.eye(2)) + shift, scale * 0.11 + shift)
    assert result.value == pytest.approx(1 - bits(0.11, 0.89), abs=1e-8)


@given(st.integers(0, 2**32 - 1))
def test_the_routes_agree(seed):
    rng = np.random.default_rng(seed)
    rows, columns = rng.integers(2, 7), rng.integers(2, 20)
    source = rng.dirichlet(np.ones(rows)) * np.append(rng.integers(2), np.ones(rows - 1))
    source /= source.sum()
    distortion = rng.random((rows, columns)).round(rng.choice([1, 9]))
    distortion[:, 1:][rng.random((rows, columns - 1)) < rng.choice([0, 0.4])] = INF
    limit = source @ distortion.min(axis=1) + 0.2 * rng.random() ** 3
    own, conic = (
        check(source, distortion, limit),
        check(source, distortion, limit, engine="clarabel", tol=1e-6),
    )
    assert max(own.lower, conic.lower) <= min(own.upper, conic.upper)


def test_a_gaussian_source_is_near_its_closed_form():
    x = np.linspace(-6, 6, 200)
    source = np.exp(-(x**2) / 2) / np.exp(-(x**2) / 2).sum()
    assert check(source, (x[:, None] - x) ** 2, 0.25).value == pytest.approx(1, abs=1e-6)


def test_the_curve_falls_and_is_drawn():
    source, distortion = [0.5, 0.3, 0.2], np.abs(np.arange(3)[:, None] - np.arange(3))
    curve = cm.rate_distortion_curve(source, distortion, units="nats")
    rates = np.array([result.value for result in curve])
    assert (rates[0], rates[-1], curve[-1].limit) == pytest.approx((entropy(source), 0, 0.7))
    assert np.diff(rates).max() < 0 < np.diff(rates, 2).min()
    ax = cm.plot.rate_distortion(curve, label="$5")
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("distortion", "rate (nats)")
    assert ax.lines[0].get_ydata() == pytest.approx(rates, abs=1e-8)
    with pytest.raises(cm.ModelError, match="rate_distortion_curve"):
        cm.plot.rate_distortion([cm.capacity(np.eye(2))])


def test_labels_are_kept():
    frame = pd.DataFrame(1 - np.eye(2), index=["a", "b"], columns=["A", "B"])
    result = cm.rate_distortion(pd.Series({"a": 0.3, "b": 0.7}), frame, 0.1)
    assert (result.inputs, result.outputs, "B: 0.75" in str(result)) == (
        ("a", "b"),
        ("A", "B"),
        True,
    )
    with pytest.raises(cm.ModelError, match="labels disagree"):
        cm.rate_distortion(pd.Series({"b": 0.7, "a": 0.3}), frame, 0.1)


@pytest.mark.parametrize("engine", ENGINES)
def test_a_run_that_stops_short_still_holds(engine):
    with pytest.warns(cm.ConvergenceWarning, match="time_limit"):
        result = cm.rate_distortion([0.8, 0.2], 1 - np.eye(2), 0.1, time_limit=0, engine=engine)
    assert result.lower <= bits(0.2, 0.8) - bits(0.1, 0.9) <= result.upper
    assert result.distortion <= 0.1


@pytest.mark.parametrize(
    ("source", "distortion", "limit", "words"),
    [
        ([0.5, 0.5], [[1, 2], [2, 1]], 0.99, "least possible distortion, 1.0"),
        ([0.5, 0.5], [[0, 1], [1, 0]], -1e-300, "least possible"),
        ([0.5, 0.5], [[0, 1], [INF, INF]], 1, "row 1 is infinite"),
        ([0.5, 0.5], [[0, -INF], [1, 0]], 1, "-inf"),
        ([0.5, 0.5], [[0, math.nan], [1, 0]], 1, "NaN"),
        ([0.5, 0.5], [[0, 1]], 1, "a row for each symbol"),
        ([5, 5], [[0, 1], [1, 0]], 1, "sums to 10"),
        ([1.5, -0.5], [[0, 1], [1, 0]], 1, "negative"),
        ([0.5, 0.5], [[0, 1], [1, 0]], [0.1, 0.2], "one number"),
    ],
)
def test_bad_input_is_named(source, distortion, limit, words):
    with pytest.raises(cm.ModelError, match=words):
        cm.rate_distortion(source, distortion, limit)


def test_a_large_common_distortion_hides_no_rate():
    source = [1 - 1e-5, 1e-5]
    result = cm.rate_distortion(source, 1e12 + 1 - np.eye(2), 1e12)
    assert result.lower <= entropy(source, base=2) <= result.upper
    assert not cm.rate_distortion([0.7, 0.3], 1e15 + 1 - np.eye(2), 1e15 + 0.25).proven
    assert cm.rate_distortion([0.5, 0.5], 2 - np.eye(2), 1.5).upper == 0

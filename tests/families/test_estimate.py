"""Confidence intervals: their reference values, their coverage and their parts."""

import itertools
import math

import numpy as np
import pandas as pd
import pytest
import random_problems as rp
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.special import rel_entr

import capmodel as cm
from capmodel.families.measured.confidence import divergence_limit, region
from capmodel.families.measured.row_maxima import RowMaxima
from capmodel.model.sets.base import geometry_of

TABLE = [[900, 100], [200, 800]]
METHODS = ("tight", "clopper-pearson")
TRUTHS = {
    "useless": np.full((3, 6), 1 / 6),
    "useless binary": np.full((2, 2), 0.5),
    "sparse": 0.7 * np.eye(4, 8) + 0.3 * np.eye(4, 8, 1),
    "nearly noiseless": cm.channels.symmetric(5, 0.004).matrix,
    "nearly noiseless binary": cm.channels.bsc(0.002).matrix,
}


def draw(rng, channel, samples):
    return rng.multinomial(samples, channel).astype(float)


def holds(rows, channel):
    """For each row, whether the set holds it."""
    inside = ((rows.lower <= channel) & (channel <= rows.upper)).all(axis=1)
    if rows.radius is None:
        return inside
    return inside & (rel_entr(rows.center, channel).sum(axis=1) <= rows.radius)


def outcomes(samples, outputs):
    heads = itertools.product(range(samples + 1), repeat=outputs - 1)
    return np.array([[*h, samples - sum(h)] for h in heads if sum(h) <= samples], float)


def test_the_baseline_interval():
    found = cm.estimate(TABLE, method="clopper-pearson")
    expected = pytest.approx((0.326774, 0.397754, 0.469513), abs=5e-7)
    assert (found.lower, found.value, found.upper) == expected


def test_a_binary_channels_ends_are_its_corners():
    found = cm.estimate(TABLE)
    tests = [stats.binomtest(k, 1000).proportion_ci(math.sqrt(0.95)) for k in (100, 200)]
    for end, (a, b) in zip((found.upper, found.lower), zip(*tests, strict=True), strict=True):
        assert end == pytest.approx(cm.capacity([[1 - a, a], [b, 1 - b]]).value, abs=2e-7)


@pytest.mark.slow
@pytest.mark.parametrize(("size", "share"), [(2, 0.93), (3, 1), (4, 1), (8, 0.92), (16, 0.85)])
def test_the_default_is_narrower_than_the_baseline(size, share):
    rng = np.random.default_rng(size)
    counts = draw(rng, (np.eye(size) + rng.dirichlet(np.ones(size), size)) / 2, 250)
    tight, plain = (cm.estimate(counts, method=method) for method in METHODS)
    assert tight.upper - tight.lower < share * (plain.upper - plain.lower)


@pytest.mark.slow
@pytest.mark.parametrize("samples", [20, 300, 10_000])
@pytest.mark.parametrize("name", TRUTHS)
def test_coverage(name, samples):
    rng, truth = np.random.default_rng(samples), TRUTHS[name]
    tables = [draw(rng, truth, samples) for _ in range(400)]
    # Over two outputs the set's coverage is all but exact, so the count may fall short by chance.
    covered = sum(holds(region(table, 0.95, "tight"), truth).all() for table in tables)
    assert stats.binomtest(covered, 400, 0.95, "less").pvalue > 0.01
    capacity = cm.capacity(truth, engine="newton")
    for found in map(cm.estimate, tables[:3]):
        assert found.lower <= capacity.upper
        assert capacity.lower <= found.upper


@pytest.mark.parametrize("confidence", [0.3, 0.95])
@pytest.mark.parametrize(("samples", "outputs"), [(60, 2), (20, 3), (12, 5), (5, 7)])
def test_exact_coverage_of_one_row(samples, outputs, confidence):
    tables, rng = outcomes(samples, outputs), np.random.default_rng(0)
    # Each of these rows gets the confidence that one row alone would.
    sets = [region(part, confidence ** len(part), "tight") for part in np.array_split(tables, 9)]
    for concentration in np.repeat([0.1, 1, 10], 30):
        truth = rng.dirichlet(np.full(outputs, concentration))
        inside = np.concatenate([holds(rows, truth) for rows in sets])
        assert stats.multinomial.pmf(tables[inside], samples, truth).sum() >= confidence


@pytest.mark.parametrize(("samples", "outputs"), [(9, 3), (6, 5)])
def test_the_divergence_limit_is_chernoffs_for_the_stated_majorant(samples, outputs):
    """By concavity, (x/p)^λ ≤ λ·x/p + 1 − λ, and the mean of the product does not depend on p."""
    tables, p = outcomes(samples, outputs), np.random.default_rng(0).dirichlet(np.ones(outputs))
    chances = stats.multinomial.pmf(tables, samples, p)
    limits = [
        math.log(chances @ np.prod((s * tables / samples / p + 1 - s) ** tables, axis=1) / 0.01) / s
        for s in np.linspace(0.3, 1, 701)
    ]
    assert divergence_limit(samples, outputs, 0.01) == pytest.approx(min(limits), rel=1e-5)


def test_the_divergence_limit_grows_to_that_of_many_samples():
    limits = [divergence_limit(n, 16, 0.001) for n in (1, 20, 101, 3000, 10**4, 10**12)]
    assert limits == sorted(limits)
    assert stats.chi2.isf(0.001, 15) / 2 < limits[-3] < limits[-1] < 1.02 * limits[-3]


@pytest.mark.parametrize("samples", [10**3, 10**8, 10**12])
def test_the_intervals_keep_their_level_on_many_samples(samples):
    counts = np.array([[0, 1, 7, samples // 3, 0]], float)
    counts[0, -1] = samples - counts.sum()
    rows = region(counts, 0.95, "clopper-pearson")
    assert stats.binom.cdf(counts, samples, rows.upper) == pytest.approx(0.005, rel=1e-5)
    assert stats.binom.sf(counts - 1, samples, rows.lower)[0, 1:] == pytest.approx(0.005, rel=1e-5)


def table_and_costs(seed):
    rng = np.random.default_rng(seed)
    shape = tuple(rng.integers(1, 9, size=2))
    samples = rng.choice([0, 1, 5, 50, 2000, 10**7, 10**12], shape[0] if seed % 2 else 1)
    counts = draw(rng, rp.matrix(rng, shape, rng.choice(rp.STYLES)), samples)
    counts[0, 0] += not counts.any()
    return counts, rp.costs(
        rng, shape[0], rng.choice(["none", "none", "one", "cheapest", "several"])
    )


@pytest.mark.slow
@given(st.integers(0, 10**6), st.sampled_from(METHODS))
def test_every_member_has_its_capacity_in_the_interval(seed, method):
    (counts, costs), rng = table_and_costs(seed), np.random.default_rng(seed)
    found = cm.estimate(counts, costs=costs, method=method, units="nats")
    p, geometry = found.input_distribution, geometry_of(found.confidence_set)
    assert 0 <= found.lower <= found.value <= found.upper <= math.log(min(counts.shape)) + 1e-12
    robust = cm.capacity(found.confidence_set, costs=costs, units="nats", engine="newton")
    assert found.lower == pytest.approx(robust.value, abs=1e-7)
    for spread in (1, 3, 30):
        member = geometry.member(None, rp.matrix(rng, counts.shape) ** spread).matrix
        assert p @ rel_entr(member, p @ member + 1e-300).sum(axis=1) >= found.lower - 1e-12
        assert cm.capacity(member, costs=costs, units="nats", engine="newton").lower <= found.upper


@pytest.mark.parametrize("samples", [10, 200, 10**5])
def test_a_rows_bound_is_above_and_near_its_local_maxima(samples):
    from scipy.optimize import minimize

    rng = np.random.default_rng(samples)
    rows, q = (
        region(draw(rng, [[0.4, 0.3, 0.2, 0.09, 0.01, 0]], samples), 0.95, "tight"),
        np.full(6, 1 / 6),
    )
    (c,), (low,), (high,) = rows.center, rows.lower + 1e-12, rows.upper
    within = [
        {"type": "eq", "fun": lambda x: x.sum() - 1},
        {"type": "ineq", "fun": lambda x: samples * (rows.radius[0] - rel_entr(c, x).sum())},
    ]
    climbs = [
        minimize(
            lambda x: -rel_entr(x, q).sum(),
            rng.uniform(low, high),
            bounds=np.c_[low, high],
            constraints=within,
            tol=1e-12,
        )
        for _ in range(20)
    ]
    best = max(-climb.fun for climb in climbs if climb.success)
    maxima = RowMaxima(rows, 1e-9)
    maxima.tune(q)
    assert best - 1e-8 <= maxima.at(q)[0][0] <= best + 0.3 * (best - rel_entr(c, q).sum())


@pytest.mark.slow
@pytest.mark.parametrize("style", ["dense", "zeros", "noiseless"])
@pytest.mark.parametrize("engine", ["newton", "first-order", "clarabel"])
def test_the_fast_intersection_agrees_with_the_general_one(style, engine):
    rng = np.random.default_rng(1)
    fast = cm.estimate(draw(rng, rp.matrix(rng, (3, 6), style), 500)).confidence_set
    general = cm.capacity(fast & cm.Box(np.zeros((3, 6)), np.ones((3, 6))))
    result = cm.capacity(fast, engine=engine)
    assert max(result.lower, general.lower) <= min(result.upper, general.upper)
    assert (result.status, result.notes) == ("optimal", ())


@pytest.mark.parametrize("seed", [33, 102, 885])
def test_the_fast_intersection_closes_its_gap_on_tiny_entries_and_radii(seed):
    assert cm.solve(rp.problem(seed, kind="boxed")[0], engine="newton").gap <= 1e-8


def test_an_input_with_no_samples_is_named_and_free():
    rows = [[90, 5, 5, 0, 0, 0], [0] * 6, [5, 90, 5, 0, 0, 0]]
    found, seen = cm.estimate(pd.DataFrame(rows, index=list("abc"))), cm.estimate(rows[::2])
    assert (found.unsampled, "No samples of 1 input: b" in str(found)) == (("b",), True)
    assert (found.lower, found.value) == pytest.approx((seen.lower, seen.value), abs=1e-7)
    assert found.input_distribution[1] < 1e-4
    assert found.upper == pytest.approx(math.log2(2**seen.upper + 1), abs=1e-3)


def test_costs_limit_all_three_figures():
    cost = cm.Cost([0, 1], 0.1)
    found = cm.estimate(TABLE, costs=[cost])
    assert found.value == pytest.approx(
        cm.capacity(np.divide(TABLE, 1000), costs=cost).value, abs=1e-7
    )
    assert found.input_distribution[1] == pytest.approx(0.1)
    assert found.upper < cm.estimate(TABLE).lower
    assert cm.estimate(np.eye(2, 30), costs=cost).upper == pytest.approx(0.4689956, abs=1e-7)


def test_more_confidence_and_less_time_widen_the_interval():
    base = cm.estimate(TABLE)
    with pytest.warns(cm.ConvergenceWarning, match="time limit"):
        hurried = cm.estimate(TABLE, time_limit=0)
    for wider in (hurried, cm.estimate(TABLE, 0.999)):
        assert wider.lower < base.lower < base.upper < wider.upper


def test_printing():
    found = cm.estimate(cm.Counts(TABLE, inputs=["<b>", "\x1b[2J"]))
    assert "between 0.333 and 0.463 bits, with 95% confidence\nplug-in  0.398" in str(found)
    assert "\x1b" not in str(found)
    assert "&lt;b&gt;" in found._repr_html_()
    assert not isinstance(found, cm.Result)


@pytest.mark.parametrize(
    ("counts", "options", "message"),
    [
        ([[0.9, 0.1], [0.2, 0.8]], {}, "whole number"),
        (cm.channels.noiseless(2), {}, "needs counts"),
        ([[1, -1]], {}, "negative"),
        ([[0, 0]], {}, "Every count is 0"),
        ([[1e300, 1e308]], {}, "samples"),
        ([1, 2], {}, "matrix"),
        (pd.crosstab([0, 1], [0, 1], margins=True), {}, "'All' holds totals"),
        (pd.DataFrame({"dose": [0, 100], "a": [50, 50], "b": [50, 50]}), {}, "set_index"),
        (pd.DataFrame({"nM": [0, 100], 0: [50, 50], 1: [50, 50]}), {}, "set_index"),
        (pd.DataFrame(np.ones((400, 2))), {}, "tabulate"),
        (TABLE, {"confidence": 95}, "between 0 and 1"),
        (TABLE, {"confidence": 1}, "between 0 and 1"),
        (TABLE, {"method": "bootstrap"}, "clopper-pearson"),
        (TABLE, {"costs": cm.Cost([1, 2], 0)}, "raise the budget"),
    ],
)
def test_refusals(counts, options, message):
    with pytest.raises(cm.ModelError, match=message):
        cm.estimate(counts, **options)


def test_a_table_of_one_row_carries_nothing():
    rng = np.random.default_rng(0)
    for row in [[3414, 2283, 1017, 2568, 718], *rng.integers(4000, size=(10, 6))]:
        found = cm.estimate([row])
        assert (found.lower, found.upper) == (0, 0)

"""The sharp interval: each end's risk, exactly and by simulation, and its width."""

import itertools
import math

import numpy as np
import pytest
import random_problems as rp
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

import capmodel as cm
from capmodel.families.measured import betting, lower_tail, table_bets
from capmodel.model.budgets import presolve_budgets

KEYS = [[182, 15, 3], [17, 164, 19], [0, 19, 181]]
BINARY = [
    [[1 - a, a], [b, 1 - b]]
    for a, b in itertools.product([0, 0.02, 0.1, 0.3, 0.5], [0.02, 0.2, 0.5])
]
COST = cm.Cost([0, 1], 0.25)


def sharp(counts, *others, **options):
    return cm.estimate(counts, *others, method="sharp", **options)


def binary_tables(first, second):
    return [
        np.array([[first - a, a], [second - b, b]], float)
        for a, b in itertools.product(range(first + 1), range(second + 1))
    ]


def chances(tables, truth):
    tables = np.array(tables)
    return stats.binom.pmf(tables[:, :, 1], tables.sum(axis=2), np.array(truth)[:, 1]).prod(axis=1)


@pytest.mark.parametrize("u", [0.01, 0.4, 1])
@pytest.mark.parametrize(("floor", "divergence"), [(0.5, 0.05), (0.3, 0.9), (0.01, 2), (1e-4, 0.3)])
def test_the_bound_on_a_moment_is_that_of_a_linear_program(floor, divergence, u):
    y = np.geomspace(floor, 1e3, 4000)
    found = optimize.linprog(-(y**u), [y], [1], [np.ones(len(y)), np.log(y)], [1, -divergence])
    depth, z = -math.log(floor), np.linspace(0, 6, 3000)
    a, b = lower_tail.moment_line(depth, u, z)
    bounds = floor**u * (1 + a + b * (depth - divergence))
    assert -found.fun <= bounds.min() + 1e-9
    assert bounds.min() == pytest.approx(-found.fun, abs=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("costs", [(), [COST]])
@pytest.mark.parametrize("samples", [(40, 40), (4, 150)])
def test_the_upper_ends_risk_summed_over_all_outcomes(samples, costs):
    tables, risk = binary_tables(*samples), 0.4
    problems = (cm.Problem(x / x.sum(axis=1, keepdims=True), costs=costs) for x in tables)
    plug_ins = np.array([r.upper for r in cm.solve_many(problems, units="nats")])
    # Rounding a plug-in down makes its end lower, and the test harder.
    grid = np.linspace(0, 0.83, 25) ** 2
    ends = [lower_tail.upper_end(c, np.array(samples, float), risk, 0.7, bool(costs)) for c in grid]
    ends = np.array(ends)[np.searchsorted(grid, plug_ins, "right") - 1]
    risks = [
        chances(tables, truth) @ (ends < cm.capacity(truth, costs=costs, units="nats").lower)
        for truth in BINARY
    ]
    assert 0 < max(risks) <= risk


@pytest.mark.slow
@pytest.mark.parametrize("costs", [(), [COST]])
def test_the_lower_ends_risk_summed_over_all_outcomes(costs):
    """The input that comes with it must carry it too."""
    tables, risk, budgets = binary_tables(14, 18), 0.7, presolve_budgets(costs, 2)
    level, rng = -math.log(risk), np.random.default_rng(0)
    deals = ([list(table_bets.table_bets(x, budgets, level, rng))] for x in tables)
    ends = [betting.lower_end(deal, 1, level, budgets) for deal in deals]
    risks = []
    for truth in map(cm.Channel, BINARY):
        missed = [
            lower > cm.mutual_information(truth, p, units="nats") + 1e-12 for lower, p in ends
        ]
        risks.append(chances(tables, truth.matrix) @ missed)
    assert 0 < max(risks) <= risk


@given(st.integers(0, 10**6))
def test_a_bet_is_fair_summed_over_all_outcomes_of_its_block(seed):
    rng = np.random.default_rng(seed)
    truth, p = rp.matrix(rng, (3, 3), rng.choice(rp.STYLES)), rng.dirichlet(np.ones(3))
    known, sizes = rng.multinomial(6, truth), np.array([2.0, 3.0, rng.integers(2)])
    at = np.nonzero(known)
    fit = table_bets._Fit((3, 3), *at, known[at], sizes > 0)
    forecast = fit.forecast(p)[0]
    stake = betting.stake_for(p, forecast, sizes, 3.0, np.ones(1), np.zeros(1))
    inputs, mean = np.repeat(np.arange(3), sizes.astype(int)), 0.0
    for outputs in map(np.array, itertools.product(range(3), repeat=len(inputs))):
        scores = fit.scores(p, inputs, outputs)
        bet = betting.settled(p, stake, forecast, sizes, inputs, scores, np.ones(len(inputs)))
        mean += truth[inputs, outputs].prod() * math.exp(bet.gain)
    assert mean <= math.exp(stake * cm.mutual_information(truth, p, units="nats")) * (1 + 1e-9)


TRUTHS = {
    "useless": (np.full((4, 4), 1 / 4), 200),
    "rare events": (np.column_stack([0.01 * np.eye(3), np.full(3, 0.99)]), 2000),
    "nearly noiseless": (cm.channels.symmetric(3, 0.004).matrix, 500),
    "uneven": (np.random.default_rng(0).dirichlet(np.full(4, 0.4), 5), [0, 4, 60, 900, 20_000]),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", TRUTHS)
def test_coverage_by_simulation(monkeypatch, name):
    monkeypatch.setattr("capmodel.families.measured.sharp.deals_for", lambda _: 2)
    (truth, samples), rng = TRUTHS[name], np.random.default_rng(1)
    capacity = cm.capacity(truth)
    found = [sharp(rng.multinomial(samples, truth), 0.5, seed=seed) for seed in range(30)]
    carried = [cm.mutual_information(truth, e.input_distribution) + 1e-12 >= e.lower for e in found]
    assert min(sum(carried), sum(e.upper >= capacity.lower for e in found)) >= 0.75 * len(found)


def test_it_is_far_narrower_than_the_set():
    rng = np.random.default_rng(0)
    truth = rng.dirichlet(np.full(64, 0.3), 64)
    found = sharp(rng.multinomial(1000, truth))
    assert found.lower < cm.capacity(truth).value < found.upper < found.lower + 0.25
    assert (found.confidence_set, found.method, found.seed) == (None, "sharp", 0)
    assert "carries at least" in str(found)


def test_a_small_shape_takes_the_set():
    table = [[900, 100], [200, 800]]
    found, tight = sharp(table), cm.estimate(table)
    assert (found.lower, found.upper, found.confidence_set) == (tight.lower, tight.upper, None)
    assert '"tight"' in found.notes[0]
    assert "--method sharp" in str(tight)


def test_the_seed_moves_only_the_lower_end():
    a, b, c = (sharp(KEYS, seed=seed, units="nats") for seed in (1, 1, 2))
    assert (a.lower, a.upper) == (b.lower, c.upper)
    assert 0 < abs(a.lower - c.lower) < 0.03
    assert sharp(KEYS, seed=1).lower == pytest.approx(a.lower / math.log(2))
    with pytest.raises(cm.ModelError, match="seed is -1"):
        sharp(KEYS, seed=-1)


def test_the_lower_end_does_not_depend_on_columns_that_are_empty():
    assert sharp(np.pad(KEYS, ((0, 0), (2, 5)))).lower == pytest.approx(sharp(KEYS).lower)


def test_an_empty_row_may_do_anything():
    table = np.pad(KEYS, ((0, 1), (0, 1)))
    found, without = sharp(table), sharp(KEYS)
    assert found.unsampled == (3,)
    assert found.upper > math.log2(2**without.value + 1)
    assert found.lower == pytest.approx(without.lower, abs=0.03)


@pytest.mark.slow
@given(st.integers(0, 10**6))
def test_any_table_and_costs_give_an_interval_and_an_input_within_budget(seed):
    rng = np.random.default_rng(seed)
    shape = rng.integers(1, 7), rng.integers(3, 8)
    samples = rng.choice([0, 1, 5, 50, 2000, 10**7, 10**12], shape[0] if seed % 2 else 1)
    truth = rp.matrix(rng, shape, rng.choice(rp.STYLES))
    counts = rng.multinomial(np.maximum(samples, np.arange(shape[0]) == 0), truth)
    costs = rp.costs(rng, shape[0], rng.choice(rp.COSTS)) if seed % 3 == 0 else []
    problem, found = cm.Problem(truth, costs=costs), sharp(counts, 1 - 1e-6, costs=costs)
    capacity = cm.solve(problem)
    assert 0 <= found.lower <= found.value <= found.upper <= math.log2(min(shape)) + 1e-12
    assert found.lower <= cm.mutual_information(truth, found.input_distribution) + 1e-12
    assert capacity.lower <= found.upper
    assert not problem._model.budgets.overspent(found.input_distribution).size


def test_a_time_limit_widens_it():
    with pytest.warns(cm.ConvergenceWarning, match="holds, but is wider"):
        found = sharp(KEYS, time_limit=0)
    assert (found.lower, found.upper >= sharp(KEYS).upper) == (0, True)


@pytest.mark.slow
def test_a_timing_log():
    rng = np.random.default_rng(0)
    inputs = rng.integers(64, size=200_000)
    counts = cm.tabulate(inputs, np.round(rng.normal(4000 + 12 * inputs, 40)).astype(int))
    assert sharp(counts).lower > 2.1
    with pytest.raises(UserWarning, match=r'many minutes.*method="sharp"'):
        cm.estimate(counts)

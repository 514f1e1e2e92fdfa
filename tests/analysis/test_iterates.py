"""``check_iterates``, and the likely causes that the checks name."""

import itertools
import math

import numpy as np
import pandas as pd
import pytest
import random_problems as rp
from hypothesis import given
from hypothesis import strategies as st
from known_answers import CASES, POWER, W, Z
from scipy import sparse
from scipy.special import rel_entr

import capmodel as cm
from capmodel.analysis.iterates import bounds, check
from capmodel.analysis.iterates.trend import trend_of

V = np.array([[0.8, 0.15, 0.05], [0.1, 0.6, 0.3], [0.2, 0.1, 0.7]])
D = np.array([[[-0.1, 0.1, 0], [0, 0, 0], [0, 0, 0]], [[0, 0, 0], [0, -0.1, 0.1], [0, 0.1, -0.1]]])
VERTICES = [V + D[0], V + D[1], V - D[0]]
SETS = {
    "known": cm.Channel(V),
    "sparse": cm.Channel(sparse.csr_array(V)),
    "kl": cm.KLBall(V, 0.02),
    "box": cm.Box.around(V, absolute=0.03),
    "l1": cm.Ball(V, 0.05, norm=1),
    "ball and box": cm.Ball(V, 0.05) & cm.Box.around(V, absolute=0.03),
    "hull": cm.Hull(VERTICES),
    "hull by row": cm.Hull(VERTICES, by_row=True),
    "scenarios": cm.Scenarios(VERTICES),
    "affine": cm.Affine(V, D),
    "affine ball": cm.Affine(V, D, domain="ball", nonnegative=True),
}
OTHERS = {
    "shared": cm.KLBall(V, 0.02, shared=True),
    "cut hull": cm.Hull(VERTICES) & cm.Box.around(V, absolute=0.06),
    "sparse ball": cm.KLBall(sparse.csr_array(V), 0.02),
    "written": cm.ConvexSet((3, 3), lambda Q: [Q >= 0.9 * V, Q[0, 0] + Q[1, 1] >= 1.35]),
    "cascade": cm.KLBall(V, 0.02) @ V,
    "family": cm.channels.z(cm.Between(0.1, 0.3)),
    "real output": cm.channels.awgn([-1, 0.2, 1], snr_db=cm.Between(3, 4)),
}


def information(p, channel):
    return p @ rel_entr(channel, p @ channel).sum(axis=1) / math.log(2)


def approach(result, count=30, factor=0.7):
    best = result.input_distribution
    return [best + factor**k * (np.eye(len(best))[0] - best) for k in range(count)]


def blahut_arimoto(channel):
    p = np.full(len(channel), 1 / len(channel))
    while True:
        yield p
        p *= np.exp(rel_entr(channel, p @ channel).sum(axis=1))
        p /= p.sum()


@pytest.mark.parametrize("kind", SETS)
def test_a_run_is_certified_with_no_search_for_each_iterate(kind, monkeypatch):
    best = cm.solve(SETS[kind], engine="newton")
    run = approach(best, 50)
    with monkeypatch.context() as patch:
        patch.setattr(bounds, "best_worst_case", None)
        found = cm.check_iterates(SETS[kind], run)
    assert (found.ok, found.first_infeasible, found.proven) == (True, None, True)
    assert found.lower.max() <= best.upper
    assert best.lower <= found.upper.min() <= best.upper + 1e-4
    for k in (0, 1, 5):
        assert found.lower[k] == pytest.approx(cm.mutual_information(SETS[kind], run[k]), abs=1e-7)


@pytest.mark.slow
@pytest.mark.parametrize("kind", OTHERS)
def test_every_other_set_is_certified(kind):
    best = cm.solve(OTHERS[kind])
    found = cm.check_iterates(OTHERS[kind], run := approach(best, 12, 0.3), tol=1e-5)
    assert found.ok
    assert found.lower.max() <= best.upper
    assert best.lower <= found.upper.min() <= best.upper + 3e-3
    rate = cm.mutual_information(OTHERS[kind], run[1])
    assert rate - 0.03 * found.shortfall[1] <= found.lower[1] <= rate + 1e-6


@pytest.mark.slow
@given(st.integers(0, 10**6))
def test_any_iterates_bracket_the_capacity(seed):
    problem, rng = rp.problem(seed, 5)[0], np.random.default_rng(seed)
    run = rng.dirichlet(np.full(problem.shape[0], 0.1), 6) + rng.normal(size=(6, 1)) * [
        [0],
        [0],
        [0],
        [0],
        [1e-9],
        [1],
    ]
    found = cm.check_iterates(problem, list(run))
    assert (found.lower <= found.capacity.upper).all()
    assert (found.upper >= found.capacity.lower).all()


def test_a_known_channels_bounds_are_blahut_and_arimotos():
    found = cm.check_iterates(V, itertools.islice(blahut_arimoto(V), 40))
    run = [p.copy() for p in itertools.islice(blahut_arimoto(V), 40)]
    assert found.lower == pytest.approx([information(p, V) for p in run], abs=1e-12)
    most = [rel_entr(V, p @ V).sum(axis=1).max() / math.log(2) for p in run]
    assert found.upper == pytest.approx(most, abs=1e-12)
    assert found.distance[0] == pytest.approx(np.abs(run[0] - run[-1]).sum(), abs=1e-3)
    assert (found.convergence, list(found.to_frame().iteration)) == ("linear", [*range(40)])


@pytest.mark.parametrize(
    ("errors", "kind", "rate"),
    [
        (lambda k: 0.9**k, "linear", 0.9),
        (lambda k: 0.9**k * (1.001 + np.cos(k)), "linear", 0.9),
        (lambda k: 1 / k, "sublinear", 1),
        (lambda k: 1 / k**2, "sublinear", 2),
        (lambda k: 0.1 + 0.5**k, "stalled", None),
        (lambda k: 0.1 * k, "diverging", None),
    ],
)
def test_the_rate_of_convergence(errors, kind, rate):
    k = np.arange(1.0, 201)
    trend = trend_of(k, errors(k), 1e-12)
    assert (trend.kind, trend.rate) == (kind, rate and pytest.approx(rate, rel=0.01))


def test_a_short_run_is_told_how_far_it_has_to_go():
    best = cm.solve(V)
    found = cm.check_iterates(V, approach(best, 100, 0.98))
    more = int(found.reasons[-1].split("about ")[1].split()[0])
    assert not found.ok
    assert cm.check_iterates(V, approach(best, 100 + int(1.2 * more), 0.98)).ok
    assert not cm.check_iterates(V, approach(best, 100 + int(0.8 * more), 0.98)).ok


@pytest.mark.parametrize(
    ("bad", "words"),
    [
        ([0.5, 0.5], "over budget: cost 0 averages 0.5"),
        ([0.7, 0.2], "sums to 0.9"),
        ([1.1, -0.1], "negative entry -0.1"),
        ([np.nan, 0], "not finite"),
        ([np.inf, 0], "not finite"),
        ([0, 0], "sums to 0"),
    ],
)
def test_the_first_infeasible_iterate(bad, words):
    problem, run = cm.Problem(Z, costs=cm.Cost([0, 1], 0.3)), [[0.9, 0.1], bad, bad, [0.7, 0.3]]
    found = cm.check_iterates(problem, run)
    assert (found.ok, found.first_infeasible) == (False, 1)
    assert found.feasible.tolist() == [True, False, False, True]
    assert words in found.reasons[0]
    assert (found.lower <= found.capacity.upper).all()
    assert (found.upper >= found.capacity.lower).all()
    assert cm.check_iterates(problem, run, allow_infeasible=True).ok
    assert words in cm.check_iterates(problem, run[:2], allow_infeasible=True).reasons[0]


@pytest.mark.slow
def test_curved_constraints_on_the_input():
    import cvxpy as cp

    problem = cm.Problem(V, constraints=lambda p: [cp.norm2(p - [0.6, 0.2, 0.2]) <= 0.1])
    best = cm.solve(problem)
    found = cm.check_iterates(problem, [[0.6, 0.2, 0.2], [0.2, 0.4, 0.4], best.input_distribution])
    assert found.feasible.tolist() == [True, False, True]
    assert found.lower.max() <= best.upper
    assert best.lower <= found.upper.min() <= best.upper + 1e-4


@pytest.mark.parametrize("kind", [*SETS, "shared", "cut hull"])
def test_a_saddle_point_passes_and_a_wrong_channel_does_not(kind):
    channels = (SETS | OTHERS)[kind]
    best = cm.solve(channels, engine="newton", tol=1e-10)
    p, worst = best.input_distribution, best.worst_case
    assert cm.check_iterates(channels, [(p, worst)] * 3).ok
    assert "outside the set" in cm.check_iterates(channels, [(p, np.eye(3))]).reasons[0]
    assert "transposed" in cm.check_iterates(channels, [(p, worst.T)]).reasons[0]
    if kind not in ("known", "sparse", "scenarios"):
        assert "no worst case" in cm.check_iterates(channels, [(p, V)]).reasons[0]


@pytest.mark.parametrize("kind", ["affine", "hull", "scenarios"])
def test_pairs_with_parameters(kind):
    best = cm.solve(SETS[kind], engine="newton")
    p, xi = best.input_distribution, best.certificate.upper.parameters
    for run in ([(p, xi)], [[p[:, None], xi[None]]], np.array([[*p, *xi]] * 2)):
        found = cm.check_iterates(SETS[kind], run)
        assert (found.ok, found.upper[0]) == (True, pytest.approx(best.upper, abs=1e-4))
    assert "outside their domain" in cm.check_iterates(SETS[kind], [(p, 3 * xi)]).reasons[0]


def test_a_familys_parameters():
    family, p = OTHERS["family"], cm.solve(cm.channels.z(0.3)).input_distribution
    (name,) = family.ranges
    assert cm.check_iterates(family, [(p, 0.3), (p, {name: 0.3})]).ok
    assert cm.check_iterates(family, pd.DataFrame({name: [0.3], "p0": p[:1], "p1": p[1:]})).ok
    assert "no worst case" in cm.check_iterates(family, [(p, 0.1)]).reasons[0]
    assert "outside their ranges" in cm.check_iterates(family, [(p, 0.4)]).reasons[0]


def test_tables():
    channel = cm.Channel(V, inputs="abc")
    run = np.array(approach(cm.solve(V)))
    expected, steps = cm.check_iterates(channel, list(run)).lower, 10 * np.arange(1, 31)
    named = pd.DataFrame({"step": steps, "c": run[:, 2], "a": run[:, 0], "b": run[:, 1], "f": 1.0})
    for table in (run, run.T, np.column_stack([steps, run]), named, pd.DataFrame(run)):
        assert cm.check_iterates(channel, table).lower == pytest.approx(expected, abs=1e-14)
    assert cm.check_iterates(channel, named).iterations.tolist() == steps.tolist()
    assert "column" in cm.check_iterates(channel, run.T).notes[0]


@pytest.mark.parametrize(
    ("run", "message"),
    [
        ([], "no iterates"),
        ("run.csv", "capmodel check"),
        (3, "give a list"),
        (enumerate([[0.25] * 4]), "a number and a list"),
        ((np.full((5, 4), 0.25), np.zeros((5, 4, 3))), "zip"),
        (pd.DataFrame({"iter": [0], "p0": 0.5, "p1": 0.25, "p2": 0.25}), "3 columns of p"),
        ([[0.2, 0.3, 0.5]], "as if the matrix were transposed"),
        (np.full((4, 3), 1 / 3), "as if the matrix were transposed"),
        ([["a", "b", "c", "d"]], "not text"),
        ([([0.25] * 4, np.eye(2))], "Iterate 0 is in the wrong form.*4×3"),
        (itertools.repeat([0.25] * 4), "more than 50"),
    ],
)
def test_what_is_no_run(run, message, monkeypatch):
    monkeypatch.setattr(check, "MOST_ITERATES", 50)
    with pytest.raises(cm.ModelError, match=message):
        cm.check_iterates(np.vstack([V, V[0]]), run)


def judged(problem, answer):
    (row,) = cm.cross_check(problem, [lambda _: answer], time_limit=1).rows[-1:]
    return row


BUDGET = cm.Cost([0, 1, 2], 0.5)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("problem", "solved", "words"),
    [
        (cm.Problem(V, costs=BUDGET), V, "the budget were ignored"),
        (
            cm.Problem(V, costs=[BUDGET, cm.Cost([1, 0, 0], 0.55)]),
            cm.Problem(V, costs=BUDGET),
            "without cost 1",
        ),
        (V, V.T / V.sum(axis=0)[:, None], "transposed matrix"),
        (cm.KLBall(V, [0.1, 0, 0]), V, "uncertainty were ignored"),
        (cm.KLBall(V, [0.1, 0, 0]), cm.KLBall(V, [0.1, 0, 0], units="nats"), "radius in nats"),
        (cm.KLBall(V, [0.1, 0, 0]), cm.KLBall(V, [0.1, 0, 0], reverse=True), "swapped"),
        (cm.Scenarios([V, V[::-1]]), cm.Hull([V, V[::-1]]), "could mix"),
    ],
)
def test_the_likely_cause(problem, solved, words):
    wrong = cm.solve(solved)
    assert words in judged(problem, wrong.value).reason
    if "mix" not in words:
        assert words in cm.check_input(problem, wrong).reasons[-1]
        assert words in cm.check_iterates(problem, [wrong.input_distribution]).reasons[-1]


@pytest.mark.slow
def test_units_and_no_cause():
    bits = CASES["plain"][1]
    assert "in nats, not in bits" in judged(W, bits * math.log(2)).reason
    assert "base 10" in judged(W, bits * math.log10(2)).reason
    assert "in nats" in judged(cm.Problem(W, costs=POWER), bits * math.log(2)).reason
    assert "as if" not in judged(W, bits * 0.9).reason


@pytest.mark.slow
def test_a_solver_may_return_a_saddle_point():
    ball = SETS["kl"]
    best = cm.solve(ball)
    p, worst = best.input_distribution, best.worst_case
    for answer in ((p, worst), (p[:, None], worst), (np.array([[best.value]]), p[None], worst)):
        assert judged(ball, answer).agrees
    for channel, words in ((V, "no worst case"), (worst.T, "transposed"), (np.eye(3), "outside")):
        row = judged(ball, (p, channel))
        assert (row.agrees, words in row.reason) == (False, True)


def test_matlabs_vectors():
    for p in ([[0.6, 0.4]], [[0.6], [0.4]], np.array([[0.6], [0.4]])):
        assert cm.check_input([[1, 0], [0.5, 0.5]], p).ok
    with pytest.raises(cm.ModelError, match="shape"):
        cm.check_input(np.eye(4), np.full((2, 2), 0.25))


def test_columns_go_by_the_numbers_in_their_names():
    channel = np.random.default_rng(0).dirichlet(np.ones(3), 12)
    p = cm.solve(channel).input_distribution
    columns = {f"p{n}": [x] for n, x in enumerate(p)} | {"p_err": 1.0}
    columns |= {f"Q_{n}_{m}": channel[n, m] for m in range(3) for n in range(12)}
    assert cm.check_iterates(channel, pd.DataFrame(columns).sort_index(axis=1)).ok
    assert not cm.check_iterates([[1, 0], [0.5, 0.5]], pd.DataFrame({"p1": [0.6], "p0": 0.4})).ok


def test_rounding_for_a_file_is_no_fault():
    problem = cm.Problem(SETS["box"], costs=BUDGET)
    best = cm.solve(problem, engine="newton")
    row = np.append(best.input_distribution, best.worst_case)
    for decimals in (5, 6):
        found = cm.check_iterates(problem, row[None].round(decimals), tol=1e-4)
        assert (found.ok, "rounded" in found.notes[0]) == (True, True)
    assert cm.check_input(cm.channels.symmetric(3, 0.1), [0.333333] * 3).ok


def test_a_uniform_input_that_ignores_the_budget():
    problem = cm.Problem(cm.channels.bsc(0.1), costs=cm.Cost([0, 1], 0.3))
    assert "budget were ignored" in cm.check_input(problem, [0.5, 0.5]).reasons[-1]


def test_a_wrong_sign_is_suggested_only_where_no_other_cause_is_found():
    W = np.array([[0.75, 0.2, 0.05], [0.15, 0.55, 0.3], [0.1, 0.1, 0.8]])
    box = cm.Box.around(W, absolute=0.04)
    best, nominal = (cm.solve(own).input_distribution for own in (box, W))
    for end, cause in ((nominal, "uncertainty were ignored"), ([0.9, 0.05, 0.05], "wrong sign")):
        run = [end + (best - end) * 0.5**k for k in range(40)]
        report = cm.check_iterates(box, run)
        assert report.convergence == "diverging"
        assert [x for x in ("uncertainty were ignored", "wrong sign") if x in str(report)] == [
            cause
        ]

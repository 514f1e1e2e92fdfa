"""Mixtures that must meet equations or tails: fixed entries, other mixtures, and tiny widths."""

import cvxpy as cp
import numpy as np
import pytest
import structured_problems
from scipy.stats import norm

import capmodel as cm
from capmodel import Affine, Ball, Box, DivergenceBall, Hull, KLBall

# Sixteenths, so that every mixture below is exact in doubles.
W = np.array([[12, 3, 1], [2, 11, 3], [1, 3, 12]]) / 16
A = np.array([[10, 4, 2], [3, 9, 4], [2, 5, 9]]) / 16
B = np.array([[9, 2, 5], [1, 10, 5], [4, 2, 10]]) / 16
ONE_FIXED = Box.around(W, absolute=np.where(np.arange(9).reshape(3, 3) == 1, 0, 0.15))
ROW_FIXED = KLBall(W, [0, 0.05, 0.05])


def mixture(Q, channels, by_row=False):
    weights = cp.Variable((3 if by_row else 1, len(channels)), nonneg=True)
    rows = [Q[n] == weights[n * by_row] @ np.array(channels)[:, n] for n in range(3)]
    return [*rows, cp.sum(weights, axis=1) == 1]


def boxed(Q):
    return [ONE_FIXED.lower <= Q, ONE_FIXED.upper >= Q]


CASES = {
    "a fixed entry": (
        Hull([W, A, B]) & ONE_FIXED,
        lambda Q: mixture(Q, [W, A, B]) + boxed(Q),
    ),
    "a fixed entry, by row": (
        Hull([W, A, B], by_row=True) & ONE_FIXED,
        lambda Q: mixture(Q, [W, A, B], True) + boxed(Q),
    ),
    "a fixed row": (
        Hull([W, A, B], by_row=True) & ROW_FIXED,
        lambda Q: [
            *mixture(Q, [W, A, B], True),
            Q[0] == W[0],
            cp.sum(cp.rel_entr(Q[1:], W[1:]), axis=1) <= 0.05 * np.log(2),
        ],
    ),
    "two hulls": (
        Hull([W, A, B]) & Hull([W, (A + B) / 2, np.eye(3)]),
        lambda Q: mixture(Q, [W, (A + B) / 2]),
    ),
    "two hulls by row": (
        Hull([W, A, B], by_row=True) & Hull([W, (A + B) / 2, np.eye(3)], by_row=True),
        lambda Q: mixture(Q, [W, A, B], True) + mixture(Q, [W, (A + B) / 2, np.eye(3)], True),
    ),
    "an affine set and a hull": (
        Affine(W, [(A - W) / 4, (B - W) / 8]) & Hull([W, A]),
        lambda Q: mixture(Q, [W, (3 * W + A) / 4]),
    ),
}


@pytest.mark.parametrize("engine", ["newton", "first-order"])
@pytest.mark.parametrize("name", CASES)
def test_equations_keep_the_fast_engines(name, engine):
    channels, constraints = CASES[name]
    result = cm.capacity(channels, engine=engine, tol=1e-6)
    written = cm.capacity(cm.ConvexSet((3, 3), constraints), tol=1e-5)
    assert (result.status, result.proven) == ("optimal", True)
    assert max(result.lower, written.lower) <= min(result.upper, written.upper)


@pytest.mark.parametrize("name", CASES)
def test_a_saved_section_is_proven_in_ball_arithmetic(name, tmp_path):
    problem = cm.Problem(CASES[name][0], costs=cm.Cost([0, 1, 2], 0.7))
    cm.save(tmp_path / "a.json", problem, cm.solve(problem))
    exact = cm.verify(*cm.load(tmp_path / "a.json"), rigorous=True)
    assert (exact.ok, exact.upper - exact.lower < 2e-8) == (True, True)
    assert "maximise" in str(cm.explain(problem))


@pytest.mark.parametrize("name", CASES)
def test_both_programs_agree_on_a_section(name):
    problem = cm.Problem(CASES[name][0])
    values = [build(problem).solve("CLARABEL") for build in (cm.primal, cm.dual)]
    assert values == pytest.approx([cm.solve(problem, units="nats").value] * 2, abs=1e-5)


def test_hulls_with_no_common_member_are_refused():
    with pytest.raises(cm.ModelError, match=r"empty|no channel"):
        Hull([W, A]) & Hull([B, np.eye(3)])


def tailed(sigma):
    edges = np.r_[-np.inf, np.arange(7) + 0.5, np.inf] - np.arange(8)[:, None]
    left, right = np.diff(norm.cdf(edges / sigma)), -np.diff(norm.sf(edges / sigma))
    return structured_problems.stochastic(np.where(edges[:, 1:] < 0, left, right))


@pytest.mark.parametrize("kind", ["hull", "by row", "affine"])
@pytest.mark.parametrize("cut", ["chi-square", "scaled"])
def test_tails_limit_a_mixture(kind, cut):
    center, wider = tailed(0.3), tailed(0.3001)
    assert center.min() < 1e-100
    whole = Hull([center, wider], by_row=kind == "by row")
    if kind == "affine":
        whole = Affine(center, [wider - center])
    ball = Ball(center, 0.05, scale=center)
    if cut == "chi-square":
        ball = DivergenceBall(center, 1e-9, cut)
    result = cm.solve(problem := cm.Problem(whole & ball), engine="newton")
    assert cm.capacity(whole).upper < result.lower <= result.upper < cm.capacity(center).lower
    assert result.status == "optimal"
    assert cm.verify(problem, result, rigorous=True).ok


@pytest.mark.parametrize(
    "seed",
    [
        pytest.param(3954, id="kinks of a 1-norm"),
        pytest.param(1339, id="kinks, and several costs"),
        pytest.param(3485, id="subnormal bounds"),
    ],
)
def test_structured_mixtures_reach_their_gap(seed, tmp_path):
    problem, _ = structured_problems.problem(seed)
    cm.save(tmp_path / "a.json", problem, result := cm.solve(problem, engine="newton"))
    assert result.status == "optimal"
    assert cm.verify(*cm.load(tmp_path / "a.json"))
    assert seed == 3485 or cm.verify(problem, result, rigorous=True)


def test_parts_that_are_parallel_only_up_to_rounding_get_no_false_exact_bound():
    near = 0.8 * (far := np.array([[0.7, 0.3], [0.2, 0.8]])) + 0.1
    both = Hull([far, near]) & Affine(near, [far - near])
    report = cm.verify(both, cm.capacity(both), rigorous=True)
    assert report.lower <= cm.capacity(near).upper


@pytest.mark.parametrize("by_row", [False, True])
@pytest.mark.parametrize(
    "around", [lambda x: KLBall(x, 0.05), lambda x: Box.around(x, relative=0.2), cm.Channel]
)
def test_a_vertex_that_a_zero_rules_out_leaves_its_weight_to_the_others(around, by_row):
    Z = [[1, 0], [0.3, 0.7]]
    both = Hull([Z, [[0.9, 0.1], [0.4, 0.6]]], by_row=by_row) & around(Z)
    result = cm.capacity(both)
    assert np.abs(result.worst_case.sum(axis=1) - 1).max() < 1e-15
    assert cm.verify(both, result).ok


def test_such_parts_verify_where_the_worst_case_is_exactly_in_both():
    center = np.array([[0.7, 0.2, 0.1], [0.1, 0.8, 0.1], [0.15, 0.25, 0.6]])
    move = np.outer([1, 0, 0], [-0.1, 0.1, 0])
    both = Hull([center, center - move]) & Affine(center, [move])
    assert cm.verify(both, cm.capacity(both), rigorous=True).ok

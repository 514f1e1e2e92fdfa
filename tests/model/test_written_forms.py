"""CVXPY's less usual atoms mean here what their user wrote."""

import cvxpy as cp
import numpy as np
import pytest
from cvxpy.transforms.partial_optimize import partial_optimize
from scipy.special import rel_entr

import capmodel as cm

W = np.array([[0.7, 0.2, 0.1], [0.1, 0.8, 0.1], [0.15, 0.25, 0.6]])
PHASES = np.exp(2j * np.pi * np.arange(3) / 3)


def verified(problem):
    result = cm.solve(problem)
    assert cm.verify(problem, result).ok
    return result


def same(a, b):
    return max(a.lower, b.lower) <= min(a.upper, b.upper) and max(a.gap, b.gap) <= 1e-6


def perspective(Q):
    x, s = cp.Variable(), cp.Variable(nonneg=True)
    worst = x >= cp.max(cp.abs(Q - W))
    return [worst, s == 1, cp.perspective(cp.square(x), s) <= 0.05**2]


def perspectives(Q):
    s, changes = cp.Variable(nonneg=True), cp.vec(Q - W, order="C")
    return [s == 1, *(cp.perspective(cp.square(changes[k]), s) <= 0.05**2 for k in range(9))]


def supported(Q):
    y, changes = cp.Variable(9), cp.vec(Q - W, order="C")
    loose, tight = (cp.suppfunc(y, [cp.norm(y, 1) <= size]) for size in (0.1, 1))
    return [loose(changes) <= 0.05, tight(changes) <= 0.05]


def optimized(Q, factor=1):
    inner = cp.Problem(cp.Minimize(t := cp.Variable()), [factor * cp.abs(Q - W) <= t])
    return [partial_optimize(inner, opt_vars=[t]) <= 0.05]


@pytest.mark.parametrize(
    "constraints",
    [
        perspective,
        optimized,
        lambda Q: [*optimized(Q, 0.5), *optimized(Q)],
        perspectives,
        supported,
        lambda Q: [cp.transforms.indicator([cp.abs(Q - W) <= x]) <= 0 for x in (0.2, 0.05)],
        lambda Q: [cp.abs(1j * (Q - W)) <= 0.05],
        lambda Q: [cp.power(cp.abs(Q - W) / 0.1, 1.0015) <= 0.5**1.0015],
        lambda Q: [cp.power(cp.abs(Q - W) / 0.1, np.pi) <= 0.5**np.pi],
    ],
)
def test_a_box_in_disguise(constraints):
    found = verified(cm.ConvexSet(W.shape, constraints))
    assert same(found, cm.capacity(cm.Box.around(W, absolute=0.05)))


def test_a_renyi_ball_near_the_order_one_is_near_the_kl_ball():
    order, radius = 1.0015, 0.02

    def renyi(Q):
        terms = cp.multiply(W ** (1 - order), cp.power(Q, order))
        return [cp.sum(terms, axis=1) <= np.exp((order - 1) * radius)]

    found = cm.capacity(cm.ConvexSet(W.shape, renyi), tol=1e-4)
    wider = cm.capacity(cm.KLBall(W, radius, units="nats"))
    assert wider.lower <= found.upper <= wider.upper + 4e-4


def test_a_norm_and_a_geometric_mean_keep_their_exponents():
    order, weights = 1.0015, np.array([0.7001, 0.1999, 0.1])

    def constraints(Q):
        return [
            cp.pnorm(Q[1] - W[1], order) <= 0.1,
            cp.geo_mean(Q[0], weights) >= 0.4,
            Q[2] == W[2],
        ]

    Q = verified(cm.ConvexSet(W.shape, constraints)).worst_case
    assert np.linalg.norm(Q[1] - W[1], order) == pytest.approx(0.1, abs=2e-6)
    assert np.prod(Q[0] ** weights) == pytest.approx(0.4, abs=2e-6)


def test_a_geometric_mean_may_have_a_weight_of_0():
    def constraints(Q):
        return [cp.geo_mean(Q[0], [0.8123, 0.1877, 0]) >= 0.5, Q[1, 2] >= 0.8]

    Q = verified(cm.ConvexSet((2, 3), constraints)).worst_case
    assert Q[0, 0] ** 0.8123 * Q[0, 1] ** 0.1877 == pytest.approx(0.5, abs=1e-6)


def test_an_exponent_that_cannot_be_restored_is_refused():
    with pytest.raises(cm.ModelError, match="exponent that CVXPY rounds"):
        cm.ConvexSet(W.shape, lambda Q: [cp.transforms.indicator([Q**1.2345 <= 0.9]) <= 0])


def test_cumulative_sums_of_the_input_are_costs(tmp_path):
    limits = [0.2, 0.6, 1]
    problem = cm.Problem(W, constraints=lambda p: [cp.cumsum(p) <= limits])
    plain = cm.capacity(W, constraints=lambda p: [np.tri(3) @ p <= limits])
    result = verified(problem)
    assert same(result, plain)
    cm.save(tmp_path / "result.json", problem, result)


def test_an_affine_constraint_that_hides_a_cone():
    hidden = cm.capacity(W, constraints=lambda p: [p[0] + 0 * cp.sum_squares(p) <= 0.1])
    assert same(hidden, cm.capacity(W, costs=cm.Cost([1, 0, 0], 0.1)))


def test_a_complex_mean_of_zero():
    found = verified(cm.Problem(W, constraints=lambda p: [PHASES @ p == 0]))
    assert found.value == pytest.approx(cm.mutual_information(W), abs=1e-8)


def test_a_cascade_keeps_the_dual_point_of_its_middle():
    V = np.array([[0.7, 0.3], [0.2, 0.8]])
    middle = cm.ConvexSet((2, 2), lambda Q: [cp.sum(cp.abs(cp.cumsum(Q - V, axis=1))) <= 0.2])
    before, after = [[0.95, 0.05], [0.05, 0.95], [0.5, 0.5]], [[0.9, 0, 0.1], [0, 0.9, 0.1]]
    assert verified(before @ middle @ after).certificate.lower.multipliers is not None


class Wrapped(cm.UncertaintySet):
    def __init__(self, inner):
        self.inner = inner
        super().__init__(inner.shape)

    def constraints(self, Q):
        return self.inner.constraints(Q)

    def repair(self, Q):
        return self.inner.repair(Q)

    def minimum(self, weights):
        return self.inner.minimum(weights)


@pytest.mark.parametrize(
    "build",
    [
        lambda: cm.ConvexSet(W.shape, lambda Q: [cp.abs(Q - W) <= 0.06, Q[0, 1] <= 2 * Q[0, 2]]),
        lambda: cm.Hull([W, W[:, ::-1] / 4 + 3 * W / 4, W[::-1] / 5 + 4 * W / 5]),
        lambda: cm.Affine(W, [(W[::-1] - W) / 10, (W[:, ::-1] - W) / 20]),
        lambda: cm.KLBall(W, 0.01) @ W,
        lambda: cm.ConvexSet(W.shape, lambda Q: [cp.norm(cp.cumsum(Q - W, axis=1), "fro") <= 0.1]),
        lambda: cm.Box.around(W, absolute=0.05) & cm.Hull([W, W[::-1], np.eye(3)], by_row=True),
    ],
)
def test_a_users_set_may_hand_on_to_a_built_in_one(build):
    inner = build()
    assert same(verified(Wrapped(inner)), cm.capacity(inner))


def reverse(value):
    return cm.Divergence(
        value, lambda Q, c: 1 - c / Q, lambda Q, c: c / Q**2, lambda Q, c: cp.kl_div(c, Q)
    )


def test_a_divergence_must_say_what_becomes_of_a_zero():
    Z = [[1, 0], [0.3, 0.7]]
    with pytest.raises(cm.ModelError, match="NaN where the centre is 0"):
        cm.DivergenceBall(Z, 0.05, reverse(lambda Q, c: c * np.log(c / Q) - c + Q))
    own = cm.DivergenceBall(Z, 0.05, reverse(lambda Q, c: rel_entr(c, Q) - c + Q))
    assert same(cm.capacity(own), cm.capacity(cm.KLBall(Z, 0.05, reverse=True, units="nats")))


@pytest.mark.parametrize("radius", [1e7, 1e50, 1e300])
def test_a_divergence_keeps_a_large_radius(radius):
    pearson = cm.Divergence(
        lambda Q, c: (Q - c) ** 2 / c,
        lambda Q, c: 2 * (Q - c) / c,
        lambda Q, c: 2 / c,
        lambda Q, c: cp.multiply(1 / c, cp.square(Q - c)),
    )
    center = cm.channels.bsc(1e-9)
    own, built_in = (cm.DivergenceBall(center, radius, x) for x in (pearson, "chi-square"))
    assert same(cm.capacity(own), cm.capacity(built_in))

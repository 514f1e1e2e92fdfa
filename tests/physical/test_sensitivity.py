"""The slopes of the capacity against finite differences, and the rate of one input."""

import numpy as np
import pytest
from known_answers import MOVES
from scipy import sparse

import capmodel as cm
from capmodel import Ball, Between, Box, DivergenceBall, KLBall

W = np.array([[0.8, 0.15, 0.05], [0.1, 0.7, 0.2], [0.12, 0.18, 0.7], [0.3, 0.4, 0.3]])
OTHER = np.array([[0.7, 0.1, 0.2], [0.05, 0.8, 0.15], [0.2, 0.12, 0.68], [0.3, 0.4, 0.3]])
COST = cm.Cost([0, 1, 2, 5], 0.8)
SCALE = np.linspace(0.5, 2, 12).reshape(4, 3)


def box(center, radius):
    return Box.around(center, absolute=np.outer(radius * np.ones(4), np.ones(3)))


# From a centre and a radius; and the radius.
BALLS = {
    "box": (box, 0.03),
    "l1": (lambda c, r: Ball(c, r, norm=1), 0.1),
    "l2": (Ball, 0.05),
    "scaled": (lambda c, r: Ball(c, r, scale=SCALE), 0.03),
    "kl": (KLBall, 0.02),
    "kl in nats": (lambda c, r: KLBall(c, r, units="nats"), 0.02),
    "reverse kl": (lambda c, r: KLBall(c, r, reverse=True), 0.02),
    "chi-square": (lambda c, r: DivergenceBall(c, r, "chi-square"), 0.03),
    "hellinger": (lambda c, r: DivergenceBall(c, r, "hellinger"), 0.01),
    "total variation": (lambda c, r: DivergenceBall(c, r, "total-variation"), 0.04),
}
SHARED = {
    "shared kl": (lambda c, r: KLBall(c, r, shared=True), 0.05),
    "weighted l2": (lambda c, r: Ball(c, r, shared=[1, 2, 3, 1]), 0.1),
    "shared l1": (lambda c, r: Ball(c, r, norm=1, shared=True), 0.2),
}
OTHERS = {
    "channel": (lambda c, r: c, 0),
    "sparse": (lambda c, r: sparse.csr_array(c), 0),
    "scenarios": (lambda c, r: cm.Scenarios([c, OTHER + c - W]), 0),
    "hull": (lambda c, r: cm.Hull([c, OTHER + c - W]), 0),
    "affine": (lambda c, r: cm.Affine(c, MOVES / 4), 0),
    "both": (lambda c, r: box(c, 0.05) & KLBall(c, 0.015), 0),
}


def value(channels):
    return cm.capacity(channels, costs=COST, engine="newton", tol=1e-11).value


def report(channels, **options):
    return cm.sensitivity(problem := cm.Problem(channels, costs=COST), cm.solve(problem, **options))


@pytest.mark.parametrize("name", BALLS | SHARED | OTHERS)
def test_the_slopes_in_the_entries(name):
    build, radius = (BALLS | SHARED | OTHERS)[name]
    entries, rng = report(build(W, radius)).entries, np.random.default_rng(0)
    for _ in range(3):
        move = 1e-5 * rng.normal(size=W.shape)
        move -= move.mean(axis=1, keepdims=True)
        change = (value(build(W + move, radius)) - value(build(W - move, radius))) / 2
        assert (entries * move).sum() == pytest.approx(change, abs=3e-9)
    assert not entries[3].any()


@pytest.mark.parametrize("name", BALLS)
def test_the_slope_in_each_rows_radius(name):
    build, radius = BALLS[name]
    steps = 1e-5 * np.eye(4)
    changes = [(value(build(W, radius + x)) - value(build(W, radius - x))) / 2e-5 for x in steps]
    assert report(build(W, radius)).radius == pytest.approx(changes, abs=5e-4)


@pytest.mark.parametrize("name", SHARED)
def test_the_rows_slopes_add_up_to_that_in_a_shared_radius(name):
    build, radius = SHARED[name]
    change = (value(build(W, radius + 1e-5)) - value(build(W, radius - 1e-5))) / 2e-5
    assert report(build(W, radius)).radius.sum() == pytest.approx(change, abs=5e-4)


def test_each_part_of_an_intersection_has_its_slopes():
    radii, steps = np.array([0.015, 0.05]), 1e-5 * np.eye(2)

    def build(kl, width):
        return KLBall(W, kl) & box(W, width)

    changes = [(value(build(*radii + x)) - value(build(*radii - x))) / 2e-5 for x in steps]
    assert max(changes) < -0.05
    assert report(build(*radii)).radius.sum(axis=1) == pytest.approx(changes, abs=2e-3)


@pytest.mark.parametrize("name", ["box", "l1", "l2", "total variation"])
def test_at_a_radius_of_0_the_slope_is_the_one_to_the_right(name):
    build = BALLS[name][0]
    changes = [(value(build(W, x)) - value(W)) / 1e-6 for x in 1e-6 * np.eye(4)]
    assert report(build(W, 0)).radius == pytest.approx(changes, abs=5e-4)


def test_infinite_slopes():
    assert report(KLBall(W, 0)).radius.tolist() == [-np.inf] * 3 + [0]
    problem = cm.Problem(cm.Channel([[1, 0, 0], [0.5, 0.5, 0]], inputs="ab"))
    found = cm.sensitivity(problem, cm.solve(problem))
    assert (found.entries[0, 1], found.radius) == (-np.inf, None)
    assert found.entries[0, 2] == pytest.approx(0.6 * np.log2(1 / 0.6 / 1.25), abs=1e-4)
    assert "a → 1: -inf" in str(found)


def test_a_familys_slopes_are_those_at_its_worst():
    problem = cm.Problem(cm.channels.bsc(Between(0.05, 0.2)))
    entries = cm.sensitivity(problem, cm.solve(problem, units="nats")).entries
    assert entries[0, 1] - entries[0, 0] == pytest.approx(np.log(0.2 / 0.8) / 2, abs=1e-6)


def test_nothing_is_solved(monkeypatch):
    result = cm.solve(problem := cm.Problem(KLBall(W, 0.02)))
    monkeypatch.setattr("capmodel.driver.loop.Run.solve", None)
    assert cm.sensitivity(problem, result).radius.shape == (4,)
    with pytest.raises(cm.ModelError, match="result of this problem"):
        cm.sensitivity(cm.Problem(np.eye(2)), result)


def test_mutual_information():
    assert cm.mutual_information(np.eye(4)) == 2
    assert cm.mutual_information(np.eye(2), [0.5, 0.5], units="nats") == pytest.approx(np.log(2))
    assert cm.mutual_information(W, [1, 0, 0, 0]) == pytest.approx(0, abs=1e-15)
    flips = cm.Box.around(cm.channels.bsc(0.1), absolute=0.01)
    assert cm.mutual_information(flips) == pytest.approx(cm.capacity(flips).value, abs=1e-8)
    listed = [cm.mutual_information(x) for x in (W, OTHER)]
    assert cm.mutual_information(cm.Scenarios([W, OTHER])) == pytest.approx(min(listed))
    with pytest.raises(cm.ModelError, match="2 entries"):
        cm.mutual_information(W, [0.5, 0.5])


@pytest.mark.parametrize("norm", [1, 2])
def test_the_slope_at_a_shared_radius_of_0_heeds_the_weights(norm):
    def ball(radius):
        return Ball(W, radius, norm=norm, shared=[1, 2, 3, 4])

    known, near = (cm.capacity(ball(radius), tol=1e-11) for radius in (0, 1e-5))
    slope = cm.sensitivity(ball(0), known).radius.sum()
    assert slope == pytest.approx((near.value - known.value) / 1e-5, rel=2e-3)

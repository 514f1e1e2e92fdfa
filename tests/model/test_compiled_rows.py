"""The kernels of boxes, KL balls and 1-norm balls: in NumPy and compiled, whole and in blocks."""

import numpy as np
import pytest
import random_problems as rp
import structured_problems as sp
from allocations import peak_bytes
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, sparse, special

import capmodel as cm
from capmodel.model.geometry import compiled_rows
from capmodel.model.geometry.kernels.box import BOX
from capmodel.model.geometry.kernels.kl import KL
from capmodel.model.geometry.kernels.one_norm import ONE_NORM
from capmodel.numerics.kernels import chunks

SETS = {
    "box": lambda center, radius: cm.Box.around(center, relative=np.max(radius) ** 0.5),
    "wide box": lambda center, radius: cm.Box.around(center, absolute=np.max(radius)),
    "kl": lambda center, radius: cm.KLBall(center, radius, units="nats"),
    "one norm": lambda center, radius: cm.Ball(center, radius, norm=1),
}


@pytest.fixture(params=["numpy", pytest.param("compiled", marks=pytest.mark.slow)])
def mode(request, monkeypatch):
    for kind in (BOX, KL, ONE_NORM):
        monkeypatch.setattr(kind.work, "lost", -np.inf if request.param == "numpy" else np.inf)


def example(name, seed, radius):
    rng = np.random.default_rng(seed)
    center = sp.gaussian(5, 9, 12) if seed % 2 else rp.matrix(rng, (5, 9), "zeros")
    center = np.asarray(cm.Channel(center))
    return SETS[name](center, radius * (np.arange(5) > 0))._geometry, center, rng


def least_by_scipy(name, geometry, center, n, scores):
    if name == "kl":
        own, radius = center[n] > 0, geometry.radius[n]

        def dual(log_beta):
            tilted = special.logsumexp(-np.exp(log_beta) * scores[own], b=center[n, own])
            return (tilted + radius) / np.exp(log_beta)

        found = optimize.minimize_scalar(dual, bounds=(-9, 30), options={"xatol": 1e-9})
        return -found.fun if radius else center[n] @ scores
    if name == "one norm":
        row, left = center[n].copy(), geometry.radius[n] / 2
        for m in np.argsort(-scores)[:-1]:
            left -= (moved := min(left, row[m]))
            row[m], row[scores.argmin()] = row[m] - moved, row[scores.argmin()] + moved
        return row @ scores
    row = geometry.lower[n].copy()
    for m in np.argsort(scores):
        row[m] += max(min(1 - row.sum(), geometry.upper[n, m] - row[m]), 0)
    return row @ scores


@pytest.mark.usefixtures("mode")
@pytest.mark.parametrize("radius", [1e-6, 0.02, 0.9])
@pytest.mark.parametrize("name", SETS)
def test_each_rows_minimum_is_that_of_another_method(name, radius):
    for seed in range(4):
        geometry, center, rng = example(name, seed, radius)
        # Near an optimum, many scores all but tie.
        scores = rng.normal(size=center.shape) * 10.0 ** -rng.choice([0, 0, 9], center.shape)
        found = geometry.row_minima(np.ones(5), scores)[0]
        right = [least_by_scipy(name, geometry, center, n, scores[n]) for n in range(5)]
        assert found == pytest.approx(right, abs=1e-10)


@pytest.mark.usefixtures("mode")
@pytest.mark.parametrize("radius", [1e-14, 1e-6, 0.02, 0.9, 50])
@pytest.mark.parametrize("name", SETS)
def test_a_projection_is_a_member_that_meets_the_dual_bound(name, radius):
    """By convexity D(x‖q) ≥ ⟨x, log(Q/q)⟩ for all x, with equality at Q."""
    warm = None
    for seed in (1, 3, 5):
        geometry, _, rng = example(name, seed, radius)
        q = np.exp(rng.normal(size=9) * seed**2)
        local = geometry.local(q := q / q.sum(), np.zeros(0), warm)
        rows, warm = local.rows, local.warm
        assert np.abs(geometry.repair(rows) - rows).max() < 1e-11
        assert local.divergences == pytest.approx(special.rel_entr(rows, q).sum(axis=1), abs=1e-11)
        scores = np.log(np.maximum(rows, 1e-300) / q)
        assert local.divergences == pytest.approx(geometry.row_minima(q[:5], scores)[0], abs=1e-10)


@given(st.integers(0, 10**6), st.sampled_from(list(SETS)), st.floats(-12, 1))
def test_a_repair_is_a_member(seed, name, log_radius):
    geometry, center, rng = example(name, seed, 10**log_radius)
    rows = geometry.repair(center + rng.normal(size=center.shape) * 10.0 ** rng.integers(-12, 1))
    assert rows.min() >= 0
    assert np.abs(rows.sum(axis=1) - 1).max() < 1e-14
    if "box" in name:
        assert ((geometry.lower <= rows) & (rows <= geometry.upper)).all()
    else:
        each = special.kl_div(rows, center) if name == "kl" else np.abs(rows - center)
        assert (each.sum(axis=1) <= geometry.radius + 1e-14).all()


@pytest.mark.slow
@pytest.mark.parametrize("held", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("name", SETS)
def test_a_large_set_in_blocks_is_the_same_set(monkeypatch, name, held):
    center = held(rp.matrix(np.random.default_rng(0), (90, 5), "zeros"))
    radius = 0.01 * (np.arange(90) % 7) * (np.arange(90) >= 20)
    problem = cm.Problem(SETS[name](center, radius), costs=cm.Cost(np.arange(90), 50))
    whole = cm.solve(problem, engine="newton")
    monkeypatch.setattr(compiled_rows, "_LARGE", 1)
    monkeypatch.setattr(compiled_rows, "_BLOCK_ENTRIES", 1)
    monkeypatch.setattr(chunks, "_CHUNK_ENTRIES", 50)
    for engine, tol in [("newton", 1e-8), ("first-order", 1e-4), ("clarabel", 1e-6)]:
        result = cm.solve(problem, engine=engine, tol=tol)
        assert max(result.lower, whole.lower) <= min(result.upper, whole.upper)
        assert type(result.worst_case) is type(whole.worst_case)
        assert cm.verify(problem, result).ok
    assert cm.verify(problem, cm.solve(problem, engine="newton"), rigorous=True).ok


@pytest.mark.slow
def test_a_large_kl_ball_takes_under_four_times_its_memory():
    center = rp.matrix(np.random.default_rng(0), (2000, 1500), "peaked")
    cm.capacity(cm.KLBall(center[:200], 0.02), tol=1e-2)
    ball = cm.KLBall(center, 0.02)
    peak, result = peak_bytes(lambda: cm.capacity(ball, engine="first-order", tol=1e-2))
    assert peak < 4 * center.nbytes
    assert cm.verify(cm.Problem(ball), result).ok

"""Every set's oracles, against finite differences and against a conic solver."""

import functools
import operator

import numpy as np
import pytest
import random_problems as rp
import structured_problems as sp
from known_answers import W
from scipy import sparse

import capmodel as cm
from capmodel.engines.newton_system import System, _by_inputs, _by_outputs, _unreduced
from capmodel.model.sets.base import geometry_of

STEP = 1e-5


def example(kind, style="dense"):
    rng = np.random.default_rng(5)
    style, held = ("zeros", sparse.csr_array) if style == "sparse" else (style, np.asarray)
    if kind not in (*rp.KINDS, "boxed"):
        center, other = (rp.matrix(rng, (4, 5), style) for _ in range(2))
        parts = (
            sp.channels(rng, part, lambda drift: center + abs(drift) * (other - center), held, 0.1)
            for part in kind.split(" & ")
        )
        return geometry_of(functools.reduce(operator.and_, parts)), rng
    return geometry_of(rp.channels(rng, kind, (4, 5), style, 0.03, held)), rng


@pytest.mark.parametrize("style", ["dense", "zeros", "sparse"])
@pytest.mark.parametrize(
    "kind", [*dict.fromkeys([*rp.KINDS, *sp.SEPARABLE]), "boxed", "box & shared kl", "hull by row"]
)
def test_derivatives_of_the_least_divergence(kind, style):
    geometry, rng = example(kind, style)
    p, q = rng.dirichlet(np.ones(4)), rng.dirichlet(np.full(geometry.shape[1], 5.0))
    xi = geometry.domain.center
    delta = rng.normal(size=len(q))
    basis = geometry.domain.tangent(xi)
    move = basis @ rng.normal(size=basis.shape[1])

    def local(t):
        return geometry.local(q * (1 + t * delta), xi + t * move)

    def slope(t):
        return local(t).slopes @ move - local(t).rows @ (delta / (1 + t * delta))

    rise = (local(STEP).divergences - local(-STEP).divergences) / (2 * STEP)
    assert slope(0) == pytest.approx(rise, abs=1e-7)
    c = local(0).curvature(p)
    bend = c.diagonal @ delta**2 + sum(np.sum((f @ delta) ** 2) for f in c.factors)
    bend -= sum(np.sum((f @ delta) ** 2) for f in c.subtracted)
    bend += 2 * delta @ c.cross @ move + move @ c.corner @ move
    assert bend == pytest.approx(p @ (slope(STEP) - slope(-STEP)) / (2 * STEP), rel=1e-6)


@pytest.mark.parametrize("kind", [*rp.KINDS[1:], "boxed"])
def test_gradient_of_the_mutual_information(kind):
    geometry, rng = example(kind)
    p, point = rng.dirichlet(np.ones(4)), geometry.center
    move = geometry.prox(point, 0.1 * rng.normal(size=point.shape)) - point

    def information(t):
        return p @ geometry.gradients(point + t * move, p)[1]

    rise = (information(STEP) - information(-STEP)) / (2 * STEP)
    assert np.vdot(geometry.gradients(point, p)[2], move) == pytest.approx(rise, abs=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("style", ["dense", "zeros", "sparse"])
@pytest.mark.parametrize("kind", [*rp.KINDS[1:-1], "boxed"])
def test_the_checks_that_users_get(kind, style):
    rng = np.random.default_rng(5)
    style, held = ("zeros", sparse.csr_array) if style == "sparse" else (style, np.asarray)
    checked = cm.testing.check_set(rp.channels(rng, kind, (4, 5), style, 0.03, held), trials=2)
    assert {"repair", "minimum", "support", "fields"} <= set(checked)


def test_those_checks_on_an_intersection():
    both = cm.Ball(W, 0.1) & cm.KLBall(W, 0.03) & cm.Hull([W, W[::-1]])
    assert cm.testing.check_set(both, trials=2) == ("repair", "minimum", "support", "fields")


def test_those_checks_on_a_written_set():
    written = cm.ConvexSet(W.shape, lambda Q: [Q[0, 1] + Q[1, 0] <= 0.2])
    assert {"repair", "minimum", "support"} <= set(cm.testing.check_set(written, trials=2))


def test_a_set_that_cannot_prove_an_answer_says_so():
    with pytest.raises(cm.ModelError, match="not convex"):
        cm.Scenarios([W, W[::-1]]).minimum(W)


@pytest.mark.parametrize("factor", [_by_inputs, _by_outputs, _unreduced])
def test_each_factorisation_solves_newtons_system(factor):
    rng = np.random.default_rng(0)
    system = System(
        diagonal=1 + rng.random(6),
        factors=(rng.random((4, 6)),),
        cross=0.1 * rng.random((6, 2)),
        corner=np.eye(2),
        rows=rng.random((4, 6)),
        border=rng.random((4, 2)),
        inverse_diagonal=rng.random(4),
    )
    x = rng.random(6), rng.random(2), rng.random(4)
    assert np.concatenate(factor(system)(system._apply(x))) == pytest.approx(np.concatenate(x))

"""The proof behind a ``ConvexSet``."""

import dataclasses

import cvxpy as cp
import numpy as np
import pytest
import structured_problems as sp
from known_answers import holds

import capmodel as cm
from capmodel.engines import Conic

W = np.array([[0.7, 0.2, 0.1], [0.1, 0.8, 0.1], [0.15, 0.25, 0.6]])
TURN = np.linalg.qr(np.random.default_rng(0).normal(size=(9, 9)))[0]


def written(rule, center=W):
    return cm.Problem(cm.ConvexSet(center.shape, lambda Q: [rule(Q, center)]))


def wasserstein(Q, W):
    return cp.sum(cp.abs(cp.cumsum(Q - W, axis=1)), axis=1) <= 0.1


def turned(Q):
    """The change, in coordinates in which no separable form can be recognised."""
    return TURN @ cp.vec(Q - W, order="C")


def overlap(a, b):
    return max(a.lower, b.lower) <= min(a.upper, b.upper)


@pytest.mark.parametrize("form", ["primal", "dual"])
def test_a_polyhedron_is_proven_on_both_forms(form):
    problem = written(wasserstein)
    result = cm.solve(problem, engine=Conic(form=form))
    assert (result.status, result.proven, result.notes) == ("optimal", True, ())
    assert holds(result, 0.23654118)
    assert cm.verify(problem, result).ok
    value = getattr(cm, form)(problem).solve(solver="CLARABEL")
    assert value / np.log(2) == pytest.approx(0.23654118, abs=1e-6)


@pytest.mark.parametrize("radius", [0.1, 1e-3, 1e-5])
@pytest.mark.parametrize("squared", [False, True])
def test_norms_and_quadratics_that_mix_the_entries_are_proven(radius, squared):
    def rule(Q, W):
        return cp.sum_squares(turned(Q)) <= radius**2 if squared else cp.norm(turned(Q)) <= radius

    result = cm.solve(written(rule))
    assert (result.status, result.proven) == ("optimal", True)
    assert overlap(result, cm.capacity(cm.Ball(W, radius, shared=True)))


def spelt_out_kl(radius):
    return lambda Q, W: cp.sum(-cp.entr(Q) - cp.multiply(np.log(W), Q), axis=1) <= radius


@pytest.mark.parametrize("radius", [0.01, 1e-6])
def test_a_relative_entropy_in_other_words_is_proven(radius):
    result = cm.solve(written(spelt_out_kl(radius)))
    assert (result.status, result.proven) == ("optimal", True)
    assert overlap(result, cm.capacity(cm.KLBall(W, radius, units="nats")))


@pytest.mark.filterwarnings("ignore::capmodel.ConvergenceWarning")
@pytest.mark.parametrize("radius", [1e-9, 1e-10, 1e-14, 0])
def test_a_side_that_cannot_be_checked_says_so_and_still_holds_the_truth(radius):
    problem = written(spelt_out_kl(radius))
    result = cm.solve(problem, engine="clarabel")
    assert overlap(result, cm.capacity(cm.KLBall(W, radius, units="nats")))
    assert result.proven or "solver" in " ".join(result.notes)


@pytest.mark.slow
@pytest.mark.parametrize("radius", [1e-10, 1e-6, 1e-2, 1.0])
@pytest.mark.parametrize("kind", [kind for kind in sp.TWINS if kind != "hellinger"])
def test_each_built_in_set_overlaps_its_written_twin(kind, radius):
    built_in, twin = sp.twins(kind, sp.gaussian(6, 8, 4), radius)
    result = cm.capacity(twin)
    assert (result.status, result.proven) == ("optimal", True)
    assert overlap(result, cm.capacity(built_in))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::capmodel.ConvergenceWarning")
@pytest.mark.parametrize("radius", [1e-10, 1e-6, 1e-2, 1.0])
def test_roots_that_cancel_still_hold_the_truth(radius):
    built_in, twin = sp.twins("hellinger", sp.gaussian(6, 8, 4), radius)
    assert overlap(cm.capacity(twin, engine="clarabel"), cm.capacity(built_in))


@pytest.mark.parametrize(
    ("center", "rule", "bits"),
    [
        (
            cm.channels.bsc(0.1).matrix,
            lambda Q, W: cp.sum(cp.square(Q - W), axis=1) <= 1e-12,
            0.53100216494,
        ),
        (
            sp.gaussian(6, 8, 4),
            lambda Q, W: cp.sum(cp.square(Q - W), axis=1) <= 1e-10,
            1.35721944309,
        ),
        (
            sp.gaussian(6, 8, 4),
            lambda Q, W: cp.sum(cp.rel_entr(W, Q), axis=1) <= 1e-9,
            1.35736677746,
        ),
        (
            sp.gaussian(20, 24, 8),
            lambda Q, W: cp.norm(cp.multiply(Q - W, W**-0.5), 2, axis=1) <= 0.1,
            2.13644388,
        ),
    ],
)
def test_tiny_radii_and_tiny_tails(center, rule, bits):
    result = cm.solve(written(rule, center))
    assert (result.status, result.proven) == ("optimal", True)
    assert holds(result, bits)


def test_an_empty_set_is_refused_and_a_single_point_is_not():
    with pytest.raises(cm.ModelError, match="empty"):
        cm.Problem(cm.ConvexSet((3, 3), lambda Q: [cp.trace(Q) >= 2.9, cp.norm(turned(Q)) <= 0.1]))
    result = cm.capacity(cm.ConvexSet((3, 3), lambda Q: [cp.trace(Q) >= 3]))
    assert holds(result, np.log2(3), 1e-15)


def test_verify_does_not_pass_the_result_of_another_set():
    def within(radius):
        return written(lambda Q, W: cp.norm(turned(Q)) <= radius)

    result = cm.solve(within(0.1))
    assert cm.verify(within(0.1), result).ok
    assert not cm.verify(within(0.101), result).ok
    assert not cm.verify(within(0.099), result).ok


@pytest.mark.parametrize("factor", [0.0, -1.0, 3.0, np.nan])
def test_no_multipliers_prove_too_much(factor):
    problem = written(wasserstein)
    result = cm.solve(problem)
    lower = result.certificate.lower
    forged = dataclasses.replace(lower, multipliers=factor * lower.multipliers)
    certificate = dataclasses.replace(result.certificate, lower=forged)
    report = cm.verify(problem, dataclasses.replace(result, certificate=certificate))
    assert report.lower <= result.upper


def test_both_forms_are_exported(tmp_path):
    for form in ("primal", "dual"):
        cm.export(tmp_path / "a.cbf", written(wasserstein), form=form)
        assert "EXP" in (tmp_path / "a.cbf").read_text(encoding="ascii")

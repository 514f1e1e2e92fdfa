"""``Problem(constraints=…)``."""

import dataclasses

import cvxpy as cp
import numpy as np
import pytest
import structured_problems as sp
from known_answers import holds
from scipy import stats

import capmodel as cm
from capmodel.engines import Conic

W = np.array([[0.7, 0.2, 0.1], [0.1, 0.8, 0.1], [0.15, 0.25, 0.6]])


def constrained(constraints):
    costs = [cm.Cost([0, 1, 4], 0.7)]
    return cm.Problem(cm.KLBall(W, 0.01), costs=costs, constraints=constraints)


def floor(p):
    return [p >= 0.12]


def least_entropy(p):
    return [cp.sum(cp.entr(p)) >= 1.3 * np.log(2)]


@pytest.mark.parametrize("engine", ["auto", "newton", "first-order", "clarabel"])
def test_a_floor_keeps_every_engine(engine):
    result = cm.solve(constrained(floor), engine=engine)
    assert (result.status, result.proven, len(result.prices)) == ("optimal", True, 1)
    assert holds(result, 0.23507419)
    assert result.input_distribution.min() >= 0.12 - 1e-15


@pytest.mark.parametrize("form", ["primal", "dual"])
def test_a_least_entropy_is_proven_on_both_forms(form):
    problem = constrained(least_entropy)
    result = cm.solve(problem, engine=Conic(form=form))
    assert (result.status, result.proven) == ("optimal", True)
    assert holds(result, 0.26314432)
    assert stats.entropy(result.input_distribution, base=2) >= 1.3
    assert cm.verify(problem, result).ok


def test_a_fixed_input_has_its_mutual_information():
    p = np.array([0.2, 0.5, 0.3])
    bits = stats.entropy(p @ W, base=2) - p @ stats.entropy(W, base=2, axis=1)
    assert holds(cm.capacity(W, constraints=lambda x: [x == p]), bits, 1e-14)


def test_symmetry_is_a_channel_on_pairs():
    channel = sp.flash(12, 20)
    result = cm.capacity(channel, constraints=lambda p: [p == p[::-1]], engine="newton")
    assert result.status == "optimal"
    assert result.input_distribution == pytest.approx(result.input_distribution[::-1], abs=1e-14)
    assert result.upper < cm.capacity(channel).lower


def test_affine_constraints_are_saved_and_checked_in_ball_arithmetic(tmp_path):
    problem, file = constrained(floor), tmp_path / "a.json"
    cm.save(file, problem, cm.solve(problem))
    again, result = cm.load(file)
    assert cm.verify(again, result, rigorous=True).ok
    assert holds(cm.solve(again), 0.23507419)


def test_curved_constraints_say_what_they_cannot_do(tmp_path):
    problem = constrained(least_entropy)
    with pytest.raises(cm.ModelError, match="conic"):
        cm.solve(problem, engine="newton")
    with pytest.raises(cm.ModelError, match="not affine"):
        cm.save(tmp_path / "a.json", problem)
    with pytest.raises(cm.ModelError, match="constraint"):
        cm.verify(problem, cm.solve(problem), rigorous=True)


@pytest.mark.parametrize("constraints", [floor, least_entropy])
def test_an_input_that_breaks_a_constraint_proves_nothing(constraints):
    problem, free = constrained(constraints), cm.solve(constrained(None))
    result = cm.solve(problem)
    certificate = dataclasses.replace(result.certificate, lower=free.certificate.lower)
    forged = dataclasses.replace(
        result, certificate=certificate, input_distribution=free.input_distribution
    )
    report = cm.verify(problem, forged)
    assert not report.ok
    assert report.lower <= result.upper


@pytest.mark.parametrize(
    ("constraints", "words"),
    [
        (lambda p: [p >= 0.4], "No input"),
        (lambda p: [p[2] >= 0.5], "No input"),
        (lambda p: [cp.sum(cp.entr(p)) >= 2], "No input"),
        (lambda p: [cp.norm(p) >= 0.7], "not convex"),
        (lambda p: [True], "constraint"),
        ([0.1, 0.1, 0.1], "not a function"),
    ],
)
def test_constraints_that_are_empty_or_not_convex_are_refused(constraints, words):
    with pytest.raises(cm.ModelError, match=words):
        constrained(constraints)

"""Intersections, and sets that users write in CVXPY."""

import itertools
import pickle

import cvxpy as cp
import numpy as np
import pytest
from known_answers import CASES, MOVES, POWER, ZEROS, W, holds, touching

import capmodel as cm
from capmodel.engines import Conic

PARTS = {
    "box": cm.Box.around(W, absolute=0.05),
    "l1": cm.Ball(W, 0.12, norm=1),
    "l2": cm.Ball(W, 0.07),
    "kl": cm.KLBall(W, 0.015),
    "reverse kl": cm.KLBall(W, 0.015, reverse=True),
    "affine": cm.Affine(W, MOVES, domain="ball"),
}


def written_box():
    return cm.ConvexSet(W.shape, lambda Q: [cp.abs(Q - W) <= 0.05])


@pytest.mark.parametrize(
    ("case", "constraints"),
    [
        ("box", lambda Q: [cp.abs(Q - W) <= 0.05]),
        ("box, cost", lambda Q: cp.abs(Q - W) <= 0.05),
        ("box, zeros", lambda Q: [Q >= ZEROS - 0.05, Q <= ZEROS + 0.05]),
        ("l2", lambda Q: (cp.norm(Q[n] - W[n]) <= 0.1 for n in range(4))),
        ("kl", lambda Q: [cp.sum(cp.rel_entr(Q, W), axis=1) <= 0.02]),
        ("useless", lambda Q: []),
    ],
)
def test_a_written_set_equals_the_built_in_one(case, constraints):
    problem, bits = CASES[case]
    result = cm.capacity(cm.ConvexSet(problem.shape, constraints), costs=problem.costs)
    assert result.status == "optimal"
    assert holds(result, bits)
    assert (result.proven, result.notes) == (True, ())


def test_a_written_set_may_couple_rows_and_have_its_own_variables():
    flip = cp.Variable()
    known = cm.ConvexSet((2, 2), lambda Q: [Q[0, 1] == flip, Q[1, 0] == flip, flip <= 0.45])
    assert holds(cm.capacity(known), CASES["bsc interval"][1])
    assert flip.value is None


def test_a_parameter_changed_later_does_not_change_the_set():
    radius = cp.Parameter(value=0.05)
    known = cm.ConvexSet(W.shape, lambda Q: [cp.abs(Q - W) <= radius])
    radius.value = 0.3
    assert holds(cm.capacity(known), CASES["box"][1])


@pytest.mark.slow
@pytest.mark.parametrize(("a", "b"), list(itertools.combinations(PARTS, 2)))
def test_an_intersection_is_proven_on_both_forms(a, b):
    both = PARTS[a] & PARTS[b]
    primal, dual = (
        cm.capacity(both, costs=POWER, engine=Conic(form=form), tol=1e-6)
        for form in ("primal", "dual")
    )
    assert max(primal.lower, dual.lower) <= min(primal.upper, dual.upper)
    assert dual.upper >= max(cm.capacity(PARTS[name], costs=POWER).lower for name in (a, b))
    assert not dual.notes


def test_intersections_with_known_answers():
    wide = cm.Box.around(W, absolute=0.4)
    assert holds(cm.capacity(wide & cm.Ball(W, 0.1) & wide), CASES["l2"][1])
    assert holds(cm.capacity(W & wide), CASES["plain"][1])
    assert holds(cm.capacity(wide & written_box()), CASES["box"][1])
    lower, upper = cm.Box(W - 0.05, np.ones_like(W)), cm.Box(0 * W, W + 0.05)
    assert holds(cm.capacity(lower & upper), CASES["box"][1])


@pytest.mark.parametrize("engine", ["newton", Conic(form="primal")])
def test_a_written_box_is_a_box(engine):
    written = cm.capacity(written_box() & PARTS["kl"], engine=engine, tol=1e-7)
    assert holds(written, cm.capacity(PARTS["box"] & PARTS["kl"]).value)


@pytest.mark.parametrize("engine", ["newton", "first-order", "mirror-prox"])
def test_fast_engines_name_the_remedy(engine):
    with pytest.raises(cm.ModelError, match="needs a conic engine"):
        cm.capacity(cm.ConvexSet((2, 2), lambda Q: [Q[0, 1] + Q[1, 0] <= 0.2]), engine=engine)


def cones(program):
    return program.get_problem_data("CLARABEL")[0]["dims"].exp


@pytest.mark.parametrize("build", [cm.primal, cm.dual])
def test_programs_have_no_cone_for_an_entry_that_is_always_zero(build):
    assert cones(build(cm.Problem(cm.Box.around(ZEROS, relative=0.1)))) == 8
    assert cones(build(cm.Problem(cm.KLBall(ZEROS, 0.1)))) == 16
    assert cones(build(cm.Problem(cm.channels.deletion(6, 3)))) == 8


@pytest.mark.parametrize("size", [2, 3, 5])
def test_a_custom_set_with_forced_zeros_keeps_its_bracket(size):
    """Entropy is steepest at 0, so a solver's residual counts most there."""
    channel = cm.channels.typewriter(size, 0.3).matrix.copy()
    channel[0] = np.eye(size)[0]
    exact = cm.capacity(channel, engine="newton", tol=1e-12)
    zeros = channel == 0
    written = cm.ConvexSet(channel.shape, lambda Q: [Q[zeros] == 0, Q[~zeros] == channel[~zeros]])
    result = cm.capacity(written)
    assert result.lower <= exact.upper
    assert exact.lower <= result.upper


def test_a_finite_set_is_refused():
    with pytest.raises(cm.ModelError, match="not convex"):
        cm.ConvexSet((2, 2), lambda Q: [cp.FiniteSet(Q[0, 0], [0.1, 0.9])])


def test_each_program_numbers_the_sets_variables_anew():
    """A set from another process would otherwise bring numbers that are in use here."""
    known = cm.ConvexSet((2, 2), lambda Q: [Q[0, 1] + Q[1, 0] <= 0.2])
    problem, newest = cm.Problem(pickle.loads(pickle.dumps(known))), cp.Variable().id
    program = cm.dual(problem)
    assert min(node.id for node in (*program.variables(), *program.constraints)) > newest


def test_an_export_names_only_variables_that_it_can_place(tmp_path):
    def constraints(Q):
        bounded, odd = cp.Variable(name="bounded", bounds=[0, 0.2]), cp.Variable(name="θ\nVER")
        return [Q[0, 1] <= bounded, Q[1, 0] <= odd, odd <= 0.1]

    cm.export(tmp_path / "a.cbf", cm.Problem(cm.ConvexSet((2, 2), constraints)), form="dual")
    text = (tmp_path / "a.cbf").read_text(encoding="ascii")
    assert ("bounded" in text, text.count("\nVER")) == (False, 1)


def test_a_huge_limit_on_iterations():
    engine = cm.engines.Conic("clarabel", max_iterations=2**40)
    assert cm.capacity([[1, 0], [0, 1]], engine=engine).status == "optimal"


@pytest.mark.filterwarnings("ignore::capmodel.ConvergenceWarning")
def test_results_say_whether_they_are_proven(tmp_path):
    problem = cm.Problem(touching())
    assert not cm.solve(problem, tol=0.2).proven
    assert not cm.check_input(problem, [0.5, 0.5], tol=0.2).proven
    problem = cm.Problem(cm.KLBall([[0.9, 0.1], [0.2, 0.8]], 0.01))
    cm.save(tmp_path / "a.json", problem, cm.solve(problem))
    assert cm.load(tmp_path / "a.json")[1].proven
    assert cm.check_input(problem, [0.5, 0.5]).proven

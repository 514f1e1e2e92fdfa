"""``check_input`` and ``cross_check``."""

import math

import cvxpy as cp
import numpy as np
import pytest
import random_problems as rp
from hypothesis import given
from hypothesis import strategies as st
from known_answers import CASES, EISENBERG, POWER, W, Z, holds
from scipy.special import rel_entr

import capmodel as cm
from capmodel.engines import fixed_input
from capmodel.model.sets.base import geometry_of
from capmodel.numerics import conic_solvers


def information(p, channel):
    return p @ rel_entr(channel, p @ channel).sum(axis=1) / math.log(2)


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_an_optimal_input_passes(case):
    problem, bits = CASES[case]
    check = cm.check_input(problem, cm.solve(problem).input_distribution)
    assert (check.ok, check.underused, check.overused) == (True, (), ())
    assert holds(check, bits, 3e-8)


@pytest.mark.parametrize("kind", [*rp.KINDS[1:-1], "boxed"])
def test_the_rate_is_that_of_a_plain_conic_model(kind):
    rng = np.random.default_rng(3)
    channels, p = rp.channels(rng, kind, (4, 5), "zeros", 0.03), np.array([0.5, 0.2, 0.3, 0])
    geometry = geometry_of(channels)
    pattern, entries = geometry.pattern, cp.Variable(geometry.pattern.size)
    joint = cp.multiply(p[pattern.rows], entries)
    product = cp.multiply(p[pattern.rows], pattern.column_sums.T @ (pattern.column_sums @ joint))
    program = cp.Problem(
        cp.Minimize(cp.sum(cp.rel_entr(joint, product))), geometry.constrain(entries).constraints
    )
    check = cm.check_input(cm.Problem(channels), p, units="nats")
    assert (check.lower, check.upper) == pytest.approx(
        [program.solve(solver="CLARABEL")] * 2, abs=1e-6
    )


def test_the_rate_under_scenarios_an_intersection_and_alternating_projections(monkeypatch):
    p, others = np.array([0.1, 0.2, 0.3, 0.4]), [W, W[::-1]]
    assert cm.check_input(cm.Problem(cm.Scenarios(others)), p).lower == pytest.approx(
        min(information(p, x) for x in others)
    )
    ball = cm.Ball(W, 0.05)
    expected = pytest.approx(cm.check_input(cm.Problem(ball), p).lower, abs=1e-8)
    assert cm.check_input(cm.Problem(ball & cm.Ball(W, 0.5)), p).lower == expected
    monkeypatch.setattr(fixed_input, "_LARGEST_ORDER", 0)
    assert cm.check_input(cm.Problem(ball), p).lower == expected


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::capmodel.ConvergenceWarning")
@given(st.integers(0, 10**6))
def test_an_input_that_falls_short_breaks_a_condition(seed):
    problem, _ = rp.problem(seed)
    check = cm.check_input(
        problem, problem._model.budgets.repair(np.random.default_rng(seed).random(problem.shape[0]))
    )
    assert 0 <= check.lower <= min(check.upper, check.capacity.upper + 1e-9) <= check.lower + 1e-7
    assert check.underused or check.shortfall < 2e-6


def test_eisenbergs_printed_optimum_fails():
    check = cm.check_input(cm.Problem(EISENBERG), np.array([1163, 590, 0]) / 1753, units="nats")
    assert (check.lower, check.shortfall) == pytest.approx(
        (0.012754, 0.01436394 - 0.012754), abs=5e-7
    )
    assert (check.ok, check.underused, check.overused) == (False, (1,), (0,))


def test_an_output_that_is_never_reached_has_an_infinite_divergence():
    check = cm.check_input(cm.Problem(cm.Channel(np.eye(3), inputs="abc")), [0.5, 0.5, 0])
    assert (check.underused, check.divergences.tolist()) == (("c",), [1, 1, np.inf])


def test_an_input_over_budget_is_not_ok_whatever_its_rate():
    check = cm.check_input(cm.Problem(W, costs=POWER), cm.capacity(W).input_distribution)
    assert (check.ok, check.shortfall, "over budget" in str(check)) == (False, 0, True)


def test_a_huge_cost_hides_no_overspending():
    assert not cm.check_input(cm.Problem(np.eye(3), costs=cm.Cost([0, 1, 1e9], 0.1)), [0.5, 0.5, 0])


def test_a_budget_that_is_not_spent_has_no_price():
    check = cm.check_input(cm.Problem(np.eye(2), costs=cm.Cost([0, 1], 0.3)), [0.8, 0.2])
    assert (check.underused, check.overused) == ((1,), (0,))


def test_a_solver_that_raises_fails_the_check():
    assert cm.cross_check(cm.Problem(Z), {"mine": lambda _: 1 / 0}).reasons == ("mine failed.",)


@pytest.mark.parametrize(
    ("p", "message"),
    [([1], "2 inputs"), ([0.6, 0.6], "sums to 1.2"), ([2, -1], "negative"), (None, "list")],
)
def test_what_is_no_distribution(p, message):
    with pytest.raises(cm.ModelError, match=message):
        cm.check_input(cm.Problem(Z), p)


def by_name(check):
    return {row.name: row for row in check.rows}


@pytest.mark.slow
@pytest.mark.parametrize(("case", "ran"), [("cost", 9), ("kl", 7), ("scenarios of z and s", 7)])
def test_every_engine_that_applies_runs_and_agrees(case, ran):
    problem, bits = CASES[case]
    check = cm.cross_check(problem)
    rows = [row for row in check.rows if not row.name.startswith("mosek")]
    assert (check.ok, sum(row.agrees is True for row in rows)) == (True, ran)
    assert all(holds(row, bits) if row.agrees else row.reason for row in rows)
    assert "clarabel (P)" in str(check)


def test_a_custom_set_has_both_programs():
    rows = by_name(
        cm.cross_check(cm.Problem(cm.ConvexSet((2, 2), lambda Q: [Q[0, 1] + Q[1, 0] <= 0.3])))
    )
    assert (rows["clarabel (D)"].agrees, rows["scs (D)"].agrees) == (True, True)
    assert rows["clarabel (P)"].agrees


def test_one_engine_is_not_enough_and_a_failure_is_a_row(monkeypatch):
    written = cm.ConvexSet((2, 2), lambda Q: [Q[0, 1] + Q[1, 0] <= 0.3])
    problem, real = cm.Problem(written), conic_solvers.run

    def only_once(program, solver, settings):
        if solver == "scs" or isinstance(program.objective, cp.Maximize):
            raise cm.EngineError("it broke")
        return real(program, solver, settings)

    monkeypatch.setattr(conic_solvers, "run", only_once)
    check = cm.cross_check(problem)
    assert (check.ok, by_name(check)["scs (D)"].status) == (False, "failed")
    assert "it broke" in str(check)


def test_wide_brackets_are_no_agreement():
    assert "Fewer than two" in cm.cross_check(cm.Problem(W), time_limit=0).reasons[0]


def test_users_solvers():
    bits, p = math.log2(1.25), [0.6, 0.4]
    right = [
        bits,
        (bits - 1e-6, bits + 1e-6),
        p,
        (bits, p),
        (np.array(p), np.float64(bits)),
        cm.capacity(Z, units="nats"),
    ]
    wrong = [
        bits + 1e-5,
        (0.4, 0.5),
        (0.3, 0.4),
        [0.5, 0.5],
        (bits, [0.5, 0.5]),
        cm.capacity(np.eye(2)),
    ]
    wrong += [math.log(1.25)]
    unread = [None, math.nan, "0.32", [1, 1], (0.4, 0.3)]
    answers = unread + right + wrong
    own = {f"<{i}>": lambda _, answer=answer: answer for i, answer in enumerate(answers)}
    check = cm.cross_check(cm.Problem(Z), own | {"broken": lambda _: 1 / 0})
    *rows, broken = check.rows[-len(own) - 1 :]
    assert [row.agrees for row in rows] == [None] * 5 + [True] * len(right) + [False] * len(wrong)
    assert "not in bits" in rows[-1].reason
    assert (check.ok, broken.status, broken.reason) == (
        False,
        "failed",
        "ZeroDivisionError: division by zero",
    )
    assert "&lt;0&gt;" in check._repr_html_()

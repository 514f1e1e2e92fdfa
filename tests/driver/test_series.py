"""Warm starts, sweeps, capacity–cost curves and ``solve_many``."""

import itertools
import multiprocessing
import os
import pickle
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
import random_problems as rp
from known_answers import CASES, POWER, W, holds
from scipy.stats import entropy

import capmodel as cm

MATRIX = rp.matrix(np.random.default_rng(0), (100, 80))
FOUR_INPUTS = [name for name, (problem, _) in CASES.items() if problem.shape[0] == 4]


def processes(count):
    return ProcessPoolExecutor(count, mp_context=multiprocessing.get_context("spawn"))


def h(p):
    return entropy([p, 1 - p], base=2)


@pytest.mark.parametrize("engine", ["auto", "newton", "first-order", "clarabel", "mirror-prox"])
@pytest.mark.parametrize("case", ["kl in bits, cost", "affine ball", "scenarios of z and s"])
def test_a_problems_own_result_leaves_nothing_to_do(case, engine):
    problem, bits = CASES[case]
    earlier = cm.solve(problem, engine="newton", tol=1e-11, units="nats")
    result = cm.solve(problem, engine=engine, tol=1e-5, start=earlier)
    assert result.iterations == 0
    assert holds(result, bits)


@pytest.mark.parametrize("engine", ["auto", "first-order"])
def test_a_warm_start_from_any_other_problem_does_no_harm(engine):
    for before, after in itertools.pairwise(FOUR_INPUTS):
        earlier = cm.solve(CASES[before][0], engine="newton")
        assert holds(cm.solve(CASES[after][0], engine=engine, start=earlier), CASES[after][1])


def test_a_warm_start_may_have_other_outputs():
    results = cm.sweep(lambda kept: cm.channels.deletion(3, kept), (kept for kept in (1, 2, 3)))
    again = cm.capacity(cm.channels.deletion(3, 2), start=results[0])
    assert [r.value for r in (*results, again)] == pytest.approx([1, 1.469782, 3, 1.469782])


@pytest.mark.parametrize("engine", ["newton", "first-order"])
def test_a_sweep_takes_fewer_iterations_than_cold_starts(engine):
    radii = np.linspace(0.010, 0.012, 6)
    warm = cm.sweep(lambda radius: cm.KLBall(MATRIX, radius), radii, engine=engine)
    cold = cm.solve_many([cm.KLBall(MATRIX, radius) for radius in radii], engine=engine)
    assert sum(r.iterations for r in warm[1:]) < 0.6 * sum(r.iterations for r in cold[1:])
    assert all(a.lower <= b.upper and b.lower <= a.upper for a, b in zip(warm, cold, strict=True))


@pytest.mark.parametrize("engine", ["auto", "first-order", "blahut-arimoto"])
def test_the_cost_curve_of_a_binary_symmetric_channel(engine):
    budgets = [0.3, 0, 0.05, 0.1, 0.5, 0.9]
    curve = cm.cost_curve(cm.channels.bsc(0.1), [0, 1], iter(budgets), engine=engine, tol=1e-8)
    for budget, result in zip(budgets, curve, strict=True):
        ones = 0.1 + 0.8 * min(budget, 0.5)
        assert holds(result, h(ones) - h(0.1), accuracy=1e-14)
        if budget:
            assert result.prices[0] == pytest.approx(0.8 * np.log2(1 / ones - 1), abs=1e-3)


def test_a_cost_curve_keeps_a_set_and_other_costs():
    channels, extra = cm.KLBall(W, 0.01), cm.Cost([1, 0, 0, 1], 0.4)
    (point,) = cm.cost_curve(channels, extra.per_input, [0.4], costs=POWER)
    assert point.value == pytest.approx(cm.capacity(channels, costs=[extra, POWER]).value, abs=1e-8)


def test_a_sweep_goes_on_past_a_failure_and_a_change_of_shape():
    with pytest.raises(cm.BatchError, match=r"1 of 3.*Problem 1 raised ModelError") as caught:
        cm.sweep(cm.channels.noiseless, [2, -1, 8])
    error = pickle.loads(pickle.dumps(caught.value))
    assert [result and round(result.value) for result in error.results] == [1, None, 3]


@pytest.mark.slow
@pytest.mark.parametrize("pool", [None, ThreadPoolExecutor, processes])
def test_solve_many_keeps_order_and_finished_results(pool):
    given = [*(problem for problem, _ in CASES.values()), [[2, 0]], W]
    executor = pool and pool(2)
    with pytest.raises(cm.BatchError) as caught:
        cm.solve_many(iter(given), executor=executor)
    if executor:
        executor.shutdown()
    *results, failed, last = caught.value.results
    assert all(holds(r, bits) for r, (_, bits) in zip(results, CASES.values(), strict=True))
    assert failed is None
    assert holds(last, CASES["plain"][1])
    assert isinstance(caught.value.errors[len(CASES)], cm.ModelError)


class Fatal:
    def __array__(self, *_, **__):
        os._exit(1)


@pytest.mark.slow
def test_a_dead_process_and_an_unsendable_problem_lose_no_finished_result():
    with processes(1) as executor, pytest.raises(cm.BatchError) as caught:
        cm.solve_many([W, lambda: None, W, Fatal()], executor=executor)
    assert [result is not None for result in caught.value.results] == [True, False, True, False]
    assert isinstance(caught.value.errors[3], BrokenExecutor)


def test_runs_that_stop_short_warn_once_at_the_caller():
    with pytest.warns(cm.ConvergenceWarning, match="2 of 2 runs.*time_limit") as caught:
        cm.solve_many([W, MATRIX], time_limit=0)
    assert [warning.filename for warning in caught] == [__file__]


def test_no_problems_give_no_results():
    assert cm.solve_many([]) == cm.sweep(cm.channels.bsc, []) == []


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: cm.capacity(W, start=[0.25] * 4), "give the Result"),
        (lambda: cm.capacity(W, start=cm.capacity([[1.0]])), "1 inputs and the problem has 4"),
        (lambda: cm.solve_many(cm.Problem(W)), "give a list"),
        (lambda: cm.solve_many([W], executor=2), "concurrent.futures"),
        (lambda: cm.solve_many([W], engine="newtn"), "did you mean"),
        (lambda: cm.sweep(cm.Channel(W), [0.1]), "not a function"),
        (lambda: cm.sweep(cm.channels.bsc, np.array(0.1)), "give a list"),
        (lambda: cm.cost_curve(W, [0, 1], [0.5]), "one cost per input"),
        (lambda: cm.cost_curve(W, [0, 1, 2, 3], [np.nan]), "budgets holds NaN"),
    ],
)
def test_bad_input(call, words):
    with pytest.raises(cm.ModelError, match=words):
        call()

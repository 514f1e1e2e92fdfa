"""The accelerated method, its safeguard, and the classical iteration."""

import numpy as np
import pytest
import random_problems as rp
from known_answers import CASES, holds
from scipy.special import rel_entr

import capmodel as cm
from capmodel.engines import BlahutArimoto, first_order

ONE_CHANNEL = [name for name, (problem, _) in CASES.items() if type(problem.channels) is cm.Channel]
MATRIX = rp.matrix(np.random.default_rng(0), (120, 100))


@pytest.mark.slow
@pytest.mark.parametrize(("engine", "tol"), [("blahut-arimoto", 1e-6), ("smoothing", 1e-2)])
@pytest.mark.parametrize("case", ONE_CHANNEL)
def test_engines_for_one_channel(case, engine, tol):
    problem, bits = CASES[case]
    result = cm.solve(problem, engine=engine, tol=tol)
    assert (result.engine, result.status) == (engine, "optimal")
    assert all(holds(moment, bits) for moment in result.history)


@pytest.mark.parametrize("engine", ["blahut-arimoto", "smoothing"])
def test_they_refuse_a_set(engine):
    with pytest.raises(cm.ModelError, match=r"one channel.*first-order"):
        cm.solve(CASES["kl"][0], engine=engine)


def test_blahut_arimoto_is_the_classical_iteration():
    p = np.full(len(MATRIX), 1 / len(MATRIX))
    for _ in range(19):
        p *= np.exp(rel_entr(MATRIX, p @ MATRIX).sum(axis=1))
        p /= p.sum()
    with pytest.warns(cm.ConvergenceWarning, match="iteration_limit"):
        result = cm.capacity(MATRIX, engine=BlahutArimoto(max_iterations=20))
    assert result.input_distribution == pytest.approx(p, rel=1e-12)


@pytest.mark.parametrize("limits", ["none", "one", "several"])
def test_acceleration_saves_nine_iterations_in_ten(limits):
    problem = cm.Problem(MATRIX, costs=rp.costs(np.random.default_rng(1), len(MATRIX), limits))
    fast, plain = (cm.solve(problem, engine=name) for name in ("first-order", "blahut-arimoto"))
    assert 10 * fast.iterations < plain.iterations
    assert max(fast.lower, plain.lower) <= min(fast.upper, plain.upper)


@pytest.mark.parametrize(("case", "proven"), [("plain", "blahut-arimoto"), ("kl", "mirror-prox")])
def test_the_safeguard_outlasts_an_acceleration_gone_wrong(monkeypatch, case, proven):
    rng = np.random.default_rng(0)
    monkeypatch.setattr(
        first_order._Momentum, "extrapolate", lambda _, p, *rest: 30 * rng.random(len(p))
    )
    problem, bits = CASES[case]
    result = cm.solve(problem, engine="first-order")
    assert (result.status, result.engine) == ("optimal", proven)
    assert proven in result.notes[0]
    assert holds(result, bits)


@pytest.mark.parametrize("engine", ["first-order", "blahut-arimoto"])
def test_a_gap_below_rounding_ends_the_run(engine):
    with pytest.warns(cm.ConvergenceWarning, match="stalled"):
        assert cm.solve(CASES["plain"][0], engine=engine, tol=1e-20).gap < 1e-11

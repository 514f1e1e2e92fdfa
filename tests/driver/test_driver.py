"""Choosing engines, handing over between them, and stopping."""

import signal
import subprocess
import sys
import time

import numpy as np
import pytest
import random_problems as rp
from known_answers import CASES, holds

import capmodel as cm
from capmodel.base import machine
from capmodel.driver import progress
from capmodel.engines import Conic, FirstOrder, MirrorProx, Newton, newton
from capmodel.numerics import conic_solvers

PROBLEM, BITS = CASES["kl"]
MEDIUM = cm.Problem(cm.KLBall(rp.matrix(np.random.default_rng(0), (30, 30)), 0.01))


def raising(error):
    def fail(*_):
        raise error

    return fail


def test_auto_chooses_by_size():
    assert cm.solve(PROBLEM).engine == "clarabel"
    assert cm.solve(MEDIUM).engine == "newton"


def test_auto_goes_to_first_order_where_newton_does_not_fit(monkeypatch):
    monkeypatch.setattr(machine, "memory", lambda: 50_000)
    result = cm.solve(MEDIUM)
    assert (result.engine, result.status) == ("first-order", "optimal")


@pytest.mark.parametrize("shape", [(600, 600), (5000, 40)])
def test_auto_finishes_with_newton_on_the_inputs_in_use(monkeypatch, shape):
    sizes, resume = [], newton.resume
    monkeypatch.setattr(newton, "resume", lambda *a: sizes.append(a[0].shape[0]) or resume(*a))
    result = cm.capacity(rp.matrix(np.random.default_rng(0), shape))
    assert [result.history[0].engine, result.engine] == ["first-order", "newton"]
    assert (result.gap <= 1e-8, result.notes) == (True, ())
    assert max(sizes) < shape[0] / 2


def test_newton_takes_in_inputs_that_its_warm_start_lacks():
    matrix = rp.matrix(np.random.default_rng(0), (300, 300))
    exact = cm.capacity(matrix, engine="newton")
    banned = np.zeros(300)
    banned[np.argsort(exact.input_distribution)[-15:]] = 1
    without = cm.capacity(matrix, costs=cm.Cost(banned, 0))
    result = cm.capacity(matrix, engine="newton", start=without)
    assert without.upper < result.lower <= exact.upper
    assert result.gap <= 1e-8


def test_the_next_engine_takes_over_from_a_failed_one(monkeypatch):
    monkeypatch.setattr(conic_solvers, "run", raising(RuntimeError("broken")))
    result = cm.solve(PROBLEM)
    assert (result.engine, result.status) == ("newton", "optimal")
    assert "broken" in result.notes[0]
    assert holds(result, BITS)


def test_a_handover_keeps_the_best_bounds(monkeypatch):
    advance = newton.advance
    monkeypatch.setattr(
        newton, "advance", lambda x, gap: advance(x, gap) if x.error > 1e-3 else None
    )
    result = cm.solve(MEDIUM, tol=1e-7)
    assert [result.history[0].engine, result.engine] == ["newton", "clarabel"]
    assert np.all(np.diff([moment.lower for moment in result.history]) >= 0)
    assert np.all(np.diff([moment.upper for moment in result.history]) <= 0)


def test_a_failed_engine_still_gives_a_bracket(monkeypatch):
    monkeypatch.setattr(newton, "start", raising(np.linalg.LinAlgError()))
    with pytest.warns(cm.ConvergenceWarning, match="engine_failed"):
        assert holds(cm.solve(PROBLEM, engine="newton"), BITS)


@pytest.mark.parametrize(
    "engine",
    [
        Newton(max_iterations=1),
        FirstOrder(max_iterations=2),
        MirrorProx(max_iterations=2),
        Conic(max_iterations=2),
        Conic("scs", max_iterations=10),
    ],
)
def test_an_iteration_limit_is_named(engine):
    with pytest.warns(cm.ConvergenceWarning, match="iteration_limit") as caught:
        result = cm.solve(PROBLEM, engine=engine)
    assert holds(result, BITS)
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    "engine", ["auto", "newton", "clarabel", "scs", "first-order", "mirror-prox"]
)
@pytest.mark.parametrize("case", ["kl in bits, cost", "cheapest budget", "scenarios of z and s"])
def test_a_time_limit_leaves_a_true_bracket(engine, case):
    problem, bits = CASES[case]
    with pytest.warns(cm.ConvergenceWarning, match="time_limit"):
        assert holds(cm.solve(problem, engine=engine, time_limit=0, tol=1e-16), bits)


def test_a_gap_below_rounding_is_not_claimed():
    with pytest.warns(cm.ConvergenceWarning, match="stalled"):
        assert 1e-20 < cm.solve(PROBLEM, engine="newton", tol=1e-20).gap < 1e-11


@pytest.mark.parametrize("engine", ["clarabel", "scs", "mosek"])
def test_a_conic_program_too_large_for_memory_is_not_built(monkeypatch, engine):
    monkeypatch.setattr(machine, "memory", lambda: 10**6)
    monkeypatch.setattr("cvxpy.Variable", raising(AssertionError()))
    with pytest.raises(cm.ModelError, match=r"GiB.*newton"):
        cm.solve(MEDIUM, engine=engine)


def test_progress_receives_the_history():
    seen = []
    assert cm.solve(PROBLEM, engine="mirror-prox", progress=seen.append).history == tuple(seen)


def test_the_bar_shows_the_gap_in_a_terminal_only(monkeypatch, capsys):
    monkeypatch.setattr(progress, "_DELAY_SECONDS", 0)
    cm.solve(PROBLEM, engine="mirror-prox")
    assert capsys.readouterr().err == ""
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    cm.solve(PROBLEM, engine="mirror-prox")
    assert "mirror-prox: gap" in capsys.readouterr().err


def test_ctrl_c_is_no_reason_to_try_the_next_engine(monkeypatch):
    monkeypatch.setattr(conic_solvers, "run", raising(KeyboardInterrupt()))
    with pytest.raises(KeyboardInterrupt):
        cm.solve(PROBLEM)


ENDLESS = """
import signal, sys, warnings, numpy, cvxpy, capmodel as cm
signal.signal(signal.SIGINT, signal.default_int_handler)
warnings.simplefilter("ignore")
known = cm.KLBall(numpy.random.default_rng(0).dirichlet([1] * 80, 80), 0.01)
try:
    print("started", flush=True)
    while True:
        cm.capacity(known, engine=sys.argv[1], tol=1e-15)
except KeyboardInterrupt:
    print("stopped")
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot send SIGINT to a child")
@pytest.mark.parametrize("engine", ["auto", "clarabel", "scs"])
def test_ctrl_c_stops_a_real_run(engine):
    command = [sys.executable, "-c", ENDLESS, engine]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as child:
        try:
            child.stdout.readline()
            time.sleep(1)
            child.send_signal(signal.SIGINT)
            assert "stopped" in child.communicate(timeout=60)[0]
        finally:
            child.kill()


def test_cvxpy_and_dask_are_imported_only_when_needed():
    code = (
        "import sys, capmodel.cli, capmodel as cm; cm.capacity([[1, 0], [0, 1]], engine='newton');"
        "sys.exit('cvxpy' in sys.modules or 'dask' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0

"""Small problems of one shape and kind, solved together."""

import pickle
import subprocess
import sys

import numpy as np
import pytest
import random_problems as rp
import structured_problems as sp
from hypothesis import given
from hypothesis import strategies as st
from known_answers import W

import capmodel as cm
from capmodel.driver import options, stacks
from capmodel.engines import newton, stacked

KINDS = {
    "channel": cm.Channel,
    "box": lambda matrix: cm.Box.around(matrix, absolute=0.02),
    "kl": lambda matrix: cm.KLBall(matrix, 0.01),
    "one norm": lambda matrix: cm.Ball(matrix, 0.05, norm=1),
    "two norm": lambda matrix: cm.Ball(matrix, 0.03),
    "box & kl": lambda matrix: cm.Box.around(matrix, relative=0.2) & cm.KLBall(matrix, 0.01),
}


def matrices(count, shape=(4, 4), style="dense", seed=0):
    rng = np.random.default_rng(seed)
    return [rp.matrix(rng, shape, style) for _ in range(count)]


def meet(a, b):
    return max(a.lower, b.lower) <= min(a.upper, b.upper)


@pytest.fixture
def alone(monkeypatch):
    """The problems that needed the guarded method."""
    seen, true = [], newton.Newton.steps_from

    def steps_from(self, origins, model, *others):
        seen.append(model)
        return true(self, origins, model, *others)

    monkeypatch.setattr(newton.Newton, "steps_from", steps_from)
    return seen


@pytest.mark.parametrize("costs", [(), [cm.Cost([0, 1, 2, 3], 1), cm.Cost([1, 0, 0, 0], 0.5)]])
@pytest.mark.parametrize("kind", KINDS)
def test_each_has_its_own_certificate(alone, kind, costs):
    problems = [cm.Problem(KINDS[kind](matrix), costs=costs) for matrix in matrices(10)]
    results = cm.solve_many(problems)
    assert len(alone) <= 2
    for problem, result in zip(problems, results, strict=True):
        assert (result.status, result.engine, result.notes) == ("optimal", "newton", ())
        assert cm.verify(problem, result).ok
    assert meet(results[3], cm.solve(problems[3], engine="clarabel", tol=1e-6))


def test_closed_forms_in_their_order_and_with_their_labels(monkeypatch):
    monkeypatch.setattr(options.Options, "run", None)
    monkeypatch.setattr(stacks, "_ENTRIES", 200)
    chances = np.linspace(0, 1, 41)
    given = [own for p in chances for own in (cm.channels.bec(p), [[1 - p, p], [p, 1 - p]])]
    results = cm.solve_many(given, units="nats", tol=1e-10)
    for p, erasure, flip in zip(chances, results[::2], results[1::2], strict=True):
        assert erasure.lower <= (1 - p) * np.log(2) <= erasure.upper <= erasure.lower + 1e-10
        assert flip.value == pytest.approx(
            cm.mutual_information([[1 - p, p], [p, 1 - p]]) * np.log(2), abs=1e-10
        )
        assert (erasure.outputs, flip.outputs, flip.units) == ((0, 1, "?"), None, "nats")


def test_a_stacked_result_is_like_any_other(tmp_path):
    given = np.array(matrices(5), np.float32)
    result, problem = cm.solve_many(given)[2], cm.Problem(given[2])
    given[2] = 0
    assert np.array_equal(result.worst_case, problem.channels.matrix)
    for array in (result.worst_case, result.input_distribution, result.output_distribution):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 0
    cm.save(tmp_path / "r.json", problem, pickle.loads(pickle.dumps(result)))
    assert cm.verify(*cm.load(tmp_path / "r.json"), rigorous=True).ok
    assert (result.history[-1].upper, cm.solve(problem, start=result).iterations) == (
        result.upper,
        0,
    )


@pytest.mark.parametrize("bad", [np.nan, np.inf, -0.5, 3.0, "a", 1j])
def test_each_has_its_own_failure(bad):
    given = [matrix.tolist() for matrix in matrices(6)]
    given[4][1][2] = bad
    with pytest.raises(cm.BatchError) as caught:
        cm.solve_many([*given, [[1, 0], [1]], [], [[]]])
    with pytest.raises(cm.ModelError) as own:
        cm.capacity(given[4])
    assert list(caught.value.errors) == [4, 6, 7, 8]
    assert str(caught.value.errors[4]) == str(own.value)
    assert meet(caught.value.results[5], cm.capacity(given[5]))


@pytest.mark.parametrize("kind", ["channel", "kl"])
def test_what_a_stack_leaves_is_solved_alone(monkeypatch, alone, kind):
    monkeypatch.setattr(stacked, "_MOST_STEPS", 2)
    results = cm.solve_many(map(KINDS[kind], matrices(4)))
    assert (len(alone), {result.status for result in results}) == (4, {"optimal"})


def test_options_still_apply_to_each():
    seen = []
    assert {r.engine for r in cm.solve_many(matrices(4), engine="first-order")} == {"first-order"}
    cm.solve_many(matrices(4), progress=seen.append)
    assert len(seen) >= 4
    for option in ({"time_limit": 0}, {"engine": cm.engines.Newton(max_iterations=1)}):
        with pytest.warns(cm.ConvergenceWarning, match="4 of 4"):
            cm.solve_many(matrices(4), **option)


@given(st.integers(0, 10**6), st.sampled_from(sp.CHANNELS), st.integers(6, 12))
def test_channels_with_tiny_tails(seed, name, size):
    at = sp.family(np.random.default_rng(seed), name, size)
    problems = [cm.Problem(at(drift)) for drift in (-0.1, 0, 0.1)]
    for problem, result in zip(problems, cm.solve_many(problems), strict=True):
        assert cm.verify(problem, result).ok


@pytest.mark.slow
def test_a_known_channel_imports_neither_cvxpy_nor_numba():
    code = f"""
import sys, numpy as np, capmodel as cm
print(cm.capacity({W.tolist()}, costs=cm.Cost([0, 1, 2, 3], 1)).engine)
print(cm.capacity(np.random.default_rng(0).dirichlet(np.ones(60), 60)).engine)
print(len(cm.solve_many([cm.channels.z(p) for p in np.linspace(0, 1, 200)])))
print("cvxpy" in sys.modules, "numba" in sys.modules)
print(cm.capacity(cm.KLBall(np.eye(2) * 0.8 + 0.1, 0.01)).engine)
"""
    printed = subprocess.check_output([sys.executable, "-c", code], text=True, timeout=120)
    assert printed.split() == ["newton", "newton", "200", "False", "False", "clarabel"]

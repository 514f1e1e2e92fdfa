"""Newton's method where its matrix is banded, sparse, or would fill."""

import numpy as np
import pytest
import structured_problems as sp
from allocations import peak_bytes
from scipy import sparse

import capmodel as cm
from capmodel.engines import newton_step
from capmodel.engines.newton_system import System
from capmodel.model.sets.base import geometry_of
from capmodel.numerics.structure import Method, Structure

pytestmark = pytest.mark.slow


def stochastic(matrix):
    matrix = sparse.csr_array(matrix)
    return cm.Channel(sparse.diags_array(1 / matrix.sum(axis=1)) @ matrix).matrix


def at_columns(columns, outputs, rng):
    rows = np.indices(columns.shape)[0].ravel()
    entries = rng.random(columns.size), (rows, columns.ravel())
    return stochastic(sparse.coo_array(entries, shape=(len(columns), outputs)))


def pattern(name, outputs=500):
    rng, inputs = np.random.default_rng(0), 2 * outputs
    band = np.arange(inputs)[:, None] // 2 + np.arange(6)
    columns = {
        "band": np.minimum(band, outputs - 1),
        "gaps": np.minimum(band + np.arange(6) ** 2 * 2, outputs - 1),
        "ring": band % outputs,
        "shuffled": rng.permutation(outputs)[rng.permutation(band) % outputs],
        "erasure": np.column_stack([np.minimum(band, outputs - 2), np.full(inputs, outputs - 1)]),
        "unused outputs": np.minimum(band // 2 * 2, outputs - 2),
        "random": rng.integers(outputs, size=band.shape),
    }
    return at_columns(columns[name], outputs, rng)


METHODS = {
    "band": "banded",
    "gaps": "banded",
    "ring": "banded",
    "shuffled": "banded",
    "unused outputs": "banded",
    "erasure": "sparse",
    "random": "iterative",
}


@pytest.mark.parametrize("name", METHODS)
def test_each_pattern_gets_its_method(name):
    assert Structure(pattern(name, 20_000)).method(1).name == METHODS[name]


@pytest.mark.parametrize("method", ["banded", "sparse", "iterative"])
@pytest.mark.parametrize("name", METHODS)
def test_each_method_solves_newtons_system_on_each_pattern(monkeypatch, name, method):
    monkeypatch.setattr(Structure, "method", lambda *_, **__: Method(method, 0, 0))
    rng, rows = np.random.default_rng(1), pattern(name, 60)
    factor = sparse.csr_array((rng.normal(size=rows.nnz), rows.indices, rows.indptr), rows.shape)
    cross, border = 0.05 * rng.random((60, 2)), rng.random((120, 2))
    given = (
        1 + rng.random(60),
        (factor,),
        cross,
        np.eye(2),
        rows,
        border,
        10 ** rng.uniform(-3, 0, 120),
    )
    system = System(*given, (), Structure(rows), np.inf if method == "iterative" else 0)
    x = rng.random(60), rng.random(2), rng.random(120)
    rhs = System(*given)._apply(x)
    again = System(*given)._apply(system.solve(rhs))
    accuracy = 1e-6 if method == "iterative" else 1e-11
    assert np.concatenate(again) == pytest.approx(np.concatenate(rhs), abs=accuracy)


SETS = {
    "channel": cm.Channel,
    "box": lambda matrix: cm.Box.around(matrix, relative=0.1),
    "kl": lambda matrix: cm.KLBall(matrix, 0.01),
    "chi-square": lambda matrix: cm.DivergenceBall(matrix, 0.01, "chi-square"),
    "hull": lambda matrix: cm.Hull([matrix, stochastic(matrix**2)]),
    "scenarios": lambda matrix: cm.Scenarios([matrix, stochastic(matrix**0.5)]),
}


@pytest.mark.parametrize("name", ["shuffled", "erasure", "tails"])
@pytest.mark.parametrize("kind", SETS)
def test_the_bracket_meets_that_of_a_dense_matrix(monkeypatch, kind, name):
    matrix = np.asarray(sp.gaussian(420, 420, 60)) if name == "tails" else pattern(name, 420)
    if name == "tails" and kind in ("hull", "scenarios"):
        channels = getattr(cm, kind.title())([matrix, np.asarray(sp.gaussian(420, 420, 58))])
    else:
        channels = SETS[kind](matrix)
    assert geometry_of(channels).thinned.structure is not None
    problem = cm.Problem(channels, costs=cm.Cost(np.linspace(0, 1, matrix.shape[0]) ** 2, 0.2))
    results = []
    for chosen in (lambda geometry, *_: geometry.structure, lambda *_: None):
        monkeypatch.setattr(newton_step, "structure_for", chosen)
        results.append(cm.solve(problem, engine="newton", tol=1e-7))
    assert max(r.lower for r in results) <= min(r.upper for r in results)
    assert cm.verify(problem, results[0]).ok


@pytest.mark.parametrize("name", ["ring", "random"])
def test_no_dense_matrix_is_formed(name):
    problem = cm.Problem(pattern(name, 6000))
    cm.solve(problem, engine="newton", tol=1e-2)
    peak, result = peak_bytes(lambda: cm.solve(problem, engine="newton"))
    assert (result.status, peak < 6000**2) == ("optimal", True)


def test_tails_are_dropped_for_the_engines_and_never_in_the_bounds():
    matrix = np.asarray(sp.gaussian(420, 420, 60))
    problem = cm.Problem(matrix)
    assert geometry_of(problem.channels).thinned.stored < np.count_nonzero(matrix)
    result = cm.solve(problem)
    assert result.worst_case is problem.channels.matrix
    assert cm.verify(problem, result, rigorous=True).ok


@pytest.mark.parametrize("seed", range(2))
def test_a_factorisation_takes_over_where_iterations_are_slow(seed):
    rng, size = np.random.default_rng(seed), 1000
    band = sparse.diags_array([rng.random(size - k) + 0.01 for k in range(5)], offsets=range(5))
    ball = cm.KLBall(stochastic(sparse.vstack([band, np.ones((1, size))])), 0.01)
    assert geometry_of(ball).structure.method(3).name == "iterative"
    result = cm.capacity(ball, costs=cm.Cost(rng.random(size + 1), 0.1), engine="newton")
    assert result.status == "optimal"


def test_auto_hands_a_large_banded_set_to_newtons_method():
    size = 110_000
    band = sparse.diags_array([0.05] * 20, offsets=range(20), shape=(size, size + 19))
    result = cm.capacity(cm.Box.around(band, relative=0.05), tol=1e-4, time_limit=60)
    assert (result.status, result.engine) == ("optimal", "newton")

"""The compiled words and passes, against ball arithmetic and NumPy; and their threads."""

import sys
import threading
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import sparse
from threadpoolctl import threadpool_limits

from capmodel.base import threads
from capmodel.base.information import EPS, entropies
from capmodel.numerics.kernels import chunks, jit, passes
from capmodel.numerics.kernels.jit import Workload, compiled
from capmodel.numerics.kernels.lanes import Read, Write, exp, expm1, lanes, log_ratio
from capmodel.numerics.matrices.entries import row_entropies


def functions(x: Read, c: Read, a: Write, b: Write, d: Write):
    for e in lanes(len(x)):
        a[e], b[e], d[e] = exp(x[e]), expm1(x[e]), log_ratio(abs(x[e]), c[e])


def evaluated(x, c):
    out = np.empty((3, len(x)))
    compiled(functions)(x, c, *out)
    return out


def worst_error(found, exact):
    """In units of u."""
    return max(float(abs(x / y - 1)) for x, y in zip(found.tolist(), exact, strict=True)) / (
        EPS / 2
    )


@pytest.mark.slow
def test_the_series_err_by_less_than_the_allowances_assume():
    flint = pytest.importorskip("flint")
    rng, arb = np.random.default_rng(0), flint.arb
    small = -np.exp(rng.uniform(-700, 0, 2000))
    x = np.concatenate([rng.uniform(-708, 1, 4000), rng.uniform(-2, 1, 4000), small])
    ratios = np.concatenate([1 + rng.normal(size=2000) * 1e-9, rng.uniform(0.3, 3, 8000)])
    wide = np.append(np.exp(rng.uniform(-744, 640, len(x) - 2)), [5e-324, 1e280])
    with flint.ctx.workprec(200):
        a, b, _ = evaluated(x, wide)
        assert worst_error(a, (arb(v).exp() for v in x)) < 4
        assert worst_error(b, (arb(v).expm1() for v in x)) < 6
        for own, c in ((x, np.abs(x) * ratios), (x, wide), (wide, np.ones(len(x)))):
            exact = ((arb(abs(v)) / arb(w)).log() for v, w in zip(own, c, strict=True))
            assert worst_error(evaluated(own, c)[2], exact) < 7.2


@pytest.mark.slow
def test_the_series_at_their_ends():
    a, _, d = evaluated(np.array([-1e30, -709, 0, 0, np.nan]), np.array([1, 709, 0, 1, 1.0]))
    assert a[:3].tolist() == [0, 0, 1]
    assert d[1:4] == pytest.approx([0, 0, np.log(5e-324)])
    assert np.isnan([a[4], d[4]]).all()


@pytest.mark.slow
@pytest.mark.parametrize("banded", [False, True])
def test_the_passes_equal_numpys_on_any_number_of_threads(monkeypatch, banded):
    monkeypatch.setattr(passes._WORK, "lost", np.inf)
    monkeypatch.setattr(chunks, "_CHUNK_ENTRIES", 500)
    rng = np.random.default_rng(0)
    rows, columns = np.indices((2000, 100))
    mask = abs(rows // 20 - columns) < 12 if banded else rng.random(rows.shape) < 0.3
    matrix = rng.random(rows.shape) ** 30 * mask
    held, p, v = sparse.csr_array(matrix), rng.random(2000), rng.normal(size=100)

    def everything():
        products = passes.left_product(p, held), passes.right_product(held, v)
        return *products, row_entropies(held), row_entropies(matrix), passes.logs(matrix)

    logs = np.log(np.maximum(matrix, 1e-300))
    expected = p @ matrix, matrix @ v, entropies(matrix), entropies(matrix), logs
    with threadpool_limits(1):
        alone = everything()
    for one, several, right in zip(alone, everything(), expected, strict=True):
        assert np.array_equal(one, several)
        assert np.allclose(one, right, rtol=1e-13, atol=1e-14)


def test_compiling_waits_until_it_pays(monkeypatch):
    monkeypatch.setattr(jit, "started", lambda: False)
    work = Workload()
    assert [work.compiles(9e6) for _ in range(56)] == [False] * 55 + [True]
    assert Workload().compiles(2e7)


def thread_ids(count=8):
    return set(threads.in_parallel(lambda _: threading.get_ident(), range(count)))


@pytest.mark.parametrize("name", ["NUMBA_NUM_THREADS", "OMP_NUM_THREADS"])
def test_threads_obey_the_environment(monkeypatch, name):
    monkeypatch.setenv(name, "1")
    assert thread_ids() == {threading.get_ident()}


def test_threads_obey_threadpoolctl_and_not_our_own_limit_on_blas():
    free = threads.thread_count()
    with threads.one_blas_thread:
        assert threads.thread_count() == free
    with threadpool_limits(1), threads.one_blas_thread:
        assert thread_ids() == {threading.get_ident()}


def test_a_blas_that_has_no_threads_is_no_limit(monkeypatch):
    pools = [
        SimpleNamespace(num_threads=1, threading_layer="disabled"),
        SimpleNamespace(num_threads=8),
    ]
    for count, expected in ((1, sys.maxsize), (2, 8)):
        controller = SimpleNamespace(lib_controllers=pools[:count])
        monkeypatch.setattr(threads, "_thread_pools", lambda own=controller: own)
        assert threads.one_blas_thread.users_count() == expected


def test_threads_keep_order_pass_on_errors_and_end(monkeypatch):
    monkeypatch.setattr(threads, "thread_count", lambda: 4)
    before = threading.active_count()
    assert threads.in_parallel(lambda n: n * n, range(50)) == [n * n for n in range(50)]
    assert all(len(ids) == 1 for ids in threads.in_parallel(thread_ids, [5] * 4))
    with pytest.raises(ZeroDivisionError):
        threads.in_parallel(lambda n: 1 / n, range(-20, 20))
    assert threading.active_count() == before


def test_the_work_is_done_where_no_thread_can_start(monkeypatch):
    def refuse(_):
        raise RuntimeError("can't start new thread")

    monkeypatch.setattr(threads, "thread_count", lambda: 4)
    monkeypatch.setattr(threading.Thread, "start", refuse)
    assert threads.in_parallel(abs, [-1, -2]) == [1, 2]

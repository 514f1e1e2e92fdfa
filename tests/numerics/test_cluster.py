"""A real Dask cluster of two worker processes, on loopback."""

import contextlib
import logging
import os
import signal
import subprocess
import sys

import numpy as np
import pytest
import random_problems as rp
from allocations import peak_bytes
from known_answers import CASES, W, holds
from scipy import sparse

import capmodel as cm

pytestmark = pytest.mark.slow

da = pytest.importorskip("dask.array")
distributed = pytest.importorskip("distributed")

MATRIX = rp.matrix(np.random.default_rng(0), (60, 12), "peaked")
COST = cm.Cost(np.arange(60), 20)
NAMES = list(CASES)[::3]


@pytest.fixture(scope="module")
def cluster():
    with distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        processes=True,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
        silence_logs=logging.CRITICAL,
    ) as started:
        yield started


@pytest.fixture
def client(cluster):
    with distributed.Client(cluster) as connected:
        connected.wait_for_workers(2, timeout=60)
        yield connected


def kill_the_fullest_worker(client):
    held = client.has_what()
    pid = client.run(os.getpid)[max(held, key=lambda worker: len(held[worker]))]
    os.kill(pid, getattr(signal, "SIGKILL", signal.SIGTERM))
    return pid


def agrees(result, **options):
    exact = cm.capacity(MATRIX, engine="newton", **options)
    return max(result.lower, exact.lower) <= min(result.upper, exact.upper)


def test_the_matrix_stays_on_the_workers(client):
    weights = da.random.default_rng(0).random((4000, 2000), chunks=(1000, 2000))
    array = weights / weights.sum(axis=1, keepdims=True)
    cm.capacity(da.from_array(W), tol=1)
    reading, channel = peak_bytes(lambda: cm.Channel(array))
    solving, result = peak_bytes(lambda: cm.capacity(channel, tol=1e-2))
    assert max(reading, solving) < array.nbytes / 8
    assert result.worst_case is array
    assert sum(client.nbytes(summary=False).values()) >= array.nbytes
    exact = cm.capacity(array.compute())
    assert result.lower <= exact.lower <= exact.upper <= result.upper


def test_a_killed_worker_loses_nothing(client):
    killed = []

    def kill_once(_):
        if not killed:
            killed.append(kill_the_fullest_worker(client))

    result = cm.capacity(da.from_array(MATRIX, chunks=(15, 12)), costs=COST, progress=kill_once)
    assert result.history[0].gap > 1e-4 >= result.gap
    assert killed[0] not in client.run(os.getpid).values()
    assert agrees(result, costs=COST)


SETS = {
    "box": lambda center: cm.Box.around(center, relative=0.1),
    "ball": lambda center: cm.Ball(center, 0.01),
    "kl": lambda center: cm.KLBall(center, 0.01),
}


def test_a_set_projects_on_the_workers(client):
    weights = da.random.default_rng(0).random((2000, 2000), chunks=(500, 2000))
    array = weights / weights.sum(axis=1, keepdims=True)
    cm.capacity(SETS["kl"](da.from_array(W)), tol=1)
    problem = cm.Problem(SETS["kl"](array))
    solving, result = peak_bytes(lambda: cm.solve(problem, tol=1e-2))
    checking, verification = peak_bytes(lambda: cm.verify(problem, result))
    assert verification.ok
    assert max(solving, checking) < array.blocks[0].nbytes
    assert isinstance(result.worst_case, da.Array)
    here = cm.capacity(SETS["kl"](array.compute()), tol=1e-3)
    assert max(result.lower, here.lower) <= min(result.upper, here.upper)


def test_a_visit_outlives_the_worker_that_it_is_pinned_to(client, tmp_path):
    def die_once(rows, warm):
        with contextlib.suppress(FileExistsError):
            (tmp_path / "died").touch(exist_ok=False)
            os._exit(1)
        return len(rows)

    held = cm.Channel(da.from_array(MATRIX, chunks=(20, 12)))._held
    assert held.visit(die_once, None) == [20, 20, 20]


@pytest.mark.parametrize(("name", "kill"), [("box", True), ("ball", False), ("kl", False)])
def test_a_set_gives_the_answer_of_the_array_though_a_worker_dies(client, name, kill):
    killed = []

    def kill_once(_):
        if kill and not killed:
            killed.append(kill_the_fullest_worker(client))

    problem = cm.Problem(SETS[name](da.from_array(MATRIX, chunks=(30, 12))), costs=COST)
    result = cm.solve(problem, tol=1e-2, progress=kill_once)
    assert len(killed) == kill
    assert cm.verify(cm.Problem(SETS[name](MATRIX), costs=COST), result).ok


@pytest.mark.parametrize("as_executor", [lambda c: c, lambda c: c.get_executor()])
def test_solve_many_keeps_order_and_finished_results(client, as_executor):
    problems = [CASES[name][0] for name in NAMES]
    with pytest.raises(cm.BatchError, match="Problem 1 raised ModelError") as caught:
        cm.solve_many([W, [[2, 0]], *problems, W], executor=as_executor(client))
    first, failed, *results, last = caught.value.results
    assert (failed, list(caught.value.errors), first.value) == (None, [1], last.value)
    assert all(holds(r, CASES[name][1]) for r, name in zip(results, NAMES, strict=True))


def test_solve_many_outlives_a_worker(client):
    executor, killed = client.get_executor(pure=False), []

    class Killing:
        submitted = 0

        def submit(self, *arguments):
            self.submitted += 1
            if self.submitted == len(NAMES) - 2:
                killed.append(kill_the_fullest_worker(client))
            return executor.submit(*arguments)

    results = cm.solve_many([CASES[name][0] for name in NAMES], executor=Killing())
    assert killed
    assert all(holds(r, CASES[name][1]) for r, name in zip(results, NAMES, strict=True))


def test_a_channel_outlives_its_client(cluster):
    with distributed.Client(cluster):
        channel = cm.Channel(da.from_array(MATRIX, chunks=30))
    assert agrees(cm.capacity(channel, tol=0.1))
    with distributed.Client(cluster):
        result = cm.capacity(channel, tol=0.1)
    assert agrees(result)
    assert np.array_equal(result.worst_case.compute(), MATRIX)


FORKED = """
import concurrent.futures as futures, multiprocessing, dask.array as da, numpy, capmodel as cm
channel = cm.Channel(da.from_array(numpy.eye(2), chunks=1))
with futures.ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as executor:
    print(round(cm.solve_many([channel], executor=executor)[0].value))
"""


@pytest.mark.skipif(sys.platform != "linux", reason="forking is safe only on Linux")
def test_a_forked_process_does_not_wait_for_its_parents_threads():
    assert subprocess.check_output([sys.executable, "-c", FORKED], timeout=60).strip() == b"1"


def test_a_bad_block_is_named_by_its_row_in_the_whole(client):
    matrix = MATRIX.copy()
    matrix[47, 3] = np.nan
    with pytest.raises(cm.ModelError, match="NaN at row 47, column 3"):
        cm.Channel(da.from_array(matrix, chunks=15))


@pytest.mark.parametrize(
    "array",
    [
        lambda: da.from_array(MATRIX, chunks=(7, 5)),
        lambda: da.from_array(MATRIX, chunks=((30, 0, 30), (12,))),
        lambda: da.from_array(MATRIX, chunks=(30, 12)).map_blocks(sparse.csr_array),
    ],
    ids=["uneven tiles", "an empty block", "sparse blocks"],
)
def test_any_chunks_work_with_no_cluster(array):
    assert agrees(cm.capacity(array(), tol=1e-2))


def test_what_needs_the_rows_here_is_refused():
    channel = cm.Channel(da.from_array(W))
    for engine in ("newton", "clarabel", "smoothing"):
        with pytest.raises(cm.ModelError, match="stays on its workers"):
            cm.capacity(channel, engine=engine)
    with pytest.raises(cm.ModelError, match="entries in memory"):
        cm.Hull([channel, W])
    with pytest.raises(cm.ModelError, match="compute_chunk_sizes"):
        cm.Channel(channel.matrix[channel.matrix[:, 0] > 0])

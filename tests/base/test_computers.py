"""Forks, threads, memory limits, and streams that are narrow or full."""

import io
import os
import subprocess
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from flint import ctx

import capmodel as cm
from capmodel.base import machine
from capmodel.base.quiet import quietly
from capmodel.cli import main

linux = pytest.mark.skipif(sys.platform != "linux", reason="It needs Linux.")
PROBLEM = cm.Problem(cm.KLBall([[0.9, 0.1], [0.2, 0.8]], 0.01), costs=[cm.Cost([0, 1], 0.3)])


def python(*arguments, stdout=subprocess.PIPE, **environment):
    return subprocess.run(
        [sys.executable, *map(str, arguments)],
        stdout=stdout,
        stderr=subprocess.PIPE,
        env=os.environ | environment,
        timeout=200,
    )


@pytest.fixture
def file(tmp_path):
    (path := tmp_path / "w.csv").write_text("0.9,0.1\n0.2,0.8\n")
    return path


@pytest.mark.slow
@linux
def test_clarabel_runs_in_a_fork_of_a_process_that_has_run_it():
    code = """if True:
        import multiprocessing, signal
        from concurrent.futures import ProcessPoolExecutor
        import numpy as np, capmodel as cm
        problem = cm.Problem(np.random.default_rng(0).dirichlet(np.ones(330), 330))
        options = {"engine": "clarabel", "tol": 1e-3}
        cm.solve(problem, **options)
        fork = multiprocessing.get_context("fork")
        with ProcessPoolExecutor(1, fork, signal.alarm, [60]) as pool:
            print(cm.solve_many([problem], executor=pool, **options)[0].status)
    """
    assert python("-c", code, RAYON_NUM_THREADS="2").stdout == b"optimal\n"


def test_threads_leave_the_warnings_and_the_precision_as_they_were():
    def work(_):
        np.save(stream := io.BytesIO(), np.eye(2))
        cm.read_channel(io.BytesIO(stream.getvalue()))
        return cm.verify(PROBLEM, cm.solve(PROBLEM, engine="clarabel"), rigorous=True).ok

    work(0)
    before, interval = (list(warnings.filters), ctx.prec), sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    try:
        with ThreadPoolExecutor(4) as pool:
            assert all(pool.map(work, range(24)))
    finally:
        sys.setswitchinterval(interval)
    assert (warnings.filters, ctx.prec) == before


def test_a_quiet_thread_silences_no_other():
    inside, done = threading.Event(), threading.Event()

    def work():
        with quietly():
            warnings.warn("ours", stacklevel=1)
            inside.set()
            done.wait(30)

    with pytest.warns(UserWarning, match="theirs") as caught, ThreadPoolExecutor(1) as pool:  # noqa: PT031
        pool.submit(work)
        inside.wait(30)
        warnings.warn("theirs", stacklevel=1)
        done.set()
    assert len(caught) == 1


@pytest.mark.parametrize(
    ("text", "size"),
    [("2GiB", 2**31), ("1.5 G", 3 * 2**29), ("500MB", 5 * 10**8), ("64kib", 2**16)],
)
def test_the_user_may_state_the_memory(monkeypatch, text, size):
    monkeypatch.setenv("CAPMODEL_MEMORY", text)
    assert machine.memory() == size
    with pytest.raises(cm.ModelError, match="CAPMODEL_MEMORY allows"):
        cm.Channel(np.broadcast_to(1e-5, (10**5, 10**5)))


@pytest.mark.parametrize("text", ["lots", "16", "0G", "-1G"])
def test_a_setting_that_is_no_size_is_refused(monkeypatch, text):
    monkeypatch.setenv("CAPMODEL_MEMORY", text)
    with pytest.raises(cm.ModelError, match="such as 16GiB"):
        cm.Channel(np.eye(2))


@linux
def test_ulimit_is_a_limit():
    code = """if True:
        import resource, numpy as np, capmodel as cm
        resource.setrlimit(resource.RLIMIT_AS, (2**30, 2**30))
        cm.Channel(np.broadcast_to(1 / 6000, (6000, 6000)))
    """
    assert b"ulimit -v leaves" in python("-c", code, OPENBLAS_NUM_THREADS="1").stderr


@pytest.mark.parametrize(
    ("line", "folder", "name"),
    [
        ("0::/jobs/7/step", "", "memory.max"),
        ("4:memory:/jobs/7/step", "memory", "memory.limit_in_bytes"),
    ],
)
def test_the_limits_of_a_job_and_of_the_groups_above_it(tmp_path, line, folder, name):
    (tmp_path / "proc/self").mkdir(parents=True)
    (tmp_path / "proc/self/cgroup").write_text(f"5:cpu:/other\n{line}\n")
    for group, limit in {
        "jobs/7/step": "max",
        "jobs/7": "4096",
        "jobs": "8192",
        "other": "1",
    }.items():
        (own := tmp_path / "sys/fs/cgroup" / folder / group).mkdir(parents=True, exist_ok=True)
        (own / name).write_text(f"{limit}\n")
    assert set(machine.group_limits(tmp_path)) == {4096, 8192}


def test_running_out_of_memory_is_not_a_damaged_file(monkeypatch, tmp_path, capsys):
    def fail(*_, **__):
        raise MemoryError

    np.save(path := tmp_path / "w.npy", np.eye(2))
    monkeypatch.setattr(np, "load", fail)
    assert main(["solve", str(path)]) == 1
    assert "Out of memory" in capsys.readouterr().err


@pytest.mark.slow
@pytest.mark.parametrize("encoding", ["cp1252", "cp437"])
def test_formulas_are_spelt_out_where_the_output_lacks_their_signs(file, encoding):
    done = python("-m", "capmodel", "explain", file, "--kl", "0.1", PYTHONIOENCODING=encoding)
    assert (done.returncode, b"\\" in done.stdout, b"lambda" in done.stdout) == (0, False, True)


def test_an_explanation_prints_on_such_a_stream(monkeypatch):
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), "cp1252"))
    for channels in (PROBLEM.channels, cm.Ball(np.eye(2), 0.1) & cm.Hull([np.eye(2)])):
        text = str(cm.explain(cm.Problem(channels, costs=PROBLEM.costs)))
        assert b"\\" not in text.encode("cp1252")


@pytest.mark.parametrize(
    "line",
    [
        "a." * 3000 + "a = 1",
        "[set" + ' . "a"' * 3000 + "]",
        "matrix = {" + "a." * 3000 + "a = 1}",
        "matrix = " + "[" * 200 + "]" * 200,
    ],
    ids=range(4),
)
def test_deep_toml_is_refused(line):
    with pytest.raises(cm.ModelError, match=r"more than 30"):
        cm.load(io.StringIO(f"[channel]\n{line}"))


@pytest.mark.slow
@linux
def test_a_result_is_saved_though_standard_output_is_full(file, tmp_path):
    with open("/dev/full", "w") as full:
        done = python("-m", "capmodel", "solve", file, "--save", tmp_path / "r.json", stdout=full)
    assert (done.returncode, done.stderr.count(b"\n"), b"No space" in done.stderr) == (1, 1, True)
    assert cm.load(tmp_path / "r.json")[1].status == "optimal"


@pytest.mark.slow
@pytest.mark.parametrize("module", ["numpy", "click", "cvxpy"])
def test_ctrl_c_during_an_import(file, module):
    code = f"""if True:
        import runpy, signal, sys
        signal.signal(signal.SIGINT, signal.default_int_handler)
        class Finder:
            def find_spec(name, *_):
                if name == {module!r} and Finder in sys.meta_path:
                    sys.meta_path.remove(Finder)
                    signal.raise_signal(signal.SIGINT)
        sys.meta_path.insert(0, Finder)
        runpy.run_module("capmodel", run_name="__main__")
    """
    done = python("-c", code, "solve", file, "--engine", "clarabel")
    assert (done.returncode, b"Traceback" in done.stderr) == (130, False)

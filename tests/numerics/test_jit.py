"""When the compiler runs, and where it may."""

import os
import subprocess
import sys

import pytest

pytestmark = pytest.mark.slow

LARGE = """
import numpy as np, capmodel as cm
W = np.random.default_rng(0).dirichlet(np.ones(40), 40)
def solve():
    return cm.capacity(cm.DivergenceBall(W, 0.01, "hellinger"), engine="newton").status
def threaded():
    tall = np.random.default_rng(0).dirichlet(np.ones(100), 6000)
    return cm.capacity(cm.Box.around(tall, relative=0.1), tol=1e-2).status
"""


def printed(code, **environment):
    run = [sys.executable, "-c", code]
    return subprocess.run(
        run, env=os.environ | environment, capture_output=True, text=True, check=True, timeout=300
    ).stdout.split()


def test_a_first_small_solve_does_not_import_the_compiler():
    code = """
import sys, capmodel as cm
W = [[0.7, 0.2, 0.1], [0.1, 0.8, 0.1], [0.15, 0.25, 0.6]]
for engine in ("auto", "newton"):
    cm.capacity(cm.Box.around(W, relative=0.2) & cm.KLBall(W, 0.01, shared=True), engine=engine)
    for channels in (cm.Box.around(W, relative=0.2), cm.KLBall(W, 0.01), cm.Ball(W, 0.1, norm=1)):
        cm.capacity(channels, engine=engine)
print("numba" in sys.modules)
"""
    assert printed(code) == ["False"]


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_compiled_code_survives_a_fork():
    code = """
import os
print(solve(), threaded(), flush=True)
if not os.fork():
    print(solve(), threaded(), flush=True)
    os._exit(0)
os.wait()
"""
    assert printed(LARGE + code) == ["optimal"] * 4


def test_it_compiles_where_no_cache_can_be_written():
    code = """
from numba.core import caching
def refuse(self):
    raise PermissionError
caching._CacheLocator.ensure_cache_path = refuse
print(solve())
"""
    assert printed(LARGE + code) == ["optimal"]

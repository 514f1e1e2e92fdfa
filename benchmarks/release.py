"""This checkout beside an earlier commit, each case in a fresh process and after compiling.

python benchmarks/release.py COMMIT [CASE ...]
"""

import argparse
import functools
import json
import os
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

import instances
from measure import duration, header, median_time, peak_bytes, row

import capmodel as cm

ROOT = Path(__file__).resolve().parent.parent


def _solve(build, tol=1e-8):
    return lambda: functools.partial(cm.capacity, build(), tol=tol)


def _robust(kind, size, tol=1e-8):
    return _solve(lambda: instances.robust(kind, size), tol)


def _many(build):
    small = [instances.uniform(4, 4, seed) for seed in range(1000)]
    return functools.partial(cm.solve_many, list(map(build, small)))


def _singly():
    small = [instances.uniform(4, 4, seed) for seed in range(100)]
    return lambda: list(map(cm.capacity, small))


# Each case makes its work, and has a count of turns.
CASES = {
    "box 200": (_robust("box", 200), 21),
    "kl 200": (_robust("kl", 200), 21),
    "affine 200": (_robust("affine", 200), 21),
    "box 1000": (_robust("box", 1000), 7),
    "kl 1000": (_robust("kl", 1000), 7),
    "affine 1000": (_robust("affine", 1000), 3),
    "kl 3000 to 1e-4": (_robust("kl", 3000, 1e-4), 1),
    "banded 200,000 to 1e-4": (_solve(instances.banded, 1e-4), 1),
    "banded 40,000": (_solve(lambda: instances.banded(40_000, 10_000)), 1),
    "gaussian 2000": (_solve(lambda: instances.gaussian(2000, 2000, 100.0)), 3),
    "gaussian 1000×200": (_solve(instances.gaussian), 21),
    "random 10,000×100": (_solve(lambda: instances.uniform(10_000, 100)), 21),
    "random 1000×1000": (_solve(lambda: instances.uniform(1000, 1000)), 21),
    "deletion 14→9 to 1e-4": (_solve(lambda: cm.channels.deletion(14, 9), 1e-4), 3),
    "1,000 of 4×4": (lambda: _many(lambda matrix: matrix), 3),
    "1,000 in kl balls": (lambda: _many(lambda matrix: cm.KLBall(matrix, 0.01)), 1),
    "one 4×4": (_solve(lambda: instances.uniform(4, 4)), 801),
    "100 of 4×4, one by one": (_singly, 5),
}


def _measure(name):
    """In the child process. The first turn compiles, and is the one whose memory is traced."""
    make, turns = CASES[name]
    work = make()
    with warnings.catch_warnings(action="ignore"):
        cm.capacity(instances.robust("kl", 200))
        peak = peak_bytes(work)
        print(json.dumps([median_time(work, turns)[0], peak]))


def _side(source, name):
    command = [sys.executable, __file__, "--child", name]
    environment = os.environ | {"PYTHONPATH": str(source)}
    return json.loads(subprocess.check_output(command, env=environment))


def compare(commit, names):
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", commit, "capmodel"], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        header("To 1e-8", commit, "Now", "Ratio", "Peak then, in MB", "Peak now")
        for name in names:
            (then, was), (now, peak) = (_side(source, name) for source in (folder, ROOT))
            peaks = (f"{x / 1e6:.0f}" for x in (was, peak))
            row(name, duration(then), duration(now), f"{then / now:.1f}×", *peaks)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--child", help=argparse.SUPPRESS)
    parser.add_argument("commit", nargs="?", default="HEAD")
    parser.add_argument("cases", nargs="*", metavar="CASE", help=f"of {', '.join(CASES)}")
    given = parser.parse_args()
    if given.child:
        _measure(given.child)
    else:
        compare(given.commit, given.cases or list(CASES))

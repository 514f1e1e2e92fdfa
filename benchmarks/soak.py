"""Seeded random problems over all sets, costs and degenerate shapes, solved twice and verified.

python benchmarks/soak.py [COUNT [FIRST_SEED]]
"""

import collections
import sys
import time
import warnings
from pathlib import Path

import numpy as np
from scipy import sparse

import capmodel as cm

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))
import random_problems

_SECONDS = 30


def _problem(seed):
    """Each 20th is larger, each 10th sparse, and each 25th an intersection."""
    held = sparse.csr_array if seed % 10 == 3 else np.asarray
    kind = "boxed" if seed % 25 == 1 else None
    return random_problems.problem(seed, 60 if seed % 20 == 0 else 8, kind, held)


def fault(seed):
    """What went wrong with that problem, if anything; and its description."""
    try:
        problem, words = _problem(seed)
    except cm.ModelError as error:
        return "refused", str(error)
    try:
        result = cm.solve(problem, time_limit=_SECONDS)
        other = "clarabel" if result.engine == "newton" or seed % 25 == 1 else "newton"
        second = cm.solve(problem, engine=other, tol=1e-6, time_limit=_SECONDS)
        if max(result.lower, second.lower) > min(result.upper, second.upper):
            return "no overlap", words
        if not cm.verify(problem, result).ok:
            return "not verified", words
    except Exception as error:
        return "crash", f"{words}: {error!r}"
    return None if result.status == "optimal" else result.status, f"{words}, gap {result.gap:.0e}"


if __name__ == "__main__":
    count, first = (*map(int, sys.argv[1:]), *(10_000, 0)[len(sys.argv) - 1 :])
    warnings.simplefilter("error")
    warnings.simplefilter("ignore", cm.ConvergenceWarning)
    tally, slowest = collections.Counter(), 0.0
    for seed in range(first, first + count):
        started = time.perf_counter()
        kind, words = fault(seed)
        slowest = max(slowest, time.perf_counter() - started)
        tally[kind or "optimal"] += 1
        if kind:
            print(seed, kind, words, flush=True)
    print(dict(tally), f"the slowest took {slowest:.1f} s")

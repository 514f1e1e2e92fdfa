"""Robust problems beside CVXPY + Clarabel, and memory on larger ones."""

import functools
import math
import statistics
import warnings

import conic_peer
import cvxpy as cp
import instances
from measure import duration, header, megabytes, peak_bytes, row, timed

import capmodel as cm


def _clarabel(channels):
    program = conic_peer.robust_program(channels)
    with warnings.catch_warnings(action="ignore"):
        try:
            program.solve(solver="CLARABEL")
        except cp.SolverError:
            return "failed", float("nan")
    return program.status, program.value


def robust_speed(kinds=("box", "kl", "affine"), size=200, rounds=3):
    """Medians over interleaved rounds, so that both sides meet the same machine."""
    header(f"{size}×{size}", "capmodel", "Gap", "CVXPY + Clarabel", "Its answer", "Ratio")
    for kind in kinds:
        channels, ours, theirs = instances.robust(kind, size), [], []
        for _ in range(rounds):
            ours += [timed(functools.partial(cm.capacity, channels, tol=1e-8)) for _ in range(7)]
            theirs.append(timed(functools.partial(_clarabel, channels)))
        (_, result), (_, (status, value)) = ours[-1], theirs[-1]
        a, b = (statistics.median(seconds for seconds, _ in runs) for runs in (ours, theirs))
        off = abs(result.value - value / math.log(2))
        answer = status if math.isnan(off) else f"{status}, off by {off:.0e}"
        row(kind, duration(a), f"{result.gap:.0e}", duration(b), answer, f"{b / a:.0f}×")


def cut_speed():
    robust_speed(instances.CUT, 100)


def robust_memory(size=1000):
    header("1000×1000, to 1e-8", "Time", "Gap", "Model", "Peak of the solve")
    for kind, matrices in instances.MATRICES.items():
        work = functools.partial(cm.capacity, instances.robust(kind, size), tol=1e-8)
        model, peak, result = 8 * matrices * size**2, peak_bytes(work), work()
        cells = duration(result.seconds), f"{result.gap:.0e}", megabytes(model)
        row(kind, *cells, f"{peak / model:.1f}×")

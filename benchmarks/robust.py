"""Time robust problems beside CVXPY + Clarabel, and measure memory on larger ones.

Run it on an idle machine: python benchmarks/robust.py
"""

import math
import statistics
import time
import tracemalloc
import warnings

import conic_peer
import cvxpy as cp
import instances

import capmodel as cm

KINDS = ("box", "kl", "affine")


def timed(work):
    started = time.perf_counter()
    result = work()
    return time.perf_counter() - started, result


def clarabel(channels):
    program = conic_peer.robust_program(channels)
    with warnings.catch_warnings(action="ignore"):
        try:
            program.solve(solver="CLARABEL")
        except cp.SolverError:
            return "failed", float("nan")
    return program.status, program.value


def speed(kind, size=200, rounds=3):
    """Medians over interleaved rounds, so that both sides meet the same machine."""
    channels, ours, theirs = instances.robust(kind, size), [], []
    for _ in range(rounds):
        ours += [timed(lambda: cm.capacity(channels, tol=1e-8)) for _ in range(7)]
        theirs.append(timed(lambda: clarabel(channels)))
    (_, result), (_, (status, value)) = ours[-1], theirs[-1]
    a, b = (statistics.median(seconds for seconds, _ in runs) for runs in (ours, theirs))
    error = abs(cm.capacity(channels, units="nats").value - value) / math.log(2)
    print(
        f"| {kind} | {a * 1e3:.0f} ms | {result.gap:.0e} | {b:.1f} s | {status}, "
        f"off by {error:.0e} | {b / a:.0f}× |"
    )


def memory(kind, size=1000):
    """The peak of a solve's allocations, beside the arrays that define the set."""
    channels = instances.robust(kind, size)
    matrices = {"box": 2, "kl": 1, "affine": 6}[kind]
    model = 8 * matrices * size**2
    tracemalloc.start()
    cm.capacity(channels, tol=1e-8)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    seconds, result = timed(lambda: cm.capacity(channels, tol=1e-8))
    print(
        f"| {kind} | {seconds:.1f} s | {result.gap:.0e} | {model / 1e6:.0f} MB | "
        f"{peak / 1e6:.0f} MB | {peak / model:.1f}× |"
    )


if __name__ == "__main__":
    print("| Set, 200×200 | capmodel | Gap, bits | CVXPY + Clarabel | Its answer | Ratio |")
    print("|---|---|---|---|---|---|")
    for kind in KINDS:
        speed(kind)
    print("\n| Set, 1000×1000 | Time | Gap, bits | Model | Peak of the solve | Ratio |")
    print("|---|---|---|---|---|---|")
    for kind in KINDS:
        memory(kind)

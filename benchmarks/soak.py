"""Seeded problems over all sets and costs, each solved twice and verified.

python benchmarks/soak.py [random | structured | separable | twins | families] [COUNT
    [FIRST_SEED]]

"random" draws small channels with degenerate shapes, "structured" those that users have, under one
set or two; "separable" is the same with no mixtures; "twins" writes each built-in set again as
a ConvexSet; and "families" draws links with up to four ranges.
"""

import argparse
import collections
import functools
import sys
import time
import types
import warnings
from pathlib import Path

import numpy as np
from scipy import sparse

import capmodel as cm

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))
import random_problems
import structured_problems


def _random(seed):
    """Each 20th is larger, each 10th sparse, and each 25th an intersection."""
    held = sparse.csr_array if seed % 10 == 3 else np.asarray
    kind = "boxed" if seed % 25 == 1 else None
    problem, words = random_problems.problem(seed, 60 if seed % 20 == 0 else 8, kind, held)

    def second(first, seconds):
        other = "clarabel" if first.engine == "newton" else "newton"
        return cm.solve(problem, engine=other, tol=1e-6, time_limit=seconds)

    return problem, words, second


def _structured(seed, kinds=structured_problems.SETS):
    problem, words = structured_problems.problem(seed, kinds=kinds)

    def second(first, seconds):
        """Conic solvers are too slow at these sizes; a few cheap steps prove another bracket."""
        if first.engine in ("clarabel", "scs"):
            return first
        return cm.solve(problem, engine=cm.engines.FirstOrder(max_iterations=5), time_limit=0.3)

    return problem, words, second


def _twins(seed):
    rng, kinds = np.random.default_rng(seed), list(structured_problems.TWINS)
    kind, radius = kinds[seed % len(kinds)], 10.0 ** -(seed // len(kinds) % 11)
    style = rng.choice(structured_problems.CHANNELS)
    center = structured_problems.family(rng, style, int(rng.integers(6, 13)))(0.0)
    # A divergence that divides by the centre cannot be written at a zero.
    center = structured_problems.stochastic(np.maximum(center, 1e-300))
    built_in, twin = structured_problems.twins(kind, center, radius)
    words = f"{kind}, {style}, {center.shape}, radius {radius:g}"
    return cm.Problem(twin), words, lambda *_: cm.capacity(built_in)


def _families(seed):
    rng, draw = np.random.default_rng(seed), cm.modulation
    make, orders = [(draw.pam, [2, 4, 8, 16]), (draw.qam, [4, 16, 64]), (draw.psk, [4, 8])][
        seed % 3
    ]
    points = make(int(rng.choice(orders)))

    def perhaps(middle, width):
        half = width * 10 ** rng.uniform(-2, 0)
        return cm.Between(middle - half, middle + half) if rng.random() < 0.65 else middle

    numbers = {"snr_db": perhaps(rng.uniform(-5, 35), 5), "gain": perhaps(1, 0.4)}
    numbers["phase"] = perhaps(0, 1) if seed % 3 else 0
    if cells := rng.choice([0, 2, 3, 4, 8, 16]):
        reads = np.linspace(-1, 1, cells + 1)[1:-1] * rng.uniform(0.8, 1.8)
        numbers["thresholds"] = [perhaps(reads[0], 0.04), *reads[1:]]
    power = abs(points) ** 2
    costs = [cm.Cost(power, rng.uniform(power.min(), 1) + 1e-9)] * (rng.random() < 0.5)
    problem = cm.Problem(link := cm.channels.awgn(points, **numbers), costs=costs)

    def second(first, seconds):
        """Random members: none may do worse than is proven, and they cap the capacity."""
        if not isinstance(link, cm.Family):
            return first
        members = [
            link.at(**{x: rng.uniform(*ends) for x, ends in link.ranges.items()}) for _ in range(20)
        ]
        least = min(members, key=lambda member: cm.mutual_information(member, first))
        assert cm.mutual_information(least, first) >= first.lower
        return types.SimpleNamespace(lower=0, upper=cm.capacity(least, costs=costs, tol=1e-6).upper)

    return problem, f"{make.__name__}({len(points)}), {link}, {len(costs)} costs", second


DRAWS = {
    "random": (_random, 10_000),
    "structured": (_structured, 5_000),
    "separable": (functools.partial(_structured, kinds=structured_problems.SEPARABLE), 5_000),
    "twins": (_twins, 605),
    "families": (_families, 600),
}


def fault(draw, seed, seconds):
    """What went wrong with that problem, if anything; and its description."""
    try:
        problem, words, second_opinion = draw(seed)
    except cm.ModelError as error:
        return "refused", str(error)
    try:
        result = cm.solve(problem, time_limit=seconds)
        second = second_opinion(result, seconds)
        if max(result.lower, second.lower) > min(result.upper, second.upper):
            return "no overlap", words
        if not cm.verify(problem, result).ok:
            return "not verified", words
    except Exception as error:
        return "crash", f"{words}: {error!r}"
    kind = result.status if result.status != "optimal" else None if result.proven else "unproven"
    return kind, f"{words}, gap {result.gap:.0e}"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("draw", nargs="?", choices=DRAWS, default="random")
    parser.add_argument("count", nargs="?", type=int)
    parser.add_argument("first", nargs="?", type=int, default=0)
    parser.add_argument("--seconds", type=float, default=30, help="each solve's time limit")
    given = parser.parse_args()
    draw, count = DRAWS[given.draw]
    warnings.simplefilter("error")
    warnings.simplefilter("ignore", cm.ConvergenceWarning)
    tally, slowest = collections.Counter(), 0.0
    for seed in range(given.first, given.first + (given.count or count)):
        started = time.perf_counter()
        kind, words = fault(draw, seed, given.seconds)
        slowest = max(slowest, time.perf_counter() - started)
        tally[kind or "optimal"] += 1
        if kind:
            print(seed, kind, words, flush=True)
    print(dict(tally), f"the slowest took {slowest:.1f} s")

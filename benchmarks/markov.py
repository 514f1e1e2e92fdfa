"""Channels with memory: the default optimiser beside the two of Wu et al., and whole brackets."""

import functools

import numpy as np
from measure import duration, header, median_time, row

from capmodel import channels, memory
from capmodel.driver.options import tracked_run
from capmodel.families.memory.constraint import Automaton
from capmodel.families.memory.markov import follow
from capmodel.families.memory.maximize_rate import maximize_rate, scattered
from capmodel.families.memory.source import Source

BURSTS = memory.gilbert_elliott(0.3, 0.3, 0.01, 0.1)
START = np.array([[0.8, 0.2], [1.0, 0.0]])


def _optimised(source, engine, tol):
    with tracked_run(tol, "nats", None, False) as tracker:
        if isinstance(engine, list):
            return maximize_rate(source, engine, tracker)[0], tracker.iterations
        return follow(engine, source, START, tracker)[0], tracker.iterations


def _rate(policy):
    return memory.information_rate(BURSTS, policy, units="nats", tol=1e-11).value


def markov_optimisers():
    """Each runs at the loosest ``tol`` that brings it within the target of the best rate."""
    source = Source.markov(BURSTS, Automaton.avoiding(frozenset({(1, 1)}), 2, 1))
    best = _rate(_optimised(source, [START], 1e-13)[0])
    engines = {
        "L-BFGS": [START],
        "From four starts, the default": list(scattered(source, 4)),
        "III.3": memory.ConcaveAscent(),
        "IV.2": memory.PacedAscent(),
    }
    header("Within, in nats", *engines, "IV.2 / L-BFGS", "IV.2 / default")
    for target in (1e-6, 1e-8, 1e-10):
        times, cells = [], []
        for engine in engines.values():
            for tol in 10 ** np.arange(-2, -14, -0.25):
                work = functools.partial(_optimised, source, engine, tol)
                if best - _rate(work()[0]) <= target:
                    break
            seconds, (_, steps) = median_time(work, 15)
            times.append(seconds)
            cells.append(f"{duration(seconds)}, {steps} steps")
        row(f"{target:.0e}", *cells, *(f"{times[3] / ours:.0f}×" for ours in times[:2]))


def memory_brackets():
    header("Whole call", "Gap, in nats", "Time")
    for title, verb, channel, options in (
        ("Erasure 0.1, no 11, order 3", memory.capacity, channels.bec(0.1), {"order": 3}),
        ("Gilbert–Elliott, no 11, order 4", memory.capacity, BURSTS, {"order": 4}),
        ("Trapdoor, order 4", memory.capacity, memory.trapdoor(), {"order": 4}),
        ("Trapdoor with feedback", memory.feedback_capacity, memory.trapdoor(), {}),
        ("Ising with feedback", memory.feedback_capacity, memory.ising(), {}),
    ):
        forbidden = ["11"] * ("no 11" in title)
        work = functools.partial(verb, channel, forbidden=forbidden, units="nats", **options)
        seconds, result = median_time(work, 3)
        row(title, f"{result.gap:.1e}", duration(seconds))

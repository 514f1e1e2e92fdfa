"""Approximate linear programming: the scenario program at size, and feedback capacities."""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from measure import duration, header, megabytes, row, timed

from capmodel import control, memory


def _regulator(basis, samples, engine):
    noise, weights = np.polynomial.hermite_e.hermegauss(12)

    def transition(s, a):
        return np.clip((0.8 * s + 0.5 * a)[:, None] + noise, -10, 10), weights / weights.sum()

    box = (-10, 10)
    process = control.Process(box, box, lambda s, a: s**2 + 0.5 * a**2, transition=transition)
    result = control.solve(process, basis=basis, samples=samples, engine=engine)
    with open("/proc/self/status") as status:
        peak = next(int(line.split()[1]) for line in status if line.startswith("VmHWM"))
    policy = f"{result.simulated:.5f} ± {result.standard_error:.5f}"
    return f"{result.value:.5f}", policy, duration(result.seconds), megabytes(1024 * peak)


def large_programs():
    """Each in a fresh process, whose whole resident set counts."""
    header("Functions", "Samples", "Engine", "Value", "Policy", "Time", "Peak memory")
    for case in (
        (20, 10_000, "clarabel"),
        (20, 10_000, "fast-gradient"),
        (100, 100_000, "clarabel"),
        (100, 100_000, "fast-gradient"),
    ):
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            row(case[0], f"{case[1]:,}", case[2], *pool.submit(_regulator, *case).result())


def feedback_estimates():
    header("In bits", "Estimate", "The program's value", "Proven", "Time")
    for name, channel in (("Trapdoor", memory.trapdoor()), ("Ising", memory.ising())):
        seconds, found = timed(lambda channel=channel: memory.feedback_estimate(channel))
        values = (f"{value:.6f}" for value in (found.value, found.program_value, found.lower))
        row(name, *values, duration(seconds))

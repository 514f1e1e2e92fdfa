"""A link with ranges beside CVXPY on a grid of it, and constellations with a real-valued output."""

import functools
import itertools
import math
import statistics
import warnings

import cvxpy as cp
import numpy as np
from measure import duration, header, median_time, row, timed
from scipy.special import entr

import capmodel as cm

POINTS, BUDGET = cm.modulation.qam(64), 0.8
POWER = abs(POINTS) ** 2
_SECONDS, _TIME_LIMITS = 10.0, {"CLARABEL": "time_limit", "SCS": "time_limit_secs"}


def _link(snr_db):
    """±1 dB and ±5°, with a 4-bit converter on each axis."""
    return cm.channels.awgn(
        POINTS,
        snr_db=cm.Between(snr_db - 1, snr_db + 1),
        phase=cm.Between(-np.radians(5), np.radians(5)),
        thresholds=np.linspace(-1.4, 1.4, 15),
    )


def _proven(snr_db):
    return cm.capacity(_link(snr_db), costs=cm.Cost(POWER, BUDGET))


def _on_a_grid(matrices, solver):
    p, rate = cp.Variable(len(POINTS), nonneg=True), cp.Variable()
    rates = [cp.sum(cp.entr(p @ Q)) - p @ entr(Q).sum(axis=1) >= rate for Q in matrices]
    program = cp.Problem(cp.Maximize(rate), [*rates, cp.sum(p) == 1, POWER @ p <= BUDGET])
    with warnings.catch_warnings(action="ignore"):
        try:
            program.solve(solver=solver, **{_TIME_LIMITS[solver]: _SECONDS})
        except cp.SolverError:
            return "failed", math.nan
    return program.status, program.value / math.log(2)


def link(rounds=3):
    """Medians over interleaved rounds. The peer is given its nine matrices ready made."""
    header("64-QAM", "capmodel", "Gap", "Cells", "Clarabel on a grid", "SCS on a grid")
    for snr_db in (14, 18, 22):
        family = _link(snr_db)
        grid = itertools.product(*(np.linspace(*ends, 3) for ends in family.ranges.values()))
        matrices = [family.at(snr_db=a, phase=b).matrix for a, b in grid]
        works = [functools.partial(_proven, snr_db)]
        works += [functools.partial(_on_a_grid, matrices, solver) for solver in ("CLARABEL", "SCS")]
        runs = list(zip(*([timed(work) for work in works] for _ in range(rounds)), strict=True))
        ours, *theirs = (statistics.median(seconds for seconds, _ in own) for own in runs)
        result, peers = runs[0][-1][1], []
        for seconds, own in zip(theirs, runs[1:], strict=True):
            status, bits = own[-1][1]
            answer = status if math.isnan(bits) else f"off by {abs(bits - result.value):.0e}"
            peers.append(f"{duration(seconds)}, {seconds / ours:.1f}×, {answer}")
        cells = f"{len(result.certificate.lower.cells):,}"
        row(f"{snr_db} dB", duration(ours), f"{result.gap:.0e}", cells, *peers)


def real_outputs(rounds=5):
    header("256-QAM, real-valued output", "Bits", "Gap", "Time")
    for snr_db in (10, 20, 25, 30):
        seconds, result = median_time(functools.partial(_real_output, snr_db), rounds)
        row(f"{snr_db} dB", f"{result.value:.7f}", f"{result.gap:.0e}", duration(seconds))


def _real_output(snr_db):
    return cm.capacity(cm.channels.awgn(cm.modulation.qam(256), snr_db=snr_db))

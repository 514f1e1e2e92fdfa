"""Many problems, warm starts, and a Dask cluster's traffic."""

import functools
import warnings

import instances
import numpy as np
import peers
from measure import duration, header, median_time, row, timed

import capmodel as cm


def small_channels():
    from dit.algorithms import channel_capacity

    matrices = [instances.uniform(4, 4, seed) for seed in range(1000)]
    ours, results = timed(lambda: cm.solve_many(matrices))
    theirs, answers = timed(lambda: [channel_capacity(matrix) for matrix in matrices])
    header("1,000 channels of 4×4", "Time", "Widest gap of an input")
    for name, seconds, inputs in (
        ("`solve_many`", ours, [result.input_distribution for result in results]),
        ("dit in a loop, at its defaults", theirs, [p for _, p in answers]),
    ):
        row(name, duration(seconds), f"{max(map(peers.certified_gap, matrices, inputs)):.0e}")


def warm_starts():
    tall, square = instances.uniform(2000, 500), instances.peaked(500, 500)
    cost = np.random.default_rng(1).random(len(tall))
    series = {
        "Budgets, 2000×500": (lambda b: cm.Problem(tall, costs=[cm.Cost(cost, b)]), 0.2, 0.3),
        "KL radii, 500×500": (lambda r: cm.Problem(cm.KLBall(square, r)), 0.01, 0.03),
    }
    header("20 points, to 1e-8", "`sweep`", "Each from cold", "Ratio")
    for title, (build, low, high) in series.items():
        points = np.linspace(low, high, 20)
        warm, _ = median_time(functools.partial(cm.sweep, build, points), 3)
        cold, _ = median_time(functools.partial(cm.solve_many, list(map(build, points))), 3)
        row(title, duration(warm), duration(cold), f"{cold / warm:.1f}×")


def cluster_traffic(inputs=40_000, outputs=2_000, blocks=8):
    import dask.array as da
    import psutil
    from distributed import Client, LocalCluster

    def run(problem, iterations):
        before = psutil.net_io_counters(pernic=True)["lo"].bytes_sent
        with warnings.catch_warnings(action="ignore", category=cm.ConvergenceWarning):
            engine = cm.engines.FirstOrder(max_iterations=iterations)
            result = cm.solve(problem, engine=engine, tol=1e-12)
        sent = psutil.net_io_counters(pernic=True)["lo"].bytes_sent - before
        return np.array([result.seconds, sent])

    settings = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None}
    with LocalCluster(host="127.0.0.1", **settings) as cluster, Client(cluster):
        weights = da.random.default_rng(0).random((inputs, outputs), chunks=(inputs // blocks, -1))
        problem = cm.Problem(weights / weights.sum(axis=1, keepdims=True))
        seconds, sent = (run(problem, 62) - run(problem, 2)) / 60
    header("On two workers", "Matrix", "An iteration", "Its traffic")
    title = f"{inputs:,}×{outputs} in {blocks} blocks"
    row(title, f"{8e-6 * inputs * outputs:.0f} MB", duration(seconds), f"{sent / 1e6:.1f} MB")

"""Many problems, warm starts, and a Dask cluster's traffic."""

import functools
import warnings

import instances
import numpy as np
import peers
from measure import duration, header, median_time, row, timed

import capmodel as cm


def small_channels():
    import komm
    from dit.algorithms import channel_capacity

    matrices = [instances.uniform(4, 4, seed) for seed in range(1000)]
    tools = {
        "`capacity` in a loop": lambda: [cm.capacity(x).input_distribution for x in matrices],
        "dit in a loop, at its defaults": lambda: [channel_capacity(x)[1] for x in matrices],
    }
    ours, results = median_time(lambda: cm.solve_many(matrices), 5)
    header("1,000 channels of 4×4", "Time", "Widest gap of an input", "Ratio")

    def show(name, seconds, inputs):
        gap = (
            "no input"
            if inputs is None
            else f"{max(map(peers.certified_gap, matrices, inputs)):.0e}"
        )
        row(name, duration(seconds), gap, f"{seconds / ours:.0f}×")

    show("`solve_many`", ours, [result.input_distribution for result in results])
    for name, work in tools.items():
        show(name, *timed(work))
    seconds, _ = timed(
        lambda: [komm.DiscreteMemorylessChannel(x).capacity() for x in matrices[::10]]
    )
    show("komm in a loop, at its defaults; ten times a tenth", 10 * seconds, None)

    header("The same, each with", "`solve_many`", "`solve` in a loop", "Ratio")
    for name, build in (
        ("A cost", lambda x: cm.Problem(x, costs=cm.Cost([0, 1, 2, 3], 1))),
        ("A box", lambda x: cm.Problem(cm.Box.around(x, relative=0.1))),
        ("A KL ball", lambda x: cm.Problem(cm.KLBall(x, 0.01))),
        ("A 2-norm ball", lambda x: cm.Problem(cm.Ball(x, 0.02))),
    ):
        problems = list(map(build, matrices))
        together, _ = median_time(functools.partial(cm.solve_many, problems), 3)
        # A tenth of them, since the loop is slow.
        alone = 10 * timed(lambda problems=problems: list(map(cm.solve, problems[::10])))[0]
        row(name, duration(together), duration(alone), f"{alone / together:.0f}×")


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
        channel = cm.Channel(weights / weights.sum(axis=1, keepdims=True))
        header(f"{inputs:,}×{outputs} on two workers", "Matrix", "An iteration", "Its traffic")
        for title, channels, count in (
            ("Known", channel, 60),
            ("KL ball", cm.KLBall(channel, 0.01), 4),
        ):
            run(problem := cm.Problem(channels), 1)
            seconds, sent = (run(problem, 2 + count) - run(problem, 2)) / count
            row(
                title,
                f"{8e-6 * inputs * outputs:.0f} MB",
                duration(seconds),
                f"{sent / 1e6:.1f} MB",
            )

"""What it costs to check a result, beside finding it."""

import functools

import instances
import numpy as np
from measure import duration, header, median_time, row, timed

import capmodel as cm


def verification():
    square = instances.peaked(200, 200)
    models = {
        "Channel, 1000×1000": instances.uniform(1000, 1000),
        "Box, 200×200": cm.Box.around(square, relative=0.1),
        "KL ball, 200×200": cm.KLBall(square, 0.01),
    }
    header("Model", "`solve`", "`verify`", "`rigorous=True`")
    for title, channels in models.items():
        problem = cm.Problem(channels)
        solving, result = timed(functools.partial(cm.solve, problem))
        runs = [
            timed(functools.partial(cm.verify, problem, result, rigorous=r)) for r in (False, True)
        ]
        assert all(report.ok for _, report in runs)
        row(title, duration(solving), *(f"{duration(t)} ({t / solving:.3g}×)" for t, _ in runs))


def checking_a_run():
    """200 inputs that near the optimum, by 8% of the way at each step."""
    header("Model", "`solve`", "`check_iterates`", "A loop of `check_input`")
    for size in (4, 30):
        center = instances.peaked(size, size)
        others = [0.8 * center + 0.2 * np.roll(center, k, axis=1) for k in (1, 2, 3)]
        models = {
            "One channel": center,
            "KL ball": cm.KLBall(center, 0.01),
            "Hull of three": cm.Hull(others),
            "KL ball, shared radius": cm.KLBall(center, 0.02, shared=True),
        }
        if size == 4:
            models["`ConvexSet`"] = cm.ConvexSet(
                center.shape, lambda Q, W=center: [Q >= 0.8 * W, Q[0] @ W[0] >= 0.95 * W[0] @ W[0]]
            )
        for title, channels in models.items():
            solving, result = median_time(functools.partial(cm.solve, channels), 5)
            best, first = result.input_distribution, np.linspace(1, 2, size) / (1.5 * size)
            run = [best + 0.92**k * (first - best) for k in range(200)]
            together, check = median_time(functools.partial(cm.check_iterates, channels, run), 3)
            assert check.ok, check
            loop = 20 * sum(
                timed(functools.partial(cm.check_input, channels, p))[0] for p in run[10::20]
            )
            ours = f"{duration(together)} ({together / solving:.1f} solves)"
            row(f"{title}, {size}×{size}", duration(solving), ours, duration(loop))

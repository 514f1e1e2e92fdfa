"""What it costs to check a result, beside finding it."""

import functools

import instances
from measure import duration, header, row, timed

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

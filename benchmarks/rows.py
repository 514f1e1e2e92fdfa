"""The compiled rows beside the machine's limit: one ``np.exp`` over the same matrix."""

import functools

import instances
import numpy as np
from measure import header, median_time, row
from threadpoolctl import threadpool_limits

import capmodel as cm


def projections(size=3000):
    """Warm is from the projection of a q whose entries were off by about 1%."""
    sets = {kind: instances.robust(kind, size) for kind in ("box", "kl")}
    sets["1-norm"] = cm.Ball(instances.peaked(size, size), 0.1, norm=1)
    titles = (
        "`np.exp`",
        "Warm",
        "Over `np.exp`",
        "Cold",
        "Linear minimum",
        "Warm, two threads",
        "Gain",
    )
    header("Nanoseconds an entry", *titles)
    for kind, channels in sets.items():
        geometry, p = channels._geometry, np.full(size, 1 / size)
        first = geometry.project(q := geometry.mean_output(p), None)
        q = q * np.exp(0.01 * np.random.default_rng(0).normal(size=size))
        scores, out = np.log(first.rows / q), np.empty((size, size))
        project = functools.partial(geometry._swept, geometry._targets(q / q.sum()))
        jobs = (
            (1, functools.partial(np.exp, scores, out=out)),
            (1, functools.partial(project, first.warm, out)),
            (1, functools.partial(project, None, out)),
            (1, functools.partial(geometry.minimum, p, scores)),
            (2, functools.partial(project, first.warm, out)),
        )
        # Interleaved, so that all meet the same machine.
        times = np.median([[_each(*job, size) for job in jobs] for _ in range(9)], axis=0)
        exp, warm, cold, least, two = (f"{x:.1f}" for x in times)
        ratio, gain = times[1] / times[0], times[1] / times[4]
        row(kind, exp, warm, f"{ratio:.2f}×", cold, least, two, f"{gain:.2f}×")


def _each(threads, work, size):
    with threadpool_limits(threads):
        return 1e9 * median_time(work, 1)[0] / size**2

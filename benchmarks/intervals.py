"""The coverage, the width and the time of confidence intervals."""

import functools

import numpy as np
from measure import duration, header, row, timed

import capmodel as cm

METHODS = ("tight", "clopper-pearson")
TRUTHS = {
    "Useless 2×2": np.full((2, 2), 0.5),
    "Useless 8×8": np.full((8, 8), 1 / 8),
    "Sparse 8×8": cm.channels.typewriter(8, 0.3).matrix,
    "Nearly noiseless 2×2": cm.channels.bsc(0.002).matrix,
    "Nearly noiseless 8×8": cm.channels.symmetric(8, 0.004).matrix,
    "Noisy 2×2": cm.channels.bsc(0.2).matrix,
}


def coverage(draws=200):
    header("True channel", "Samples an input", "Covered", "Mean width", "Of the plain box's")
    for title, truth in TRUTHS.items():
        capacity, cells = cm.capacity(truth, engine="newton"), []
        for samples in (20, 300, 10_000):
            tables = np.random.default_rng(samples).multinomial(samples, truth, (draws, len(truth)))
            tight = [cm.estimate(table) for table in tables]
            covered = sum(e.lower <= capacity.upper and capacity.lower <= e.upper for e in tight)
            plain = [cm.estimate(table, method=METHODS[1]) for table in tables[: draws // 10]]
            ours, theirs = (
                np.mean([e.upper - e.lower for e in found[: len(plain)]])
                for found in (tight, plain)
            )
            cells.append(
                (f"{samples:,}", f"{covered / draws:.1%}", f"{ours:.2g}", f"{ours / theirs:.0%}")
            )
        row(title, *map("; ".join, zip(*cells, strict=True)))


def interval_time():
    header("Counts", "Samples an input", "`tight`", "`clopper-pearson`", "Ratio of widths")
    for size, samples in ((4, 200), (16, 250), (64, 1000), (256, 2000), (1000, 10_000)):
        rng = np.random.default_rng(0)
        table = rng.multinomial(samples, rng.dirichlet(np.full(size, 0.3), size))
        runs = [timed(functools.partial(cm.estimate, table, method=method)) for method in METHODS]
        ours, theirs = (found.upper - found.lower for _, found in runs)
        row(
            f"{size}×{size}",
            f"{samples:,}",
            *(duration(t) for t, _ in runs),
            f"{ours / theirs:.0%}",
        )

"""The coverage, the width and the time of confidence intervals."""

import functools
import warnings
from unittest import mock

import numpy as np
from measure import duration, header, row, timed

import capmodel as cm
from capmodel.families.measured import estimate

TRUTHS = {
    "Useless 8×8": np.full((8, 8), 1 / 8),
    "Sparse 8×8": cm.channels.typewriter(8, 0.3).matrix,
    "Nearly noiseless 8×8": cm.channels.symmetric(8, 0.004).matrix,
    "Rare events 4×5": np.column_stack([0.01 * np.eye(4), np.full(4, 0.99)]),
    "Uneven 6×6": np.random.default_rng(0).dirichlet(np.full(6, 0.3), 6),
}


def _width(estimates):
    return np.mean([found.upper - found.lower for found in estimates])


def coverage(draws=100):
    """The uneven table's inputs have from a hundredth to ten times the samples."""
    header("True channel", "Samples an input", "Covered", "Mean width", "Of `tight`'s")
    for title, truth in TRUTHS.items():
        capacity, cells = cm.capacity(truth), []
        shares = np.geomspace(0.01, 10, len(truth)) if "Uneven" in title else 1
        for samples in (20, 300, 10_000):
            sizes, rng = np.round(samples * shares).astype(int), np.random.default_rng(samples)
            tables = rng.multinomial(sizes, truth, (draws, len(truth)))
            sharp = [cm.estimate(table, method="sharp", seed=k) for k, table in enumerate(tables)]
            covered = np.mean(
                [e.lower <= capacity.upper and capacity.lower <= e.upper for e in sharp]
            )
            ratio = _width(sharp[:10]) / _width(map(cm.estimate, tables[:10]))
            cells.append((f"{samples:,}", f"{covered:.1%}", f"{_width(sharp):.2g}", f"{ratio:.0%}"))
        row(title, *map("; ".join, zip(*cells, strict=True)))


def interval_time():
    methods = "sharp", "tight"
    header("Counts", "Samples an input", *(f"`{method}`" for method in methods), "Ratio of widths")
    for size, samples in ((4, 200), (16, 250), (64, 1000), (256, 2000), (1000, 10_000)):
        rng = np.random.default_rng(0)
        table = rng.multinomial(samples, rng.dirichlet(np.full(size, 0.3), size))
        with warnings.catch_warnings(action="ignore"):
            runs = [timed(functools.partial(cm.estimate, table, method=own)) for own in methods]
        ours, theirs = (_width([found]) for _, found in runs)
        row(
            f"{size}×{size}",
            f"{samples:,}",
            *(duration(t) for t, _ in runs),
            f"{ours / theirs:.0%}",
        )


def small_shapes(draws=3):
    """Where "sharp" should give way to the set: the mean of its width over that of "tight"."""
    header("Shape", "15 samples an input", "200", "2,000")
    rng = np.random.default_rng(0)
    for n, m in ((2, 2), (3, 2), (8, 2), (2, 3), (2, 5), (3, 3), (4, 4)):
        truths = [rng.dirichlet(np.full(m, a), n) for a in (0.1, 0.3, 1, 1e3) for _ in range(draws)]
        cells = []
        for samples in (15, 200, 2000):
            tables = [rng.multinomial(samples, truth) for truth in truths]
            with mock.patch.object(estimate, "set_is_narrower", return_value=False):
                sharp = [_width([cm.estimate(table, method="sharp")]) for table in tables]
            tight = [_width([cm.estimate(table)]) for table in tables]
            cells.append(f"{np.mean(np.divide(sharp, tight)):.0%}")
        row(f"{n}×{m}", *cells)


def real_outputs_learned(draws=10):
    """Unit Gaussian noise about these means. The capacities are by quadrature."""
    doses = np.array([0, 0.01, 0.1, 1, 10, 100])
    response = (10 * doses / (1 + doses))[:, None]
    laws = {
        "(0, 0), (0, 1) and (3, 3)": (np.array([[0, 0], [0, 1], [3, 3]]), 5000, 0.9794),
        "10x/(1 + x) at six doses": (response, 1000, 1.5946),
        "The same, and nine features of noise": (np.pad(response, ((0, 0), (0, 9))), 1000, 1.5946),
        "Noise alone, in ten dimensions": (np.zeros((6, 10)), 1000, 0.0),
    }
    header("Means", "Samples an input", "Capacity", "Mean lower end", "Highest", "Time")
    for title, (means, samples, bits) in laws.items():
        inputs, runs = np.repeat(np.arange(len(means)), samples), []
        for seed in range(draws):
            outputs = np.random.default_rng(seed).normal(means[inputs])
            runs.append(timed(functools.partial(cm.estimate_samples, inputs, outputs, seed=seed)))
        lower, seconds = [found.lower for _, found in runs], np.median([t for t, _ in runs])
        row(
            title,
            f"{samples:,}",
            bits,
            f"{np.mean(lower):.3f}",
            f"{max(lower):.3f}",
            duration(seconds),
        )

"""Reading long text files, beside ``np.loadtxt``."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from measure import duration, header, median_time, megabytes, peak_bytes, row

import capmodel as cm


def _files(rng, rows=10**6):
    """Each file's name, numbers, format and reader."""
    sent = rng.integers(4, size=rows)
    log = partial(cm.read_counts, input="c0", output="c1")
    yield "Log of digits", np.column_stack([sent, (sent + rng.poisson(0.2, rows)) % 4]), "%d", log
    real = np.column_stack([sent, sent + rng.normal(size=rows)])
    yield "Log of real outputs, 8 bins", real, ["%d", "%.6f"], partial(log, bins=8)
    timed = np.column_stack([sent, rng.integers(256, size=rows), np.arange(rows) / 1e3])
    yield "Log with a time stamp", timed, ["%d", "%d", "%.3f"], log
    wide = partial(cm.read_counts, bins=8)
    yield "A column for each of 4 inputs", rng.normal(size=(rows // 4, 4)), "%.6f", wide
    yield "Channel, 1000×1000", rng.dirichlet(np.ones(1000), 1000), "%.17g", cm.read_channel
    counts = rng.integers(1000, size=(1000, 1000))
    yield "Counts, 1000×1000", counts, "%d", partial(cm.read_channel, normalize=True)
    tall = rng.dirichlet(np.ones(10), rows // 10)
    yield "Channel, 100,000×10", tall, "%.17g", cm.read_channel


def long_files():
    header("A million rows or cells", "File", "Time", "× `np.loadtxt`", "Memory, × the file")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "table.csv"
        for name, numbers, spelling, read in _files(np.random.default_rng(0)):
            top = ",".join(f"c{j}" for j in range(numbers.shape[1]))
            np.savetxt(path, numbers, spelling, ",", header=top, comments="")
            peer, _ = median_time(partial(np.loadtxt, path, delimiter=",", skiprows=1), 5)
            ours, _ = median_time(partial(read, path), 5)
            size, peak = path.stat().st_size, peak_bytes(partial(read, path))
            row(name, megabytes(size), duration(ours), f"{ours / peer:.1f}", f"{peak / size:.1f}")

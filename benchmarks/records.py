"""Certified brackets for channels with memory, beside the best published ones that we found.

python benchmarks/records.py [--folder FOLDER] [NAME ...]

Each is solved, saved, loaded again and verified, with its upper bound in ball arithmetic, which
needs the extra ``rigorous``. All six take about ten minutes.

The published brackets are those of the repositories Hashirama1337s/certified-trapdoor-channel and
certified-memory-channels (2026), which were made with AI assistance and are not peer-reviewed.
"""

import argparse
import math
from pathlib import Path

from measure import duration, header, row, timed

import capmodel as cm
from capmodel.memory import Problem, dicode_erasure, trapdoor

# Each problem, its tol, and the published bracket in bits.
RECORDS = {
    "trapdoor": (Problem(trapdoor(), order=8, memory=16), 1e-6, 0.5749319674, 0.5749682858),
    "dicode-0.1": (
        Problem(dicode_erasure(0.1), order=8, memory=8),
        1e-8,
        0.9818605920,
        0.9819723895,
    ),
    "dicode-0.5": (
        Problem(dicode_erasure(0.5), order=8, memory=9),
        2e-8,
        0.6749643431,
        0.6749674475,
    ),
    "dicode-0.9": (
        Problem(dicode_erasure(0.9), order=7, memory=8),
        1e-8,
        0.1541113293,
        0.1541128994,
    ),
    "erasure-0.9-no-11": (
        Problem(cm.channels.bec(0.9), forbidden=["11"], order=10, memory=11),
        1e-9,
        0.0923091587,
        0.0923121314,
    ),
    "bsc-0.2-no-11": (
        Problem(cm.channels.bsc(0.2), forbidden=["11"], order=10, memory=12),
        1e-12,
        0.2279459838,
        0.2279464934,
    ),
}


def beside(ours, theirs):
    """``ours`` is better if it is less."""
    if ours == theirs:
        return "equal"
    return f"{'beats' if ours < theirs else 'misses'} by {abs(ours - theirs):.1e}"


def record(name, folder):
    problem, tol, low, high = RECORDS[name]
    solving, result = timed(lambda: cm.solve(problem, tol=tol))
    cm.save(path := folder / f"{name}.json", problem, result)
    checking, report = timed(lambda: cm.verify(*cm.load(path), rigorous=True))
    assert report.ok, report
    # Outward, to as many decimals as were published.
    lower, upper = math.floor(report.lower * 1e10) / 1e10, math.ceil(report.upper * 1e10) / 1e10
    row(
        name,
        f"{problem.order}, {result.memory}",
        f"{lower:.10f} to {upper:.10f}",
        f"{low:.10f} to {high:.10f}",
        beside(-lower, -low),
        beside(upper, high),
        f"{duration(solving)}, {duration(checking)}",
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"of {', '.join(RECORDS)}")
    parser.add_argument("--folder", type=Path, default=Path("records"), help="for the results")
    given = parser.parse_args()
    if unknown := set(given.names) - set(RECORDS):
        parser.error(f"there is no channel {min(unknown)}; use {', '.join(RECORDS)}")
    given.folder.mkdir(parents=True, exist_ok=True)
    header("Channel", "Order, memory", "Ours", "Published", "Lower", "Upper", "Solve, verify")
    for own in given.names or RECORDS:
        record(own, given.folder)

"""One channel, beside every peer. Each run has a process of its own, which ends at the time cap."""

import multiprocessing
import re
import tempfile
import warnings
from dataclasses import dataclass
from pathlib import Path

import instances
import numpy as np
import peers
from measure import duration, header, median_time, megabytes, row, timed

CAP_SECONDS = 20
OURS, OUR_GAP, THEIR_GAP = "capmodel", 1e-8, 1e-6
INSTANCES = {
    "random 10,000×100": lambda: instances.uniform(10_000, 100),
    "random 1000×1000": lambda: instances.uniform(1000, 1000),
    "quantised Gaussian 1000×200": instances.gaussian,
    "random 4×4": lambda: instances.uniform(4, 4),
}


@dataclass
class Run:
    seconds: float
    gap: float
    peak: int
    setting: tuple


def _resident(field):
    return 1024 * int(re.search(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())[1])


def _contend(pipe, name, path, tol, variant):
    warnings.simplefilter("ignore")
    function, matrix = peers.CONTENDERS[name][0], np.load(path)
    # Imports and just-in-time compiling are not timed.
    function(instances.uniform(30, 20), 1e-3, CAP_SECONDS, **variant)
    Path("/proc/self/clear_refs").write_text("5")
    before = _resident("VmRSS")
    pipe.send("ready")

    def work():
        return function(matrix, tol, CAP_SECONDS, **variant)

    seconds, p = timed(work)
    peak = _resident("VmHWM") - before
    if seconds < 1:
        seconds, p = median_time(work, 7)
    gap = np.nan if p is None else peers.certified_gap(matrix, p)
    pipe.send(Run(seconds, gap, peak, (tol, variant)) if np.isfinite(gap) else None)


def _run(*arguments):
    """None if the run fails, or has not returned soon after the cap."""
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    child = context.Process(target=_contend, args=(theirs, *arguments))
    child.start()
    theirs.close()
    try:
        ours.recv()
        return ours.recv() if ours.poll(1.2 * CAP_SECONDS) else None
    except EOFError:
        return None
    finally:
        child.kill()
        child.join()


def _ladder(name, path, variant):
    """Runs at ever tighter settings, until one's input certifies the goal or the cap is reached."""
    runs, goal = [], OUR_GAP if name == OURS else THEIR_GAP
    for tol in peers.CONTENDERS[name][1]:
        if (run := _run(name, path, tol, variant)) is None:
            break
        runs.append(run)
        if run.gap <= goal or run.seconds >= CAP_SECONDS:
            break
    return runs


def _score(runs):
    """Reaching the goal sooner comes first, and then coming nearer to it."""
    if not runs:
        return (2, 0)
    return (0, runs[-1].seconds) if runs[-1].gap <= THEIR_GAP else (1, min(r.gap for r in runs))


def _rematch(ladders, path, rounds=5):
    """Time capmodel and the fastest peer again, in turns, so that both meet the same machine."""
    rival = min((name for name in ladders if name != OURS), key=lambda name: _score(ladders[name]))
    finals = {name: ladders[name][-1] for name in (OURS, rival)}
    times = [
        [(_run(name, path, *run.setting) or run).seconds for name, run in finals.items()]
        for _ in range(rounds)
    ]
    for run, seconds in zip(finals.values(), np.median(times, axis=0), strict=True):
        run.seconds = seconds


def race(title, matrix):
    with tempfile.TemporaryDirectory() as folder:
        np.save(path := Path(folder) / "channel.npy", matrix)
        ladders = {
            name: min((_ladder(name, path, variant) for variant in variants), key=_score)
            for name, (_, _, variants) in peers.CONTENDERS.items()
        }
        _rematch(ladders, path)
    header(title, "Time", "Gap of its input", "Peak memory", "Time over capmodel's")
    for name, runs in sorted(ladders.items(), key=lambda item: _score(item[1])):
        if not runs:
            row(name, "", f"none in {CAP_SECONDS} s", "", "")
            continue
        run = min(runs, key=lambda run: run.gap)
        ratio = run.seconds / ladders[OURS][-1].seconds
        verdict = (
            f"{ratio:{'.2g' if ratio < 10 else ',.0f'}}×"
            if run.gap <= THEIR_GAP
            else "short of 1e-6"
        )
        row(name, duration(run.seconds), f"{run.gap:.0e}", megabytes(run.peak), verdict)
    return ladders


def plot(races, path):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 6.8), layout="constrained")
    for axes, (title, ladders) in zip(
        figure.subplots(2, 2, sharey=True).flat, races.items(), strict=True
    ):
        for (name, runs), marker in zip(ladders.items(), "os^vD<>P", strict=True):
            points = [run.seconds for run in runs], [max(run.gap, 1e-11) for run in runs]
            style = {"color": "black", "linewidth": 2} if name == OURS else {"linewidth": 1}
            axes.loglog(*points, marker=marker, markersize=4, label=name, **style)
        axes.axhline(THEIR_GAP, color="grey", linestyle=":", linewidth=1)
        axes.set_title(title, fontsize=10)
    figure.supxlabel("Seconds", fontsize=10)
    figure.supylabel("Gap that the returned input certifies, in bits", fontsize=10)
    figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=4)
    figure.savefig(path, dpi=100)


def against_peers():
    races = {title: race(title, build()) for title, build in INSTANCES.items()}
    plot(races, Path(__file__).parent.parent / "docs" / "images" / "gap-against-time.png")

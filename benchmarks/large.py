"""First-order engines on large models: speed, the cost of an iteration, memory and growth."""

import functools
import statistics
import warnings

import instances
import numpy as np
import peers
from measure import duration, header, median_time, megabytes, peak_bytes, row, timed
from scipy import sparse

import capmodel as cm
from capmodel.engines import BlahutArimoto, FirstOrder, MirrorProx, Smoothing

CHANNELS = {
    "random 3000×3000": lambda: instances.uniform(3000, 3000),
    "deletion 14→9": lambda: cm.channels.deletion(14, 9).matrix,
    "sparse 200,000×50,000": instances.banded,
}


class Unaccelerated(BlahutArimoto):
    """The plain step, alternated with a set's projection."""

    def require(self, model):
        pass


def _bytes(matrix):
    if sparse.issparse(matrix):
        return matrix.data.nbytes + matrix.indices.nbytes + matrix.indptr.nbytes
    return matrix.nbytes


def _limited(problem, engine, iterations):
    with warnings.catch_warnings(action="ignore", category=cm.ConvergenceWarning):
        return cm.solve(problem, engine=engine(max_iterations=iterations), tol=1e-12)


def _per_iteration(problem, engine, count):
    """The time that ``count`` more iterations add, with their share of certifying."""
    (short, a), (long, b) = (
        timed(functools.partial(_limited, problem, engine, n)) for n in (2, 2 + count)
    )
    return (long - short) / (b.iterations - a.iterations)


def against_blahut_arimoto():
    header("To 1e-4", "first-order", "Iterations", "Gap of its input", "NumPy BA", "Ratio", "Peak")
    for title, build in CHANNELS.items():
        matrix = build()
        work = functools.partial(cm.capacity, matrix, engine="first-order")
        ours, result = median_time(work, 3)
        theirs, _ = timed(functools.partial(peers.numpy_blahut_arimoto, matrix, 1e-4))
        gap = peers.certified_gap(matrix, result.input_distribution)
        peak = f"{1 + peak_bytes(work) / _bytes(matrix):.1f}×"
        cells = duration(ours), result.iterations, f"{gap:.0e}", duration(theirs)
        row(title, *cells, f"{theirs / ours:.0f}×", peak)


def sparse_newton():
    header("To 1e-8", "Newton's matrix", "auto", "Iterations", "first-order", "Its gap", "Ratio")
    for title, build in instances.PATTERNS.items():
        problem = cm.Problem(channels := build())
        geometry = problem._model.geometry.thinned
        ours, result = median_time(functools.partial(cm.capacity, channels, tol=1e-8), 3)
        with warnings.catch_warnings(action="ignore", category=cm.ConvergenceWarning):
            plain = cm.solve(problem, engine="first-order", tol=1e-8, time_limit=20)
        method = geometry.structure.method(1 + geometry.rank).name
        cells = duration(ours), result.iterations, duration(plain.seconds), f"{plain.gap:.0e}"
        row(title, method, *cells, f"{plain.seconds / ours:.1f}×")


def iteration_cost():
    engines = FirstOrder, BlahutArimoto, Smoothing, MirrorProx
    header("An iteration, over two products", "Products", *(engine().name for engine in engines))
    small = {"random 10,000×100": lambda: instances.uniform(10_000, 100)}
    for title, build in (CHANNELS | small | {"Gaussian 1000×200": instances.gaussian}).items():
        problem = cm.Problem(build())
        matrix = problem.channels.matrix
        p, v = np.ones(matrix.shape[0]), np.ones(matrix.shape[1])

        def products(count=20, p=p, v=v, matrix=matrix):
            return median_time(lambda: (p @ matrix, matrix @ v), count)[0]

        def ratio(engine, problem=problem):
            count = 25 if engine is MirrorProx else 100
            return _per_iteration(problem, engine, count) / products()

        _limited(problem, FirstOrder, 2)
        ratios = [statistics.median(ratio(engine) for _ in range(3)) for engine in engines]
        row(title, duration(products()), *(f"{x:.2f}×" for x in ratios))


def acceleration_on_sets():
    header("1000×1000, to 1e-4", "first-order", "Unaccelerated", "Ratio of iterations")
    for kind in ("box", "kl"):
        channels = instances.robust(kind, 1000)
        runs = [cm.capacity(channels, engine=engine) for engine in (FirstOrder(), Unaccelerated())]
        cells = [f"{run.iterations:,} in {duration(run.seconds)}" for run in runs]
        row(kind, *cells, f"{runs[1].iterations / runs[0].iterations:.0f}×")


def large_sets():
    header("4000×4000, to 1e-4", "Time", "Iterations", "Gap", "Model", "Peak of the solve")
    for kind in ("box", "kl", "affine"):
        channels, model = instances.robust(kind, 4000), 8 * instances.MATRICES[kind] * 4000**2
        work = functools.partial(cm.capacity, channels, tol=1e-4)
        peak, result = peak_bytes(work), work()
        cells = duration(result.seconds), result.iterations, f"{result.gap:.0e}", megabytes(model)
        row(kind, *cells, f"{peak / model:.1f}×")


def growth():
    header("Ten times the entries", "From", "Time per iteration", "Memory")
    families = {
        "dense": ("8000×4000", 40, lambda k: instances.uniform(8000 * k, 4000)),
        "sparse": ("200,000×50,000", 40, lambda k: instances.banded(200_000 * k, 50_000 * k)),
        "KL ball": ("4000×2000", 16, lambda k: cm.KLBall(instances.peaked(4000 * k, 2000), 0.02)),
    }
    for title, (start, count, build) in families.items():
        figures = []
        for factor in (1, 10):
            problem = cm.Problem(build(factor))
            peak = peak_bytes(functools.partial(_limited, problem, FirstOrder, 3))
            times = [_per_iteration(problem, FirstOrder, count) for _ in range(3)]
            figures.append(np.array([statistics.median(times), peak]))
            del problem
        row(title, start, *(f"{x:.1f}×" for x in figures[1] / figures[0]))

"""The measurements behind ``auto``'s choices, each beside the figure that the code assumes."""

import contextlib
import functools
import warnings
from unittest import mock

import instances
import numpy as np
from measure import duration, header, median_time, row

import capmodel as cm
from capmodel.engines import FirstOrder, choice, newton_work, staged
from capmodel.numerics.structure import Structure


def _geometry(problem):
    return problem._model.geometry.thinned


def _each_step(problem, engine, few, many):
    with warnings.catch_warnings(action="ignore", category=cm.ConvergenceWarning):
        runs = [
            cm.solve(problem, engine=engine(max_iterations=n), tol=1e-12) for n in (few, few, many)
        ]
    return (runs[2].seconds - runs[1].seconds) / (runs[2].iterations - runs[1].iterations)


def iterations():
    """``effort``, of each kind of set."""
    header("A first-order iteration, in ns an entry", "Measured", "Assumed")
    models = {"dense": instances.uniform(2000, 2000), "sparse": instances.banded(40_000, 10_000)}
    models |= {kind: instances.robust(kind, 1000) for kind in ("box", "kl", "affine", "chi-square")}
    for title, channels in models.items():
        geometry = _geometry(problem := cm.Problem(channels))
        seconds = np.median([_each_step(problem, FirstOrder, 2, 22) for _ in range(3)])
        figures = 1e9 * seconds, staged.iteration_nanoseconds(geometry)
        row(title, *(f"{x / geometry.stored:.1f}" for x in figures))


def steps():
    """The estimates in ``numerics/structure.py`` and ``engines/newton_work.py``."""
    header("A step of Newton's method", "dense", "banded", "sparse", "iterative", "Chosen")
    for title, matrix in {
        "banded 8000×2000": instances.banded(8000, 2000),
        "banded 40,000×10,000": instances.banded(40_000, 10_000),
        "with an erasure, 8000×2000": instances.erasing(instances.banded(8000, 2000, 10)),
        "grid of 50×50": instances.grid(50),
        "grid of 150×150": instances.grid(150),
        "scattered 2000×500": instances.scattered(2000, 500, 20),
        "scattered 8000×2000": instances.scattered(8000, 2000, 20),
    }.items():
        problem, cells = cm.Problem(matrix), []
        geometry, rows = _geometry(problem), matrix.shape[0]
        estimates = {"dense": newton_work._dense_step(geometry, rows)}
        methods = {own.name: own for own in geometry.structure.methods(1)}
        for name, estimate in (
            estimates | {x: own.nanoseconds for x, own in methods.items()}
        ).items():
            cells.append(f"not run ({duration(estimate / 1e9)})")
            if estimate < 1e9:
                with _forced(methods.get(name)):
                    result = min(
                        (cm.solve(problem, engine="newton") for _ in range(2)),
                        key=lambda r: r.seconds,
                    )
                cells[-1] = (
                    f"{duration(result.seconds / result.iterations)} ({duration(estimate / 1e9)})"
                )
        structure = newton_work.structure_for(geometry, rows)
        row(title, *cells, structure.method(1).name if structure else "dense")


@contextlib.contextmanager
def _forced(method):
    with mock.patch.object(newton_work, "_dense_step", return_value=np.inf if method else 0.0):
        own = mock.patch.object(Structure, "method", return_value=method)
        with own if method else contextlib.nullcontext():
            yield


def starts():
    """``_DIRECT_ITERATIONS``: Newton's method at once, or first order first."""
    header("To 1e-8", "Newton's work, in iterations", "At once", "First order first", "Chosen")
    models = {f"random {n}×{n}": instances.uniform(n, n) for n in (100, 200, 400)}
    for kind, sizes in (
        ("box", (50, 100, 200, 400)),
        ("kl", (100, 200, 400)),
        ("affine", (200, 400, 800)),
        ("chi-square", (400, 1000)),
    ):
        models |= {f"{kind} {n}×{n}": instances.robust(kind, n) for n in sizes}
    for title, channels in models.items():
        geometry, times = _geometry(problem := cm.Problem(channels)), []
        for limit in (np.inf, 0):
            with mock.patch.multiple(choice, _DIRECT_ITERATIONS=limit, _DIRECT_NANOSECONDS=limit):
                turns = 3 if geometry.stored > 2e5 else 11
                times.append(median_time(functools.partial(cm.solve, problem), turns)[0])
        work = newton_work.nanoseconds(geometry, geometry.shape[0])
        first = choice.automatic(problem._model, None, 1.0, False)[0][0].name
        row(
            title,
            f"{work / staged.iteration_nanoseconds(geometry):.0f}",
            *map(duration, times),
            first,
        )

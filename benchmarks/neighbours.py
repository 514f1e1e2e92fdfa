"""Maximum entropy, rate–distortion and classical–quantum capacity, beside their peers."""

import functools
import math
import time

import numpy as np
from measure import duration, header, median_time, row, timed

import capmodel as cm

LN2 = math.log(2)
_SECONDS = 60


def maximum_entropy():
    """The a priori count is run by taking away the method's early stop."""
    moments_of_example = [(1 - LN2) / LN2, (2 * LN2 - 1) / (2 * LN2), (5 - 6 * LN2) / (6 * LN2)]
    beta = np.cumprod((2 + np.arange(5)) / (7 + np.arange(5)))
    header("To 1e-3", "Newton", "Fast gradient, stopped once proven", "At its a priori count")
    for title, moments, tolerance in (
        ("Example 6.3.9, ±0.01", moments_of_example, 0.01),
        ("Example 6.3.9, ±0.005", moments_of_example, 0.005),
        ("Five moments of Beta(2, 5), ±0.001", beta, 0.001),
    ):
        solve = functools.partial(cm.maxent.solve, moments, support=(0, 1), tolerance=tolerance)
        ours, _ = median_time(functools.partial(solve, tol=1e-3), 15)
        gradient = functools.partial(solve, tol=1e-3, engine="fast-gradient")
        early, result = median_time(gradient, 3)
        count = result.guarantee.iterations
        full = f"{count:,} steps, not run"
        if count <= 10**6:
            seconds = timed(functools.partial(_to_count, gradient, count))[0]
            full = f"{duration(seconds)}, {count:,} steps, {seconds / ours:,.0f}×"
        stopped = f"{duration(early)}, {result.iterations:,} steps, {early / ours:,.0f}×"
        row(title, duration(ours), stopped, full)


def _to_count(solve, count):
    from unittest import mock

    from capmodel.driver.tracker import BoundTracker

    def ended(tracker):
        return "optimal" if tracker.iterations >= count else None

    with (
        mock.patch.object(BoundTracker, "ended", ended),
        mock.patch("capmodel.families.maxent.fast_gradient._MOST_STEPS", count),
    ):
        return solve()


def _sources(size):
    rng, x = np.random.default_rng(0), np.linspace(-4, 4, size)
    bell = np.exp(-(x**2) / 2)
    yield "Random", rng.dirichlet(np.ones(size)), rng.random((size, size)), 0.1
    yield "Gaussian, squared error", bell / bell.sum(), (x[:, None] - x) ** 2, 0.1
    yield "Hamming", rng.dirichlet(np.ones(size)), 1 - np.eye(size), 0.3


def _proven_gap(p, distortion, slope, q):
    """Blahut's bound, in bits, on how far q's test channel is from the curve."""
    weights = np.exp2(-slope * distortion)
    loads = (p / (weights @ q)) @ weights
    return math.log2(loads.max()) - (q * loads) @ np.log2(loads)


def _dit_continued(p, distortion, slope):
    """dit stops once the distortion settles, so its inner routine is called again and again."""
    from dit.rate_distortion.blahut_arimoto import _blahut_arimoto

    channel, seconds = np.full(distortion.shape, 1 / len(p)), 0.0
    while True:
        started = time.perf_counter()
        joint = _blahut_arimoto(p, slope, channel, lambda *_: distortion)[1]
        seconds += time.perf_counter() - started
        channel, gap = joint / p[:, None], _proven_gap(p, distortion, slope, joint.sum(axis=0))
        if gap <= 1e-6 or seconds > _SECONDS:
            return seconds, gap


def _cvxpy(p, distortion, slope):
    """At a given slope the program has one cone a symbol, which is its fastest form."""
    import cvxpy as cp

    q = cp.Variable(distortion.shape[1], nonneg=True)
    program = cp.Problem(
        cp.Maximize(p @ cp.log(np.exp2(-slope * distortion) @ q)), [cp.sum(q) == 1]
    )
    program.solve("CLARABEL", max_step_fraction=0.9, min_switch_step_length=1e-3)
    return np.maximum(q.value, 1e-300)


def rate_distortion():
    """The peers are given the slope, which capmodel has to find."""
    from dit.rate_distortion.blahut_arimoto import blahut_arimoto

    header("500×500, to 1e-6", "capmodel", "dit, its defaults", "dit, continued", "CVXPY")
    for title, p, distortion, limit in _sources(500):
        work = functools.partial(cm.rate_distortion, p, distortion, limit, tol=1e-6)
        ours, result = median_time(work, 5)
        given = p, distortion, result.price
        seconds, (_, joint) = timed(
            functools.partial(blahut_arimoto, p, result.price, lambda *_, d=distortion: d)
        )
        runs = [(seconds, _proven_gap(*given, joint.sum(axis=0))), _dit_continued(*given)]
        seconds, q = median_time(functools.partial(_cvxpy, *given), 3)
        runs.append((seconds, _proven_gap(*given, q)))
        cells = (f"{duration(t)}, gap {gap:.0e}, {t / ours:,.0f}×" for t, gap in runs)
        row(title, f"{duration(ours)}, gap {result.gap:.0e}", *cells)


def _qics(states):
    """min Σ pₙ·S(ρₙ) + t, with p ≥ 0 and (t, 1, Σ pₙ·ρₙ) in the quantum entropy cone."""
    import qics

    count, size = states.shape[:2]
    values = np.maximum(np.linalg.eigvalsh(states), 1e-300)
    c = np.append(-(values * np.log(values)).sum(axis=1), 1.0)
    g = np.zeros((count + 2 + 2 * size**2, count + 1))
    g[: count + 1] = -np.eye(count + 1)
    g[count + 2 :, :count] = -np.hstack([qics.vectorize.mat_to_vec(state) for state in states])
    h = np.eye(len(g), 1, -count - 1)
    cones = [qics.cones.NonNegOrthant(count), qics.cones.QuantEntr(size, iscomplex=True)]
    a = np.append(np.ones(count), 0.0)[None]
    model = qics.Model(c=c[:, None], A=a, b=np.ones((1, 1)), G=g, h=h, cones=cones)
    return -qics.Solver(model, verbose=0).solve()["p_obj"] / LN2


def quantum_capacity():
    from threadpoolctl import threadpool_limits

    rng = np.random.default_rng(0)
    header("64 states of dimension 32", "capmodel", "QICS", "Ratio", "Difference, in bits")
    for rank in (1, 4, 32):
        roots = rng.normal(size=(64, 32, rank)) + 1j * rng.normal(size=(64, 32, rank))
        states = roots @ roots.conj().transpose(0, 2, 1)
        states /= np.trace(states, axis1=1, axis2=2)[:, None, None]
        ours, result = median_time(functools.partial(cm.quantum.capacity, states), 7)
        runs = []
        for threads in (1, 2):
            with threadpool_limits(threads):
                runs.append(median_time(functools.partial(_qics, states), 5))
        theirs, value = min(runs)
        cells = duration(ours), duration(theirs), f"{theirs / ours:.1f}×"
        row(f"Rank {rank}", *cells, f"{abs(value - result.value):.0e}")

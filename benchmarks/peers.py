"""Each contender for one channel: a function from a matrix and a setting to an input distribution.

The peers are installed with: pip install -r benchmarks/requirements.txt
"""

import time

import numpy as np
from scipy import sparse


def row_entropies(matrix):
    if sparse.issparse(matrix):
        return -np.add.reduceat(matrix.data * np.log(matrix.data), matrix.indptr[:-1])
    return -np.vecdot(matrix, np.log(np.maximum(matrix, 1e-300)))


def certified_gap(matrix, p):
    """maxₙ D(Qₙ‖pQ) − I(p, Q) in bits: what ``p`` proves with no help from its solver."""
    p = np.maximum(np.asarray(p, float).ravel(), 0.0)
    p /= p.sum()
    divergences = -row_entropies(matrix) - matrix @ np.log(np.maximum(p @ matrix, 1e-300))
    return float(divergences.max() - p @ divergences) / np.log(2)


def numpy_blahut_arimoto(matrix, tol, seconds=np.inf):
    """Two products an iteration, a floor against subnormal numbers, and a stop on the true gap."""
    entropies, p = row_entropies(matrix), np.full(matrix.shape[0], 1 / matrix.shape[0])
    deadline = time.perf_counter() + seconds
    while time.perf_counter() < deadline:
        divergences = -entropies - matrix @ np.log(np.maximum(p @ matrix, 1e-300))
        top = divergences.max()
        if top - p @ divergences <= tol * np.log(2):
            break
        p = np.maximum(p * np.exp(divergences - top), 1e-40)
        p /= p.sum()
    return p


def _cvxpy(matrix, form, **settings):
    import cvxpy as cp

    entropies = row_entropies(matrix)
    if form == "primal":
        p, q = cp.Variable(len(matrix), nonneg=True), cp.Variable(matrix.shape[1])
        rate = cp.sum(cp.entr(q)) - entropies @ p
        cp.Problem(cp.Maximize(rate), [q == matrix.T @ p, cp.sum(p) == 1]).solve(**settings)
        return p.value
    surprise, t = cp.Variable(matrix.shape[1]), cp.Variable()
    rows = matrix @ surprise - entropies <= t
    cp.Problem(cp.Minimize(t), [rows, cp.sum(cp.exp(-surprise)) <= 1]).solve(**settings)
    return rows.dual_value


def clarabel(matrix, tol, seconds, form):
    settings = dict.fromkeys(("tol_gap_abs", "tol_gap_rel", "tol_feas"), tol)
    # At its defaults it gives up on these channels.
    settings |= {"max_step_fraction": 0.9, "min_switch_step_length": 1e-3, "accept_unknown": True}
    return _cvxpy(matrix, form, solver="CLARABEL", time_limit=seconds, **settings)


def scs(matrix, tol, seconds, form):
    return _cvxpy(matrix, form, solver="SCS", eps_abs=tol, eps_rel=tol, time_limit_secs=seconds)


def qics(matrix, tol, seconds, threads):
    """min h·p + t over p ≥ 0 and (t, 1, pQ) in the entropy cone, in QICS's standard form."""
    import qics
    from threadpoolctl import threadpool_limits

    inputs, outputs = matrix.shape
    c = np.concatenate([row_entropies(matrix), [1.0, 0.0], np.zeros(outputs)])
    a = np.zeros((outputs + 2, len(c)))
    a[:outputs, :inputs], a[:outputs, inputs + 2 :] = matrix.T, -np.eye(outputs)
    a[outputs, :inputs] = a[outputs + 1, inputs + 1] = 1.0
    b = np.append(np.zeros(outputs), [1.0, 1.0])
    cones = [qics.cones.NonNegOrthant(inputs), qics.cones.ClassEntr(outputs)]
    with threadpool_limits(threads):
        model = qics.Model(c=c[:, None], A=a, b=b[:, None], cones=cones)
        solver = qics.Solver(model, verbose=0, max_time=seconds, tol_gap=tol, tol_feas=tol)
        return solver.solve()["x_opt"][:inputs]


def dit(matrix, tol, seconds):
    from dit.algorithms import channel_capacity

    return channel_capacity(matrix, rtol=0.0, atol=tol)[1]


def komm(matrix, tol, seconds):
    # Its public method returns a number and no input, so this is the routine behind it.
    from komm._util.information_theory import arimoto_blahut

    return arimoto_blahut(matrix, np.full(len(matrix), 1 / len(matrix)), 10**9, tol)


def qif(matrix, tol, seconds):
    import qif

    return qif.measure.shannon.add_capacity(matrix, md=tol, mrd=0.0)[1]


def capmodel(matrix, tol, seconds):
    import capmodel as cm

    return cm.capacity(matrix, tol=tol, time_limit=seconds).input_distribution


_CONIC, _FORMS = (1e-4, 1e-6, 1e-7, 1e-8, 1e-10), [{"form": "primal"}, {"form": "dual"}]
# For each: its function, its tolerances from loose to tight, and the variants to try.
CONTENDERS = {
    "capmodel": (capmodel, (1e-2, 1e-4, 1e-6, 1e-8, 1e-9, 1e-10, 1e-11), [{}]),
    "NumPy Blahut–Arimoto": (numpy_blahut_arimoto, (1e-2, 1e-4, 1e-5, 1e-6), [{}]),
    "CVXPY + Clarabel": (clarabel, _CONIC, _FORMS),
    "CVXPY + SCS": (scs, _CONIC, _FORMS),
    "QICS": (qics, _CONIC, [{"threads": 1}, {"threads": 2}]),
    "dit": (dit, (1e-4, 1e-6, 1e-8, 1e-10, 1e-12, 1e-14), [{}]),
    "komm": (komm, (1e-3, 1e-4, 1e-5, 1e-6, 1e-8, 1e-10), [{}]),
    "qif": (qif, (1e-2, 1e-3, 1e-4, 1e-5, 1e-6), [{}]),
}

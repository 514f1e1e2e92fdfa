"""Exact zeros for the inputs that an optimum does not use.

Every engine leaves them a little probability. An input without that is a proposal like any other:
its lower bound is evaluated anew, and it is kept only if the bracket survives.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from capmodel.base.information import EPS, FLOOR, Array, Mask, log, normalized
from capmodel.model.geometry.base import Member
from capmodel.model.geometry.blockwise import Deferred
from capmodel.model.geometry.singleton import Singleton
from capmodel.model.problem import Model
from capmodel.numerics.kernels.passes import left_product, right_product
from capmodel.numerics.matrices.entries import dense, is_sparse, values
from capmodel.proof.certificate import Certificate, LowerBound, lower_bound

# The most probability to take off in each try, as a multiple of the gap that is allowed.
_TRIES = (1e4, 3.0, 1e-3)
# Handing the dust's output on may take this many operations for each entry of the channel.
_EFFORT = 200


def without_dust(model: Model, best: Certificate, allowed: float) -> Certificate:
    """``best``, or one with more zeros in its input and a gap of at most ``allowed`` nats."""
    p, slacks = best.lower.input_distribution, best.upper._slacks
    if slacks is None or model.inputs or not best.lower.proven:
        return best
    for unused in _tries(p, slacks, best.gap, allowed):
        if (cleaned := model.budgets.repair_on(~unused, _handed_on(model, best, unused))) is None:
            continue
        lower = _evaluated(model, best, cleaned)
        if 0 <= best.upper.nats - lower.nats <= allowed and _still_proves(
            model, best, lower, allowed
        ):
            return Certificate(lower, best.upper)
    return best


def _tries(p: Array, slacks: Array, gap: float, allowed: float) -> Iterator[Mask]:
    """Ever fewer of the inputs whose divergence falls short by more than their probability."""
    if not (dust := np.flatnonzero((p > 0) & (slacks > np.maximum(p, 2 * gap)))).size:
        return
    dust = dust[np.argsort(p[dust])]
    counts = np.searchsorted(np.cumsum(p[dust]), np.minimum(np.multiply(_TRIES, allowed), 0.1))
    for count in dict.fromkeys(counts[counts > 0].tolist()):
        unused = p == 0
        unused[dust[:count]] = True
        yield unused


def _handed_on(model: Model, best: Certificate, unused: Mask) -> Array:
    """The input less its dust, with the rest moved so as to keep its output and its costs."""
    p, matrix = best.lower.input_distribution, best.upper.channel
    used, dust, kept = np.flatnonzero(~unused), p * unused, p * ~unused
    if model.geometry.external or dust.sum() < EPS:
        return kept
    stored = model.geometry.stored if isinstance(matrix, Deferred) else values(matrix).size  # type: ignore[attr-defined]
    if len(used) * matrix.shape[1] * min(len(used), matrix.shape[1]) > _EFFORT * stored + 1e6:
        return kept
    if isinstance(matrix, Deferred):
        some = np.flatnonzero(p)
        rows = matrix.of_inputs(some)
        lost, rows = dust[some] @ rows, rows[np.searchsorted(some, used)]
    else:
        lost, rows = left_product(dust, matrix), matrix[used]
    scale = 1 / np.sqrt(np.maximum(best.upper.output_distribution, FLOOR))
    excess = model.budgets.excess[:, best.upper.prices > 0]
    # Least squares, in which each input moves in proportion to the root of its probability.
    root = np.sqrt(p[used])
    rows = np.hstack([dense(rows) * scale, excess[used]])
    rows *= root[:, None]
    wanted = np.append(lost * scale, dust @ excess)
    wide = rows.shape[0] <= rows.shape[1]
    matrix = rows @ rows.T if wide else rows.T @ rows
    matrix[np.diag_indices(len(matrix))] += 1e-12 * np.trace(matrix)
    move = (
        np.linalg.solve(matrix, rows @ wanted) if wide else rows @ np.linalg.solve(matrix, wanted)
    )
    kept[used] += np.maximum(root * move, -p[used] / 2)
    return kept


def _evaluated(model: Model, best: Certificate, p: Array) -> LowerBound:
    lower, upper = best.lower, best.upper
    if lower.nats <= 0:
        return replace(lower, input_distribution=p)
    member = Member(upper.channel, np.zeros(0), np.zeros(0), upper.parameters)
    scores = values(lower.scores) if is_sparse(lower.scores) else lower.scores
    # A split of the old input's scores proves nothing of the new one's.
    found = lower_bound(model.geometry, member, p, scores, None if lower.split else lower)
    return found if found.proven else replace(found, nats=-np.inf)


def _still_proves(model: Model, best: Certificate, lower: LowerBound, allowed: float) -> bool:
    """Users check a known channel's input by its own output, so that must still serve."""
    if not isinstance(known := model.geometry, Singleton):
        return True
    budgets = model.budgets
    charges = budgets.excess @ (best.upper.prices * budgets.scale)

    def gap(bound: LowerBound) -> float:
        q = normalized(left_product(bound.input_distribution, known.rows))
        net = right_product(known.rows, -log(q)) - known.entropies - charges
        return float(net[budgets.selector].max() - bound.nats)

    return (own := gap(lower)) <= allowed or own <= 2 * gap(best.lower)

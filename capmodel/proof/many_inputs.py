"""The certificate of ``certificate.py``, for many inputs of one model. Input k is at [k]."""

from collections.abc import Callable

import numpy as np

from capmodel.base.information import FLOOR, Array, entropies, log, normalized, row_dot
from capmodel.model.geometry.domains import Domain
from capmodel.numerics.matrices.entries import Matrix

from .certificate import divergence_bounds, information_error
from .row_sums import odds_of, row_allowances


def of_channel(matrix: Matrix, row_entropies: Array, p: Array) -> tuple[Array, Array]:
    """At most each I(p, Q); and at least each D(Qₙ‖pQ), at [k, n]."""
    q = np.asarray(p @ matrix)
    rates = entropies(q) - p @ row_entropies - information_error(*matrix.shape)
    cross_entropies = -(matrix @ np.log(normalized(np.maximum(q, FLOOR))).T).T
    return rates, divergence_bounds(cross_entropies, row_entropies, matrix.shape[1])


def gains_at(members: Array, q: Array) -> Array:
    """At least each D(Qₙ‖q), at [k, n], for the members at [k, n, m]."""
    cross_entropies = -row_dot(members, np.log(normalized(np.maximum(q, FLOOR)))[:, None])
    return divergence_bounds(cross_entropies, entropies(members), q.shape[1])


def guaranteed_rates(p: Array, proposed: Array, least: Callable[[Array], Array]) -> Array:
    """From the scores of the ``proposed`` channels. ``least`` bounds their means over the set."""
    odds = odds_of(proposed)
    scores = np.log(odds) - log(p[:, None] @ odds)
    outputs = scores.shape[2]
    flat = proposed.reshape(-1, outputs), scores.reshape(-1, outputs)
    allowances = row_allowances((p.shape[1], outputs), *flat).reshape(p.shape)
    return least(scores) - row_dot(p, allowances)


def affine_minima(base: Array, directions: Array, domain: Domain, p: Array, scores: Array) -> Array:
    """As ``Parametric.minimum``: each row is summed first, and then the rows."""
    by_row = directions.transpose(1, 0, 2) @ scores.transpose(1, 2, 0)
    slopes = (by_row * p.T[:, None]).sum(axis=0)
    return row_dot(p, row_dot(base, scores)) + domain.minimum(slopes)

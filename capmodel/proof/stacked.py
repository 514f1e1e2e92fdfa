"""The certificate of ``certificate.py``, for a whole stack of known channels with no costs."""

import numpy as np

from capmodel.base.information import FLOOR, Array, entropies, normalized, row_dot

from .certificate import divergence_bounds, information_error


def known_bounds(
    matrices: Array, row_entropies: Array, p: Array, q: Array
) -> tuple[Array, Array, Array]:
    """The rate of each distribution ``p``, the bound from each ``q``, and q as that takes it."""
    inputs, outputs = matrices.shape[1:]
    q = normalized(np.maximum(q, FLOOR))
    cross_entropies = -row_dot(matrices, np.log(q)[:, None])
    upper = divergence_bounds(cross_entropies, row_entropies, outputs).max(axis=1)
    rates = entropies((p[:, None] @ matrices)[:, 0]) - row_dot(p, row_entropies)
    return np.maximum(rates - information_error(inputs, outputs), 0.0), upper, q

"""Multipliers for a mixture that is cut by 1-norms.

At a kink any slope between the two sides gives a bound. That of the rounded-off kink turns on
digits of ξ that no solve has, so here the slopes are unknowns of their own, chosen to balance.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from capmodel.base.information import TINY, Array
from capmodel.numerics.linear_algebra import cholesky, weighted_gram

from .cut_domain import CutDomain

_MOST_STEPS, _TO_BOUNDARY = 12, 0.99


def balanced(
    domain: CutDomain, slopes: Array, x: Array, z: Array, blur: float
) -> Iterator[tuple[Array, Array]]:
    """Multipliers and tilts, by steps of affine scaling: each moves as far as is cheap for it."""
    domain, cuts = replace(domain, blur=blur), domain.cuts
    factors, groups = cuts.table.factors[cuts.kinked], [cuts.groups[k] for k in cuts.kinked]
    terms, basis = cuts.terms(x, blur), domain.tangent(x)
    costs = np.array([terms[k][1] for k in cuts.kinked]) + TINY
    tilts = np.array([terms[k][2] for k in cuts.kinked]) / np.maximum(factors, TINY)
    slacks = np.maximum(domain.slacks(x), TINY)
    for _ in range(_MOST_STEPS):
        normals, by_limit = domain.normals(x, tilts), domain.by_limit(z)
        weights = np.array([by_limit[k] @ own for k, own in zip(cuts.kinked, groups, strict=True)])
        freedom = factors * (1 - tilts**2) / costs
        system = weighted_gram(normals, z / slacks)
        system += weighted_gram(cuts.moves, (weights * factors * freedom).sum(axis=0))
        try:
            step = basis @ cholesky(basis.T @ system @ basis)((slopes - z @ normals) @ basis)
        except np.linalg.LinAlgError:
            return
        z = z * np.maximum(1 + normals @ step / slacks, 1 - _TO_BOUNDARY)
        room = _TO_BOUNDARY * (-1 - tilts), _TO_BOUNDARY * (1 - tilts)
        tilts = tilts + np.nan_to_num(-freedom * (cuts.moves @ step)).clip(*room)
        yield z, tilts

"""The upper bound of a Family or a real-valued output, whose matrices are not all of it."""

from dataclasses import replace

import numpy as np

from capmodel.base.information import Array, entropies, log, normalized
from capmodel.model.physical.surface import Surface, expected, outputs
from capmodel.model.problem import Model

from .certificate import UpperBound, capped


def divergences(surface: Surface, theta: Array, mixture: Array) -> Array:
    """Each D(Qₙ‖q) on the fine lattice, for the output q of ``mixture``."""
    factors = surface.factors(theta[None])
    q = outputs(normalized(mixture), factors)
    return np.asarray(-expected(factors, log(q))[0] - sum(entropies(x[0]) for x in factors))


def true_gains(surface: Surface, theta: Array, mixture: Array) -> Array:
    """At least those divergences. Each is the difference of two sums, one of at most log M."""
    gains = divergences(surface, theta, mixture)
    return np.asarray(
        gains + surface.rounding * (1 + np.abs(gains) + 2 * np.log(surface.sizes[1:]).sum())
    )


def true_upper(model: Model, surface: Surface, bound: UpperBound, stored: bool) -> UpperBound:
    """From a ``bound`` for its scenarios' matrices, one for the channels that those stand for."""
    assert bound.scenarios is not None
    if surface.quadrature_error is None:
        return replace(bound, nats=bound.nats + surface.error(bound.scenarios))
    assert bound.mixtures is not None
    weights = np.ones(1) if bound.parameters is None else normalized(bound.parameters.clip(1e-100))
    pairs = zip(bound.scenarios, bound.mixtures, strict=True)
    gains = weights @ np.array([true_gains(surface, *pair) for pair in pairs])
    prices = bound.prices * model.budgets.scale
    nats, _, least = capped(model, gains, prices, True, bound.multipliers if stored else None)
    nats += surface.error(bound.scenarios)
    return replace(bound, nats=nats, proven=least.proven, multipliers=least.multipliers)

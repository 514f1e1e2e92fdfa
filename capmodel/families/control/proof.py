"""Bounds on the true process, from a user's Lipschitz constants.

With g = cost + drift·α for any α, no policy averages less than the least g, and one averages at
most max over s of min over a of g. Between the points of a grid, g changes only so fast.
"""

from typing import Any

import numpy as np

from capmodel.base.errors import ModelError
from capmodel.base.information import EPS
from capmodel.base.validation import nonnegative_array

from .basis import Basis, Fourier
from .policy import Greedy
from .process import Dynamics
from .program import chunks

_NEXT_STATES = 2**23


def read_lipschitz(given: Any, dynamics: Dynamics, basis: Basis) -> tuple[float, float] | None:
    if given is None:
        return None
    constants = nonnegative_array(given, "lipschitz", 1)
    if len(constants) != 2:
        raise ModelError("lipschitz is no pair; give the cost's constant and the transition's.")
    if not (dynamics.exact and isinstance(basis, Fourier)):
        raise ModelError("lipschitz needs a transition law and the Fourier basis; leave it out.")
    return float(constants[0]), float(constants[1])


def true_bounds(greedy: Greedy, of_cost: float, of_law: float) -> tuple[float, float]:
    dynamics, basis = greedy.dynamics, greedy.basis
    assert isinstance(basis, Fourier)
    states, actions = dynamics.states, dynamics.actions
    pairs = _NEXT_STATES / max(dynamics.outcomes, 4)
    side = max(int(pairs ** (1 / (states.size + actions.size))), 1)
    s, a = (space.grid((np.arange(side) + 0.5) / side) for space in (states, actions))
    least = np.concatenate(
        [
            greedy.best_of(s[part], np.repeat(a[None], len(s[part]), 0))[1]
            for part in chunks(len(s), a.size)
        ]
    ) - greedy.values(s)
    slope = basis.steepest(greedy.alpha)
    both = of_cost + dynamics.discount * of_law * slope
    far_s, far_a = (
        float((space.widths / (2 * side) + 4 * EPS * (np.abs(space.low) + space.widths)).max())
        for space in (states, actions)
    )
    # The recurrence for the k-th cosine loses k² roundings.
    terms = 8 * (basis.size**2 + dynamics.outcomes)
    rounding = terms * EPS * (np.abs(greedy.alpha).sum() + np.abs(least).max())
    return (
        float(least.min() - both * max(far_s, far_a) - slope * far_s - rounding),
        float(least.max() + (both + slope) * far_s + rounding),
    )

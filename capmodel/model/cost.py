"""A limit on the average cost of the input, and when a cost counts as equal to its budget."""

import numpy as np

from capmodel.base.information import EPS, Array, ArrayLike
from capmodel.base.labels import Labels, axes_of
from capmodel.base.validation import Immutable, real_array, real_number

# A computed power such as |A·exp(iθ)|² is off by up to five.
ROUNDING_ERRORS = 8


class Cost(Immutable):
    """The limit Σₙ pₙ·per_input[n] ≤ budget on the input distribution p.

    A cost that differs from the budget by at most 8 rounding errors of it, a share of 1.8e-15,
    counts as equal to the budget.

    Parameters
    ----------
    per_input : array
        What each input costs, by position, with any sign and scale.
    budget : float
        The most that the mean cost may be.

    Examples
    --------
    >>> Cost([0, 1], budget=0.3)
    Cost([0., 1.], budget=0.3)
    """

    per_input: Array
    budget: float
    _axes: tuple[Labels, ...]

    def __init__(self, per_input: ArrayLike, budget: float) -> None:
        costs, limit = real_array(per_input, "per_input", 1), real_number(budget, "budget")
        # Doubles no longer show that they were singles, so those are settled here.
        if any(np.asarray(given).dtype == np.float32 for given in (per_input, budget)):
            costs = snapped(costs, limit, float(np.finfo(np.float32).eps))
        self._set(per_input=costs, budget=limit, _axes=axes_of(per_input))

    def __repr__(self) -> str:
        shown = np.array2string(self.per_input, separator=", ", threshold=12)
        return f"Cost({shown}, budget={self.budget!r})"


def snapped(costs: Array, budget: Array | float, eps: float = EPS) -> Array:
    """``costs``, with those that are within rounding of ``budget`` made equal to it.

    The scale is the budget's. The largest cost would not do, as costs may span many decades.
    """
    # Halves cannot overflow.
    near = np.abs(costs / 2 - budget / 2) <= ROUNDING_ERRORS * eps * np.abs(budget / 2)
    return np.where(near, budget, costs)


def charged(cost: Cost) -> Array:
    """What each input costs, to every engine and every proof."""
    return snapped(cost.per_input, cost.budget)

"""A limit on the average cost of the input."""

from typing import Any

import numpy as np

from .information import Array
from .labels import Labels, axes_of
from .validation import Immutable, real_array, real_number


class Cost(Immutable):
    """The limit Σₙ pₙ·per_input[n] ≤ budget on the input distribution p.

    Costs go by position, and may have any sign and scale.

    >>> Cost([0, 1], budget=0.3)
    Cost([0., 1.], budget=0.3)
    """

    per_input: Array
    budget: float
    _axes: tuple[Labels, ...]

    def __init__(self, per_input: Any, budget: float) -> None:
        self._set(
            per_input=real_array(per_input, "per_input", 1),
            budget=real_number(budget, "budget"),
            _axes=axes_of(per_input),
        )

    def __repr__(self) -> str:
        shown = np.array2string(self.per_input, separator=", ", threshold=12)
        return f"Cost({shown}, budget={self.budget!r})"

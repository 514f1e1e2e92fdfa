"""What engines and programs hand to the certificate."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from capmodel.base.information import Array

from .geometry.domains import Domain


@dataclass(frozen=True, eq=False)
class Proposal:
    """An engine's guess. It may be inaccurate, infeasible or not even finite."""

    p: Array
    q: Array
    prices: Array  # of the nonredundant costs, scaled as in ``Budgets``
    point: Array | None = None  # None: the member whose rows are nearest to q
    scores: Array | None = None  # None: log(Q/pQ) at the point
    warm: Any = None  # what the search that gave the point leaves for the lower bound's

    def parameters(self, domain: Domain) -> Array:
        """The point, if it is one of ``domain``; or else that domain's centre."""
        fits = self.point is not None and self.point.shape == (domain.size,)
        return np.asarray(self.point) if fits else domain.center

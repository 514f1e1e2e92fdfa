"""What engines and programs hand to the certificate."""

from dataclasses import dataclass

from capmodel.base.information import Array


@dataclass(frozen=True, eq=False)
class Proposal:
    """An engine's guess. It may be inaccurate, infeasible or not even finite."""

    p: Array
    q: Array
    prices: Array  # of the nonredundant costs, scaled as in ``Budgets``
    point: Array | None = None  # None: the member whose rows are nearest to q
    scores: Array | None = None  # None: log(Q/pQ) at the point

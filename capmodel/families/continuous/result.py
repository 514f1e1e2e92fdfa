"""What ``continuous.capacity`` returns."""

from dataclasses import dataclass

from capmodel.base.bracket import Bracket
from capmodel.base.display import bracket_lines, counted, likeliest, price_lines
from capmodel.base.information import Array

from .certificate import Certificate


@dataclass(frozen=True, eq=False, repr=False)
class Result(Bracket):
    """A ``Bracket`` on the capacity over a whole interval of inputs.

    Attributes
    ----------
    points : array
        The mass points, in rising order.
    probabilities : array
        Theirs. This input guarantees ``lower``.
    prices : array
        For each cost, about the capacity gained per unit of budget.
    weights : array
        For each channel of a list, its share in the worst case.
    certificate : object
        What ``verify`` evaluates.
    """

    points: Array
    probabilities: Array
    prices: Array
    weights: Array
    certificate: Certificate | None = None

    def _lines(self) -> list[tuple[str, str]]:
        noise = 1e-9 * abs(self.points).max()
        names = [f"{x if abs(x) > noise else 0:.5g}" for x in self.points.tolist()]
        shown = f"{counted(len(names), 'point')}; {likeliest(self.probabilities, names)}"
        return bracket_lines(self, "capacity", [("input", shown), *price_lines(self)])

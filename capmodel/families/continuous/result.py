"""What ``continuous.capacity`` returns."""

from dataclasses import dataclass

from capmodel.base.bracket import Bracket
from capmodel.base.display import bracket_lines, counted, likeliest, price_lines
from capmodel.base.information import Array

from .certificate import Certificate


@dataclass(frozen=True, eq=False, repr=False)
class Result(Bracket):
    """A bracket lower ≤ capacity ≤ upper over the whole interval, however the run ended."""

    points: Array  # the inputs in use, in rising order; they guarantee value, which is lower
    probabilities: Array
    prices: Array  # for each cost, the capacity gained per unit of budget
    weights: Array  # for each channel of a list, its share in the worst case
    certificate: Certificate | None = None

    def _lines(self) -> list[tuple[str, str]]:
        noise = 1e-9 * abs(self.points).max()
        names = [f"{x if abs(x) > noise else 0:.5g}" for x in self.points.tolist()]
        shown = f"{counted(len(names), 'point')}; {likeliest(self.probabilities, names)}"
        return bracket_lines(self, "capacity", [("input", shown), *price_lines(self)])

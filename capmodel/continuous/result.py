"""What ``continuous.capacity`` returns."""

from dataclasses import dataclass

from ..display import Report, bracket_lines, counted, likeliest
from ..information import Array, Units
from ..result import Snapshot, Status


@dataclass(frozen=True, eq=False, repr=False)
class Result(Report):
    """A bracket lower ≤ capacity ≤ upper over the whole interval, however the run ended."""

    value: float  # the rate that the mass points guarantee, so equal to lower
    lower: float
    upper: float
    gap: float
    units: Units
    status: Status  # "optimal" only if gap <= tol
    points: Array  # the inputs in use, in rising order
    probabilities: Array
    proven: bool  # False if upper is an estimate; notes then say why
    prices: Array  # for each cost, the capacity gained per unit of budget
    weights: Array  # for each channel of a list, its share in the worst case
    engine: str
    iterations: int
    seconds: float
    history: tuple[Snapshot, ...]
    notes: tuple[str, ...]

    def __float__(self) -> float:
        return self.value

    def _lines(self) -> list[tuple[str, str]]:
        noise = 1e-9 * abs(self.points).max()
        names = [f"{x if abs(x) > noise else 0:.5g}" for x in self.points.tolist()]
        shown = f"{counted(len(names), 'point')}; {likeliest(self.probabilities, names)}"
        return bracket_lines(self, shown)

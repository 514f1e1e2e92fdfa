"""What ``maxent.solve`` returns."""

from collections.abc import Callable
from dataclasses import dataclass

from capmodel.base.bracket import Bracket
from capmodel.base.display import bracket_lines, numbers
from capmodel.base.errors import ModelError
from capmodel.base.information import Array, ArrayLike


@dataclass(frozen=True)
class Guarantee:
    """What is known of the fast gradient method before it runs, from its Slater point."""

    iterations: int  # that bring the lower bound within tol, in any case
    divergence: float  # at least that of the Slater point, in the result's units
    margin: float  # how far its moments are inside the allowed ones


@dataclass(frozen=True, eq=False, repr=False)
class Result(Bracket):
    """A bracket on the least relative entropy to the reference. ``value`` is ``upper``."""

    entropy: float  # of the distribution: Shannon's on points, and otherwise the differential one
    multipliers: Array  # the value's slope in each moment
    moments: Array  # the distribution's own
    points: Array  # the support, or else the nodes of a rule that integrates the distribution
    distribution: Array  # their probabilities
    guarantee: Guarantee | None
    _density: Callable[[ArrayLike], Array | float] | None

    def density(self, x: ArrayLike) -> Array | float:
        """The density at a point or an array of them; 0 outside the interval or the box."""
        if self._density is None:
            raise ModelError("The support is a list of points; read distribution instead.")
        return self._density(x)

    def _lines(self) -> list[tuple[str, str]]:
        own = [
            ("entropy", f"about {self.entropy:.7g} {self.units}"),
            ("moments", numbers(self.moments)),
        ]
        if self.guarantee is not None:
            own.append(("a priori", f"{self.guarantee.iterations:,.0f} iterations"))
        return bracket_lines(self, "relative", own)

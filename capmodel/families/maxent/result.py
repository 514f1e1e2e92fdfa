"""What ``maxent.solve`` returns."""

from collections.abc import Callable
from dataclasses import dataclass

from capmodel.base.bracket import Bracket
from capmodel.base.display import bracket_lines, numbers
from capmodel.base.errors import ModelError
from capmodel.base.information import Array, ArrayLike


@dataclass(frozen=True)
class Guarantee:
    """What is known of the fast gradient method before it runs, from its Slater point.

    Attributes
    ----------
    iterations : int
        So many bring the lower bound within ``tol`` in any case.
    divergence : float
        At least the Slater point's relative entropy, in the result's units.
    margin : float
        How far its moments are inside the allowed ones.
    """

    iterations: int
    divergence: float
    margin: float


@dataclass(frozen=True, eq=False, repr=False)
class Result(Bracket):
    """A ``Bracket`` on the least relative entropy to the reference. Its ``value`` is ``upper``.

    Attributes
    ----------
    entropy : float
        The distribution's own: Shannon's on points, and otherwise the differential one.
    multipliers : array
        The Lagrange multipliers, which are the value's slopes in the moments.
    moments : array
        The distribution's own.
    points : array
        The support, or else the nodes of a rule that integrates the distribution.
    distribution : array
        Their probabilities.
    guarantee : Guarantee or None
        That of the fast gradient method.
    """

    entropy: float
    multipliers: Array
    moments: Array
    points: Array
    distribution: Array
    guarantee: Guarantee | None
    _density: Callable[[ArrayLike], Array | float] | None

    def density(self, x: ArrayLike) -> Array | float:
        """The density on an interval or a box.

        Parameters
        ----------
        x : array
            One point, or an array of them.

        Returns
        -------
        float or array
            It is 0 outside the support.
        """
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

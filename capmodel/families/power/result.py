"""What the verbs of ``power`` return."""

from dataclasses import dataclass

from capmodel.base.bracket import Bracket
from capmodel.base.display import bracket_lines, numbers, outward
from capmodel.base.information import Array


@dataclass(frozen=True, eq=False, repr=False)
class Result(Bracket):
    """A ``Bracket`` on the best sum rate, or on the best least rate.

    Attributes
    ----------
    powers : array
        They guarantee ``lower``. They are by [channel], [user] or [user, channel], as the gains
        were.
    jammer_powers : array or None
        By [channel].
    rates : array
        Each user's, at those powers.
    level : float or None
        For one user, the water level: the power plus the noise over the gain, on each channel in
        use.
    residual : float or None
        For a local method, the length of a projected gradient step of size 1, in nats and in shares
        of the budgets. For "perturbed", each share is measured on its own scale.
    """

    powers: Array
    jammer_powers: Array | None
    rates: Array
    level: float | None
    residual: float | None

    def _lines(self) -> list[tuple[str, str]]:
        own = [("powers", numbers(self.powers))]
        if self.jammer_powers is not None:
            own.append(("jammer", numbers(self.jammer_powers)))
        if len(self.rates) > 1:
            own.append(("rates", numbers(self.rates)))
        if self.residual is not None:
            own.append(("residual", f"{self.residual:.1e}"))
            own.append(("achieved", f"{outward(self.lower, self.lower + 2e-6)[0]} {self.units}"))
        return bracket_lines(self, "rate", own)

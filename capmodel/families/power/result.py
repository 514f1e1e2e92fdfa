"""What the verbs of ``power`` return."""

from dataclasses import dataclass

from capmodel.base.bracket import Bracket
from capmodel.base.display import bracket_lines, numbers, outward
from capmodel.base.information import Array


@dataclass(frozen=True, eq=False, repr=False)
class Result(Bracket):
    """A bracket on the best sum rate, or least rate. ``powers`` guarantee ``lower``."""

    powers: Array  # [channel] for one user, [user] on one channel, or else [user, channel]
    jammer_powers: Array | None  # [channel]
    rates: Array  # each user's, at those powers
    level: float | None  # of the water, for one user: its power plus the noise over its gain
    residual: float | None  # the paper's (13), in shares of the budgets, if a local method ran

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

"""What ``control.solve`` returns."""

from dataclasses import dataclass

import numpy as np

from capmodel.base.bracket import Bracket
from capmodel.base.display import counted, outward
from capmodel.base.information import Array, ArrayLike

from .policy import Greedy


@dataclass(frozen=True, eq=False, repr=False)
class Result(Bracket):
    """``value`` is an estimate of the least cost, in the cost's own units.

    ``lower`` and ``upper`` bound the true process, and are infinite without ``lipschitz``.
    """

    # A proven bracket on the sampled program. With a law, its upper end also bounds the program on
    # all pairs in this basis. Neither end bounds the process.
    program_lower: float
    program_upper: float
    coefficients: Array  # of the basis functions
    norm_bound: float
    # With the probability ``confidence``, the most of all pairs that the program's solution breaks.
    violation: float | None
    confidence: float
    simulated: float | None  # the policy's cost, whose expectation no optimum exceeds
    standard_error: float | None
    _greedy: Greedy

    def value_function(self, states: ArrayLike) -> Array | float:
        """The discounted cost from a state or an array of them; for the average cost, the bias."""
        points, shape = self._greedy.dynamics.states.read(states, "states")
        values = self._greedy.values(points) + self._greedy.dynamics.discounted * self.value
        return values.reshape(shape)[()]

    def policy(self, states: ArrayLike) -> Array | float:
        """The greedy action, for a state or an array of them."""
        dynamics = self._greedy.dynamics
        points, shape = dynamics.states.read(states, "states")
        with np.errstate(all="ignore"):
            return self._greedy.actions(points).reshape(shape + dynamics.actions.shape)[()]

    def _lines(self) -> list[tuple[str, str]]:
        dynamics = self._greedy.dynamics
        aim = "discounted" if dynamics.discounted else "average"
        true = "no bound is proven"
        if self.gap < np.inf:
            true = "in [{}, {}], if your Lipschitz constants hold"
        program = "in [{}, {}] on the samples".format(
            *outward(self.program_lower, self.program_upper)
        )
        if dynamics.exact:
            program += ", and no higher on all pairs"
        lines = [
            ("estimate", f"{self.value:.6g}, the least {aim} cost"),
            ("process", true.format(*outward(self.lower, self.upper))),
            ("program", f"{program}; this does not bound the process"),
        ]
        if self.violation is not None:
            chance = f"with the probability {self.confidence:g}"
            lines.append(
                ("samples", f"{chance}, under {self.violation:.2g} of all pairs are violated")
            )
        if self.simulated is not None:
            cost = f"{self.simulated:.6g} ± {self.standard_error:.2g}"
            lines.append(("policy", f"costs {cost} in simulation (one standard error)"))
        steps = counted(self.iterations, "iteration")
        lines.append(("status", f"{self.status} ({self.engine}, {steps}, {self.seconds:.2g} s)"))
        return [*lines, *(("note", note) for note in self.notes)]

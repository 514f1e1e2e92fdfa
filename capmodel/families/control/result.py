"""What ``control.solve`` returns."""

from dataclasses import dataclass

import numpy as np

from capmodel.base.bracket import Bracket
from capmodel.base.display import counted, outward
from capmodel.base.information import Array, ArrayLike

from .policy import Greedy


@dataclass(frozen=True, eq=False, repr=False)
class Result(Bracket):
    """An estimate of a process's least cost, as a ``Bracket`` whose ``units`` are "cost".

    Attributes
    ----------
    value : float
        The estimate. Too few samples raise it, and too few functions lower it.
    lower, upper : float
        Bounds on the true process, if ``lipschitz`` is right. Without it they are infinite.
    program_lower, program_upper : float
        A proven bracket on the sampled program, and not on the process. With a ``transition``, the
        upper end also bounds the program on all pairs in this basis.
    coefficients : array
        Those of the value function in the basis.
    norm_bound : float
        The limit on their 2-norm.
    violation : float or None
        With the probability ``confidence``, the most of all pairs at which the program's solution
        breaks Bellman's inequality. It needs a conic engine, a ``transition``, and a unique
        solution.
    confidence : float
        That probability.
    simulated, standard_error : float or None
        The simulated cost of ``policy``, whose expectation no optimum exceeds. An average leaves
        out the first fifth of each of 64 chains, and is biased if they mix more slowly.
    """

    program_lower: float
    program_upper: float
    coefficients: Array
    norm_bound: float
    violation: float | None
    confidence: float
    simulated: float | None
    standard_error: float | None
    _greedy: Greedy

    def value_function(self, states: ArrayLike) -> Array | float:
        """The discounted cost from some states; for the average cost, the bias.

        Parameters
        ----------
        states : array
            One state, or an array of them.

        Returns
        -------
        float or array
        """
        points, shape = self._greedy.dynamics.states.read(states, "states")
        values = self._greedy.values(points) + self._greedy.dynamics.discounted * self.value
        return values.reshape(shape)[()]

    def policy(self, states: ArrayLike) -> Array | float:
        """The action that is greedy for the value function, by a local search.

        With a simulator it interpolates a table of about 256 states.

        Parameters
        ----------
        states : array
            One state, or an array of them.

        Returns
        -------
        float or array
        """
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

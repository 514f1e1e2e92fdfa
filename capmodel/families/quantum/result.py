"""What ``quantum.capacity`` returns."""

from dataclasses import dataclass

import numpy as np

from capmodel.base.bracket import Bracket
from capmodel.base.display import bracket_lines, likeliest, price_lines
from capmodel.base.information import Array
from capmodel.base.labels import Labels
from capmodel.base.machine import require_memory

from .states import Operators, States


@dataclass(frozen=True, eq=False)
class HolevoRate:
    nats: float
    input_distribution: Array


@dataclass(frozen=True, eq=False)
class OutputState:
    """The mixture of the states with these ``weights``; and the prices, in nats per unit."""

    nats: float
    weights: Array
    prices: Array


@dataclass(frozen=True, eq=False)
class Certificate:
    lower: HolevoRate
    upper: OutputState


@dataclass(frozen=True, eq=False, repr=False)
class Result(Bracket):
    """A ``Bracket`` on the classical capacity of some quantum states.

    Attributes
    ----------
    input_distribution : array
        It achieves ``lower``.
    prices : array
        For each cost, the capacity gained per unit of budget.
    inputs : tuple or None
        The labels.
    certificate : object
        What ``verify`` evaluates.
    """

    input_distribution: Array
    prices: Array
    inputs: Labels
    certificate: Certificate
    _states: States

    @property
    def output_state(self) -> Operators:
        """The mixture of the states from which, with ``prices``, none is further than ``upper``."""
        # A result that was pickled by version 0.1 has no certificate.
        old = vars(self).get("_weights")
        weights = self.certificate.upper.weights if old is None else old
        state, basis = np.tensordot(weights, self._states.matrices, 1), self._states.basis
        if basis is None:
            return state
        require_memory(32.0 * len(basis) ** 2, "output_state", "use input_distribution")
        return np.asarray(basis @ state @ basis.conj().T)

    def _lines(self) -> list[tuple[str, str]]:
        shown = likeliest(self.input_distribution, self.inputs)
        return bracket_lines(self, "capacity", [("input", shown), *price_lines(self)])

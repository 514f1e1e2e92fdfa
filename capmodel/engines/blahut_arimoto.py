"""The classical iteration of Blahut and Arimoto, as a baseline."""

from dataclasses import dataclass

from capmodel.model.problem import Model

from .ascent import Ascent, StepRule
from .base import Iterative, RunContext, Steps, first_order_set, require_one_channel


@dataclass(frozen=True, kw_only=True)
class BlahutArimoto(Iterative):
    """The Blahut–Arimoto iteration for one channel, as a baseline.

    Each step multiplies pₙ by exp(D(Qₙ‖pQ) − μ·costₙ), with the prices μ that keep p within budget.

    Parameters
    ----------
    max_iterations : int
        Where the run stops if it has not converged.

    Examples
    --------
    >>> BlahutArimoto(max_iterations=100).name
    'blahut-arimoto'
    """

    max_iterations: int = 1_000_000

    name = "blahut-arimoto"

    def require(self, model: Model) -> None:
        require_one_channel(model, self.name)

    def steps(self, model: Model, context: RunContext) -> Steps:
        ascent = Ascent(first_order_set(model, self.name), model.budgets, context, StepRule())
        return (yield from self._limited(ascent.steps(context.tol)))

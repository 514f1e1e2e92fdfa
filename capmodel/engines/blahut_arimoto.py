"""The classical iteration of Blahut and Arimoto, as a baseline."""

from dataclasses import dataclass

from ..problem import Model
from .ascent import Ascent, Pace
from .base import Control, Iterative, Steps, require_one_channel, smooth_geometry


@dataclass(frozen=True, kw_only=True)
class BlahutArimoto(Iterative):
    """pₙ ← pₙ·exp(D(Qₙ‖pQ) − λ·costₙ), normalised, with the prices λ that keep p within budget."""

    max_iterations: int = 1_000_000

    @property
    def name(self) -> str:
        return "blahut-arimoto"

    def check(self, model: Model) -> None:
        require_one_channel(model, self.name)

    def steps(self, model: Model, control: Control) -> Steps:
        ascent = Ascent(smooth_geometry(model, self.name), model.budgets, control, Pace())
        return (yield from self._limited(ascent.steps(control.tol)))

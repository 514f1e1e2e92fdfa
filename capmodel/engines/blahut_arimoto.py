"""The classical iteration of Blahut and Arimoto, as a baseline."""

from dataclasses import dataclass

from ..problem import Model
from ..validation import whole_number
from .ascent import Ascent, Pace
from .base import FIRST_ORDER_TOL, Control, Engine, Steps, require_one_channel, smooth_geometry


@dataclass(frozen=True, kw_only=True)
class BlahutArimoto(Engine):
    """pₙ ← pₙ·exp(D(Qₙ‖pQ) − λ·costₙ), normalised, with the prices λ that keep p within budget."""

    max_iterations: int = 1_000_000

    def __post_init__(self) -> None:
        whole_number(self.max_iterations, "max_iterations", 1)

    @property
    def name(self) -> str:
        return "blahut-arimoto"

    @property
    def default_tol(self) -> float:
        return FIRST_ORDER_TOL

    def check(self, model: Model) -> None:
        require_one_channel(model, self.name)

    def steps(self, model: Model, control: Control) -> Steps:
        ascent = Ascent(smooth_geometry(model, self.name), model.budgets, control, Pace())
        for count, step in enumerate(ascent.steps(control.tol), 1):
            yield step
            if count == self.max_iterations:
                return "iteration_limit"
        return "stalled"

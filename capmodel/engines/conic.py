"""Hand (P) or (D) to a general conic solver."""

from dataclasses import KW_ONLY, dataclass
from typing import Literal

from .. import solvers
from ..errors import EngineError, ModelError
from ..problem import Model
from ..programs.compiled import Compiled, require_room
from ..programs.standard import BUILDERS
from ..result import Status
from ..sets.geometry import NO_SUPPORT_FUNCTION
from ..validation import whole_number
from .base import FIRST_ORDER_TOL, INTERIOR_POINT_TOL, Control, Engine, Step, Steps

# A solver's accuracy as a share of tol, and whether it is cautious, for each try.
_TRIES = ((1e-2, False), (1e-4, True))
_BEST_ACCURACY = 1e-14


@dataclass(frozen=True)
class Conic(Engine):
    """Clarabel, SCS or MOSEK on the "primal" form (P) or the "dual" form (D).

    A solve that misses ``tol`` is repeated with tighter settings; with ``form="auto"`` the other
    form is tried too. ``max_iterations`` limits each solve.

    >>> Conic("clarabel", form="dual").name
    'clarabel'
    """

    solver: Literal["clarabel", "scs", "mosek"] = "clarabel"
    _: KW_ONLY
    form: Literal["auto", "primal", "dual"] = "auto"
    max_iterations: int | None = None

    def __post_init__(self) -> None:
        if self.solver not in solvers.SOLVERS:
            raise ModelError(f'solver is {self.solver!r}; use "clarabel", "scs" or "mosek".')
        if self.form not in ("auto", *BUILDERS):
            raise ModelError(f'form is {self.form!r}; use "auto", "primal" or "dual".')
        if self.max_iterations is not None:
            whole_number(self.max_iterations, "max_iterations", 1)

    @property
    def name(self) -> str:
        return self.solver

    @property
    def default_tol(self) -> float:
        return FIRST_ORDER_TOL if self.solver == "scs" else INTERIOR_POINT_TOL

    def check(self, model: Model) -> None:
        if self.form == "primal" and not model.geometry.built_in:
            raise ModelError(NO_SUPPORT_FUNCTION)
        require_room(model)
        if self.solver == "mosek":
            solvers.require_mosek()

    def steps(self, model: Model, control: Control) -> Steps:
        both = ["dual", "primal"] if model.geometry.built_in else ["dual"]
        forms = both if self.form == "auto" else [self.form]
        compiled: dict[str, Compiled] = {}
        status: Status | None = None
        for share, cautious in _TRIES:
            for form in forms:
                if not control.seconds_left:
                    return "time_limit"
                if form not in compiled:
                    compiled[form] = BUILDERS[form](model)
                settings = solvers.Settings(
                    min(max(share * control.tol, _BEST_ACCURACY), 1e-3),
                    cautious,
                    self.max_iterations,
                    control.seconds_left,
                    control.pulse,
                )
                outcome = solvers.run(compiled[form].program, self.solver, settings)
                if outcome.has_point:
                    status = "iteration_limit" if outcome.state == "exhausted" else "stalled"
                    yield Step(compiled[form].proposals, True, outcome.iterations)
            if status == "iteration_limit" and self.max_iterations is not None:
                break
        if not control.seconds_left:
            return "time_limit"
        if status is None:
            raise EngineError("the solver returned no point.")
        return status

"""Hand (P) or (D) to a general conic solver."""

from collections.abc import Iterator
from dataclasses import KW_ONLY, dataclass
from typing import Literal

from capmodel.base.bracket import Status
from capmodel.base.errors import EngineError, ModelError
from capmodel.base.validation import whole_number
from capmodel.model.geometry.conic import has_primal, require_primal
from capmodel.model.problem import Model
from capmodel.numerics import conic_solvers
from capmodel.programs.compiled import Compiled, require_room, size
from capmodel.programs.standard import BUILDERS

from .base import (
    FIRST_ORDER_TOL,
    INTERIOR_POINT_TOL,
    BuiltInEngine,
    RunContext,
    Step,
    Steps,
    needs_conic,
)

# A solver's accuracy as a share of tol, at its first try and at its cautious one.
_SHARES = (1e-2, 1e-4)
_BEST_ACCURACY = 1e-14
# Up to this many cones, further tries for digits beyond the default are worth their time.
_QUICK = 400


@dataclass(frozen=True)
class Conic(BuiltInEngine):
    """A general conic solver, on the program (P) or (D).

    A solve that misses ``tol`` is repeated with tighter settings.

    Parameters
    ----------
    solver : {"clarabel", "scs", "mosek"}
        MOSEK needs its extra and a licence.
    form : {"auto", "primal", "dual"}
        "auto" tries (D), and then (P).
    max_iterations : int, optional
        The limit for each solve.

    Examples
    --------
    >>> Conic("clarabel", form="dual").name
    'clarabel'
    """

    solver: Literal["clarabel", "scs", "mosek"] = "clarabel"
    _: KW_ONLY
    form: Literal["auto", "primal", "dual"] = "auto"
    max_iterations: int | None = None

    def __post_init__(self) -> None:
        if self.solver not in conic_solvers.SOLVERS:
            raise ModelError(f'solver is {self.solver!r}; use "clarabel", "scs" or "mosek".')
        if self.form not in ("auto", *BUILDERS):
            raise ModelError(f'form is {self.form!r}; use "auto", "primal" or "dual".')
        if self.max_iterations is not None:
            whole_number(self.max_iterations, "max_iterations", 1)

    @property
    def name(self) -> str:  # type: ignore[override]
        return self.solver

    @property
    def default_tol(self) -> float:  # type: ignore[override]
        return FIRST_ORDER_TOL if self.solver == "scs" else INTERIOR_POINT_TOL

    def require(self, model: Model) -> None:
        if self.form == "primal":
            require_primal(model.geometry)
        require_room(model)
        if self.solver == "mosek":
            conic_solvers.require_mosek()

    def steps(self, model: Model, context: RunContext) -> Steps:
        both = ["dual", "primal"] if has_primal(model.geometry) else ["dual"]
        forms = both if self.form == "auto" else [self.form]
        tries = [self._tries(model, form, context) for form in forms]
        status: Status | None = None
        for _ in _SHARES:
            for compiled, outcome in filter(None, (next(own, None) for own in tries)):
                if outcome.has_point:
                    status = "iteration_limit" if outcome.state == "exhausted" else "stalled"
                    yield Step(compiled.proposals, True, outcome.iterations)
                    if context.content and size(model) > _QUICK:
                        return status
            if status == "iteration_limit" and self.max_iterations is not None:
                break
        if not context.seconds_left:
            return "time_limit"
        if status is None:
            raise EngineError("the solver returned no point.")
        return status

    def _tries(
        self, model: Model, form: str, context: RunContext
    ) -> Iterator[tuple[Compiled, conic_solvers.Outcome]]:
        """A form is compiled only when its turn comes."""
        if not context.seconds_left:
            return
        compiled = BUILDERS[form](model)
        # The certificate of such a model needs a solver too.
        share = 0.5 if needs_conic(model) else 1.0
        first, second = (min(max(s * context.tol, _BEST_ACCURACY), 1e-3) for s in _SHARES)
        for outcome in conic_solvers.attempts(
            compiled.program, self.solver, (first, second), context, self.max_iterations, share
        ):
            yield compiled, outcome

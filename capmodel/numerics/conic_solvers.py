"""Run a CVXPY program on Clarabel, SCS or MOSEK. The first two can be interrupted.

A solver's status is passed on as a hint. Whatever point it reached is written to the program's
variables, because the caller judges points by itself.
"""

import contextlib
import math
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from types import SimpleNamespace
from typing import Any, Literal, Protocol

import numpy as np

from capmodel.base.errors import EngineError
from capmodel.base.quiet import quietly
from capmodel.base.threads import in_a_child_process

SOLVERS = ("clarabel", "scs", "mosek")
_SCS_INTERRUPTED = -5
# On dense rows with few variables, Clarabel's own choice of a threaded solver is four times slower.
_FEW_VARIABLES = 300
_MOSEK_LICENCE_CODES = range(1000, 1030)


class Clock(Protocol):
    """The run that waits for a solver."""

    @property
    def seconds_left(self) -> float: ...

    def pulse(self) -> None: ...

    def note(self, text: str) -> None: ...


_CLOCK: ContextVar[Clock | None] = ContextVar("clock", default=None)


@contextlib.contextmanager
def timed_by(clock: Clock) -> Iterator[None]:
    """Put the solves that a set makes for its own oracles under a run's time limit."""
    token = _CLOCK.set(clock)
    try:
        yield
    finally:
        _CLOCK.reset(token)


def out_of_time() -> bool:
    return (clock := _CLOCK.get()) is not None and clock.seconds_left <= 0


@dataclass(frozen=True)
class Settings:
    """How hard a solver tries."""

    accuracy: float = 1e-10
    cautious: bool = False  # shorter steps, which are slower and stall less often
    max_iterations: int | None = None
    seconds: float = math.inf
    pulse: Callable[[], None] = field(default=lambda: None)  # called while Clarabel works

    def limit(self, default: int) -> int:
        """On the iterations, which the solvers count in 32 bits."""
        return min(self.max_iterations or default, 2**31 - 1)


@dataclass(frozen=True)
class Outcome:
    """How a solver ended. "exhausted" means out of iterations."""

    state: Literal["solved", "stopped", "exhausted", "infeasible", "failed"]
    iterations: int
    residual: float = math.inf  # the solver's own measure of how far from optimal it stopped

    @property
    def has_point(self) -> bool:
        return self.state in ("solved", "stopped", "exhausted")


def run(program: Any, solver: str, settings: Settings) -> Outcome:
    """Solve ``program`` with one of ``SOLVERS``."""
    import cvxpy as cp

    # CVXPY warns of inaccuracy and of infinite objectives; the certificate measures both.
    with quietly(), np.errstate(all="ignore"):
        try:
            return {"clarabel": _clarabel, "scs": _scs, "mosek": _mosek}[solver](program, settings)
        except cp.SolverError as error:
            raise EngineError(f"{solver} cannot solve this program: {error}") from error


def attempts(
    program: Any,
    solver: str,
    accuracies: tuple[float, float],
    clock: Clock | None = None,
    max_iterations: int | None = None,
    share: float = 1.0,
) -> Iterator[Outcome]:
    """Solve ``program`` to the first accuracy and, if the caller goes on, with care to the second.

    A solver that breaks down at first gets its second try too, and only then raises. Each solve may
    take that ``share`` of the time that is left.
    """
    clock = clock or _CLOCK.get()
    # Only Clarabel has cautious settings, so another would repeat itself.
    last = int(solver == "clarabel" or accuracies[0] != accuracies[1])
    for position, accuracy in enumerate(accuracies[: last + 1]):
        settings = Settings(accuracy, position > 0, max_iterations)
        if clock is not None:
            if not (seconds := clock.seconds_left):
                return
            settings = replace(settings, seconds=share * seconds, pulse=clock.pulse)
        try:
            outcome = run(program, solver, settings)
        except EngineError:
            if position == last:
                raise
            outcome = Outcome("failed", 0)
        yield outcome


def solutions(program: Any, solver: str, clock: Clock) -> Iterator[Outcome]:
    """The ``attempts`` that end at a point. A breakdown becomes a note."""
    if solver == "mosek":
        require_mosek()
    try:
        yield from (x for x in attempts(program, solver, (1e-11, 1e-11), clock) if x.has_point)
    except EngineError as error:
        clock.note(str(error))


def _ended(solved: bool, iterations: int, limit: float, residual: float = math.inf) -> Outcome:
    if solved:
        return Outcome("solved", iterations, residual)
    return Outcome("exhausted" if iterations >= limit else "stopped", iterations, residual)


def clarabel_form(program: Any) -> tuple[Any, Callable[[Any, Any, float], None]]:
    """CVXPY's data for Clarabel; and what writes x, z and their value back to ``program``."""
    data, chain, inverse = program.get_problem_data("CLARABEL", solver_opts={"use_quad_obj": False})

    def unpack(x: Any, z: Any, value: float) -> None:
        point = SimpleNamespace(
            status="Solved", x=x, z=z, obj_val=value, solve_time=0.0, iterations=0
        )
        program.unpack_results(point, chain, inverse)

    return data, unpack


def _clarabel(program: Any, settings: Settings) -> Outcome:
    # Called directly: through CVXPY it ignores Ctrl-C and discards a stalled run's point.
    import clarabel
    from scipy import sparse

    data, unpack = clarabel_form(program)
    dims = data["dims"]
    cones = [
        clarabel.ZeroConeT(dims.zero),
        clarabel.NonnegativeConeT(dims.nonneg),
        *map(clarabel.SecondOrderConeT, dims.soc),
        *map(clarabel.PSDTriangleConeT, dims.psd),
        *(clarabel.ExponentialConeT() for _ in range(dims.exp)),
        *map(clarabel.PowerConeT, dims.p3d),
        *(clarabel.GenPowerConeT(powers, 1) for powers in getattr(dims, "pnd", ())),
    ]
    options = clarabel.DefaultSettings()
    options.verbose = False
    options.tol_gap_abs = options.tol_gap_rel = options.tol_feas = settings.accuracy
    options.max_iter = settings.limit(200)
    options.time_limit = settings.seconds
    if len(data["c"]) <= _FEW_VARIABLES:
        options.direct_solve_method = "qdldl"
    if in_a_child_process():
        # It would wait for ever on the threads of the parent's pool.
        options.max_threads = 1
    if settings.cautious:
        options.max_step_fraction = 0.8
        options.min_switch_step_length = 1e-3
        options.static_regularization_constant = 1e-10
    no_quadratic = sparse.csc_array((len(data["c"]),) * 2)
    abandoned = threading.Event()

    def work() -> tuple[Any, float]:
        solver = clarabel.DefaultSolver(
            no_quadratic, data["c"], data["A"], data["b"], cones, options
        )
        solver.set_termination_callback(lambda _: abandoned.is_set())
        solution, info = solver.solve(), solver.get_info()
        return solution, max(info.res_primal, info.res_dual, info.gap_abs)

    pool = ThreadPoolExecutor(1, "capmodel-clarabel")
    try:
        future = pool.submit(work)
        while not wait([future], timeout=0.1).done:
            settings.pulse()
    finally:
        abandoned.set()
        pool.shutdown(wait=False)
    # A panic in Rust arrives as a BaseException.
    if (error := future.exception()) is not None:
        raise EngineError(f"Clarabel broke down ({error}); try another engine.") from error

    solution, residual = future.result()
    status = str(solution.status)
    if status.endswith("PrimalInfeasible"):
        return Outcome("infeasible", solution.iterations)
    x, z = np.array(solution.x), np.array(solution.z)
    if status.endswith("Infeasible") or not (np.isfinite(x).all() and np.isfinite(z).all()):
        return Outcome("failed", solution.iterations)
    unpack(x, z, solution.obj_val)
    return _ended(status == "Solved", solution.iterations, options.max_iter, residual)


def _scs(program: Any, settings: Settings) -> Outcome:
    options = {
        "eps_abs": settings.accuracy,
        "eps_rel": settings.accuracy,
        "max_iters": settings.limit(50_000),
        # To SCS, 0 means no limit.
        "time_limit_secs": max(settings.seconds, 1e-6) if math.isfinite(settings.seconds) else 0.0,
    }
    data, chain, inverse = program.get_problem_data("SCS")
    solution = chain.solve_via_data(program, data, solver_opts=options)
    status, iterations = solution["info"]["status_val"], solution["info"]["iter"]
    if status == _SCS_INTERRUPTED:
        raise KeyboardInterrupt
    if status not in (1, 2):
        return Outcome("failed", iterations)
    program.unpack_results(solution, chain, inverse)
    return _ended(status == 1, iterations, options["max_iters"])


def require_mosek() -> None:
    """Raise unless MOSEK is installed and licensed."""
    try:
        import mosek
    except ImportError:
        raise EngineError(
            "MOSEK is not installed; run pip install '.[mosek]' in capmodel's folder, "
            'or use the engine "clarabel".'
        ) from None
    try:
        # An empty task needs a licence as any other does, and takes no time to build.
        with mosek.Task() as task:
            task.optimize()
    except mosek.Error as error:
        raise _mosek_error(error) from error


def mosek_parameters(settings: Settings) -> dict[str, float | int]:
    """``settings`` in MOSEK's names."""
    return {
        "MSK_DPAR_INTPNT_CO_TOL_REL_GAP": settings.accuracy,
        "MSK_DPAR_INTPNT_CO_TOL_PFEAS": settings.accuracy,
        "MSK_DPAR_INTPNT_CO_TOL_DFEAS": settings.accuracy,
        "MSK_DPAR_INTPNT_CO_TOL_MU_RED": settings.accuracy,
        "MSK_IPAR_INTPNT_MAX_ITERATIONS": settings.limit(400),
        "MSK_DPAR_OPTIMIZER_MAX_TIME": settings.seconds
        if math.isfinite(settings.seconds)
        else -1.0,
    }


def _mosek(program: Any, settings: Settings) -> Outcome:
    import mosek

    parameters = mosek_parameters(settings)
    limit = parameters["MSK_IPAR_INTPNT_MAX_ITERATIONS"]
    try:
        program.solve(solver="MOSEK", mosek_params=parameters, accept_unknown=True)
    except mosek.Error as error:
        raise _mosek_error(error) from error
    iterations = program.solver_stats.num_iters or 0
    if program.status not in ("optimal", "optimal_inaccurate", "user_limit"):
        return Outcome("failed", iterations)
    return _ended(program.status == "optimal", iterations, limit)


def _mosek_error(error: Any) -> EngineError:
    code = int(error.errno)
    if code in _MOSEK_LICENCE_CODES:
        return EngineError(
            f"MOSEK has no valid licence (its error {code}); put the license file at "
            "~/mosek/mosek.lic or name it in MOSEKLM_LICENSE_FILE, or use the engine "
            '"clarabel".'
        )
    return EngineError(f"MOSEK failed with its error {code} ({error.msg}); try another engine.")

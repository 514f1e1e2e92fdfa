"""From ``engine=`` to the engines to run. benchmarks/thresholds.py measures the thresholds."""

from capmodel.base.errors import ModelError
from capmodel.base.validation import nearest
from capmodel.model.geometry.oracles import SecondOrderSet
from capmodel.model.geometry.singleton import Singleton
from capmodel.model.problem import Model
from capmodel.model.separable.cut import Cut
from capmodel.model.separable.shared import SharedRadius
from capmodel.programs.compiled import size

from .base import FIRST_ORDER_TOL, INTERIOR_POINT_TOL, BuiltInEngine, Engine, needs_conic
from .blahut_arimoto import BlahutArimoto
from .conic import Conic
from .first_order import FirstOrder
from .mirror_prox import MirrorProx
from .newton import Newton
from .newton_work import cold_rows, footprint, has_many_vertices, nanoseconds
from .smoothing import Smoothing
from .staged import Staged, allowance, iteration_nanoseconds

NAMED: dict[str, BuiltInEngine] = {
    engine.name: engine
    for engine in (
        *(Conic("clarabel"), Conic("scs"), Conic("mosek")),
        *(Newton(), FirstOrder(), MirrorProx(), BlahutArimoto(), Smoothing()),
    )
}
NAMES = ("auto", *NAMED)

# Up to this many cones, Clarabel takes little longer than CVXPY takes to start it.
_SMALL = 64
# The same where the choice is between it and first order, whose default gap is wider.
_SMALL_BESIDE_FIRST_ORDER = 2_500
# Up to this many, Clarabel is worth the wait where Newton's method falls short.
_MODERATE = 50_000
# Newton's method starts cold if it takes no longer than either of these.
_DIRECT_ITERATIONS, _DIRECT_NANOSECONDS = 24, 3e6
# Where it takes longer than this, the default gap is that of a first-order engine.
_PATIENCE_NANOSECONDS = 60e9
# After Newton's method has failed at a tight gap, first order is a last resort, not a long wait.
_LAST_RESORT = FirstOrder(max_iterations=2_000)


def named(engine: str | Engine) -> Engine | None:
    """What ``engine=`` stands for; None for "auto"."""
    if isinstance(engine, Engine):
        return engine
    if isinstance(engine, str) and engine in NAMES:
        return NAMED.get(engine)
    if isinstance(engine, type) and issubclass(engine, Engine):
        raise ModelError(f"engine is the class {engine.__name__}; call it, to make an engine.")
    raise ModelError(
        f"There is no engine {engine!r:.60}{nearest(str(engine), NAMES)}; "
        f"use one of {', '.join(NAMES)}, or an object such as engines.Newton()."
    )


def choose(
    engine: BuiltInEngine | None, model: Model, tol: float | None, unit: float, repeated: bool
) -> list[BuiltInEngine]:
    """The engines to run in turn, until one reaches a gap of ``tol`` times ``unit`` nats.

    ``repeated`` says that the problem is one of a series, in which CVXPY's start-up would add up.
    """
    if engine is None:
        return automatic(model, tol, unit, repeated)[0]
    engine.require(model)
    return [engine]


def automatic(
    model: Model, tol: float | None, unit: float, repeated: bool
) -> tuple[list[BuiltInEngine], str]:
    """The engines that "auto" runs, and why the first comes first."""
    geometry, clarabel = model.geometry, Conic("clarabel")
    if needs_conic(model):
        clarabel.require(model)
        what = "meet these constraints on the input" if model.inputs else "search this set"
        return [clarabel, Conic("scs", max_iterations=20_000)], f"only a conic solver can {what}"
    if not isinstance(geometry, SecondOrderSet):
        if size(model) <= _SMALL_BESIDE_FIRST_ORDER:
            return [clarabel, FirstOrder()], "it reaches a tight gap, and the program is small"
        slow = [clarabel] if size(model) <= _MODERATE and _takes(clarabel, model) else []
        return [FirstOrder(), *slow], "the set has a projection, and its program is large"
    if geometry.external and not geometry.external.movable:
        return [FirstOrder()], "it needs only products, so the rows stay on the cluster"

    return _with_newton(model, geometry.thinned, tol, unit, repeated)


def _with_newton(
    model: Model, geometry: SecondOrderSet, tol: float | None, unit: float, repeated: bool
) -> tuple[list[BuiltInEngine], str]:
    clarabel, newton = Conic("clarabel"), Newton()
    if has_many_vertices(geometry) and _takes(newton, model):
        return [newton, _LAST_RESORT], "it works on a few of the many channels at a time"

    known = isinstance(geometry, Singleton)
    if known and geometry.stored <= _SMALL and not geometry.external:
        return [newton, clarabel, _LAST_RESORT], "its few steps cost less than compiling a program"

    rows = cold_rows(model, geometry)
    work = nanoseconds(geometry, rows)
    at_ease = _takes(newton, model) and footprint(geometry, rows) <= allowance(geometry, False)
    # Counting cones takes a pass over the entries.
    counted = geometry.stored <= 10 * _MODERATE and (known or not geometry.external)
    cones = size(model) if counted else _MODERATE + 1
    conic = [clarabel] if cones <= _MODERATE and _takes(clarabel, model) else []
    if at_ease and cones <= _SMALL and not (repeated or known):
        return [*conic, newton, _LAST_RESORT], f"the program is small: {_SMALL} cones or fewer"
    quick = max(_DIRECT_ITERATIONS * iteration_nanoseconds(geometry), _DIRECT_NANOSECONDS)
    if at_ease and isinstance(geometry, Cut | SharedRadius):
        return [newton, *conic, _LAST_RESORT], "a first-order step on this set is a solve itself"
    # Where it would have to pick among the inputs, a few first-order steps pick better.
    if at_ease and work <= quick and rows == model.budgets.usable.sum():
        return [newton, *conic, _LAST_RESORT], "its few steps cost less than first-order ones would"
    if tol is None:
        tol = INTERIOR_POINT_TOL if at_ease and work < _PATIENCE_NANOSECONDS else FIRST_ORDER_TOL
    reason = "its cheap steps find the inputs in use, on which Newton's method can finish"
    return [Staged(tol * unit, tol), *([newton] if at_ease else []), *conic, _LAST_RESORT], reason


def _takes(engine: BuiltInEngine, model: Model) -> bool:
    try:
        engine.require(model)
    except ModelError:
        return False
    return True

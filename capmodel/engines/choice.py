"""From ``engine=`` to the engines to run. The thresholds are measured in docs/performance.md."""

import contextlib
import difflib

from ..errors import ModelError
from ..problem import Model
from ..programs.compiled import size
from ..sets.geometry import Smooth
from .base import FIRST_ORDER_TOL, Engine
from .conic import Conic
from .mirror_prox import MirrorProx
from .newton import Newton, system_order

_NAMED: dict[str, Engine] = {
    engine.name: engine
    for engine in (Conic("clarabel"), Conic("scs"), Conic("mosek"), Newton(), MirrorProx())
}
NAMES = ("auto", *_NAMED)

# Up to this many cones, Clarabel takes little longer than CVXPY takes to start it.
_SMALL = 64
# Up to this many, Clarabel is worth the wait where Newton's method falls short.
_MODERATE = 50_000
# From this order of Newton's system, mirror-prox reaches a first-order tolerance sooner.
_LARGE_ORDER = 1_000
# From this order, Newton's method takes minutes, and runs only if a tight gap is asked for.
_HUGE_ORDER = 10_000
# A method that closes the gap as 1/T is a last resort, not a long wait, at a tight tolerance.
_LAST_RESORT = MirrorProx(max_iterations=2_000)


def choose(engine: str | Engine, model: Model, tol: float | None) -> list[Engine]:
    """The engines to run in turn, until one reaches ``tol`` nats."""
    if isinstance(engine, str) and engine == "auto":
        return _automatic(model, tol)
    if isinstance(engine, str) and engine in _NAMED:
        engine = _NAMED[engine]
    if not isinstance(engine, Engine):
        near = difflib.get_close_matches(str(engine).lower(), NAMES, 1)
        raise ModelError(
            f"There is no engine {engine!r:.60}{f' (did you mean {near[0]!r}?)' if near else ''}; "
            f"use one of {', '.join(NAMES)}, or an object such as engines.Newton()."
        )
    engine.check(model)
    return [engine]


def _automatic(model: Model, tol: float | None) -> list[Engine]:
    clarabel, newton = Conic("clarabel"), Newton()
    if not isinstance(model.geometry, Smooth):
        clarabel.check(model)
        return [clarabel, Conic("scs", max_iterations=20_000)]

    cones = size(model)
    plan: list[Engine]
    if cones <= _SMALL:
        plan = [clarabel, newton]
    else:
        plan = [newton, clarabel] if cones <= _MODERATE else [newton]
    able = []
    for engine in plan:
        with contextlib.suppress(ModelError):
            engine.check(model)
            able.append(engine)
    loose = tol is None or tol >= FIRST_ORDER_TOL / 2
    limit = _HUGE_ORDER if tol is None else _LARGE_ORDER
    if not able or (loose and system_order(model.geometry) >= limit):
        return [MirrorProx(), *able]
    return [*able, _LAST_RESORT]

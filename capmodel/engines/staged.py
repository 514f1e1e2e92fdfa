"""``auto`` on a large model: first order until few inputs are left, then Newton's method on those.

The switch comes when the work done equals a share of what Newton's method would take, so that
neither can waste more than a multiple of the other's time.
"""

import contextlib
from dataclasses import dataclass, replace

import numpy as np

from capmodel.base.information import Array
from capmodel.base.machine import memory
from capmodel.base.threads import one_blas_thread
from capmodel.model.geometry.oracles import SecondOrderSet
from capmodel.model.problem import Model

from .base import (
    FIRST_ORDER_TOL,
    INTERIOR_POINT_TOL,
    BuiltInEngine,
    RunContext,
    Step,
    Steps,
    second_order_set,
)
from .first_order import FirstOrder, safeguarded
from .newton import Newton
from .newton_work import cold_rows, footprint, in_use, nanoseconds, working_rows

_NANOSECONDS_PER_ITERATION = 5e4
_FIRST_LOOK, _ITERATIONS_BETWEEN_LOOKS = 16, 2
# The share of Newton's work to spend first: for a tight gap, for a loose one, and where Newton's
# method needs more memory than is in keeping with the model.
_TIGHT_SHARE, _LOOSE_SHARE, _BULKY_SHARE = 0.5, 1.0, 3.0
# Below this, BLAS threads gain less on the products than their waiting takes from Newton's steps.
_THREADED_ENTRIES = 2**21
_MEMORY_NOBODY_MINDS = 2**27


@dataclass(frozen=True)
class Staged(BuiltInEngine):
    """It stops at a gap of ``tol``, or ``enough`` in nats, if Newton's method is out of reach."""

    enough: float
    tol: float

    name = "first-order"

    @property
    def default_tol(self) -> float:  # type: ignore[override]
        return self.tol

    @property
    def default_aim(self) -> float:
        return INTERIOR_POINT_TOL

    def require(self, model: Model) -> None:
        second_order_set(model, self.name)

    def steps(self, model: Model, context: RunContext) -> Steps:
        geometry = second_order_set(model, self.name)
        small = geometry.stored < _THREADED_ENTRIES and not geometry.external
        with one_blas_thread if small else contextlib.nullcontext():
            return (yield from self._steps(model, geometry, context))

    def _steps(self, model: Model, geometry: SecondOrderSet, context: RunContext) -> Steps:
        each = iteration_nanoseconds(geometry)
        loose = self.enough >= FIRST_ORDER_TOL / 2
        # The first steps tell only which inputs are the more promising.
        first_look = 1 if cold_rows(model, geometry) < model.budgets.usable.sum() else _FIRST_LOOK

        def due(p: Array, count: int, content: bool) -> bool:
            rows = working_rows(model, geometry, int(np.count_nonzero(in_use(p))))
            share = _share(geometry, rows, loose, content)
            return count * each >= share * nanoseconds(geometry, rows)

        for count, (step, p) in enumerate(safeguarded(model, context, self.enough), 1):
            yield step
            content = context.gap <= self.enough
            look = content or (count >= first_look and count % _ITERATIONS_BETWEEN_LOOKS == 0)
            if p is not None and look and due(p, count, content):
                yield Step(step.proposals, True, 0)
                # A step that overshoots uses few inputs too, but is not the best point.
                if (guess := context.guess) is not None and due(guess.p, 3 * count, content):
                    break
            if content:
                # Short of its aim, but the driver finds the gap within tol.
                return "stalled"
            if count == FirstOrder.max_iterations:
                return "iteration_limit"
        else:
            return "stalled"
        guess = replace(guess, warm=next(iter(step.proposals())).warm)
        # Frees the last iterate's arrays.
        del step
        return (yield from Newton().steps_from([guess], model, context))


def _share(geometry: SecondOrderSet, rows: int, loose: bool, content: bool) -> float:
    if footprint(geometry, rows) > allowance(geometry, loose):
        fits = footprint(geometry, rows) < memory() / 2 and not (loose and geometry.external)
        return _BULKY_SHARE * (1 + 2 * loose) if fits else np.inf
    # The digits beyond what is enough are worth as much as a tight gap.
    return _LOOSE_SHARE if loose and not content else _TIGHT_SHARE


def iteration_nanoseconds(geometry: SecondOrderSet) -> float:
    # Each step solves a few Newton systems in the parameters.
    parameters = geometry.first_order.domain.size
    small = 15 * geometry.shape[0] + parameters**2 * (parameters + geometry.shape[0])
    return geometry.effort * geometry.stored + small + _NANOSECONDS_PER_ITERATION


def allowance(geometry: SecondOrderSet, loose: bool) -> float:
    """The bytes that Newton's method may take, in keeping with how the model is held."""
    if geometry.external:
        copies = 0.25
    elif geometry.stored < geometry.shape[0] * geometry.shape[1]:
        # A first-order step under a set holds several copies too.
        copies = 20.0 if geometry.rank or geometry.domain.size else 1.0
    else:
        copies = 5.0 if loose else 25.0
    return max(
        8 * copies * (geometry.stored + geometry.domain.size**2),
        min(_MEMORY_NOBODY_MINDS, memory() / 8),
    )

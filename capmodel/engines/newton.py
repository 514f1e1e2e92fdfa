"""Newton's method on (D), with the channel eliminated: a system of order min(N, M) a step."""

import contextlib
import functools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..certificate import Proposal
from ..information import Array, Indices
from ..machine import one_blas_thread, require_memory
from ..problem import Model
from ..sets.geometry import Smooth
from ..validation import whole_number
from .base import INTERIOR_POINT_TOL, Control, Engine, Step, Steps, smooth_geometry
from .newton_step import Iterate, advance, start
from .newton_system import on_input_side

# Below this order, NumPy's and SciPy's thread pools cost more than they gain.
_THREADED_ORDER = 2000
# Arrays of the channel's size that a step holds at once.
_WORKING_ARRAYS = 16
# Iterations without a fall in the error after which the method has stalled.
_PATIENCE = 25


@dataclass(frozen=True, kw_only=True)
class Newton(Engine):
    """The structure-exploiting interior-point method, for one channel or one built-in set."""

    max_iterations: int = 500

    def __post_init__(self) -> None:
        whole_number(self.max_iterations, "max_iterations", 1)

    @property
    def name(self) -> str:
        return "newton"

    @property
    def default_tol(self) -> float:
        return INTERIOR_POINT_TOL

    def check(self, model: Model) -> None:
        geometry = smooth_geometry(model, self.name)
        (inputs, outputs), parameters = geometry.shape, geometry.domain.size
        entries = _WORKING_ARRAYS * inputs * outputs + 4 * parameters * (outputs + 2 * parameters)
        require_memory(
            8.0 * (entries + 3 * system_order(geometry) ** 2),
            "Newton's method on this problem",
            'use the engine "mirror-prox"',
        )

    def steps(self, model: Model, control: Control) -> Steps:
        geometry = smooth_geometry(model, self.name)
        small = system_order(geometry) < _THREADED_ORDER
        with one_blas_thread if small else contextlib.nullcontext():
            checked = np.inf
            for count, (x, inputs, error) in enumerate(_iterates(model, geometry, control)):
                if count > self.max_iterations:
                    return "iteration_limit"
                # A few checks on the way give the history its shape.
                promising = error <= control.tol or error <= 1e-4 * checked < np.inf
                checked = error if promising or not count else checked
                yield Step(
                    functools.partial(_proposals, geometry, x, inputs), promising, min(count, 1)
                )
        return "stalled"


def system_order(geometry: Smooth) -> int:
    """The order of the matrix that a step factors."""
    inputs, outputs = geometry.shape
    tall = inputs * (1 + geometry.rank)
    return (tall if on_input_side(tall, outputs) else outputs) + geometry.domain.size


def _proposals(geometry: Smooth, x: Iterate, inputs: Indices) -> list[Proposal]:
    p = np.zeros(geometry.shape[0])
    p[inputs] = x.p
    rows = x.local.rows if len(inputs) == len(p) else None
    return [Proposal(p, x.q, x.prices, x.parameters if geometry.domain.size else rows)]


def _iterates(
    model: Model, geometry: Smooth, control: Control
) -> Iterator[tuple[Iterate, Indices, float]]:
    """Each iterate, the inputs that it covers, and its error over all inputs.

    An optimum needs about as many inputs as there are outputs. Where there are far more, the
    method works on those with the largest divergence, and starts again when others overtake them.
    """
    budgets = model.budgets
    usable, excess = np.flatnonzero(budgets.usable), budgets.excess[:, budgets.binding]
    outputs, parameters = geometry.shape[1], geometry.domain.center
    mean = geometry.matrix(geometry.center)[budgets.usable].mean(axis=0)
    q = 0.99 * mean + 0.01 / outputs
    batch = 2 * (outputs + geometry.domain.size + excess.shape[1]) + 50

    def net(q: Array, parameters: Array, prices: Array) -> Array:
        return (geometry.local(q, parameters).divergences - excess @ prices)[usable]

    inputs = usable
    if len(usable) > 4 * batch:
        affordable = np.argsort(-budgets.anchor)[: excess.shape[1] + 1]
        likely = usable[np.argsort(-net(q, parameters, np.zeros(excess.shape[1])))[:batch]]
        inputs = np.intersect1d(np.append(likely, affordable), usable)

    while True:
        part = geometry if len(inputs) == geometry.shape[0] else geometry.take(inputs)
        check_at, overtaken = np.inf, 0.0
        for x in _path(start(part, excess[inputs], q, parameters), control):
            if len(inputs) < len(usable) and (x.error <= max(check_at, control.tol)):
                values = net(x.q, x.parameters, x.prices)
                overtaken = float(values.max() - x.net.max())
                check_at = x.error / 10
            yield x, inputs, x.error + overtaken
            if overtaken > max(10 * x.error, control.tol / 10):
                break
        else:
            return
        values[np.searchsorted(usable, inputs)] = -np.inf
        inputs = np.union1d(inputs, usable[np.argsort(-values)[: max(batch, len(inputs) // 2)]])
        q = 0.99 * x.q + 0.01 * q


def _path(x: Iterate | None, control: Control) -> Iterator[Iterate]:
    """Iterates from ``x``, for as long as they improve."""
    least_gap, best, waited = max(control.tol / 30, 1e-14), np.inf, 0
    while x is not None and waited < _PATIENCE:
        yield x
        if x.complementarity < 2 * least_gap:
            # The certificate is not content yet, or the driver would have stopped.
            least_gap = max(least_gap / 3, 1e-14)
        best, waited = (x.error, 0) if x.error < 0.7 * best else (best, waited + 1)
        x = advance(x, least_gap)

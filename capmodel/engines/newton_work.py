"""How much time and memory Newton's method takes on some of a model's inputs."""

from typing import TypeGuard

import numpy as np

from capmodel.base.information import Array, Mask
from capmodel.model.geometry.oracles import SecondOrderSet, Vertices
from capmodel.model.geometry.parametric import Parametric
from capmodel.model.problem import Model

from .newton_system import on_input_side

# These are measured in docs/performance.md.
_STEPS = 10
WORKING_VERTICES = 24
_FLOPS_PER_NANOSECOND = 50.0
_NANOSECONDS_PER_STEP = 2e5


def has_many_vertices(geometry: SecondOrderSet) -> TypeGuard[Vertices]:
    """Whether the method should work on a few of them at a time."""
    return isinstance(geometry, Vertices) and geometry.domain.size > WORKING_VERTICES


def worked_on(geometry: SecondOrderSet) -> SecondOrderSet:
    """A set of the size that a step deals with."""
    return geometry.among(np.arange(WORKING_VERTICES)) if has_many_vertices(geometry) else geometry


def batch(model: Model, geometry: SecondOrderSet) -> int:
    """Twice the inputs that an optimum needs, and a few."""
    return 2 * (geometry.shape[1] + geometry.domain.size + len(model.budgets.nonredundant)) + 50


def working_rows(model: Model, geometry: SecondOrderSet, candidates: int) -> int:
    """How many of the ``candidates`` it starts with: all, or one batch of far too many."""
    most = batch(model, geometry)
    return most if candidates > 4 * most else candidates


def cold_rows(model: Model, geometry: SecondOrderSet) -> int:
    """The same, if it has no warm start."""
    return working_rows(model, geometry, int(model.budgets.usable.sum()))


def in_use(p: Array) -> Mask:
    """The inputs whose probability is not small beside a typical one."""
    return p >= 0.02 * (p @ p)


def system_order(geometry: SecondOrderSet, rows: int) -> int:
    """The order of the matrix that a step factors."""
    tall, outputs = rows * (1 + geometry.rank), geometry.shape[1]
    return (tall if on_input_side(tall, outputs) else outputs) + geometry.domain.size


def footprint(geometry: SecondOrderSet, rows: int) -> float:
    """The bytes that it holds at once."""
    (inputs, outputs), parameters = geometry.shape, geometry.domain.size
    stored = inputs * outputs if geometry.external else geometry.stored
    copies = 16 if geometry.rank or parameters else 3
    entries = copies * stored * rows / inputs + 4 * parameters * (outputs + 2 * parameters)
    return 8.0 * (entries + 3 * system_order(geometry, rows) ** 2)


def nanoseconds(geometry: SecondOrderSet, rows: int) -> float:
    """Roughly how long a solve takes, in the units of ``FirstOrderSet.effort``."""
    (inputs, outputs), order = geometry.shape, system_order(geometry, rows)
    flops = order**2 * (max(rows * (1 + geometry.rank), outputs) + order / 3)
    # The parameters have a Gram matrix over the entries, and a change of basis.
    parameters = geometry.domain.size
    flops += parameters**2 * 8 * (parameters + outputs)
    flops += parameters**2 * geometry.stored * isinstance(geometry, Parametric)
    passes = (geometry.effort + 4) * geometry.stored * rows / inputs
    return _STEPS * (flops / _FLOPS_PER_NANOSECOND + passes + _NANOSECONDS_PER_STEP)

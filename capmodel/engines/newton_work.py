"""How much time and memory Newton's method takes on some of a model's inputs."""

import math
from typing import TypeGuard

import numpy as np

from capmodel.base.information import Array, Mask
from capmodel.base.machine import memory
from capmodel.model.geometry.oracles import SecondOrderSet, Vertices
from capmodel.model.geometry.parametric import Parametric
from capmodel.model.problem import Model
from capmodel.numerics.structure import USUAL_ITERATIONS, Structure

from .newton_system import on_input_side

# benchmarks/thresholds.py measures these.
_STEPS = 10
WORKING_VERTICES = 24
_FLOPS_PER_NANOSECOND = 50.0
_NANOSECONDS_PER_STEP = 2e5
_NANOSECONDS_TO_FILL = 10.0  # an entry of the dense matrix, from a sparse product
_VECTORS = 32
# No factorisation that takes longer than this stands in for conjugate gradients.
_LONGEST_STEP = 20e9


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


def structure_for(geometry: SecondOrderSet, rows: int, iterating: bool = True) -> Structure | None:
    """The set's, if a step on so many of its rows is quicker by that than by a dense matrix."""
    if (structure := geometry.structure) is None:
        return None
    own = _sparse_step(geometry, structure, rows, iterating)
    return None if _affordable_dense_step(geometry, rows) < own else structure


def patience(geometry: SecondOrderSet, rows: int, iterating: bool) -> float:
    """After how many iterations of conjugate gradients a step would rather factor."""
    if (structure := structure_for(geometry, rows, iterating)) is None:
        return 0.0
    if structure.method(1 + geometry.rank, iterating).name != "iterative":
        return 0.0
    factoring = _sparse_step(geometry, structure, rows, iterating=False)
    factoring = min(factoring, _affordable_dense_step(geometry, rows))
    if factoring > _LONGEST_STEP:
        return math.inf
    return 2 * USUAL_ITERATIONS * factoring / _sparse_step(geometry, structure, rows)


def _affordable_dense_step(geometry: SecondOrderSet, rows: int) -> float:
    roomy = 24.0 * system_order(geometry, rows) ** 2 < memory() / 2
    return _dense_step(geometry, rows) if roomy else math.inf


def _dense_step(geometry: SecondOrderSet, rows: int) -> float:
    order = system_order(geometry, rows)
    longer = max(rows * (1 + geometry.rank), geometry.shape[1])
    # SciPy's product takes 200 times as long as BLAS for each term, but has only those it needs.
    share = min(200 * (geometry.stored / math.prod(geometry.shape)) ** 2, 1.0)
    filling = _NANOSECONDS_TO_FILL * (share < 1)
    return order**2 * ((share * longer + order / 3) / _FLOPS_PER_NANOSECOND + filling)


def _sparse_step(
    geometry: SecondOrderSet, structure: Structure, rows: int, iterating: bool = True
) -> float:
    method = structure.method(1 + geometry.rank, iterating)
    if method.name == "iterative" and not iterating:
        return math.inf
    return method.nanoseconds * (1 + rows / geometry.shape[0]) / 2


def footprint(geometry: SecondOrderSet, rows: int) -> float:
    """The bytes that it holds at once."""
    (inputs, outputs), parameters = geometry.shape, geometry.domain.size
    stored = inputs * outputs if geometry.external else geometry.stored
    if structure := structure_for(geometry, rows):
        copies = 8 if geometry.rank or parameters else rows < inputs
        matrix = structure.method(1 + geometry.rank).entries + _VECTORS * (rows + outputs)
    else:
        copies = 16 if geometry.rank or parameters else 3
        matrix = 3 * system_order(geometry, rows) ** 2
    entries = copies * stored * rows / inputs + 4 * parameters * (outputs + 2 * parameters)
    return 8.0 * (entries + matrix)


def nanoseconds(geometry: SecondOrderSet, rows: int) -> float:
    """Roughly how long a solve takes, in the units of ``FirstOrderSet.effort``."""
    (inputs, outputs), parameters = geometry.shape, geometry.domain.size
    structure = structure_for(geometry, rows)
    step = _sparse_step(geometry, structure, rows) if structure else _dense_step(geometry, rows)
    # The parameters have a Gram matrix over the entries, and a change of basis.
    flops = parameters**2 * 8 * (parameters + outputs)
    flops += parameters**2 * geometry.stored * isinstance(geometry, Parametric)
    passes = (geometry.effort + 4) * geometry.stored * rows / inputs
    return _STEPS * (step + flops / _FLOPS_PER_NANOSECOND + passes + _NANOSECONDS_PER_STEP)

"""A CVXPY program beside the way back from its solution, and the size of one."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from capmodel.base.information import Array
from capmodel.model.geometry.conic import ConicForm, ConicSet, FiniteFamily, require_conic_memory
from capmodel.model.geometry.oracles import FirstOrderSet, is_row_wise
from capmodel.model.geometry.pattern import Pattern, common
from capmodel.model.problem import Model, require_rows
from capmodel.model.proposal import Proposal
from capmodel.numerics.matrices.entries import values, values_like

# A solver's zeros are noise of about this size, and q must not be smaller than the noise in Q.
_NOISE = 1e-14
# A compact program has a matrix coefficient where the others have a cone, at this share of the
# memory.
_COEFFICIENTS_PER_CONE = 20


@dataclass(frozen=True, eq=False)
class Compiled:
    program: Any
    proposals: Callable[[], list[Proposal]]  # after a solve


def size(model: Model) -> int:
    """The program's exponential cones, with its dense coefficients counted in."""
    geometry = model.geometry
    if isinstance(geometry, FiniteFamily):
        return int(sum(geometry.shape) + geometry.nonzeros // _COEFFICIENTS_PER_CONE)
    assert isinstance(geometry, ConicSet)
    parameters = geometry.domain.size if isinstance(geometry, FirstOrderSet) else 0
    return int(np.count_nonzero(values(geometry.mask)) * (1 + parameters / _COEFFICIENTS_PER_CONE))


def require_room(model: Model) -> None:
    require_rows(model)
    require_conic_memory(size(model), "This problem")


def cone_pattern(model: Model) -> tuple[ConicSet, Pattern]:
    """The set, and the entries that get a cone: those that can be nonzero, of usable inputs."""
    assert isinstance(model.geometry, ConicSet)
    return model.geometry, Pattern(common(model.geometry.mask, model.budgets.usable[:, None]))


def vector(value: Any) -> Array:
    return np.atleast_1d(np.asarray(value, dtype=float))


def reached_outputs(model: Model) -> tuple[Pattern, Any, Array]:
    """The pairs (s, m) that a usable input can reach, those columns of [Q¹, …, Qˢ], and H(Qˢₙ)."""
    assert isinstance(model.geometry, FiniteFamily)
    wide, entropies = model.geometry.side_by_side()
    reached = model.budgets.usable.astype(float) @ wide > 0
    return Pattern(reached.reshape(len(entropies), -1)), wide[:, np.flatnonzero(reached)], entropies


def output(given: Any) -> Array:
    return np.maximum(vector(given), _NOISE)


def entrywise_proposals(
    model: Model, form: ConicForm, p: Array, q: Array, prices: Array, entries: Array, scores: Array
) -> list[Proposal]:
    """The solver's own scores, which keep the most digits, and then those of its channel.

    ``entries`` are on the set's pattern, and ``scores`` on that of the cones.
    """
    geometry, cones = cone_pattern(model)
    pattern = geometry.pattern
    has_cone = cones.to(pattern, np.ones(cones.size)) > 0
    scores = values(pattern.matrix(np.where(has_cone, cones.to(pattern, scores), -np.inf), -np.inf))
    point: Array | None
    if form.parameters is not None:
        point = form.parameters()
    elif is_row_wise(geometry):
        point = None
    else:
        point = values_like(geometry.mask, pattern.matrix(entries))
    return [Proposal(p, q, prices, point, scores), Proposal(p, q, prices, point)]

"""A CVXPY program beside the way back from its solution, and the size of one."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..certificate import Proposal
from ..information import Array
from ..problem import Model
from ..sets.geometry import Conic, Piece, Smooth
from ..sets.intersection import require_conic_memory
from ..sets.pattern import Pattern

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
    if geometry.stack is not None:
        entries = np.count_nonzero(geometry.stack)
        return int(sum(geometry.shape) + entries // _COEFFICIENTS_PER_CONE)
    assert isinstance(geometry, Conic)
    parameters = geometry.domain.size if isinstance(geometry, Smooth) else 0
    return int(np.count_nonzero(geometry.mask) * (1 + parameters / _COEFFICIENTS_PER_CONE))


def require_room(model: Model) -> None:
    require_conic_memory(size(model), "This problem")


def cone_pattern(model: Model) -> tuple[Conic, Pattern]:
    """The set, and the entries that get a cone: those that can be nonzero, of usable inputs."""
    assert isinstance(model.geometry, Conic)
    return model.geometry, Pattern(model.geometry.mask & model.budgets.usable[:, None])


def vector(value: Any) -> Array:
    return np.atleast_1d(np.asarray(value, dtype=float))


def spread(model: Model, values: Any) -> Array:
    """One value per usable input, with zeros for the others."""
    full = np.zeros(len(model.budgets.usable))
    full[model.budgets.usable] = values
    return full


def output(values: Any) -> Array:
    return np.maximum(vector(values), _NOISE)


def entrywise_proposals(
    model: Model, piece: Piece, p: Array, q: Array, prices: Array, matrix: Array, scores: Array
) -> list[Proposal]:
    """The solver's own scores, which keep the most digits, and then those of its channel."""
    point: Array | None
    if piece.parameters is not None:
        point = piece.parameters()
    else:
        # A row-wise set finds the best member for q exactly.
        point = None if isinstance(model.geometry, Smooth) else matrix
    return [Proposal(p, q, prices, point, scores), Proposal(p, q, prices, point)]

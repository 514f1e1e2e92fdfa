"""Check a user's state vectors and density matrices."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from capmodel.base.errors import ModelError
from capmodel.base.information import Array, entropies
from capmodel.base.labels import Labels, axes_of, labels_along
from capmodel.base.machine import require_memory
from capmodel.base.validation import ROW_SUM_TOLERANCE, freeze, times

# Real where all the states are, which is four times as fast.
Operators: TypeAlias = NDArray[Any]


@dataclass(frozen=True, eq=False)
class States:
    matrices: Operators  # [input, row, column]
    entropies: Array
    basis: Operators | None  # of the smaller space in which the matrices are written
    inputs: Labels
    outputs: Labels = None
    given: tuple[Operators, ...] = ()


def read_states(given: Any) -> States:
    """Errors of the size of float32 rounding are repaired; anything larger is refused."""
    labels = tuple(given) if isinstance(given, Mapping) else labels_along(given)
    given = given.to_numpy() if axes_of(given) else given
    if isinstance(given, str) or not np.iterable(given):
        raise ModelError("states is no list; give a density matrix or a vector for each input.")
    own = given.values() if isinstance(given, Mapping) else given
    states = [_numbers(state, n) for n, state in enumerate(own)]
    if not states:
        raise ModelError("states is empty; give at least one state.")
    for n, state in enumerate(states):
        if len(state) != len(states[0]):
            raise ModelError(
                f"State {n} has the dimension {len(state)} and state 0 has {len(states[0])}; give "
                "them all the same."
            )
    basis, kept = None, tuple(x if x.imag.any() else x.real.copy() for x in states)
    for state in kept:
        freeze(state)
    if all(state.ndim == 1 for state in states) and len(states) < len(states[0]):
        basis, coordinates = np.linalg.qr(np.transpose(states))
        states = list(coordinates.T)
    count, size = len(states), len(states[0])
    require_memory(
        16.0 * (6 * count * size**2 + 3 * min(count, size**2) ** 2),
        f"Solving with {count:,} states of dimension {size:,}",
        "use fewer states, or smaller ones",
    )
    matrices, values = zip(*map(_density, states, range(count)), strict=True)
    stacked = np.array(matrices)
    return States(
        stacked if stacked.imag.any() else stacked.real.copy(),
        np.array(values),
        basis,
        labels,
        given=kept,
    )


def _numbers(given: Any, n: int) -> Operators:
    try:
        state = np.asarray(given.toarray() if hasattr(given, "toarray") else given)
        if state.dtype.kind not in "biufcO" or any(
            isinstance(x, str) for x in state.flat if state.dtype == object
        ):
            raise TypeError
        state = state.astype(complex)
    except (TypeError, ValueError, OverflowError):
        raise ModelError(f"State {n} is no array of numbers; give a vector or a matrix.") from None
    if state.ndim == 2 and 1 in state.shape:
        state = state.ravel()
    if state.ndim not in (1, 2) or state.size == 0 or state.shape[0] != state.shape[-1]:
        what = f"has the shape {times(state.shape)}" if state.ndim else "is one number"
        raise ModelError(f"State {n} {what}; give a list of vectors or of square matrices.")
    if not np.isfinite(state).all():
        raise ModelError(f"State {n} holds NaN or an infinity; use finite numbers.")
    if state.ndim == 1 and not abs((norm := np.linalg.norm(state)) - 1) <= ROW_SUM_TOLERANCE:
        raise ModelError(
            f"State {n} is a vector of norm {norm:.9g}, not 1; divide it by its norm. For a "
            "distribution give its np.diag, and put a lone density matrix in a list."
        )
    return state


def _density(state: Operators, n: int) -> tuple[Operators, float]:
    """The matrix and its entropy."""
    if state.ndim == 1:
        return np.outer(state, state.conj()) / np.vdot(state, state).real, 0.0
    if not (skew := np.abs(state - state.conj().T).max()) <= ROW_SUM_TOLERANCE:
        raise ModelError(
            f"State {n} is not Hermitian: it differs from its conjugate transpose by {skew:.3g}; "
            "give a density matrix, such as np.outer(v, v.conj())."
        )
    if not abs((trace := np.trace(state).real) - 1) <= ROW_SUM_TOLERANCE:
        raise ModelError(f"State {n} has the trace {trace:.9g}, not 1; divide it by its trace.")
    state = state / (2 * trace) + state.conj().T / (2 * trace)
    values = np.linalg.eigvalsh(state)
    if not values[0] >= -ROW_SUM_TOLERANCE:
        raise ModelError(
            f"State {n} has the negative eigenvalue {values[0]:.3g}; give a positive semidefinite "
            "matrix."
        )
    if values[0] < -1e-15:
        values, vectors = np.linalg.eigh(state)
        values = np.maximum(values, 0.0) / np.maximum(values, 0.0).sum()
        state = (vectors * values) @ vectors.conj().T
    return state, float(entropies(np.maximum(values, 0.0)))

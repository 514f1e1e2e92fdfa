"""A channel given by its products with vectors, and the entropies of its rows."""

from typing import Any

import numpy as np

from capmodel.base.errors import ModelError
from capmodel.base.information import EPS, Array, Indices, entropies, nats_per
from capmodel.base.validation import first, nonnegative_array

from .external import External
from .reading import require_matrix

_NAME = "the operator"
_ROWS_CHECKED = 8


class Operator(External):
    kind = "a LinearOperator"
    caveat = (
        "Both bounds take on trust that the operator is nonnegative and exact to rounding, and "
        "that the row entropies given are right."
    )

    def __init__(self, given: Any, row_entropies: Any, units: str) -> None:
        if not all(hasattr(given, needed) for needed in ("shape", "dtype", "matvec", "rmatvec")):
            raise ModelError(
                f"operator is a {type(given).__name__}; give a scipy.sparse.linalg.LinearOperator, "
                "or pass a matrix to Channel itself."
            )
        require_matrix(given, _NAME)
        self.given, self.shape = given, (int(given.shape[0]), int(given.shape[1]))
        inputs, outputs = self.shape
        self.nonzeros = inputs * outputs
        unit = nats_per(units)
        self.entropies = nonnegative_array(row_entropies, "row_entropies", 1) * unit
        if len(self.entropies) != inputs:
            raise ModelError(
                f"There are {len(self.entropies)} row entropies for {inputs} inputs; give one each."
            )
        self._require_adjoint()
        self._accept(self._right(np.ones(outputs)), _NAME)
        self._check_some_rows(unit, units)

    # The copies keep a user's function from changing our vectors, or our changing its buffers.
    def _right(self, vector: Array) -> Array:
        return np.array(self.given.matvec(vector.copy()), np.float64).ravel()

    def _left(self, vector: Array) -> Array:
        return np.array(self.given.rmatvec(vector.copy()), np.float64).ravel()

    def _rows(self, inputs: Indices) -> Array:
        return np.array([self._left(np.eye(1, self.shape[0], n)[0]) for n in inputs])

    def _require_adjoint(self) -> None:
        rng = np.random.default_rng(0)
        p, vector = rng.normal(size=self.shape[0]), rng.normal(size=self.shape[1])
        try:
            right, left = self._right(vector), self._left(p)
            difference = abs(p @ right - left @ vector)
        except (NotImplementedError, TypeError, ValueError) as error:
            raise ModelError(
                f"The operator's products failed ({type(error).__name__}: {error}); give it a "
                "matvec for Q·v and an rmatvec for pᵀQ."
            ) from error
        if not difference <= 1e-11 * (np.abs(p) @ np.abs(right) + np.abs(left) @ np.abs(vector)):
            raise ModelError(
                "The operator's rmatvec is not the transpose of its matvec to double precision, "
                "or is not finite; make matvec give Q·v and rmatvec give pᵀQ, in float64."
            )

    def _check_some_rows(self, unit: float, units: str) -> None:
        for n in np.unique(np.linspace(0, self.shape[0] - 1, _ROWS_CHECKED).astype(np.intp)):
            row = self._rows(np.array([n]))[0]
            if row.min() < -1e-13:
                (column,) = first(row < -1e-13)
                raise ModelError(
                    f"The operator holds the negative value {row[column]:g} at row {n}, column "
                    f"{column}; a probability is zero or more."
                )
            found = float(entropies(np.maximum(row, 0.0) / self._sums[n]))
            if abs(found - self.entropies[n]) > 64 * EPS * (len(row) + 64):
                raise ModelError(
                    f"Row {n} of the operator has an entropy of {found / unit:.15g} {units}, and "
                    f"row_entropies gives {self.entropies[n] / unit:.15g}; give them to double "
                    "precision, and check the units."
                )

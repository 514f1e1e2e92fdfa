"""CVXPY constraints as data: b − A·x lies in a product of cones. Its dual is then at hand."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from capmodel.base.information import Array
from capmodel.base.quiet import quietly

from .cones import Cone, cones_of
from .conic_solvers import clarabel_form
from .matrices.entries import Matrix, csr


@dataclass(frozen=True, eq=False)
class ConicSystem:
    """x is the caller's ``size`` variables, and then those that the constraints brought.

    The rows are the equalities, the inequalities, and those of each of ``cones``.
    """

    matrix: Matrix
    b: Array
    size: int
    equalities: int
    linear: int  # the equalities and the inequalities together
    cones: tuple[Cone, ...]

    @property
    def auxiliaries(self) -> int:
        return int(self.matrix.shape[1]) - self.size

    def blocks(self) -> Iterator[tuple[Cone, slice]]:
        start = self.linear
        for cone in self.cones:
            yield cone, slice(start, start := start + cone.count * cone.size)

    def within(self, s: Any, dual: bool = False) -> list[Any]:
        """CVXPY's constraints that the vector ``s`` lies in the cones, or in their duals."""
        import cvxpy as cp

        constraints = [s[: self.equalities] == 0] if self.equalities and not dual else []
        if self.linear > self.equalities:
            constraints.append(s[self.equalities : self.linear] >= 0)
        for cone, rows in self.blocks():
            constraints += cone.constrain(cp.reshape(s[rows], (cone.count, cone.size), "C"), dual)
        return constraints

    def constrain(self, own: Any) -> tuple[list[Any], Any]:
        """The constraints on the CVXPY vector ``own``, and the vector of all their variables."""
        import cvxpy as cp

        count = self.auxiliaries
        x = cp.hstack([own, cp.Variable(count, name="auxiliaries")]) if count else own
        return self.within(self.b - self.matrix @ x), x

    def support(self, slopes: Any) -> tuple[list[Any], Any, Any]:
        """max ⟨slopes, x⟩ is the least bᵀy over y in the dual cones with Aᵀy = (slopes, 0).

        Returns those constraints, bᵀy and y. The first constraint's multiplier is −x.
        """
        import cvxpy as cp

        y = cp.Variable(len(self.b), name="multipliers")
        wanted = cp.hstack([slopes, np.zeros(self.auxiliaries)]) if self.auxiliaries else slopes
        return [self.matrix.T @ y == wanted, *self.within(y, dual=True)], self.b @ y, y


def conic_system(size: int, constraints: Callable[[Any], list[Any]]) -> ConicSystem:
    """That of ``constraints(x)``, for a CVXPY vector of this ``size``."""
    import cvxpy as cp

    # The objective marks where CVXPY puts each of our variables.
    x = cp.Variable(size)
    with quietly():
        data, _ = clarabel_form(
            cp.Problem(cp.Minimize(np.arange(1.0, size + 1) @ x), constraints(x))
        )
    order = np.argsort(np.where(data["c"] > 0, data["c"], np.inf), kind="stable")
    matrix, dims = csr(csr(data["A"])[:, order]), data["dims"]
    matrix.eliminate_zeros()
    linear = dims.zero + dims.nonneg
    return ConicSystem(matrix, np.array(data["b"]), size, dims.zero, linear, (*cones_of(dims),))

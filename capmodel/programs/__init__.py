"""A problem as exponential-cone programs: the robust counterpart (P) and its dual (D)."""

from typing import TYPE_CHECKING

from capmodel.model.problem import ProblemLike, finite_model

from .dual_program import build_dual
from .primal_program import build_primal

if TYPE_CHECKING:
    import cvxpy

__all__ = ["dual", "primal"]


def primal(problem: ProblemLike) -> "cvxpy.Problem":
    """(P), a ``cvxpy.Problem`` that maximises over the input; its value is the capacity in nats.

    Name a solver when you solve it. Its figure is the solver's, not a proven bound.

    >>> program = primal([[1, 0], [0, 1]])
    >>> round(float(program.solve(solver="CLARABEL")), 4)
    0.6931
    >>> program.var_dict["input_distribution"].value.round(3).tolist()
    [0.5, 0.5]
    """
    return build_primal(finite_model(problem)).program


def dual(problem: ProblemLike) -> "cvxpy.Problem":
    """(D), a ``cvxpy.Problem`` that minimises over the output distribution and the channel.

    >>> round(float(dual([[1, 0], [0, 1]]).solve(solver="CLARABEL")), 4)
    0.6931
    """
    return build_dual(finite_model(problem)).program

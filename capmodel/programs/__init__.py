"""A problem as exponential-cone programs: the robust counterpart (P) and its dual (D)."""

from typing import TYPE_CHECKING

from capmodel.model.problem import ProblemLike, finite_model

from .dual_program import build_dual
from .primal_program import build_primal

if TYPE_CHECKING:
    import cvxpy

__all__ = ["dual", "primal"]


def primal(problem: ProblemLike) -> "cvxpy.Problem":
    """The program (P), the robust counterpart, which maximises over the input.

    Name a solver when you solve it, since CVXPY prefers an installed MOSEK even without a licence.

    Parameters
    ----------
    problem : Problem, Channel, matrix or UncertaintySet
        The problem. A channel or a set stands for its problem with no costs.

    Returns
    -------
    cvxpy.Problem
        Its optimal value is the capacity in nats. A solver's figure for it is no proven bound.

    Raises
    ------
    ModelError
        For a ``Family``, or a set of your own with no ``support``.

    References
    ----------
    Postek and Ben-Tal, *Computing the channel capacity of a communication system affected by
    uncertain transition probabilities*.

    Examples
    --------
    >>> program = primal([[1, 0], [0, 1]])
    >>> round(float(program.solve(solver="CLARABEL")), 4)
    0.6931
    >>> program.var_dict["input_distribution"].value.round(3).tolist()
    [0.5, 0.5]
    """
    return build_primal(finite_model(problem)).program


def dual(problem: ProblemLike) -> "cvxpy.Problem":
    """The program (D), which minimises over the output distribution and the channel.

    Parameters
    ----------
    problem : Problem, Channel, matrix or UncertaintySet
        The problem. A channel or a set stands for its problem with no costs.

    Returns
    -------
    cvxpy.Problem
        Its optimal value is the capacity in nats. A solver's figure for it is no proven bound.

    Raises
    ------
    ModelError
        For a ``Family``, which has no conic program.

    References
    ----------
    Postek and Ben-Tal, *Computing the channel capacity of a communication system affected by
    uncertain transition probabilities*.

    Eisenberg, *On channel capacity* (1963).

    Examples
    --------
    >>> round(float(dual([[1, 0], [0, 1]]).solve(solver="CLARABEL")), 4)
    0.6931
    """
    return build_dual(finite_model(problem)).program

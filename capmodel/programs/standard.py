"""(P) or (D) in a solver's standard form: optimise cᵀx subject to b − A·x in a product of cones."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np

from capmodel.base.errors import ModelError
from capmodel.base.information import Array
from capmodel.model.problem import Model
from capmodel.model.proposal import Proposal
from capmodel.numerics.conic_solvers import clarabel_form

from .dual_program import build_dual
from .primal_program import build_primal

Form: TypeAlias = Literal["primal", "dual"]
BUILDERS = {"primal": build_primal, "dual": build_dual}


@dataclass(frozen=True, eq=False)
class Standard:
    """The cones come in the order of the fields. An exponential one is y·exp(x/y) ≤ z."""

    maximize: bool
    c: Array
    matrix: Any
    b: Array
    equalities: int
    inequalities: int
    second_order: list[int]
    exponential: int
    others: int  # semidefinite and power cones, which only a ConvexSet brings
    positions: dict[str, Array]  # of each named variable in x
    proposals: Callable[[Array, Array], list[Proposal]]  # from x and the multipliers


def compiled_form(model: Model, form: Form) -> Standard:
    import cvxpy as cp

    if not isinstance(form, str) or form not in BUILDERS:
        raise ModelError(f'form is {form!r:.60}; use "primal" or "dual".')
    program = (compiled := BUILDERS[form](model)).program
    data, unpack = clarabel_form(program)
    dims, maximize = data["dims"], isinstance(program.objective, cp.Maximize)
    # Unpacking the point (1, 2, 3, …) shows where CVXPY has put each variable.
    with np.errstate(all="ignore"):
        unpack(np.arange(1.0, len(data["c"]) + 1), np.zeros(len(data["b"])), 0.0)
    named = [v for v in program.variables() if v.name() != f"var{v.id}" and v.ndim < 2]
    # It would be clipped to a variable's own bounds.
    named = [v for v in named if not any(x for key, x in v.attributes.items() if key != "nonneg")]
    names = [v.name() for v in named]

    def proposals(x: Array, z: Array) -> list[Proposal]:
        unpack(x, z, 0.0)
        return compiled.proposals()

    return Standard(
        maximize,
        -data["c"] if maximize else data["c"],
        data["A"].tocsr(),
        data["b"],
        dims.zero,
        dims.nonneg,
        list(dims.soc),
        dims.exp,
        len(dims.psd) + len(dims.p3d) + len(getattr(dims, "pnd", ())),
        {v.name(): np.atleast_1d(v.value) - 1 for v in named if names.count(v.name()) == 1},
        proposals,
    )


def plain_form(model: Model, form: Form) -> Standard:
    """The same, with only the cones that all formats lay out alike."""
    if (program := compiled_form(model, form)).others:
        raise ModelError(
            "The ConvexSet has semidefinite or power cones, which each solver lays out in its own "
            "way; take the program from dual(problem) instead."
        )
    return program

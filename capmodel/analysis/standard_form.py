"""The verb ``standard_form``: (P) or (D) as arrays, and the way back from a solution."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from capmodel.base.display import Report, counted
from capmodel.base.errors import ModelError
from capmodel.base.information import Array, ArrayLike, Units
from capmodel.base.validation import freeze, real_array
from capmodel.driver.options import Options
from capmodel.engines.base import BuiltInEngine, RunContext, Step, Steps
from capmodel.engines.fixed_input import completed
from capmodel.model.problem import Model, Problem, ProblemLike, as_problem, finite_model
from capmodel.model.proposal import Proposal
from capmodel.programs.standard import Form, Standard, plain_form
from capmodel.proof.result import Result

if TYPE_CHECKING:
    from scipy.sparse import csc_array


@dataclass(frozen=True, eq=False, repr=False)
class StandardForm(Report):
    """Minimise cᵀx subject to A·x + s = b, with s in a product of cones.

    SCS takes ``A``, ``b``, ``c`` and ``cones`` as they are, and Clarabel orders its cones alike.

    Attributes
    ----------
    A : scipy.sparse.csc_array
    b, c : array
    cones : dict
        In the order of the rows: ``"z"`` zeros, ``"l"`` nonnegative entries, second-order cones of
        the sizes ``"q"``, and ``"ep"`` exponential cones (x, y, z) with y·exp(x/y) ≤ z.
    sign : int
        The capacity in nats is ``sign`` times the least cᵀx: −1 for (P), and 1 for (D).
    variables : dict
        The positions in x of each named variable, such as ``"input_distribution"`` in (P).
    """

    A: "csc_array"
    b: Array
    c: Array
    cones: dict[str, Any]
    sign: int
    variables: dict[str, NDArray[np.intp]]
    _problem: Problem
    _program: Standard

    def certify(
        self,
        x: ArrayLike,
        y: ArrayLike | None = None,
        *,
        tol: float = 1e-6,
        units: Units = "bits",
    ) -> Result:
        """The bracket on the capacity that a solver's point proves.

        Parameters
        ----------
        x : array
            The point. It need not be optimal or even feasible.
        y : array, optional
            The multipliers of A·x + s = b, with Aᵀy + c = 0. Without them (D) proves little from
            below, since they hold its input.
        tol : float
            The gap within which the result's ``status`` is "optimal".
        units : {"bits", "nats"}
            The units of the result, and of any ``tol``.

        Returns
        -------
        Result
        """
        point = _vector(x, "x", len(self.c))
        duals = None if y is None else _vector(y, "y", len(self.b))
        engine = _Given(self._program, point, duals)
        options = Options.checked(engine, tol, units, progress=False)
        return options.run(self._problem, None, repeated=False)

    def _lines(self) -> list[tuple[str, str]]:
        cones = self.cones
        kinds = [
            counted(cones["z"], "zero"),
            f"{cones['l']:,} nonnegative",
            f"{len(cones['q']):,} second-order",
            f"{cones['ep']:,} exponential",
        ]
        return [
            ("program", f"({'P' if self.sign < 0 else 'D'}): minimise c·x subject to A·x + s = b"),
            ("A", f"{len(self.b):,} by {len(self.c):,}, with {counted(self.A.nnz, 'nonzero')}"),
            ("cones", f"of s: {', '.join(kinds)}"),
            ("capacity", f"{'−' * (self.sign < 0)}c·x nats at the optimum"),
            ("in x", ", ".join(self.variables)),
        ]


def _vector(given: ArrayLike, name: str, size: int) -> Array:
    array = real_array(given, name, 1, 2)
    if array.size != size or max(array.shape) != size:
        raise ModelError(f"{name} has shape {array.shape}; give this program's {size:,} numbers.")
    return array.ravel()


@dataclass(frozen=True, eq=False)
class _Given(BuiltInEngine):
    """An engine whose one step is someone's solution."""

    program: Standard
    x: Array
    y: Array | None
    name = "given point"

    def require(self, model: Model) -> None:
        return None

    def steps(self, model: Model, context: RunContext) -> Steps:
        yield Step(lambda: self._proposals(model), True, 0)
        return "stalled"

    def _proposals(self, model: Model) -> Iterator[Proposal]:
        program = self.program
        found = program.proposals(self.x, np.zeros(len(program.b)) if self.y is None else self.y)
        if self.y is not None:
            yield from found
        elif program.maximize:
            yield from completed(model, found[0].p.clip(0))
        else:
            yield replace(found[-1], p=np.ones(model.geometry.shape[0]))


def standard_form(problem: ProblemLike, form: Form = "primal") -> StandardForm:
    """(P) or (D) in the standard form of conic solvers, as arrays.

    Parameters
    ----------
    problem : Problem, Channel, matrix or UncertaintySet
        The problem. A channel or a set stands for its problem with no costs.
    form : {"primal", "dual"}
        The program (P), or (D).

    Returns
    -------
    StandardForm

    Raises
    ------
    ModelError
        For a ``Family``, which has no conic program, and for semidefinite or power cones.

    Examples
    --------
    >>> import scs
    >>> form = standard_form([[1, 0], [0.5, 0.5]])
    >>> data = {"A": form.A, "b": form.b, "c": form.c}
    >>> found = scs.solve(data, form.cones, eps_abs=1e-9, eps_rel=1e-9, verbose=False)
    >>> f"{form.certify(found['x'], found['y']):.6f}"
    '0.321928'
    """
    program = plain_form(finite_model(problem := as_problem(problem)), form)
    sign = -1 if program.maximize else 1
    cones = {
        "z": int(program.equalities),
        "l": int(program.inequalities),
        "q": list(map(int, program.second_order)),
        "ep": int(program.exponential),
    }
    variables = {name: at.astype(np.intp) for name, at in program.positions.items()}
    for at in variables.values():
        freeze(at)
    arrays = program.matrix.tocsc(), program.b + 0.0, sign * program.c + 0.0
    return StandardForm(*arrays, cones, sign, variables, problem, program)

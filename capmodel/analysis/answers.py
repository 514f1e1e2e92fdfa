"""Others' inputs and channels: how they are read, and why one is not feasible."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from capmodel.base.errors import ModelError
from capmodel.base.information import Array, normalized
from capmodel.base.labels import axes_of, require_same_order
from capmodel.base.validation import first, nonnegative_array, real_array, times
from capmodel.driver.worst import rates_at
from capmodel.model.channel import Channel
from capmodel.model.geometry.base import Geometry, Member
from capmodel.model.geometry.domains import Domain, Simplex, Simplices
from capmodel.model.geometry.image import Image
from capmodel.model.geometry.parametric import Parametric
from capmodel.model.geometry.row_hull import RowHull
from capmodel.model.physical.family import Family, surface_of
from capmodel.model.problem import Problem, is_elsewhere, model_of, overspending
from capmodel.model.sets.affine import DOMAINS, Affine
from capmodel.model.sets.base import cases_of, parts_of
from capmodel.model.sets.hull import Hull
from capmodel.model.sets.intersected import intersection
from capmodel.numerics.matrices.entries import dense, row_entropies
from capmodel.proof.many_inputs import of_channel
from capmodel.proof.result import Result

# Others' solvers end about this far, in the 1-norm, from an input that meets the budgets.
BUDGET_TOLERANCE = 1e-7
# And this far, in any entry, from a member of the set.
SET_TOLERANCE = 1e-6
# And their sums this far from 1, with a little over for the rounding of that.
SUM_TOLERANCE = 1.01e-6


def distribution_for(problem: Problem, p: Any) -> Array:
    """A vector, or a matrix with one row or one column, as a distribution on the inputs."""
    inputs, outputs = problem.shape
    if isinstance(p, Result):
        p = p.input_distribution
    given = real_array(p, "p", 1, 2)
    if given.ndim == 2 and 1 not in given.shape:
        raise ModelError(f"p has shape {given.shape}; give a list of numbers, one for each input.")
    require_same_order(axes_of(p)[given.shape[0] < given.size :][:1], problem.channels, "p")
    if given.size != inputs:
        raise ModelError(
            f"p has {given.size} entries and the channel has {inputs} inputs; give one "
            f"probability per input (row).{ONE_PER_OUTPUT * (given.size == outputs)}"
        )
    # A solver's zeros may be slightly negative.
    given = np.where(given < -BUDGET_TOLERANCE, given, given.clip(0)).ravel()
    given = nonnegative_array(given, "p", 1)
    if not abs(given.sum() - 1) <= SUM_TOLERANCE:
        raise ModelError(f"p sums to {given.sum():.9g}, not 1; divide it by its sum.")
    return normalized(given)


ONE_PER_OUTPUT = " It has one for each output, as if the matrix were transposed."


def limit_faults(problem: Problem, p: Array, slack: float = 0.0) -> list[str]:
    """Why the distribution ``p`` is not allowed, each as the end of a sentence.

    ``slack`` is a further distance to allow, in the 1-norm.
    """
    model = model_of(problem)
    overspent = model.budgets.overspent(p)
    if overspent.size and np.abs(model.budgets.repair(p) - p).sum() > BUDGET_TOLERANCE + slack:
        return [overspending(problem, k, p) for k in overspent]
    if model.inputs:
        with np.errstate(all="ignore"):
            distance = np.abs(model.inputs.near(p).x[: len(p)] - p).max()
        if distance > 10 * BUDGET_TOLERANCE + slack:
            return [f"outside the constraints: the nearest input is {distance:.1e} away."]
    return []


@dataclass(frozen=True, eq=False)
class Opponent:
    """The channel that goes with an input in a saddle-point method."""

    fault: str = ""  # a sentence on why it is not in the set
    member: Member | None = None  # of a convex set
    weights: Array | None = None  # of scenarios
    theta: Array | None = None  # of a Family


class Opponents:
    """Reads the second halves of pairs (p, Q) and (p, ξ)."""

    tolerance = SET_TOLERANCE

    def __init__(self, problem: Problem) -> None:
        self._problem, self._geometry = problem, model_of(problem).geometry
        self._cases, self._surface = cases_of(problem.channels), surface_of(problem.channels)
        parts = () if self._surface else parts_of(problem.channels)
        named = [part for part in parts if isinstance(part, Affine | Hull)]
        self._named = named[0] if len(named) == 1 else None

    @cached_property
    def _domain(self) -> Domain | None:
        """That of ξ, as the user stated the set."""
        named, inputs = self._named, self._problem.shape[0]
        if isinstance(named, Affine):
            return DOMAINS[named.domain](len(named.directions), named.nonnegative)
        if isinstance(named, Hull) and named.by_row:
            return Simplices(inputs * len(named.channels), count=inputs)
        count = len(named.channels) if named else len(self._cases)
        return Simplex(count) if named or count > 1 else None

    @property
    def parameters(self) -> int:
        """How many numbers ξ has; 0 if the set has no parameters."""
        if self._surface:
            return len(self._surface.names)
        return self._domain.size if self._domain else 0

    def read(self, given: Any) -> Opponent:
        """A wrong shape is an error; wrong numbers are a ``fault``."""
        shape, channels = self._problem.shape, self._problem.channels
        if isinstance(channels, Family) and hasattr(given, "keys"):
            if set(given.keys()) != set(channels.ranges):
                raise ModelError(f"The parameters are {[*given.keys()]!r:.60}; name each range.")
            given = [given[name] for name in channels.ranges]
        own = numbers_in(given.matrix if isinstance(given, Channel) else given, "Its channel")
        is_matrix = own.shape == shape or (own.shape == shape[::-1] and own.size != self.parameters)
        if not is_matrix and own.size != self.parameters:
            also = f", or its {self.parameters} parameters" * bool(self.parameters)
            raise ModelError(
                f"Its channel has shape {own.shape}; give a {times(shape)} matrix{also}."
            )
        if is_matrix and (self._surface or is_elsewhere(model_of(self._problem))):
            raise ModelError(
                "No matrix can be compared with this set; give the input alone or, for a Family, "
                "with its parameters in the order of its ranges."
            )
        if not np.isfinite(own).all():
            return Opponent("Its channel holds a number that is not finite.")
        return self._of_matrix(own) if is_matrix else self._of_parameters(own.ravel())

    def rate(self, p: Array, opponent: Opponent) -> float:
        """About I(p, Q), in nats."""
        if self._surface and opponent.theta is not None:
            return float(rates_at(self._surface, p, opponent.theta[None])[0])
        if (member := opponent.member) is not None:
            return float(of_channel(member.matrix, member.entropies, p[None])[0][0])
        assert opponent.weights is not None
        each = (of_channel(x.matrix, row_entropies(x.matrix), p[None])[0][0] for x in self._cases)
        return float(opponent.weights @ np.fromiter(each, float))

    def _of_parameters(self, x: Array) -> Opponent:
        if surface := self._surface:
            inside = x.clip(surface.low, surface.high)
            if (np.abs(inside - x) > self.tolerance * (surface.high - surface.low + 1e-6)).any():
                return Opponent("Its parameters are outside their ranges.")
            return Opponent(theta=inside)
        assert self._domain is not None
        if (distance := np.abs((inside := self._domain.repair(x)) - x).max()) > self.tolerance:
            return Opponent(f"Its parameters are outside their domain, by about {distance:.1e}.")
        if (named := self._named) is None:
            return Opponent(weights=inside)
        geometry: Any = named._oracles()
        if isinstance(geometry, RowHull):
            geometry = geometry.parametric
        if not isinstance(geometry, Parametric):
            return self._of_matrix(dense(geometry.matrix(geometry.center)))
        if geometry is self._geometry:
            return Opponent(member=geometry.member(np.zeros(0), inside))
        return self._of_matrix(dense(geometry.matrix(inside)))

    def _of_matrix(self, matrix: Array) -> Opponent:
        shape = self._problem.shape
        if fault := _no_channel(matrix, shape, self.tolerance):
            return Opponent(fault)
        matrix = normalized(matrix.clip(0))
        if len(self._cases) > 1:
            distances = [np.abs(dense(x.matrix) - matrix).max() for x in self._cases]
            distance = min(distances)
            found = Opponent(weights=np.eye(1, len(distances), distances.index(distance))[0])
        else:
            found = Opponent(member=(member := self._member_near(matrix)))
            distance = np.abs(dense(member.matrix) - matrix).max()
        if distance <= self.tolerance:
            return found
        return Opponent(
            f"Its channel is outside the set: an entry is {distance:.1e} from that of the member "
            "found near it."
        )

    def _member_near(self, matrix: Array) -> Member:
        geometry = self._geometry
        if isinstance(geometry, Parametric):
            base, inverse, is_unique = self._inverse
            entries = np.append(matrix[dense(geometry.mask) > 0] - base, 1.0)
            member = geometry.member(np.zeros(0), inverse @ entries)
            if is_unique or np.abs(dense(member.matrix) - matrix).max() <= self.tolerance:
                return member
        if isinstance(geometry, Parametric | Image):
            geometry = self._searchable
        return geometry.member_near(matrix, None)

    @cached_property
    def _inverse(self) -> tuple[Array, Array, bool]:
        """What takes a member's entries, less the base, and a 1, to its parameters."""
        geometry = self._geometry
        assert isinstance(geometry, Parametric)
        base, directions = geometry.listed()
        total = np.full(geometry.domain.size, float(isinstance(geometry.domain, Simplex)))
        system = np.vstack([dense(directions).T, total])
        is_unique = np.linalg.matrix_rank(system, rtol=1e-3) == len(total)
        return base, np.linalg.pinv(system), bool(is_unique)

    @cached_property
    def _searchable(self) -> Geometry:
        """Only a solver can tell which parameters name a matrix."""
        return intersection([self._geometry], "The set")


def _no_channel(matrix: Array, shape: tuple[int, int], tolerance: float) -> str:
    def is_channel(x: Array) -> bool:
        return x.shape == shape and bool(np.abs(x.sum(axis=1) - 1).max() <= 10 * tolerance)

    if matrix.shape != shape or (not is_channel(matrix) and is_channel(matrix.T)):
        return "Its channel is transposed: each row, not each column, should be that of an input."
    if not is_channel(matrix):
        row = int(np.abs(matrix.sum(axis=1) - 1).argmax())
        by_column = is_channel(matrix.reshape(shape[::-1]).T)
        hint = " It looks as if it were flattened by columns, as by MATLAB's Q(:)." * by_column
        return f"Row {row} of its channel sums to {matrix[row].sum():.9g}, not 1.{hint}"
    if matrix.min() < -tolerance:
        at = first(matrix == matrix.min())
        return f"Its channel has the negative entry {matrix.min():.3g} in row {at[0]}."
    return ""


def numbers_in(given: Any, name: str) -> Array:
    """A copy as doubles. Unlike ``real_array`` it lets NaN pass, which a run may well produce."""
    try:
        array = np.asarray(given.toarray() if hasattr(given, "toarray") else given)
        if array.dtype.kind in "biuf":
            return array.astype(np.float64)
    except ValueError:
        pass
    return real_array(given, name, 0, 1, 2, 3)

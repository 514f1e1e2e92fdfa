"""The roles of a set in the fast engines: its oracles of first order, and of second."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from capmodel.base.information import Array, Indices
from capmodel.numerics.matrices.entries import Matrix, is_sparse
from capmodel.numerics.structure import Structure, has_long_tails, without_tails

from .base import Geometry, Member, Shaped
from .domains import Domain

# With fewer outputs, or more parameters, Newton's matrix is as well dense.
FEWEST_OUTPUTS, _WIDEST_BORDER = 400, 64


@dataclass(frozen=True, eq=False)
class Curvature:
    """The Hessian of Σ pₙ·dₙ in (dq/q, ξ), with F the ``factors`` stacked:

    [[diag(diagonal) + Fᵀ·F, cross], [crossᵀ, corner]].
    """

    diagonal: Array
    factors: tuple[Matrix, ...]
    cross: Array
    corner: Array
    subtracted: tuple[Array, ...] = ()  # factors whose squares are taken off the first block

    @classmethod
    def in_outputs(cls, diagonal: Array, *factors: Matrix) -> Self:
        """That of a set with no parameters."""
        return cls(diagonal, factors, np.zeros((len(diagonal), 0)), np.zeros((0, 0)))


@dataclass(frozen=True, eq=False)
class SecondOrderOracle:
    """dₙ(q, ξ), the least D(Qₙ‖q) of a member with parameters ξ, and its derivatives."""

    divergences: Array
    rows: Matrix  # the minimisers, which are minus the gradients in log q
    slopes: Array  # the gradients in ξ, one row per input
    curvature: Callable[[Array], Curvature]  # given p
    warm: Any = None  # speeds up the next call, at a nearby q


@dataclass(frozen=True, eq=False)
class FirstOrderOracle:
    """How the set answers an input p: q ≈ pQ, and dₙ(q, ξ) with its gradients in ξ."""

    q: Array
    divergences: Array
    slopes: Array
    # Of a row-wise set: the rows nearest to q, and what speeds up the next search for them.
    rows: Matrix | None = None
    warm: Any = None


class FirstOrderSet(Shaped):
    """A set that the first-order engines take."""

    domain: Domain  # where the parameters live
    effort: float  # about the nanoseconds that ``respond`` takes for each stored entry
    shortest_step = 1.0  # in log p, which raises the rate wherever it is taken

    @property
    def first_order(self) -> "FirstOrderSet":
        """The same set, in the form that suits those engines best."""
        return self

    @property
    @abstractmethod
    def stored(self) -> int:
        """How many entries a member stores."""

    @property
    @abstractmethod
    def center(self) -> Array:
        """A point well inside."""

    @abstractmethod
    def matrix(self, point: Array) -> Matrix:
        """The channel that ``point`` names."""

    @abstractmethod
    def respond(
        self,
        p: Array,
        parameters: Array,
        before: FirstOrderOracle | None = None,
        accuracy: float = 0.0,
    ) -> FirstOrderOracle:
        """For first-order methods. Where q must be searched for, it is sought to ``accuracy``."""

    def mean_output(self, p: Array) -> Array:
        """The output distribution of a member well inside."""
        return np.asarray(p @ self.matrix(self.center))

    def gradients(self, point: Array, p: Array) -> tuple[Array, Array, Array]:
        """For mirror-prox: q = pQ, each D(Qₙ‖q), and the gradient of I(p, Q) in the point."""
        response = self.respond(p, point)
        return response.q, response.divergences, p @ response.slopes

    def prox(self, point: Array, step: Array) -> Array:
        """The point x that minimises ⟨step, x⟩ + distance(x, point)."""
        return self.domain.prox(point, step)

    def distance(self, a: Array, b: Array) -> float:
        """The Bregman distance of ``prox``."""
        return self.domain.distance(a, b)

    def no_slopes(self) -> Array:
        return np.zeros((self.shape[0], 0))


def is_row_wise(geometry: object) -> bool:
    """Whether the set finds the best member for an output distribution by itself, and exactly."""
    return isinstance(geometry, FirstOrderSet) and not geometry.domain.size


class SecondOrderSet(FirstOrderSet):
    """A set that Newton's method takes too."""

    rank = 0  # the most factors that a Curvature has

    @property
    def thinned(self) -> "SecondOrderSet":
        """For the engines: the set with no negligible entries, if that makes it sparse."""
        return self

    @cached_property
    def structure(self) -> Structure | None:
        """That of Newton's matrix, if the members are sparse, or would be but for their tails."""
        if self.external or self.shape[1] < FEWEST_OUTPUTS or self.domain.size > _WIDEST_BORDER:
            return None
        sample = self._sample()
        if is_sparse(sample):
            return Structure(self.matrix(self.center))
        if not has_long_tails(sample):
            return None
        return Structure(without_tails(self.matrix(self.center))[0])

    def _sample(self) -> Matrix:
        """A few rows of a member."""
        some = self.take(np.unique(np.linspace(0, self.shape[0] - 1, 16).astype(np.intp)))
        return some.matrix(some.center)

    def smoothed(self, barrier: float) -> "SecondOrderSet":
        """The set with its oracle's kinks rounded off, at a cost of about ``barrier`` nats."""
        return self

    @abstractmethod
    def take(self, inputs: Indices) -> "SecondOrderSet":
        """The same set, for some of the inputs."""

    @abstractmethod
    def local(self, q: Array, parameters: Array, warm: Any = None) -> SecondOrderOracle:
        """``q`` is positive, and need not sum to 1."""

    def divergences(self, q: Array, parameters: Array, warm: Any) -> tuple[Array, Any]:
        """Those of ``local`` alone, and its ``warm``."""
        local = self.local(q, parameters, warm)
        return local.divergences, local.warm


class Vertices(SecondOrderSet):
    """A set whose parameters are weights on channels, of which an optimum needs few."""

    @abstractmethod
    def among(self, chosen: Indices) -> SecondOrderSet:
        """The set of those channels alone."""

    def output_of(self, q: Array, chosen: Indices) -> Array:
        """An output distribution of that set, as one of this."""
        return q


class Parametrized(Geometry, SecondOrderSet):
    """A set whose points are its parameters."""

    def member_near(self, matrix: Matrix, parameters: Array | None) -> Member:
        fits = parameters is not None and parameters.shape == (self.domain.size,)
        return self.member(np.full(self.shape[1], 1 / self.shape[1]), parameters if fits else None)

"""What the certificate, the programs and the engines ask of a set of channels.

A *point* names one member of a set: the parameter vector where the set has one, and otherwise
the matrix's values (``matrices/entries.py``). Scores are values too. The members of a sparse set
all store the same places.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from capmodel.base.information import Array, Indices
from capmodel.numerics.matrices.entries import Matrix, values_like
from capmodel.numerics.matrices.external import External

from .domains import Domain
from .pattern import Pattern

NO_SUPPORT_FUNCTION = (
    "(P) cannot be built for a ConvexSet, whose support function is not known; use its dual (D): "
    'dual(problem), or an engine with form="dual".'
)


@dataclass(frozen=True, eq=False)
class Member:
    """A channel that lies in the set."""

    matrix: Matrix
    entropies: Array
    # The values before the repair. A repair can multiply a tiny entry, which harms no upper bound
    # but spoils the logarithms that the lower bound is made from.
    proposed: Array
    parameters: Array | None = None
    solver_error: float | None = None  # if membership rests on a solver, the nats to allow for that


@dataclass(frozen=True, eq=False)
class Minimum:
    """A lower bound on a linear function over the set."""

    value: float
    proven: bool = True
    split: tuple[Matrix, ...] = ()  # for an intersection, each part's share of the function


@dataclass(frozen=True, eq=False)
class ConicForm:
    """A set's part of a CVXPY program."""

    constraints: list[Any]
    value: Any = 0.0
    parameters: Callable[[], Array] | None = None  # reads the point after a solve


class ConicSet(ABC):
    """A convex set of channels, as the programs with a cone for each entry see it."""

    shape: tuple[int, int]

    @property
    @abstractmethod
    def mask(self) -> Matrix:
        """True where a member may be nonzero; sparse if the members are."""

    @cached_property
    def pattern(self) -> Pattern:
        return Pattern(self.mask)

    @abstractmethod
    def constrain(self, entries: Any) -> ConicForm:
        """For (D): constraints that hold if ``entries``, on ``pattern``, are a member's."""

    @abstractmethod
    def support(self, slopes: Any) -> ConicForm:
        """For (P): max ⟨slopes, Q⟩ over the members, as a convex expression to be minimised.

        It may range over matrices that are no channels too, since (P) rules those out itself.
        """


class FiniteFamily(ABC):
    """Channels Qˢ for max over p of min over s of I(p, Qˢ), whose programs are small."""

    @property
    @abstractmethod
    def nonzeros(self) -> int: ...

    @abstractmethod
    def side_by_side(self) -> tuple[Matrix, Array]:
        """The sparse matrix [Q¹, …, Qˢ], and H(Qˢₙ) at [s, n]."""


class Geometry(ABC):
    """A convex set of channels, as the certificate sees it."""

    shape: tuple[int, int]
    external: External | None = None  # the channel, if it is not in memory
    built_in = True  # False if it has a user's constraints, and so no known support function

    @abstractmethod
    def member(self, q: Array, point: Array | None) -> Member:
        """``point``, moved into the set; without one, a member whose rows are near ``q``."""

    @abstractmethod
    def minimum(self, p: Array, scores: Array) -> Minimum:
        """At most the least Σ pₙ·Qₙₘ·scoresₙₘ of any member Q."""

    def minimum_with(self, p: Array, scores: Array, split: tuple[Matrix, ...]) -> Minimum:
        """The same, where an earlier ``Minimum`` has left a ``split`` that saves the search."""
        return self.minimum(p, scores)

    @abstractmethod
    def member_near(self, matrix: Matrix, parameters: Array | None) -> Member:
        """A member, which is ``matrix`` up to rounding if that is the one with ``parameters``."""

    def guarantee(self, p: Array) -> float | None:
        """The least I(p, Q) of any member, where a formula gives it."""
        return None

    def report(self, matrix: Matrix, q: Array, p: Array) -> tuple[Matrix, Array]:
        """The worst-case channel and the output distribution to show to users."""
        return matrix, q


@dataclass(frozen=True, eq=False)
class Curvature:
    """The Hessian of Σ pₙ·dₙ in (dq/q, ξ), with F the ``factors`` stacked:

    [[diag(diagonal) + Fᵀ·F, cross], [crossᵀ, corner]].
    """

    diagonal: Array
    factors: tuple[Matrix, ...]
    cross: Array
    corner: Array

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
    local: SecondOrderOracle | None = None  # of a row-wise set, from which its next response starts


class SecondOrderSet(Geometry):
    """A set with the oracles of the fast engines."""

    domain: Domain  # where the parameters live
    rank = 0  # the most factors that a Curvature has
    effort: float  # about the nanoseconds that ``respond`` takes for each stored entry

    @property
    @abstractmethod
    def stored(self) -> int:
        """How many entries a member stores."""

    @abstractmethod
    def take(self, inputs: Indices) -> "SecondOrderSet":
        """The same set, for some of the inputs."""

    @property
    @abstractmethod
    def center(self) -> Array:
        """A point well inside."""

    @abstractmethod
    def matrix(self, point: Array) -> Matrix:
        """The channel that ``point`` names."""

    @abstractmethod
    def local(self, q: Array, parameters: Array, warm: Any = None) -> SecondOrderOracle:
        """``q`` is positive, and need not sum to 1."""

    @abstractmethod
    def respond(
        self,
        p: Array,
        parameters: Array,
        before: FirstOrderOracle | None = None,
        accuracy: float = 0.0,
    ) -> FirstOrderOracle:
        """For first-order methods. Where q must be searched for, it is sought to ``accuracy``."""

    def member_near(self, matrix: Matrix, parameters: Array | None) -> Member:
        q = np.full(self.shape[1], 1 / self.shape[1])
        if self.domain.size:
            fits = parameters is not None and parameters.shape == (self.domain.size,)
            return self.member(q, parameters if fits else None)
        return self.member(q, values_like(self.matrix(self.center), matrix))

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

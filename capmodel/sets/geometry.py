"""What the certificate, the programs and the engines ask of a set of channels.

A *point* names one member of a set: the parameter vector where the set has one, and otherwise
the matrix itself.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from ..information import Array, Indices, Mask
from .domains import Domain
from .pattern import Pattern

NO_SUPPORT_FUNCTION = (
    "(P) cannot be built for a ConvexSet, whose support function is not known; use its dual (D): "
    'dual(problem), or an engine with form="dual".'
)


@dataclass(frozen=True, eq=False)
class Member:
    """A channel that lies in the set."""

    matrix: Array
    entropies: Array
    # The matrix before its repair. A repair can multiply a tiny entry, which harms no upper bound
    # but spoils the logarithms that the lower bound is made from.
    proposed: Array
    parameters: Array | None = None
    doubt: float | None = None  # if membership rests on a solver, the nats to allow for that


@dataclass(frozen=True, eq=False)
class Minimum:
    """A lower bound on a linear function over the set."""

    value: float
    proven: bool = True
    split: tuple[Array, ...] = ()  # for an intersection, each part's share of the function


@dataclass(frozen=True, eq=False)
class Piece:
    """A set's part of a CVXPY program."""

    constraints: list[Any]
    value: Any = 0.0
    parameters: Callable[[], Array] | None = None  # reads the point after a solve


class Conic(ABC):
    """A convex set of channels, as the programs with a cone for each entry see it."""

    shape: tuple[int, int]

    @property
    @abstractmethod
    def mask(self) -> Mask:
        """True where a member may be nonzero."""

    @cached_property
    def pattern(self) -> Pattern:
        return Pattern(self.mask)

    @abstractmethod
    def constrain(self, entries: Any) -> Piece:
        """For (D): constraints that hold if ``entries``, on ``pattern``, are a member's."""

    @abstractmethod
    def support(self, slopes: Any) -> Piece:
        """For (P): max ⟨slopes, Q⟩ over the members, as a convex expression to be minimised.

        It may range over matrices that are no channels too, since (P) rules those out itself.
        """


class Geometry(ABC):
    """A convex set of channels, as the certificate sees it. It has a ``stack``, or is ``Conic``."""

    shape: tuple[int, int]
    # If the problem is max over p of min over s of I(p, stack[s]), those channels.
    stack: Array | None = None
    built_in = True  # False if it has a user's constraints, and so no known support function

    @abstractmethod
    def member(self, q: Array, point: Array | None) -> Member:
        """``point``, moved into the set; without one, a member whose rows are near ``q``."""

    @abstractmethod
    def minimum(self, p: Array, scores: Array) -> Minimum:
        """At most the least Σ pₙ·Qₙₘ·scoresₙₘ of any member Q."""

    def guarantee(self, p: Array) -> float | None:
        """The least I(p, Q) of any member, where a formula gives it."""
        return None

    def report(self, matrix: Array, q: Array, p: Array) -> tuple[Array, Array]:
        """The worst-case channel and the output distribution to show to users."""
        return matrix, q


@dataclass(frozen=True, eq=False)
class Curvature:
    """The Hessian of Σ pₙ·dₙ in (dq/q, ξ), with F the ``factors`` stacked:

    [[diag(diagonal) + Fᵀ·F, cross], [crossᵀ, corner]].
    """

    diagonal: Array
    factors: tuple[Array, ...]
    cross: Array
    corner: Array

    @classmethod
    def in_outputs(cls, diagonal: Array, *factors: Array) -> Self:
        """That of a set with no parameters."""
        return cls(diagonal, factors, np.zeros((len(diagonal), 0)), np.zeros((0, 0)))


@dataclass(frozen=True, eq=False)
class Local:
    """dₙ(q, ξ), the least D(Qₙ‖q) of a member with parameters ξ, and its derivatives."""

    divergences: Array
    rows: Array  # the minimisers, which are minus the gradients in log q
    slopes: Array  # the gradients in ξ, one row per input
    curvature: Callable[[Array], Curvature]  # given p
    warm: Array | None = None  # speeds up the next call, at a nearby q


class Smooth(Geometry):
    """A set with the oracles of the fast engines."""

    domain: Domain  # where the parameters live
    rank = 0  # the most factors that a Curvature has

    @abstractmethod
    def take(self, inputs: Indices) -> "Smooth":
        """The same set, for some of the inputs."""

    @property
    @abstractmethod
    def center(self) -> Array:
        """A point well inside."""

    @abstractmethod
    def matrix(self, point: Array) -> Array:
        """The channel that ``point`` names."""

    @abstractmethod
    def local(self, q: Array, parameters: Array, warm: Array | None = None) -> Local:
        """For Newton's method. ``q`` is positive, and need not sum to 1."""

    @abstractmethod
    def gradients(self, point: Array, p: Array) -> tuple[Array, Array, Array]:
        """For mirror-prox: q = pQ, each D(Qₙ‖q), and the gradient of I(p, Q) in the point."""

    def prox(self, point: Array, step: Array) -> Array:
        """The point x that minimises ⟨step, x⟩ + distance(x, point)."""
        return self.domain.prox(point, step)

    def distance(self, a: Array, b: Array) -> float:
        """The Bregman distance of ``prox``."""
        return self.domain.distance(a, b)

    def no_slopes(self) -> Array:
        return np.zeros((self.shape[0], 0))

"""The role of a set in the proof: a member for one bound, and a linear minimum for the other.

A *point* names one member of a set: the parameter vector where the set has one, and otherwise
the matrix's values (``matrices/entries.py``). Scores are values too. The members of a sparse set
all store the same places.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any

from capmodel.base.information import Array
from capmodel.numerics.matrices.entries import Matrix
from capmodel.numerics.matrices.external import External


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
    multipliers: Array | None = None  # the dual point, where a search had to find one


@dataclass(frozen=True, eq=False)
class Hint:
    """What can shorten the search for a ``Minimum``, or save it."""

    member: Member  # near which the least is expected
    split: tuple[Matrix, ...] = ()  # as an earlier one left them
    multipliers: Array | None = None
    warm: Any = None  # as the proposal has it
    thorough: bool = False  # whether to search on though the member is far from the least


class Shaped(ABC):
    """What all roles share. A set has the roles whose oracles it can supply, and no others."""

    shape: tuple[int, int]
    external: External | None = None  # the channel, if it is not in memory
    # For "support" or "project", if a user's code lacks it: whose code, and what to do.
    lacking: Mapping[str, str] = MappingProxyType({})


class Geometry(Shaped):
    """A convex set of channels, as the certificate sees it."""

    @abstractmethod
    def member(self, q: Array, point: Array | None) -> Member:
        """``point``, moved into the set; without one, a member whose rows are near ``q``."""

    @abstractmethod
    def minimum(self, p: Array, scores: Array) -> Minimum:
        """At most the least Σ pₙ·Qₙₘ·scoresₙₘ of any member Q."""

    def minimum_with(self, p: Array, scores: Array, hint: Hint) -> Minimum:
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


class Repairable(Geometry):
    """A set whose points are matrices' values, and which can move any of those into itself."""

    @abstractmethod
    def repair(self, rows: Array) -> Array:
        """A member near ``rows``; those themselves, up to rounding, if they are one."""

    def matrix(self, point: Array) -> Matrix:
        return point

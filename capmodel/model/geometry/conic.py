"""The roles of a set in the conic programs: its constraints for (D), and its support for (P)."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from capmodel.base.errors import ModelError
from capmodel.base.information import Array
from capmodel.base.machine import require_memory
from capmodel.numerics.matrices.entries import Matrix

from .base import Shaped
from .pattern import Pattern


@dataclass(frozen=True, eq=False)
class ConicForm:
    """A set's part of a CVXPY program."""

    constraints: list[Any]
    value: Any = 0.0
    parameters: Callable[[], Array] | None = None  # reads the point after a solve


class ConicSet(Shaped):
    """A convex set of channels, as the programs with a cone for each entry see it."""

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

    def distributions(self, entries: Any) -> Any:
        """The CVXPY constraint that each row sums to 1."""
        return self.pattern.row_sums @ entries == 1


class SupportFunction(ConicSet):
    """A set that has (P) as well."""

    @abstractmethod
    def support(self, slopes: Any) -> ConicForm:
        """For (P): max ⟨slopes, Q⟩ over the members, as a convex expression to be minimised.

        It may range over matrices that are no channels too, since (P) rules those out itself.
        """


class FiniteFamily(Shaped):
    """Channels Qˢ for max over p of min over s of I(p, Qˢ), whose programs are small."""

    @property
    @abstractmethod
    def nonzeros(self) -> int: ...

    @abstractmethod
    def side_by_side(self) -> tuple[Matrix, Array]:
        """The sparse matrix [Q¹, …, Qˢ], and H(Qˢₙ) at [s, n]."""


def has_primal(geometry: Shaped) -> bool:
    return isinstance(geometry, SupportFunction | FiniteFamily)


def require_primal(geometry: Shaped) -> None:
    if not has_primal(geometry):
        raise ModelError(
            f"(P) cannot be built for {geometry.lacking['support']}, or use its dual (D): "
            'dual(problem), or an engine with form="dual".'
        )


# Peak memory of CVXPY and Clarabel for each entry of a channel; see docs/development.md.
BYTES_PER_ENTRY = 8_000


def require_conic_memory(entries: int, what: str) -> None:
    require_memory(
        BYTES_PER_ENTRY * entries,
        f"{what}, as a conic program on {entries:,} entries,",
        'use a smaller model, or one built-in set with the engine "newton" or "first-order"',
    )

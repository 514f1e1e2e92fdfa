"""Exact rationals and balls, from python-flint. Every double is a rational, and is taken as one."""

from collections.abc import Iterable, Iterator
from typing import Any, TypeAlias

import numpy as np
from flint import arb, fmpq, fmpq_mat

from capmodel.base.information import Array
from capmodel.model.cost import Cost, charged
from capmodel.numerics.matrices.entries import Matrix, is_sparse

# A row's entries by column: rationals, or balls. One that is absent is 0.
Row: TypeAlias = dict[int, Any]

BITS = 192
ZERO, ONE = fmpq(0), fmpq(1)


class Unproven(Exception):
    """A step of the proof cannot be made; the message says which."""


def rational(x: float) -> Any:
    return fmpq(*float(x).as_integer_ratio())


def total(terms: Iterable[Any]) -> Any:
    return sum(terms, ZERO)


def stored(matrix: Matrix, n: int) -> Iterator[tuple[int, float]]:
    """The columns and the entries that ``matrix`` stores in row n."""
    if not is_sparse(matrix):
        return enumerate(matrix[n].tolist())
    own = slice(matrix.indptr[n], matrix.indptr[n + 1])
    return zip(matrix.indices[own].tolist(), matrix.data[own].tolist(), strict=True)


def row_of(matrix: Matrix, n: int) -> Row:
    return {m: rational(x) for m, x in stored(matrix, n) if x}


def distribution(row: Row) -> Row:
    """The positive entries of ``row``, divided by their sum."""
    if not (mass := total(x for x in row.values() if x > 0)):
        raise Unproven("A row of the certificate's channel has no positive entry.")
    return {m: x / mass for m, x in row.items() if x > 0}


def mixed(a: Row, b: Row, share: Any) -> Row:
    """a + share·(b − a)."""
    moved = {m: a.get(m, ZERO) * (1 - share) + b.get(m, ZERO) * share for m in a.keys() | b.keys()}
    return {m: x for m, x in moved.items() if x}


def dot(weights: Row, row: Row) -> Any:
    return total(weights[m] * x for m, x in row.items() if m in weights)


def divergence(a: Row, b: Row) -> Any:
    """A ball around D(a‖b)."""
    if not a.keys() <= b.keys():
        return arb.pos_inf()
    return sum((arb(x / b[m]).log() * x for m, x in a.items()), arb(0))


def below(ball: Any) -> Any:
    """A rational that is at most every number in ``ball``."""
    if not (ball := arb(ball)).is_finite():
        raise Unproven("A term of the certificate is not finite.")
    # Rounding to a grid first keeps a number such as exp(−1e15) short.
    return (ball * 2**1200).lower().floor().lower().fmpq() / 2**1200


def above(ball: Any) -> Any:
    return -below(-ball)


def double(bound: Any, direction: float) -> float:
    """The rational ``bound``, rounded towards ``direction``."""
    x = float(arb(bound))
    while (rational(x) - bound) * (1 if direction > 0 else -1) < 0:
        x = float(np.nextafter(x, direction))
    return x


def excesses(costs: Iterable[Cost]) -> list[list[Any]]:
    """For each cost, what each input costs beyond the budget."""
    return [[rational(a) - rational(cost.budget) for a in charged(cost).tolist()] for cost in costs]


def affordable(p: Array, excess: list[list[Any]]) -> Row:
    """A distribution that meets every budget exactly, within rounding of ``p``.

    Each budget that is exceeded is made to hold with equality, by pₙ·(1 − excessₙ·y) for the y
    that solves a linear system. That needs no interior, so it serves two opposite costs too.
    """
    given = {n: rational(x) for n, x in enumerate(p.tolist()) if x > 0}
    tight: list[list[Any]] = []
    moved = given
    while over := [own for own in excess if total(x * own[n] for n, x in moved.items()) > 0]:
        tight.append(over[0])
        system = [
            [total(x * a[n] * b[n] for n, x in given.items()) for b in tight]
            + [total(x * a[n] for n, x in given.items())]
            for a in tight
        ]
        reduced, rank = fmpq_mat(system).rref()
        steps = [(next(k for k, x in enumerate(r) if x), r[-1]) for r in reduced.tolist()[:rank]]
        moved = {n: x * (1 - total(y * tight[k][n] for k, y in steps)) for n, x in given.items()}
    if min(moved.values()) < 0 or not any(moved.values()):
        raise Unproven("No input near the certificate's meets the budgets in exact arithmetic.")
    return distribution(moved)

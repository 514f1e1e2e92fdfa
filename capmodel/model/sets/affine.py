"""Channels that depend linearly on a few parameters."""

import itertools
from collections.abc import Iterable, Iterator
from typing import Any, Literal

import numpy as np

from capmodel.base.display import counted
from capmodel.base.errors import ModelError
from capmodel.base.information import EPS, TINY, Array
from capmodel.base.labels import labels_of
from capmodel.base.validation import ROW_SUM_TOLERANCE, first, flag, freeze, place, real_array
from capmodel.model.channel import (
    Channel,
    ChannelLike,
    in_memory,
    made_from,
    require_same_shape,
    restored_channel,
)
from capmodel.model.geometry.base import Geometry
from capmodel.model.geometry.domains import Domain, Simplex, UnitBall, UnitBox
from capmodel.model.geometry.parametric import Parametric, mixtures, parametric
from capmodel.model.geometry.singleton import Singleton
from capmodel.numerics.matrices.entries import (
    Matrix,
    MatrixLike,
    by_row,
    csr,
    is_sparse,
    like,
    locate,
    trimmed,
    values,
)
from capmodel.numerics.matrices.reading import real_matrix, stochastic

from .base import UncertaintySet
from .built_in import BuiltInSet
from .formulas import Formulas, numbered

DOMAINS: dict[str, type[Domain]] = {"box": UnitBox, "ball": UnitBall, "simplex": Simplex}


# Each domain's condition and its support function, by whether ξ is nonnegative.
_FORMULAS = {
    ("box", False): ("−1 ≤ ξ_s ≤ 1", "Σ_s |⟨V, D^s⟩|"),
    ("box", True): ("0 ≤ ξ_s ≤ 1", "Σ_s max(⟨V, D^s⟩, 0)"),
    ("ball", False): ("‖ξ‖_2 ≤ 1", "‖(⟨V, D^s⟩)_s‖_2"),
    ("ball", True): ("‖ξ‖_2 ≤ 1, ξ ≥ 0", "‖(max(⟨V, D^s⟩, 0))_s‖_2"),
    ("simplex", False): ("Σ_s ξ_s = 1, ξ ≥ 0", "max_s ⟨V, D^s⟩"),
}


class Affine(
    BuiltInSet,
    kind="affine",
    fields={
        "center": "channel",
        "directions": "matrices",
        "domain": "setting",
        "nonnegative": "setting",
    },
):
    """The channels center + Σₛ ξₛ·directions[s], for every ξ in a domain.

    Parameters
    ----------
    center : Channel or matrix
        The channel at ξ = 0. It may be sparse.
    directions : array, or list of matrices
        One matrix for each parameter, whose rows sum to 0. They may be sparse.
    domain : {"box", "ball", "simplex"}
        Each |ξₛ| ≤ 1; ‖ξ‖₂ ≤ 1; or ξ ≥ 0 with Σξ = 1.
    nonnegative : bool
        Whether ξ ≥ 0 as well.

    Raises
    ------
    ModelError
        If some member is no channel.

    References
    ----------
    Postek and Ben-Tal, *Computing the channel capacity of a communication system affected by
    uncertain transition probabilities*.

    Examples
    --------
    >>> Affine([[0.7, 0.3], [0.3, 0.7]], [[[-0.15, 0.15], [0.15, -0.15]]])
    <Affine 2×2, 1 parameter in the box>
    """

    center: Any
    directions: Any  # an array, or a tuple of sparse matrices
    domain: str
    nonnegative: bool

    def __init__(
        self,
        center: ChannelLike,
        directions: MatrixLike | Iterable[MatrixLike],
        *,
        domain: Literal["box", "ball", "simplex"] = "box",
        nonnegative: bool = False,
    ) -> None:
        if not isinstance(domain, str) or domain not in DOMAINS:
            raise ModelError(f'domain is {domain!r}; use "box", "ball" or "simplex".')
        # Over a simplex ξ = 0 is no member, so the centre need not be a channel.
        if domain == "simplex" and not isinstance(center, Channel):
            base = real_matrix(center, "center")
        else:
            base = in_memory(center, "center").matrix
        directions = list(directions) if isinstance(directions, Iterator) else directions
        slopes = _read(directions, base)
        space = DOMAINS[domain](len(slopes), flag(nonnegative, "nonnegative"))
        with np.errstate(over="ignore", invalid="ignore"):
            geometry = _geometry(base, slopes, space)
        for slope in slopes:
            freeze(slope)
        self._set(center=base, directions=slopes, domain=domain, nonnegative=bool(nonnegative))
        made_from(self, center)
        listed = directions if isinstance(directions, list | tuple) else ()
        self._describe(geometry, *labels_of(center, *listed))

    def _details(self) -> list[str]:
        domain = f"{'nonnegative ' * self.nonnegative}{self.domain}"
        return [f"{counted(len(self.directions), 'parameter')} in the {domain}"]

    def _cascaded(self, before: Channel | None, after: Channel | None) -> UncertaintySet:
        center, *directions = (
            before.matrix @ x if before else x @ after.matrix  # type: ignore[union-attr]
            for x in (self.center, *self.directions)
        )
        domain: Any = self.domain
        made = Affine(center, directions, domain=domain, nonnegative=self.nonnegative)
        made._set(inputs=(before or self).inputs, outputs=(after or self).outputs)
        return made

    def _formulas(self) -> Formulas:
        condition, support = _FORMULAS[self.domain, self.nonnegative and self.domain != "simplex"]
        return Formulas(
            (f"Q = W + Σ_s ξ_s·D^s, {condition}", ""),
            f"⟨V, W⟩ + {support}",
            itertools.chain([("W", self.center)], numbered("D", self.directions)),
            {"W": "centre", "D": "directions", "ξ": "parameters", "s": "direction"},
        )

    def _nominal(self) -> tuple[str, Matrix] | None:
        return None if self.domain == "simplex" else ("nominal", self.center)

    @classmethod
    def _restored(cls, **fields: Any) -> "Affine":
        if fields["domain"] != "simplex":
            fields["center"] = restored_channel(fields["center"])
        made = cls(**fields)
        # Directions that were balanced once could be balanced again, in their last digit.
        made._set(directions=fields["directions"])
        return made


def _read(directions: Any, center: Matrix) -> Any:
    """A dense array, or a tuple of sparse matrices if any of them or the centre is sparse."""
    if is_sparse(directions) and directions.ndim == 3:
        count, inputs, outputs = directions.shape
        tall = directions.reshape((count * inputs, outputs)).tocsr()
        directions = [tall[s * inputs : (s + 1) * inputs] for s in range(count)]
    if isinstance(directions, list | tuple) and any(map(is_sparse, directions)):
        names = [f"direction {s}" for s in range(len(directions))]
        slopes = tuple(csr(real_matrix(d, name)) for d, name in zip(directions, names, strict=True))
        require_same_shape([center.shape, *(slope.shape for slope in slopes)], ["center", *names])
        return slopes
    if is_sparse(directions):
        raise ModelError("directions is one sparse matrix; put it in a list of directions.")
    stack = real_array(directions, "directions", 3)
    require_same_shape([center.shape, stack.shape[1:]], ["center", "each direction"])
    return tuple(map(csr, stack)) if is_sparse(center) else stack


def _geometry(center: Matrix, slopes: Any, domain: Domain) -> Geometry:
    if np.abs(center.sum(axis=1) - 1).max() <= ROW_SUM_TOLERANCE:
        for s, slope in enumerate(slopes):
            _require_balanced(slope.sum(axis=1), s)
    if isinstance(domain, Simplex):
        _checked(center, slopes, domain)
        if not is_sparse(slopes[0]):
            return mixtures([_vertex(center, slopes, s) for s in range(len(slopes))])
        # All the vertices would take a multiple of the memory, so the rest are measured from one.
        pivot = min(range(len(slopes)), key=lambda s: slopes[s].nnz)
        center, slopes = _vertex(center, slopes, pivot), [s - slopes[pivot] for s in slopes]
        for s, slope in enumerate(slopes):
            _require_balanced(slope.sum(axis=1), s)
    for slope in slopes:
        _balance(slope)
    geometry = (parametric if isinstance(domain, Simplex) else _checked)(center, slopes, domain)
    return geometry if any(values(slope).any() for slope in slopes) else Singleton(center)


def _vertex(center: Matrix, slopes: Any, s: int) -> Matrix:
    vertex = center + slopes[s]
    np.maximum(values(vertex), 0.0, out=values(vertex))
    return stochastic(trimmed(vertex), f"center + direction {s}")


def _require_balanced(sums: Array, s: int) -> None:
    if not (balanced := np.abs(sums) <= ROW_SUM_TOLERANCE).all():
        (row,) = first(~balanced)
        raise ModelError(
            f"The affine set leaves the simplex: row {row} of direction {s} sums to "
            f"{sums[row]:.9g}; make each row of a direction sum to 0."
        )


def _balance(direction: Matrix) -> None:
    """Remove float32 rounding from the row sums in place, keeping zeros."""
    sums = direction.sum(axis=1)
    if (off := np.abs(sums) > 4 * EPS).any():
        own, sizes = values(direction), np.maximum(abs(direction).sum(axis=1), TINY)
        own -= np.abs(own) * by_row(direction, off * sums / sizes)


def _checked(center: Matrix, slopes: Any, domain: Domain) -> Parametric:
    """The geometry, if no member has a negative entry."""
    geometry = parametric(center, slopes, domain)
    base = values(geometry.base)
    least = base + geometry.directions.least(domain)
    # A set that touches zero may cross it by rounding.
    if not (inside := least >= -4 * EPS * (1 + domain.size * np.abs(base))).all():
        index, value = locate(like(geometry.base, least), ~inside)
        raise ModelError(
            f"The affine set leaves the simplex: the entry{place(index)} falls to "
            f"{value:.6g}; shrink the directions, or move the centre away from 0."
        )
    return geometry

"""Channels that depend linearly on a few parameters."""

from collections.abc import Iterable
from functools import cached_property
from typing import Any, Literal

import numpy as np

from ..channel import Channel, as_channel, as_channels, labels_of, require_same_shape
from ..errors import ModelError
from ..information import EPS, FLOOR, TINY, Array, Indices, Mask, entropies, log, row_dot
from ..validation import ROW_SUM_TOLERANCE, first, flag, place, real_array, stochastic
from .base import UncertaintySet
from .domains import Domain, Simplex, UnitBall, UnitBox
from .geometry import Conic, Curvature, Local, Member, Minimum, Piece, Smooth
from .rowwise import Known

_DOMAINS: dict[str, type[Domain]] = {"box": UnitBox, "ball": UnitBall, "simplex": Simplex}


class Affine(UncertaintySet):
    """The channels center + Σₛ ξₛ·directions[s], for every ξ in ``domain``.

    The domain is "box" (each |ξₛ| ≤ 1), "ball" (‖ξ‖₂ ≤ 1) or "simplex" (ξ ≥ 0 and Σξ = 1).
    ``nonnegative`` adds ξ ≥ 0. Every member must be a channel.

    >>> Affine([[0.7, 0.3], [0.3, 0.7]], [[[-0.15, 0.15], [0.15, -0.15]]])
    <Affine 2×2>
    """

    center: Array
    directions: Array
    domain: str
    nonnegative: bool

    def __init__(
        self,
        center: Any,
        directions: Any,
        *,
        domain: Literal["box", "ball", "simplex"] = "box",
        nonnegative: bool = False,
    ) -> None:
        if not isinstance(domain, str) or domain not in _DOMAINS:
            raise ModelError(f'domain is {domain!r}; use "box", "ball" or "simplex".')
        # Over a simplex ξ = 0 is no member, so the centre need not be a channel.
        over_simplex = domain == "simplex"
        base = (
            real_array(center, "center", 2) if over_simplex else as_channel(center, "center").matrix
        )
        slopes = real_array(directions, "directions", 3)
        require_same_shape([base.shape, slopes.shape[1:]], ["center", "each direction"])
        space = _DOMAINS[domain](len(slopes), flag(nonnegative, "nonnegative"))
        with np.errstate(over="ignore", invalid="ignore"):
            if over_simplex:
                _require_nonnegative(base, slopes, space)
                geometry = mixtures(_vertices(base, slopes))
            else:
                _balance(slopes)
                _require_nonnegative(base, slopes, space)
                geometry = AffineGeometry(base, slopes, space) if slopes.any() else Known(base)
        self._set(center=base, directions=slopes, domain=domain, nonnegative=bool(nonnegative))
        listed = directions if isinstance(directions, list | tuple) else ()
        self._describe(geometry, *labels_of(center, *listed))


class Hull(UncertaintySet):
    """Every mixture of ``channels``. For exactly one of them, see ``Scenarios``.

    >>> Hull([[[1, 0], [0.5, 0.5]], [[0.5, 0.5], [0, 1]]])
    <Hull 2×2>
    """

    channels: tuple[Channel, ...]

    def __init__(self, channels: Iterable[Any]) -> None:
        self._set(channels=as_channels(channels, "Hull"))
        vertices = np.array([channel.matrix for channel in self.channels])
        self._describe(mixtures(vertices), *labels_of(*self.channels))


def mixtures(vertices: Array) -> Smooth:
    if (vertices == vertices[0]).all():
        return Known(vertices[0])
    return AffineGeometry(np.zeros(vertices.shape[1:]), vertices, Simplex(len(vertices)))


def _vertices(center: Array, directions: Array) -> Array:
    vertices = np.maximum(center + directions, 0.0)
    for s, vertex in enumerate(vertices):
        if np.abs(center.sum(axis=1) - 1).max() <= ROW_SUM_TOLERANCE:
            _require_balanced(directions[s].sum(axis=1), s)
        stochastic(vertex, f"center + direction {s}")
    return vertices


def _require_balanced(sums: Array, s: int) -> None:
    if not (balanced := np.abs(sums) <= ROW_SUM_TOLERANCE).all():
        (row,) = first(~balanced)
        raise ModelError(
            f"The affine set leaves the simplex: row {row} of direction {s} sums to "
            f"{sums[row]:.9g}; make each row of a direction sum to 0."
        )


def _balance(directions: Array) -> None:
    """Check that rows sum to 0, and remove float32 rounding in place, keeping zeros."""
    for s, direction in enumerate(directions):
        sums, sizes = direction.sum(axis=1), np.abs(direction).sum(axis=1)
        _require_balanced(sums, s)
        off = np.abs(sums) > 4 * EPS
        direction[off] -= np.abs(direction[off]) * (sums[off] / sizes[off])[:, None]


def _require_nonnegative(center: Array, directions: Array, domain: Domain) -> None:
    least = center + domain.minimum(directions)
    # A set that touches zero may cross it by rounding.
    if not (inside := least >= -4 * EPS * (1 + domain.size * np.abs(center))).all():
        index = first(~inside)
        raise ModelError(
            f"The affine set leaves the simplex: the entry{place(index)} falls to "
            f"{least[index]:.6g}; shrink the directions, or move the centre away from 0."
        )


class AffineGeometry(Smooth, Conic):
    """Its points are the parameters ξ."""

    def __init__(self, base: Array, directions: Array, domain: Domain) -> None:
        self.base, self.directions, self.domain = base, directions, domain
        self.shape = base.shape
        self._flat = directions.reshape(len(directions), -1)

    @cached_property
    def mask(self) -> Mask:
        mask: Mask = (self.base > 0) | self.directions.any(axis=0)
        return mask

    @cached_property
    def _floor(self) -> Array:
        """The rounding error of an entry that the directions cancel."""
        return FLOOR + EPS * self.base

    @property
    def center(self) -> Array:
        return self.domain.center

    def take(self, inputs: Indices) -> "AffineGeometry":
        return AffineGeometry(self.base[inputs], self.directions[:, inputs], self.domain)

    def matrix(self, point: Array) -> Array:
        matrix: Array = (point @ self._flat).reshape(self.shape)
        matrix += self.base
        return np.maximum(matrix, 0.0, out=matrix)

    def member(self, q: Array, point: Array | None) -> Member:
        parameters = self.domain.repair(self.center if point is None else point)
        matrix = self.matrix(parameters)
        return Member(matrix, entropies(matrix), matrix, parameters)

    def minimum(self, p: Array, scores: Array) -> Minimum:
        slopes = np.vecdot(self.directions, scores) @ p
        return Minimum(float(p @ row_dot(self.base, scores) + self.domain.minimum(slopes)))

    def local(self, q: Array, parameters: Array, warm: Array | None = None) -> Local:
        rows = self.matrix(parameters)
        ratios = log(rows)
        ratios -= log(q)

        def curvature(p: Array) -> Curvature:
            weights = np.maximum(rows, self._floor)
            np.divide(p[:, None], weights, out=weights)
            corner = (self._flat * weights.ravel()) @ self._flat.T
            return Curvature(p @ rows, (), -(p @ self.directions).T, corner)

        return Local(row_dot(rows, ratios), rows, np.vecdot(self.directions, ratios).T, curvature)

    def gradients(self, point: Array, p: Array) -> tuple[Array, Array, Array]:
        rows = self.matrix(point)
        q = p @ rows
        ratios = log(rows)
        ratios -= np.log(np.maximum(q, TINY))
        return q, row_dot(rows, ratios), np.vecdot(self.directions, ratios) @ p

    def _listed(self) -> Any:
        """The directions on the pattern, one a row."""
        from scipy import sparse

        return sparse.csr_array(self.directions[:, self.mask])

    def constrain(self, entries: Any) -> Piece:
        import cvxpy as cp

        xi = cp.Variable(self.domain.size, name="parameters")
        named = entries == self.base[self.mask] + self._listed().T @ xi
        return Piece([named, *self.domain.constrain(xi)], parameters=lambda: np.asarray(xi.value))

    def support(self, slopes: Any) -> Piece:
        import cvxpy as cp

        along = cp.Variable(self.domain.size, name="parameter_slopes")
        # The multiplier of this equation is the worst ξ.
        link = self._listed() @ slopes == along
        value = self.base[self.mask] @ slopes + self.domain.support(along)
        return Piece([link], value, lambda: np.atleast_1d(link.dual_value))

"""The bounds that each of many feasible inputs proves, in nats, without a solve for each."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from capmodel.analysis.fixed_input import best_worst_case
from capmodel.base.information import EPS, Array, normalized, row_dot
from capmodel.driver.worst import guaranteed, rates_at
from capmodel.engines.many_inputs import positive, worst_outputs, worst_parameters
from capmodel.model.geometry.base import Hint, Member
from capmodel.model.geometry.compiled_rows import CompiledRows
from capmodel.model.geometry.domains import Simplex, UnitBall, UnitBox
from capmodel.model.geometry.parametric import Parametric
from capmodel.model.geometry.row_hull import RowHull
from capmodel.model.geometry.singleton import Singleton
from capmodel.model.physical.family import surface_of
from capmodel.model.problem import Problem, model_of
from capmodel.model.separable.rows import SeparableRows
from capmodel.model.sets.scenarios import WideChannels
from capmodel.numerics.matrices.entries import Matrix, is_sparse, row_entropies
from capmodel.proof import many_inputs
from capmodel.proof.certificate import capped, divergence_bounds, lower_bound
from capmodel.proof.result import Result, solved_problem
from capmodel.proof.surface_upper import true_gains

# The arrays of a batch have about this many entries.
_ENTRIES = 2**19
# A rate is enclosed to this share of its distance from the capacity, where that needs a search.
_SHARE = 0.02


@dataclass(eq=False)
class Rates:
    """What is known of some inputs."""

    lower: Array  # at most the rate that each guarantees
    upper: Array  # about the least rate that was seen for it
    gains: Array  # at least each D(Qₙ‖q), at [k, n], for a member Q and its output q


class Certifier:
    """It starts from the ``optimum``, whose prices and weights serve each upper bound."""

    def __init__(self, problem: Problem, optimum: Result, accuracy: float) -> None:
        self._model, self._surface = model_of(problem), surface_of(problem.channels)
        self._optimum, self._accuracy = optimum.certificate, accuracy
        self._geometry: Any = model_of(solved_problem(problem, optimum)).geometry
        above = self._optimum.upper
        self._member = self._geometry.member_near(above.channel, above.parameters)
        self._latest: Member = self._member
        self.proven = optimum.proven

    @property
    def batch(self) -> int:
        """How many inputs to take at a time."""
        return max(min(_ENTRIES // math.prod(self._geometry.shape), 4096), 1)

    def rates(self, p: Array, weights: Array | None = None) -> Rates:
        """``weights`` are those of scenarios, for each input."""
        geometry = self._geometry
        if self._surface is not None:
            return self._of_family(p)
        if isinstance(geometry, Singleton | WideChannels) and not geometry.external:
            return self._of_list(p, weights)
        found = Rates(np.full(len(p), -np.inf), np.full(len(p), np.inf), np.zeros(p.shape))
        if len(p) > 2 and not geometry.external and not is_sparse(self._member.matrix):
            if isinstance(geometry, CompiledRows | SeparableRows | RowHull):
                found = self._of_rows(p)
            elif isinstance(geometry, Parametric) and _is_simple(geometry):
                found = self._of_affine(p)
        for k in np.flatnonzero(~self._is_sharp(found.lower, found.upper)):
            found.lower[k], found.upper[k], found.gains[k] = self._of_one(p[k])
        return found

    def capped(self, gains: Array) -> Array:
        """The upper bound from each row of ``gains``."""
        model, above = self._model, self._optimum.upper
        if not (model.budgets.excess.size or model.inputs):
            return np.asarray(gains.max(axis=1))
        prices = (above.prices * model.budgets.scale)[model.budgets.nonredundant]
        found = [capped(model, own, prices, False, None) for own in gains]
        self.proven &= all(least.proven for _, _, least in found)
        return np.array([nats for nats, _, _ in found])

    def _is_sharp(self, lower: Any, upper: Any) -> Any:
        allowed = np.maximum(10 * self._accuracy, _SHARE * (self._optimum.upper.nats - upper))
        return upper - np.maximum(lower, 0.0) <= allowed

    def _weights(self) -> Array:
        own = self._member.parameters
        return np.ones(1) if own is None else normalized(own)

    def _of_list(self, p: Array, weights: Array | None) -> Rates:
        geometry = self._geometry
        one = isinstance(geometry, Singleton)
        channels = [(geometry.rows, geometry.entropies)] if one else geometry.scenarios()
        shares = self._weights()[None] if one or weights is None else weights
        rates, gains = np.full(len(p), np.inf), np.zeros(p.shape)
        for s, (matrix, entropies) in enumerate(channels):
            own, each = many_inputs.of_channel(matrix, entropies, p)
            rates, gains = np.minimum(rates, own), gains + shares[:, s, None] * each
        return Rates(rates, rates, _after_weighing(gains, shares.shape[1]))

    def _of_rows(self, p: Array) -> Rates:
        geometry, (count, inputs) = self._geometry, p.shape
        q = worst_outputs(geometry, p, positive(p @ self._member.matrix), self._accuracy)
        copies = geometry.take(np.tile(np.arange(inputs), count))
        projection = copies.project(np.repeat(q, inputs, axis=0), None)
        rows = copies.repair(projection.rows)
        hint = Hint(Member(rows, np.zeros(0), rows), warm=projection.warm, thorough=True)

        def least(scores: Array) -> Array:
            by_row = copies.least_by_row(p.ravel() / count, scores.reshape(rows.shape), hint)
            return row_dot(p, np.where(p > 0, by_row.reshape(p.shape), 0.0))

        proposed, members = (x.reshape(count, inputs, -1) for x in (projection.rows, rows))
        return _at_members(p, members, many_inputs.guaranteed_rates(p, proposed, least))

    def _of_affine(self, p: Array) -> Rates:
        geometry = self._geometry
        base, domain = geometry.base, geometry.domain
        directions = geometry.directions.listed(np.ones(base.shape, bool)).toarray()
        directions = directions.reshape(-1, *base.shape)
        start = self._member.parameters
        assert start is not None
        points = worst_parameters(base, directions, domain, p, start, self._accuracy)
        members = np.maximum(base + np.tensordot(points, directions, 1), 0.0)

        def least(scores: Array) -> Array:
            return many_inputs.affine_minima(base, directions, domain, p, scores)

        return _at_members(p, members, many_inputs.guaranteed_rates(p, members, least))

    def _of_one(self, p: Array) -> tuple[float, float, Array]:
        """The worst case that the last search found may serve this input too."""
        member = self._latest
        gains = gains_of(member.matrix, member.entropies, p)
        if not self._is_sharp(
            (bound := lower_bound(self._geometry, member, p, None)).nats, p @ gains
        ):
            member, bound = best_worst_case(self._geometry, p, self._is_sharp)
            self._latest, gains = member, gains_of(member.matrix, member.entropies, p)
        self.proven &= bound.proven and member.solver_error is None
        return bound.nats, float(p @ gains), gains + (member.solver_error or 0.0)

    def _of_family(self, p: Array) -> Rates:
        surface, thetas = self._surface, self._optimum.upper.scenarios
        assert surface is not None
        assert thetas is not None
        found = Rates(np.zeros(len(p)), np.zeros(len(p)), np.zeros(p.shape))
        for k, own in enumerate(p):
            short = self._optimum.upper.nats - rates_at(surface, own, thetas).min()
            found.lower[k], worst = guaranteed(surface, own, max(self._accuracy, _SHARE * short))
            found.upper[k] = rates_at(surface, own, worst[None])[0]
            each = np.array([true_gains(surface, theta, positive(own)) for theta in thetas])
            found.gains[k] = _after_weighing(self._weights() @ each, len(thetas))
        found.gains += surface.error(thetas)
        return found


def _is_simple(geometry: Parametric) -> bool:
    size = geometry.domain.size * math.prod(geometry.shape)
    return type(geometry.domain) in (UnitBox, UnitBall, Simplex) and size <= 8 * _ENTRIES


def _after_weighing(gains: Array, terms: int) -> Array:
    """A weighted sum of so many terms, and the sum of its weights, err by as many roundings."""
    return gains + (terms + 2) * EPS * np.abs(gains)


def _at_members(p: Array, members: Array, lower: Array) -> Rates:
    gains = many_inputs.gains_at(members, (p[:, None] @ members)[:, 0])
    return Rates(np.nan_to_num(lower, nan=-np.inf), row_dot(p, gains), gains)


def gains_of(matrix: Matrix, entropies: Array | None, p: Array) -> Array:
    """At least each D(Qₙ‖q), for the q of ``p``."""
    q = positive(p @ matrix)
    entropies = row_entropies(matrix) if entropies is None else entropies
    return divergence_bounds(-(matrix @ np.log(q)), entropies, len(q))

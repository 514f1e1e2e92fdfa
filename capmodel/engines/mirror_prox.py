"""Nemirovski's mirror-prox method on the saddle function, as in Postek and Ben-Tal's §3.

    min over (point, λ) of max over p of I(p, Q(point)) − λ·(pᵀ·excess)

The set supplies the prox for its point: their three set-ups for parameters, and relative
entropy for the rows of a row-wise set. p has the shifted entropy, and λ a Euclidean prox on [0, Λ].
"""

import functools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from capmodel.base.information import Array
from capmodel.model.geometry.domains import Simplex
from capmodel.model.geometry.oracles import is_row_wise
from capmodel.model.geometry.singleton import Singleton
from capmodel.model.problem import Model, require_rows
from capmodel.model.proposal import Proposal

from .base import Iterative, RunContext, Step, Steps, first_order_set

# Their Remark 3: the step grows by this factor after at most two inner iterations, and
# shrinks by it otherwise.
_STEP_FACTOR = 1.5
_MOST_INNER_ITERATIONS = 3
_LONGEST_STEP = 1e8


@dataclass(frozen=True, kw_only=True)
class MirrorProx(Iterative):
    """Nemirovski's mirror-prox method, for one channel or one built-in set.

    Parameters
    ----------
    max_iterations : int
        Where the run stops if it has not converged.

    References
    ----------
    Postek and Ben-Tal, *Computing the channel capacity of a communication system affected by
    uncertain transition probabilities*, §3.

    Examples
    --------
    >>> MirrorProx().default_tol
    0.0001
    """

    max_iterations: int = 100_000

    name = "mirror-prox"

    def require(self, model: Model) -> None:
        super().require(model)
        if not isinstance(model.geometry, Singleton):
            require_rows(model)

    def steps(self, model: Model, context: RunContext) -> Steps:
        saddle = _Saddle(model, self.name, context.tol)
        z = average = saddle.start()
        step, total, next_check = 1.0, 0.0, 1
        for iteration in range(1, self.max_iterations + 1):
            field = saddle.field(z)
            while (found := _extrapolate(saddle, z, field, step)) is None:
                step /= _STEP_FACTOR**2
                if step < 1 / _LONGEST_STEP**2:
                    return "stalled"
            w, z, inner_iterations = found
            total += step
            average = _Point(
                *(a + (b - a) * (step / total) for a, b in zip(average, w, strict=True))
            )
            step = (
                min(step * _STEP_FACTOR, _LONGEST_STEP)
                if inner_iterations <= 2
                else step / _STEP_FACTOR
            )
            promising = iteration >= next_check
            if promising:
                next_check = iteration + min(1 + iteration // 10, 50)
            # The average has the proof of convergence, and the last iterate is mostly better.
            yield Step(functools.partial(map, saddle.proposal, (z, average)), promising)
        return "iteration_limit"


class _Point(NamedTuple):
    point: Array
    prices: Array
    p: Array


class _Saddle:
    """The saddle function's gradient field and prox."""

    def __init__(self, model: Model, engine: str, tol: float) -> None:
        self.geometry, self.usable = first_order_set(model, engine), model.budgets.usable
        self.budgets = model.budgets
        self.by_row = is_row_wise(model.geometry)
        self.excess, self.center = model.budgets.reduced, self.geometry.center
        self.inputs = Simplex(len(self.excess))
        # The field is Lipschitz only away from zeros of Q and q, so it is taken a little inside.
        self.inset = min(1e-3 * tol, 1e-6)
        # Postek and Ben-Tal's Proposition 7, with the Slater point as the cheapest input.
        saving = -(model.budgets.slater_point[self.usable] @ self.excess)
        self.highest_prices = np.log(len(self.excess) + 1) / np.maximum(saving, 1e-12)
        # So weighted, a price couples to p as strongly as the point does.
        self.price_weights = np.abs(self.excess).max(axis=0) ** 2

    def start(self) -> _Point:
        return _Point(self.center, np.zeros(self.excess.shape[1]), self.inputs.center)

    def _inside(self, z: _Point) -> _Point:
        point = z.point + self.inset * (self.center - z.point)
        return _Point(point, z.prices, z.p + self.inset * (self.inputs.center - z.p))

    def field(self, z: _Point) -> _Point:
        """Φ(z): the gradient in what is minimised, and minus that in p."""
        point, prices, p = self._inside(z)
        _, divergences, slopes = self.geometry.gradients(point, self.budgets.spread(p))
        return _Point(slopes, -(p @ self.excess), self.excess @ prices - divergences[self.usable])

    def prox(self, z: _Point, field: _Point, step: float) -> _Point:
        return _Point(
            self.geometry.prox(z.point, step * field.point),
            np.clip(z.prices - step * field.prices / self.price_weights, 0.0, self.highest_prices),
            self.inputs.prox(z.p, step * field.p),
        )

    def distance(self, a: _Point, b: _Point) -> float:
        prices = float(self.price_weights @ (a.prices - b.prices) ** 2) / 2
        return self.geometry.distance(a.point, b.point) + prices + self.inputs.distance(a.p, b.p)

    def proposal(self, z: _Point) -> Proposal:
        point, prices, used = self._inside(z)
        p = self.budgets.spread(used)
        q = p @ self.geometry.matrix(point)
        return Proposal(p, q, prices, None if self.by_row else point)


def _extrapolate(
    saddle: _Saddle, z: _Point, field: _Point, step: float
) -> tuple[_Point, _Point, int] | None:
    """The inner iteration (9) until the test (10) holds: w, the next z, and the count."""
    w = saddle.prox(z, field, step)
    for count in range(2, _MOST_INNER_ITERATIONS + 1):
        field = saddle.field(w)
        following = saddle.prox(z, field, step)
        gain = sum(np.vdot(f, a - b) for f, a, b in zip(field, w, following, strict=True))
        if step * gain <= saddle.distance(following, z) + 1e-15 * step:
            return w, following, count
        w = following
    return None

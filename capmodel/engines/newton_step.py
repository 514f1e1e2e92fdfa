"""One step of a primal–dual interior-point method on (D).

With dₙ(q, ξ) the set's least D(Qₙ‖q), the problem is

    min t + Σq  subject to  dₙ(q, ξ) − λ·excessₙ + sₙ = t,  s ≥ 0,  λ ≥ 0,  ξ in its domain.

Scaling q by c lowers every dₙ by log c, so the term Σq does the work of Σq = 1. The multipliers
of the N rows are the input distribution p. The bounds on λ and ξ have slacks w and
multipliers z. The central path is

    q = pQ + μ',  Σp = 1,  pₙ·sₙ = μ,  w·z = μ,  stationarity in λ and ξ.

A step is Mehrotra's predictor and corrector. As dₙ has no second derivative where a row's active
constraints change, a line search on a barrier-and-penalty merit guards it.
"""

import contextlib
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from capmodel.base.information import EPS, FLOOR, Array, Indices, normalized, softmax
from capmodel.model.budgets import tilted
from capmodel.model.geometry.oracles import Curvature, SecondOrderOracle, SecondOrderSet
from capmodel.model.proposal import Proposal
from capmodel.numerics.kernels.passes import left_product, right_product
from capmodel.numerics.line_search import backtrack, max_step
from capmodel.numerics.linear_algebra import weighted_gram
from capmodel.numerics.structure import SlowIterations

from .newton_system import System
from .newton_work import patience, structure_for

# A step takes at most this share off any positive quantity.
_TO_BOUNDARY = 0.995
# The most by which one step aims to cut μ.
_GREATEST_CUT = 1e-4
# A step that is cut to this share has met more than a few kinks.
_SHORT = 0.02
# A step that would take this many times its value off an output cannot go far.
_BLOCKED = 3.0
# An input is dear if it exceeds a budget by this many times what the cheapest saves.
_DEAR = 100.0
# The outputs' share of the barrier, beside the inputs' 1.
_OUTPUT_WEIGHT = 0.3


@dataclass(frozen=True, eq=False)
class Iterate:
    geometry: SecondOrderSet
    excess: Array
    q: Array
    t: float
    prices: Array
    parameters: Array
    slacks: Array
    p: Array
    bound_multipliers: Array
    local: SecondOrderOracle
    damping: float = 0.0  # shortens steps in q after one that had to be cut
    # In log q and in ξ, the curvature that a trial step met beyond a kink.
    missed: tuple[Array | float, Array | float] = (0.0, 0.0)
    iterating: bool = True  # False once conjugate gradients have done worse than a factorisation

    @cached_property
    def net(self) -> Array:
        """Each input's divergence less its charge."""
        return self.local.divergences - self.excess @ self.prices

    @cached_property
    def bound_slacks(self) -> Array:
        return np.append(self.prices, self.geometry.domain.slacks(self.parameters))

    @cached_property
    def violations(self) -> Array:
        return self.net + self.slacks - self.t

    @cached_property
    def output(self) -> Array:
        return left_product(self.p, self.local.rows)

    @property
    def pairs(self) -> int:
        return len(self.p) + len(self.bound_slacks)

    @cached_property
    def complementarity(self) -> float:
        return float(self.p @ self.slacks + self.bound_slacks @ self.bound_multipliers)

    @cached_property
    def bounding_prices(self) -> Array:
        """A dear input with a tiny share may be far above t, and a tiny rise brings it down."""
        if len(self.prices) != 1 or not (dear := self.excess[:, 0] > _DEAR).any() or dear.all():
            return self.prices
        needed = (self.net[dear] - self.net[~dear].max()) / self.excess[dear, 0]
        return self.prices + max(float(needed.max()), 0.0)

    @cached_property
    def error(self) -> float:
        """Roughly the gap, but for the first-order effect of q ≠ pQ on the lower bound."""
        total = self.p.sum()
        mismatch = (self.q - self.output) ** 2 / (self.q + self.output)
        return float(
            (self.local.divergences - self.excess @ self.bounding_prices).max()
            - self.p @ self.net / total
            + self.bound_slacks @ self.bound_multipliers
            + mismatch.sum()
        )


@dataclass(frozen=True, eq=False)
class _Direction:
    delta: Array  # dq/q
    t: float
    prices: Array
    parameters: Array
    slacks: Array
    bound_slacks: Array
    p: Array
    bound_multipliers: Array


def start(geometry: SecondOrderSet, excess: Array, q: Array, parameters: Array) -> Iterate:
    """A strictly feasible point at ``q``, with p on the central path."""
    local = geometry.local(q, parameters)
    # A budget just above the least cost makes the others' excess huge, and its price small.
    needed = tilted(softmax(local.divergences), excess)[1] if excess.size else 0.0
    least = 1 / np.abs(excess).max(axis=0, initial=1.0)
    prices = np.minimum(np.maximum(2 * needed, least), 0.3 / max(excess.shape[1], 1))
    net = local.divergences - excess @ prices
    top = float(net.max())
    margin = max(top - float(np.median(net)), 0.1 * float(local.divergences.max()), 1e-3)
    margin = min(margin / 2, 1.0)
    slacks = top + margin - net
    p = normalized(1 / slacks)
    bound_slacks = np.append(prices, geometry.domain.slacks(parameters))
    mu = p @ slacks / len(p)
    return Iterate(
        geometry, excess, q, top + margin, prices, parameters, slacks, p, mu / bound_slacks, local
    )


def resume(geometry: SecondOrderSet, excess: Array, guess: Proposal, inputs: Indices) -> Iterate:
    """A strictly feasible point near ``guess``, about as far inside as that is from optimal."""
    domain, p = geometry.domain, normalized(guess.p[inputs] + FLOOR)
    parameters = guess.parameters(domain)
    local = geometry.local(guess.q, parameters)
    net = local.divergences - excess @ guess.prices
    gradient = p @ local.slopes
    gap = net.max() - p @ net + gradient @ parameters - domain.minimum(gradient)
    gap += guess.prices @ np.abs(p @ excess) + np.abs(p @ local.rows - guess.q).sum() ** 2
    margin = float(np.clip(0.3 * gap, 1e-7, 0.3))

    q = guess.q + 0.3 * margin * (p @ local.rows - guess.q + 0.1 / len(guess.q))
    prices = guess.prices + margin
    parameters = parameters + margin * (domain.center - parameters)
    local = geometry.local(q, parameters, local.warm)
    net = local.divergences - excess @ prices
    top = float(net.max()) + margin
    slacks = top - net
    p = normalized(p + 0.1 * margin / (len(p) * slacks))
    bound_slacks = np.append(prices, domain.slacks(parameters))
    multipliers = margin / (len(bound_slacks) * bound_slacks)
    return Iterate(geometry, excess, q, top, prices, parameters, slacks, p, multipliers, local)


def smoothed(x: Iterate, barrier: float) -> Iterate:
    """The same point, on the set with that barrier."""
    if (geometry := x.geometry.smoothed(barrier)) is x.geometry:
        return x
    local = geometry.local(x.q, x.parameters, x.local.warm)
    # Moving t with the rows in use keeps their slacks.
    t = x.t + x.p @ (local.divergences - x.local.divergences) / x.p.sum()
    return replace(x, geometry=geometry, local=local, t=float(t))


def advance(x: Iterate, least_gap: float) -> Iterate | None:
    """The next iterate, aiming at no gap below ``least_gap``; None if no step makes progress."""
    if not 0 < patience(x.geometry, len(x.p), x.iterating) < np.inf:
        return _advance(x, least_gap)
    with contextlib.suppress(SlowIterations):
        if moved := _advance(x, least_gap):
            return moved
    return _advance(replace(x, iterating=False), least_gap)


def _advance(x: Iterate, least_gap: float, bold: bool = True) -> Iterate | None:
    newton = _Newton(x, bold)
    mu = x.complementarity / x.pairs
    predictor = newton.direction(0.0, 0.0, 0.0, rough=True)
    primal, dual = _primal_step(x, predictor, 1.0), _dual_step(x, predictor, 1.0)
    reached = (x.p + dual * predictor.p) @ (x.slacks + primal * predictor.slacks) + (
        x.bound_multipliers + dual * predictor.bound_multipliers
    ) @ (x.bound_slacks + primal * predictor.bound_slacks)
    target = mu * max((max(float(reached), 0.0) / x.complementarity) ** 3, _GREATEST_CUT)
    # Where the model was wrong, μ waits until the true error has caught up.
    surplus = x.error - x.complementarity
    target = max(target, min(0.1 * surplus / x.pairs, mu), least_gap / x.pairs)

    corrector = newton.direction(
        target,
        target - predictor.p * predictor.slacks,
        target - predictor.bound_multipliers * predictor.bound_slacks,
    )
    if newton.bold and (x.output > 10 * x.q)[corrector.delta < -_BLOCKED].any():
        # What was to let a low output rise faster would drive it to 0, and block every step.
        return _advance(x, least_gap, bold=False)
    moved = _search(newton, corrector, target, shortest=0.1)
    return moved or _search(newton, newton.direction(target, target, target), target, shortest=1e-9)


def _output_barrier(x: Iterate, mu: float) -> float:
    """μ', the weight of log q, so that the outputs together weigh less than the inputs."""
    return _OUTPUT_WEIGHT * mu * x.pairs / len(x.q)


class _Newton:
    """The linearised central-path equations at ``x``. The border is (dt, dλ, dξ in a basis)."""

    def __init__(self, x: Iterate, bold: bool) -> None:
        domain, costs = x.geometry.domain, len(x.prices)
        self.x, self.basis = x, domain.tangent(x.parameters)
        self.split = split = 1 + costs
        size = split + self.basis.shape[1]
        self.curvature = curvature = x.local.curvature(x.p)

        self.normals = domain.normals(x.parameters)
        weights, multipliers = x.bound_multipliers / x.bound_slacks, x.bound_multipliers[costs:]
        inner = weighted_gram(self.normals, weights[costs:]) + curvature.corner
        inner += (
            domain.slack_curvature(x.parameters, multipliers) + np.eye(domain.size) * x.missed[1]
        )
        corner = np.diag(np.concatenate([[0.0], weights[:costs], np.zeros(size - split)]))
        corner[split:, split:] = self.basis.T @ inner @ self.basis
        cross = np.zeros((len(x.q), size))
        cross[:, split:] = curvature.cross @ self.basis
        self.border = np.column_stack([-np.ones(len(x.p)), -x.excess, x.local.slopes @ self.basis])

        # q − pQ stands for the barrier's Hessian, which makes the equation q = pQ + μ' linear.
        barrier = _output_barrier(x, x.complementarity / x.pairs)
        diagonal = curvature.diagonal + np.maximum(x.q - x.output, barrier)
        self.bold = bold and not (domain.size or curvature.subtracted)
        if self.bold:
            # An output far below pQ would otherwise only double in a step.
            diagonal *= np.minimum(x.q / (x.output + barrier), 1.0)
        diagonal += (x.damping + x.missed[0]) * x.q
        self.system = System(
            diagonal,
            curvature.factors,
            cross,
            corner,
            x.local.rows,
            self.border,
            x.slacks / x.p,
            curvature.subtracted,
            structure_for(x.geometry, len(x.p), x.iterating),
            patience(x.geometry, len(x.p), x.iterating),
        )

    def direction(
        self,
        mu: float,
        row_goals: Array | float,
        bound_goals: Array | float,
        rough: bool = False,
    ) -> _Direction:
        """Towards pₙ·sₙ = row_goals and w·z = bound_goals."""
        x, split = self.x, self.split
        pulls = bound_goals / x.bound_slacks
        border = np.concatenate(
            [[0.0], pulls[: split - 1], pulls[split - 1 :] @ self.normals @ self.basis]
        )
        border -= x.p @ self.border
        border[0] -= 1
        # A charge of μ on each price keeps it finite where the budgets leave no interior.
        border[1:split] -= mu
        rows = x.slacks - x.violations - row_goals / x.p
        outputs = x.output + _output_barrier(x, mu) - x.q
        solve = self.system.estimate if rough else self.system.solve
        delta, y, dp = solve((outputs, border, rows))
        bound_slacks = np.append(y[1:split], self.normals @ (self.basis @ y[split:]))
        return _Direction(
            delta=delta,
            t=float(y[0]),
            prices=y[1:split],
            parameters=self.basis @ y[split:],
            slacks=(row_goals - x.slacks * (x.p + dp)) / x.p,
            bound_slacks=bound_slacks,
            p=dp,
            bound_multipliers=(bound_goals - x.bound_multipliers * (x.bound_slacks + bound_slacks))
            / x.bound_slacks,
        )


def _primal_step(x: Iterate, d: _Direction, fraction: float) -> float:
    return max_step(fraction, d.slacks / x.slacks, d.bound_slacks / x.bound_slacks)


def _dual_step(x: Iterate, d: _Direction, fraction: float) -> float:
    return max_step(fraction, d.p / x.p, d.bound_multipliers / x.bound_multipliers)


def _search(newton: _Newton, d: _Direction, mu: float, shortest: float) -> Iterate | None:
    """Backtrack until the merit falls."""
    x = newton.x
    barrier = _output_barrier(x, mu)
    penalty = 1.1 * np.maximum(x.p, x.p + d.p)
    slope = float(
        d.t
        + (x.q - barrier) @ d.delta
        + mu
        * (d.prices.sum() - np.sum(d.slacks / x.slacks) - np.sum(d.bound_slacks / x.bound_slacks))
        - penalty @ np.abs(x.violations)
    )

    def merit(y: Iterate) -> float:
        logs = np.log(y.slacks).sum() + np.log(y.bound_slacks).sum()
        outputs = y.q.sum() - barrier * np.log(y.q).sum()
        return float(y.t + outputs + mu * (y.prices.sum() - logs) + penalty @ np.abs(y.violations))

    before = merit(x)
    noise = 100 * EPS * (1 + abs(before))
    if not slope < noise:
        return None
    longest = min(_primal_step(x, d, _TO_BOUNDARY), max_step(_TO_BOUNDARY, d.delta))
    dual = _dual_step(x, d, _TO_BOUNDARY)

    trials: list[Iterate] = []

    def attempt(step: float) -> tuple[Iterate, float]:
        moved = _moved(x, d, step, dual * step / longest)
        trials.append(moved)
        del trials[:-2]
        return moved, merit(moved) - before

    found = backtrack(attempt, slope, longest, shortest * longest, shrink=None, noise=noise)
    if found is None:
        return None
    moved, step = found
    if step == longest:
        return replace(moved, damping=x.damping / 10, missed=(x.missed[0] / 3, x.missed[1] / 3))
    # A curved bound whose multiplier has fallen too far is overshot again and again.
    multipliers = np.maximum(moved.bound_multipliers, mu / moved.bound_slacks)
    moved = replace(moved, bound_multipliers=multipliers)
    # Damping every output for the kinks of a few would make the others creep.
    outputs, parameters = _missed_curvature(x, newton.curvature, trials[0])
    missed = np.minimum(x.missed[0] + outputs / 2, 1.0), x.missed[1] + parameters / 2
    damping = x.damping / 3
    if step < _SHORT * longest:
        damping = min(max(x.damping, mu * x.pairs) * longest / step, 1.0)
    return replace(moved, damping=damping, missed=missed)


def _missed_curvature(x: Iterate, c: Curvature, trial: Iterate) -> tuple[Array, Array]:
    """For each output and parameter, the change of its gradient beyond what ``c`` foresaw."""
    delta, move = np.log(trial.q / x.q), trial.parameters - x.parameters
    foreseen = c.diagonal * delta + c.cross @ move
    for factor in c.factors:
        foreseen += left_product(right_product(factor, delta), factor)
    for factor in c.subtracted:
        foreseen -= (factor @ delta) @ factor
    # In log q the gradient is −pQ, and the Hessian lacks the diagonal pQ that it has in dq/q.
    outputs = (
        (x.output - left_product(x.p, trial.local.rows) - foreseen + x.output * delta) / delta / x.q
    )
    slopes = x.p @ (trial.local.slopes - x.local.slopes) - delta @ c.cross - c.corner @ move
    return np.nan_to_num(outputs).clip(0, 1), np.nan_to_num(slopes / move, posinf=0).clip(0)


def _moved(x: Iterate, d: _Direction, primal: float, dual: float) -> Iterate:
    q = np.maximum(x.q * (1 + primal * d.delta), FLOOR)
    t, prices = x.t + primal * d.t, x.prices + primal * d.prices
    parameters = x.geometry.domain.advance(x.parameters, primal * d.parameters)
    local = x.geometry.local(q, parameters, x.local.warm)
    # A row that came out lower than foreseen keeps the extra slack.
    slacks = np.maximum(x.slacks + primal * d.slacks, t - local.divergences + x.excess @ prices)
    p, multipliers = x.p + dual * d.p, x.bound_multipliers + dual * d.bound_multipliers
    moved = q, t, prices, parameters, slacks, p, multipliers, local
    return Iterate(x.geometry, x.excess, *moved, iterating=x.iterating)

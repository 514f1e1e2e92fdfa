"""Newton's method on (D), with the channel eliminated: a system of order min(N, M) a step."""

import contextlib
import functools
from collections.abc import Generator, Iterator
from dataclasses import dataclass, replace

import numpy as np

from capmodel.base.information import Array, Indices
from capmodel.base.machine import require_memory
from capmodel.base.threads import one_blas_thread
from capmodel.model.geometry.oracles import SecondOrderSet, Vertices
from capmodel.model.geometry.singleton import Singleton
from capmodel.model.problem import Model, require_rows
from capmodel.model.proposal import Proposal
from capmodel.model.separable.cut_domain import CutDomain
from capmodel.model.stack import Stack, kind_of
from capmodel.numerics.matrices.entries import values

from .base import (
    INTERIOR_POINT_TOL,
    BuiltInEngine,
    Iterative,
    RunContext,
    Step,
    Steps,
    second_order_set,
)
from .newton_step import Iterate, advance, resume, smoothed, start
from .newton_work import (
    batch,
    cold_rows,
    footprint,
    has_many_vertices,
    in_use,
    structure_for,
    system_order,
    worked_on,
    working_rows,
)
from .stacked import Points, path

# Below this order, NumPy's and SciPy's thread pools cost more than they gain.
_THREADED_ORDER = 2000
# Iterations without a fall in the error after which the method has stalled.
_PATIENCE = 25
# A point with a wider gap, in nats, is a worse start than the central one.
_WIDEST_WARM_GAP = 0.2
# The share of the error by which a set may round off its kinks.
_SMOOTHING = 0.03
# Of many channels, this many join the working set at a time.
_ADDED = 6
# Among so few inputs, choosing saves nothing.
_FEW_INPUTS = 64


@dataclass(frozen=True, kw_only=True)
class Newton(Iterative):
    """An interior-point method on (D) that uses its structure, for one channel or one built-in set.

    Parameters
    ----------
    max_iterations : int
        Where the run stops if it has not converged.

    Examples
    --------
    >>> Newton().default_tol
    1e-08
    """

    max_iterations: int = 500

    name = "newton"
    default_tol = INTERIOR_POINT_TOL

    def require(self, model: Model) -> None:
        geometry = worked_on(second_order_set(model, self.name))
        require_rows(model)
        _require_room(geometry, cold_rows(model, geometry))

    def steps(self, model: Model, context: RunContext) -> Steps:
        if has_many_vertices(geometry := second_order_set(model, self.name)):
            return self._limited(_exchanged(model, geometry, context))
        guess = context.guess if context.gap < _WIDEST_WARM_GAP else None
        if guess is None and isinstance(geometry, Singleton) and kind_of(model):
            return self._unguarded_first(model, context)
        # Should the warm start lead nowhere, the cold one follows.
        return self.steps_from([None] if guess is None else [guess, None], model, context)

    def _unguarded_first(self, model: Model, context: RunContext) -> Steps:
        """A small known channel is a stack of one, whose steps take a third of the time."""
        count, tol, near = 0, context.tol, 0
        for count, points in enumerate(path(Stack.of([model]), tol)):
            proposals = functools.partial(_stacked_proposals, points, tol)
            # One more step is the quickest way to be rid of the unused inputs.
            near += bool(points.errors[0] <= tol)
            promising = near > 1 or (near == 1 and bool(points.inputs(tol)[1][0]))
            yield Step(proposals, promising, min(count, 1), self.name)
            if count == self.max_iterations:
                return "iteration_limit"
        return (yield from self.steps_from([None], model, context, count))

    def steps_from(
        self, origins: list[Proposal | None], model: Model, context: RunContext, count: int = 0
    ) -> Steps:
        """From each origin in turn, after ``count`` iterations; None is the cold start."""
        geometry = second_order_set(model, self.name)
        for origin in origins:
            checked = np.inf
            with contextlib.closing(_iterates(model, geometry, context, origin)) as iterates:
                for moves, (x, inputs) in enumerate(iterates):
                    error = x.error
                    count += min(moves, 1)
                    if count > self.max_iterations:
                        return "iteration_limit"
                    # A few checks on the way give the history its shape, if they are cheap.
                    cheap = origin is None and 4 * len(inputs) > geometry.shape[0]
                    due = cheap and error <= 1e-4 * checked < np.inf
                    promising = error <= context.tol or due
                    checked = error if promising or not moves else checked
                    proposals = functools.partial(_proposals, geometry, x, inputs)
                    yield Step(proposals, promising, min(moves, 1), self.name)
        return "stalled"


@dataclass(frozen=True)
class HeadStart(BuiltInEngine):
    """Newton's method, whose first ``iterations`` a stack has taken in so many ``seconds``."""

    proposal: Proposal
    iterations: int
    seconds: float

    name = Newton.name
    default_tol = INTERIOR_POINT_TOL

    def require(self, model: Model) -> None:
        Newton().require(model)

    def steps(self, model: Model, context: RunContext) -> Steps:
        yield Step(functools.partial(list, [self.proposal]), True, self.iterations)
        return (yield from Newton().steps(model, context))


def _stacked_proposals(points: Points, tol: float) -> list[Proposal]:
    return [Proposal(points.inputs(tol)[0][0], points.q[0], points.prices[0].copy())]


def _exchanged(model: Model, geometry: Vertices, context: RunContext) -> Iterator[Step]:
    """Solve among a few channels; add those that are worse for its input, and drop the idle."""
    count, guess = geometry.domain.size, context.guess
    chosen = np.linspace(0, count - 1, _ADDED).astype(np.intp)
    if guess is not None:
        chosen = np.union1d(chosen, _largest(guess.parameters(geometry.domain), _ADDED))
    dropped, aim = np.zeros(count, bool), context.tol / 20
    while True:
        part, weights, before = geometry.among(chosen), np.zeros(count), None
        for x, inputs in _iterates(model, part, context, None):
            own = _proposals(part, x, inputs)[0]
            weights[chosen] = x.parameters
            whole = replace(own, q=geometry.output_of(x.q, chosen), point=weights.copy())
            # A second small error in a row means that no other input has had to join.
            done = x.error < aim and before is inputs
            before = inputs if x.error < context.tol else None
            yield Step(functools.partial(list, [whole]), done)
            if done:
                break
        slopes = own.p @ geometry.respond(own.p, weights).slopes
        gains = slopes @ weights - slopes
        gains[chosen] = 0.0
        if not (worse := np.argsort(-gains)[: np.count_nonzero(gains > 2 * aim)]).size:
            # The certificate is not content yet, or the driver would have stopped.
            if (aim := aim / 30) < 1e-14:
                return
            continue
        # The worst are often neighbours, so others are taken from all along the list.
        added = worse[np.unique(np.geomspace(1, len(worse), _ADDED).astype(np.intp)) - 1]
        idle = (slopes[chosen] - slopes @ weights > 10 * weights[chosen]) & ~dropped[chosen]
        dropped[chosen[idle]] = True
        chosen = np.union1d(chosen[~idle], added)


def _require_room(geometry: SecondOrderSet, rows: int) -> None:
    require_memory(
        footprint(geometry, rows), "Newton's method on this problem", 'use the engine "first-order"'
    )


def _proposals(geometry: SecondOrderSet, x: Iterate, inputs: Indices) -> list[Proposal]:
    p = np.zeros(geometry.shape[0])
    p[inputs] = x.p
    if len(inputs) == len(p) and geometry.rank:
        return [Proposal(p, x.q, x.bounding_prices, values(x.local.rows), warm=x.local.warm)]
    point, warm = x.parameters if geometry.domain.size else None, None
    if isinstance(domain := x.geometry.domain, CutDomain):
        multipliers = x.bound_multipliers[len(x.prices) :] / x.p.sum()
        warm = np.concatenate([x.parameters, multipliers, [domain.blur]]), x.error
    return [Proposal(p, x.q, x.bounding_prices, point, warm=warm)]


def _iterates(
    model: Model, geometry: SecondOrderSet, context: RunContext, guess: Proposal | None
) -> Generator[tuple[Iterate, Indices], None, None]:
    """Each iterate, and the inputs that it covers.

    An optimum uses few of many inputs. The method works on those that a warm start uses, or else
    on those with the largest divergence, and takes in others when they overtake these.
    """
    budgets = model.budgets
    usable, excess = np.flatnonzero(budgets.usable), budgets.excess[:, budgets.nonredundant]
    most, warm = batch(model, geometry), guess and guess.warm

    def net(q: Array, parameters: Array, prices: Array) -> Array:
        nonlocal warm
        divergences, warm = geometry.divergences(q, parameters, warm)
        return (divergences - excess @ prices)[usable]

    inputs, parameters = usable, geometry.domain.center
    if guess is None:
        mean = geometry.mean_output(budgets.repair(np.ones(len(excess))))
        q = 0.99 * mean + 0.01 / len(mean)
        if cold_rows(model, geometry) < len(usable):
            inputs = usable[_largest(net(q, parameters, np.zeros(excess.shape[1])), most)]
    else:
        q, parameters = guess.q, guess.parameters(geometry.domain)
        if len(usable) > _FEW_INPUTS:
            inputs = usable[
                _likely(model, geometry, guess.p[usable], net(q, parameters, guess.prices))
            ]
    if excess.size:
        affordable = np.argsort(-budgets.slater_point)[: excess.shape[1] + 1]
        inputs = np.union1d(inputs, affordable[budgets.usable[affordable]])
    inputs = np.sort(inputs)

    while True:
        _require_room(geometry, len(inputs))
        whole = len(inputs) == geometry.shape[0] and not geometry.external
        part = geometry if whole else geometry.take(inputs)
        small = system_order(part, len(inputs)) < _THREADED_ORDER or structure_for(
            part, len(inputs)
        )
        with one_blas_thread if small else contextlib.nullcontext():
            if guess is None:
                first = start(part, excess[inputs], q, parameters)
            else:
                first = resume(part, excess[inputs], guess, inputs)
            check_at = first.error / 30
            for x in _path(first, context):
                # If the certificate is content with this, no look at the other inputs is needed.
                yield x, inputs
                if len(inputs) < len(usable) and x.error <= max(check_at, context.tol):
                    scores, check_at = net(x.q, x.parameters, x.prices), x.error / 300
                    if scores.max() - x.net.max() > max(10 * x.error, context.tol / 10):
                        break
            else:
                return
        scores[np.searchsorted(usable, inputs)] = -np.inf
        more = max(most, len(inputs) // 2)
        if guess is None:
            q = 0.99 * x.q + 0.01 * q
        else:
            more = min(more, 2 * int(np.sum(scores > x.net.max())) + len(inputs) // 10)
            guess = replace(_proposals(geometry, x, inputs)[0], point=x.parameters)
        inputs = np.union1d(inputs, usable[_largest(scores, more)])


def _largest(scores: Array, count: int) -> Indices:
    return np.argpartition(-scores, min(count, len(scores) - 1))[:count]


def _likely(model: Model, geometry: SecondOrderSet, p: Array, net: Array) -> Indices:
    """The inputs that ``p`` uses, or that would gain on it; the best batch of too many."""
    likely = np.flatnonzero(in_use(p) | (net >= p @ net))
    rows = working_rows(model, geometry, len(likely))
    return likely if rows == len(likely) else _largest(net, rows)


def _path(x: Iterate | None, context: RunContext) -> Iterator[Iterate]:
    """Iterates from ``x``, for as long as they improve."""
    least_gap, best, waited = max(context.tol / 30, 1e-14), np.inf, 0.0
    barrier = 0.1
    while x is not None and waited < _PATIENCE:
        yield x
        if x.complementarity < 2 * least_gap:
            # The certificate is not content yet, or the driver would have stopped.
            least_gap = max(least_gap / 3, 1e-14)
        # Among kinks it may travel far before the error falls.
        wait = 0.3 if np.max(x.missed[0]) > 1e-3 or np.any(x.missed[1]) else 1.0
        best, waited = (x.error, 0.0) if x.error < 0.7 * best else (best, waited + wait)
        if (wanted := _SMOOTHING * x.error) < barrier / 2:
            x = smoothed(x, barrier := max(wanted, barrier / 20))
        x = advance(x, least_gap)

"""Solve a Family, or a channel with a real-valued output, through a few matrices at a time.

Any scenarios bound the capacity from above. The worst parameters for their best input join them,
until branch and bound proves that input's rate for all. A real-valued output has a coarse lattice
for the engines; what the fine one adds to each divergence goes into the next round's entropies.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from capmodel.base.bracket import Status
from capmodel.base.information import EPS, FLOOR, Array, log, normalized
from capmodel.model.physical.surface import Surface
from capmodel.model.physical.user_surface import refuted_curvature
from capmodel.model.problem import Problem, among, model_of
from capmodel.model.sets.scenarios import worst_of
from capmodel.numerics.linear_algebra import cholesky, weighted_gram
from capmodel.numerics.matrices.entries import row_entropies
from capmodel.proof.certificate import Certificate, LowerBound, with_input
from capmodel.proof.result import Result
from capmodel.proof.surface_upper import divergences, true_upper

from .tracker import BoundTracker
from .worst import MOST_CELLS, SEARCH_ERROR, cover, descended, low_points, rates_at

FAMILY_TOL = 1e-6
UNPROVEN = (
    "The lower bound is the least rate found, not a proof; a Family with a curvature has one."
)
_MOST_ROUNDS, _MOST_CORRECTIONS, _FEW_CELLS = 100, 8, 16
_FEW_SCENARIOS, _IDLE = 8, 1e-4
# The shares of tol for the scenarios' own gap, and by which new parameters must be worse.
_INNER, _WORSE = 0.05, 0.3

# From a problem, a start, a gap in the run's units and a time limit.
Solver = Callable[[Problem, Result | None, float, float], Result]


@dataclass(eq=False)
class Exchange:
    problem: Problem
    surface: Surface
    solver: Solver
    run: BoundTracker
    _exhausted: bool = False

    def solve(self, start: Result | None, outlast_interrupt: bool) -> tuple[Problem, Result]:
        """The problem of the last scenarios, and the result."""
        try:
            status = self._rounds(start)
        except KeyboardInterrupt:
            if not (outlast_interrupt and self.run.history):
                raise
            status = "interrupted"
        return self._result(status)

    def _is_late(self) -> bool:
        self.run.pulse()
        return not self.run.seconds_left

    def _rounds(self, last: Result | None) -> Status:
        run, thetas = self.run, self._first_scenarios(last)
        shifts, corrections = None, _MOST_CORRECTIONS * (self.surface.quadrature_error is not None)
        for _ in range(_MOST_ROUNDS):
            finite = among(self.problem, thetas, shifts)
            # No gap is below the allowance for rounding, which grows with the outputs.
            gap = max(_INNER * run.tol, 80 * EPS * model_of(finite).geometry.shape[1])
            # From a start, the best input and the best output may be those of different steps.
            last = last if self.surface.quadrature_error is None else None
            last = self.solver(finite, last, gap / run.unit, run.seconds_left)
            before = run.upper
            self._offer_upper(last, thetas)
            weights = last.certificate.upper.parameters
            active = thetas if weights is None else thetas[weights > _IDLE]
            worse = self._offer_lower(last.certificate.lower, thetas, active)
            run.record(last.engine)
            if ended := run.ended():
                return ended
            if last.status in ("interrupted", "engine_failed") or not (len(worse) or corrections):
                return self._ending(last)
            q = last.certificate.upper.output_distribution.reshape(len(thetas), -1)
            outputs = {theta.tobytes(): own for theta, own in zip(thetas, q, strict=True)}
            # Idle scenarios go only while the upper bound falls, so that the rounds cannot cycle.
            if len(thetas) > _FEW_SCENARIOS and before - run.upper > _INNER * run.tol:
                kept = np.arange(len(thetas)) >= len(thetas) - _FEW_SCENARIOS
                thetas = thetas[kept | (np.asarray(weights) > _IDLE)]
            thetas, corrections = np.vstack([thetas, worse]), corrections - (not len(worse))
            if self.surface.quadrature_error is not None:
                p = last.input_distribution
                shifts = np.array([self._shift(x, p, outputs.get(x.tobytes())) for x in thetas])
        return "iteration_limit"

    def _first_scenarios(self, start: Result | None) -> Array:
        p = model_of(self.problem).budgets.repair(normalized(np.ones(self.problem.shape[0])))
        if isinstance(start, Result) and start.input_distribution.shape == p.shape:
            p = start.input_distribution
        if not self.surface.free.size:
            return self.surface.low[None]
        return low_points(self.surface, p, self._is_late)[0]

    def _offer_upper(self, result: Result, thetas: Array) -> None:
        given = replace(result.certificate.upper, scenarios=thetas)
        for mixtures in self._mixtures(result, thetas):
            own = replace(given, mixtures=mixtures)
            upper = true_upper(model_of(self.problem), self.surface, own, stored=False)
            self.run.offer_upper(upper.nats, (upper, result))
            if upper.nats < given.nats + _INNER * self.run.tol:
                break
        self.run.iterations += result.iterations

    def _mixtures(self, result: Result, thetas: Array) -> Iterator[Array | None]:
        """The inputs whose outputs may serve the upper bound of a real-valued output."""
        if self.surface.quadrature_error is None:
            yield None
            return
        p = np.maximum(result.input_distribution, FLOOR)
        yield np.tile(p, (len(thetas), 1))
        outputs = result.certificate.upper.output_distribution.reshape(len(thetas), -1)
        nearer = np.array([self._mixture(x, q, p) for x, q in zip(thetas, outputs, strict=True)])
        if (nearer != p).any():
            yield nearer

    def _mixture(self, theta: Array, q: Array, p: Array) -> Array:
        """An input whose output is near ``q``, which a solver gives more digits than its p."""
        matrix = self.surface.matrix(theta)
        output = np.maximum(p @ matrix, FLOOR)
        misses = matrix @ (normalized(q) / output - 1)
        if np.abs(misses).max() < _INNER * self.run.tol:
            return p
        gram = weighted_gram(matrix.T, 1 / output) * np.outer(p, p)
        steps = cholesky(gram + 1e-13 * np.diag(p))(p * misses)
        return normalized(p * np.nan_to_num(1 + steps).clip(0.01, 100))

    def _shift(self, theta: Array, p: Array, q: Array | None) -> Array:
        """What the fine lattice adds to each row's divergence."""
        p, matrix = np.maximum(p, FLOOR), self.surface.matrix(theta)
        # Where the coarse rows' tails are cut, only the solver's own output is not 0.
        coarse = -(matrix @ log(p @ matrix if q is None else normalized(q))) - row_entropies(matrix)
        return np.asarray(divergences(self.surface, theta, p) - coarse).clip(-1e-2, 1e-2)

    def _offer_lower(self, lower: LowerBound, thetas: Array, active: Array) -> Array:
        """Returns the parameters at which the input does worse than at ``thetas``, if any."""
        run, surface, p = self.run, self.surface, lower.input_distribution
        if run.at_lower is None:
            run.offer_lower(0.0, LowerBound(0.0, p, auxiliaries=lower.auxiliaries))
        if not surface.trusted and surface.smooth and run.lower > run.upper:
            raise refuted_curvature()
        if run.ended() == "optimal" and run.lower <= run.upper:
            return thetas[:0]
        rate = float(rates_at(surface, p, thetas).min())
        least, worse = rate - _WORSE * run.tol, thetas[:0]
        searches = (False,) if surface.smooth else (False, True)
        for dense in searches if surface.free.size else ():
            found, rates = low_points(surface, p, self._is_late, dense, active)
            rate, worse = min(rate, rates[0]), found[rates < least]
            if len(worse):
                break
        if not surface.smooth:
            # Only the thorough search may stand for a bound.
            nats = -math.inf if len(worse) or self._is_late() else rate - SEARCH_ERROR
            self._keep(replace(lower, nats=nats, proven=False))
            return worse
        # A little is kept back, for the change of units. Where the scenarios' own gap is wide, or
        # the next round will do better, a rough proof is enough.
        goal = run.upper - 0.98 * run.tol
        if goal > rate - (0.9 - _WORSE) * run.tol:
            goal = rate - max(run.upper - rate, run.tol)
        # Until the last round a proof only serves a run that is cut short, so it gets few cells.
        cells = _FEW_CELLS if len(worse) else MOST_CELLS
        proof = cover(surface, p, goal, rate - _WORSE * run.tol, self._is_late, cells)
        self._keep(replace(lower, nats=proof.nats, proven=True, cells=proof.tree))
        if not surface.trusted and proof.nats > rate:
            raise refuted_curvature()
        self._exhausted = len(proof.tree) >= MOST_CELLS
        if proof.refuted_at is None:
            return worse
        return np.vstack([worse, descended(surface, p, proof.refuted_at)])

    def _keep(self, lower: LowerBound) -> None:
        if inputs := model_of(self.problem).inputs:
            lower = with_input(lower, inputs.judged(lower.input_distribution, lower.auxiliaries))
        # An earlier input's rate may since have been refuted, unless it was proven.
        if not self.surface.smooth and self.run.lower > self.run.upper:
            self.run.forget(upper=False)
            self.run.offer_lower(0.0, replace(lower, nats=0.0))
        self.run.offer_lower(lower.nats, lower)

    def _ending(self, last: Result) -> Status:
        if not self._exhausted:
            return "stalled" if last.status == "optimal" else last.status
        self.run.note(
            f"The proof stopped at {MOST_CELLS:,} cells, as the rate is nearly flat over a wide "
            "region; raise tol, or fix the parameters that do not matter."
        )
        return "iteration_limit"

    def _result(self, status: Status) -> tuple[Problem, Result]:
        run, lower, (upper, last) = self.run, self.run.at_lower, self.run.at_upper
        finite, p = among(self.problem, upper.scenarios), lower.input_distribution
        geometry = model_of(finite).geometry
        worst_case, output = geometry.report(upper.channel, upper.output_distribution, p)
        worst = worst_of(geometry, p)
        run.notes += [note for note in last.notes if "solver's tolerance" not in note]
        if not self.surface.smooth:
            run.mark_unproven(UNPROVEN)
            lower = replace(lower, proven=False)
        elif not (lower.proven and upper.proven):
            run.mark_unproven("A bound rests on a solver's tolerance, not on a proof.")
        if (run.history[-1].lower, run.history[-1].upper) != (
            run.lower / run.unit,
            run.upper / run.unit,
        ):
            run.record(last.engine)
        return finite, replace(
            last,
            **run.fields(status, last.engine),
            input_distribution=p,
            output_distribution=output,
            worst_case=worst_case,
            certificate=Certificate(lower, upper),
            worst_parameters=self.surface.named(upper.scenarios[worst]) or None,
        )

"""The search for the least upper bound: which memory, on which graph, and by which engine."""

import contextlib
import functools
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from capmodel.base.information import Array, Indices
from capmodel.driver.tracker import BoundTracker
from capmodel.engines.base import INTERIOR_POINT_TOL

from .certificate import BoundName, UpperProof
from .channel import FiniteStateChannel
from .conic_bound import MOST_WEIGHTS, USUAL_WEIGHTS, lowest, require_small
from .constraint import Automaton, TooLargeError
from .dual_bound import Decisions, DualPoint, require_room, size_of
from .feedback_bound import USUAL_MOVES, last_outputs
from .first_order import lifted, policy_steps
from .noise import (
    MOST_PAIRS,
    USUAL_PAIRS,
    NoiseProof,
    block_entropies,
    depth_for,
    is_additive,
    noise_entropy,
    noise_proof,
)
from .output_graphs import no_graph, support_graph
from .source import ForgetfulError

# A longer memory is tried until three in a row narrow the bracket by less than this share.
_WORTHWHILE, _MOST_IDLE = 1e-3, 3
# By default the first-order engine takes arrays of up to this size, for about so many iterations.
_USUAL_NUMBERS, _USUAL_ITERATIONS = 2**14, 150
# Above this gap, in nats, it takes over from the conic solver at so many weights.
_ROUGH_GAP, _QUICK_WEIGHTS = 1e-6, 2_000
# It hands back if it leaves more than this share of the bracket's gap open.
_STALLED = 0.02
# On the way to a memory that was asked for; and there, with as many more for each further digit.
_PASSING_ITERATIONS, _MOST_ITERATIONS = 200, 5_000
# Where a memory was asked for, the conic program serves up to this many weights.
_ASKED_WEIGHTS = 150_000


class UpperSearch:
    """``engine`` is "auto", "clarabel" or "first-order". Too long a memory is refused at once."""

    def __init__(
        self,
        channel: FiniteStateChannel,
        constraint: Automaton,
        memory: int | None,
        engine: str,
        tracker: BoundTracker,
    ) -> None:
        self._channel, self._constraint, self._tracker = channel, constraint, tracker
        self._memory, self._engine = memory, engine
        self._graph = support_graph(channel.kernel)
        self._step: float | None = None
        if memory is not None:
            try:
                require_room(channel.kernel, self._graph, memory)
            except TooLargeError:
                require_room(channel.kernel, graph := no_graph(channel.shape[1]), memory)
                self._graph = graph
            if engine == "clarabel":
                require_small(self._decisions(memory, entropies=False).weight_count, MOST_WEIGHTS)

    @functools.cached_property
    def _noise(self) -> tuple[NoiseProof, float] | None:
        if self._channel.unifilar or not is_additive(self._channel):
            return None
        with contextlib.suppress(ForgetfulError), self._tracker.leaving(0.5):
            proof = noise_proof(self._channel, self._tracker.tol / 4, self._tracker.deadline)
            return proof, noise_entropy(self._channel, proof)
        return None

    def _depth(self, memory: int) -> int:
        most = USUAL_PAIRS if memory != self._memory else MOST_PAIRS
        return 0 if self._noise else depth_for(self._channel, memory, most)

    def _decisions(
        self, memory: int, graph: Indices | None = None, entropies: bool = True
    ) -> Decisions:
        kernel = self._channel.kernel
        table: Array = np.zeros((len(kernel), 1))
        if entropies and self._noise:
            table += self._noise[1]
        elif entropies:
            table = block_entropies(kernel, self._depth(memory), memory)
        return Decisions(
            kernel, self._constraint, self._graph if graph is None else graph, memory, table
        )

    def run(self) -> None:
        if self._memory is None:
            self._while_it_pays(self._rising(_USUAL_NUMBERS))
            # The dual bound is the lower at equal memory, but the feedback bound affords more.
            if self._channel.unifilar and self._engine != "first-order":
                self._while_it_pays(self._with_feedback())
        elif not self._tracker.ended():
            self._at(self._memory)

    def _while_it_pays(self, bounds: Iterator[float]) -> None:
        tracker, best, idle = self._tracker, np.inf, 0
        with contextlib.suppress(TooLargeError):
            while (
                not tracker.ended()
                and idle < _MOST_IDLE
                and (nats := next(bounds, None)) is not None
            ):
                idle = 0 if best - nats > _WORTHWHILE * tracker.gap else idle + 1
                best = min(best, nats)

    def _rising(self, most: float) -> Iterator[float]:
        earlier: tuple[Decisions, Array] | None = None
        for k in range(64):
            if k and size_of(self._channel.kernel, self._graph, k) > most:
                return
            decisions = self._decisions(k)
            affordable = decisions.weight_count <= (USUAL_WEIGHTS if k else MOST_WEIGHTS // 10)
            affordable &= self._engine != "first-order"
            # The conic solver's further digits count only where the bracket is about to close.
            rough = self._tracker.gap > _ROUGH_GAP and decisions.weight_count > _QUICK_WEIGHTS
            point, gap = None, np.inf
            aim = max(self._tracker.tol / 2, _WORTHWHILE * self._tracker.gap)
            if self._engine != "clarabel" and (rough or not affordable):
                point, gap = self._first_order(decisions, earlier, aim, _USUAL_ITERATIONS)
            if affordable and gap > _STALLED * self._tracker.gap:
                point = self._conic(decisions, "dual")
            if point is None:
                return
            earlier = decisions, point.usage
            yield point.nats

    def _with_feedback(self) -> Iterator[float]:
        reached, moves = (
            self._tracker.at_upper.outputs_remembered or 0,
            np.count_nonzero(self._channel.kernel),
        )
        for k in range(reached + 1, 64):
            graph = last_outputs(self._channel.shape[1], k, USUAL_MOVES)
            require_small(int(moves) * len(graph) * len(self._constraint.successors), USUAL_MOVES)
            yield self._conic(self._decisions(0, graph), "feedback").nats

    def _at(self, memory: int) -> None:
        tracker, final = self._tracker, self._decisions(memory)
        if self._engine == "clarabel" or (
            self._engine == "auto" and final.weight_count <= _ASKED_WEIGHTS
        ):
            self._conic(final, "dual")
            return
        earlier: tuple[Decisions, Array] | None = None
        for k in range(memory):
            decisions = self._decisions(k)
            point = self._first_order(decisions, earlier, tracker.tol, _PASSING_ITERATIONS)[0]
            earlier = decisions, point.usage
            if tracker.ended():
                return
        digits = max(np.log10(INTERIOR_POINT_TOL / tracker.tol), 0.0)
        gap = self._first_order(
            final, earlier, tracker.tol / 2, int(_MOST_ITERATIONS * (1 + digits))
        )[1]
        if gap <= tracker.tol or tracker.ended():
            return
        if self._engine == "auto" and gap > _ROUGH_GAP and final.weight_count <= MOST_WEIGHTS:
            self._conic(final, "dual")
            return
        tracker.note(
            f"The upper bound may be {gap / tracker.unit:.1e} {tracker.units} above the least at "
            "this memory."
        )
        if self._engine == "auto" and gap > _STALLED * tracker.gap:
            self._while_it_pays(
                self._rising(min(_USUAL_NUMBERS, size_of(final.kernel, final.graph, memory)))
            )

    def _conic(self, decisions: Decisions, bound: BoundName) -> DualPoint:
        self._offer(decisions, point := lowest(decisions, self._tracker), bound, bound)
        return point

    def _first_order(
        self, decisions: Decisions, earlier: tuple[Decisions, Array] | None, aim: float, most: int
    ) -> tuple[DualPoint, float]:
        """The last point, and about how far the best is above the least bound."""
        start = None if earlier is None else lifted(*earlier, decisions)
        least, improved_at, best = np.inf, 0, np.inf
        for found in policy_steps(decisions, start, self._step, self._tracker):
            self._offer(decisions, found.point, "dual", "first-order")
            # The climb's own value is a rough bound from below, and the latest is the best one.
            best = min(best, found.point.nats)
            if (gap := abs(found.gap - (found.point.nats - best))) < 0.9 * least:
                least, improved_at = gap, found.iterations
            stalled = found.iterations > 3 * improved_at + _PASSING_ITERATIONS
            closed = gap <= aim and found.iterations > 1
            if closed or stalled or found.iterations >= most or self._tracker.ended():
                break
        self._step = max(found.step, 1.0) if found.iterations > 1 else self._step
        return replace(found.point, nats=best), gap

    def _offer(self, decisions: Decisions, point: DualPoint, bound: BoundName, engine: str) -> None:
        terms = point.potential, point.test, decisions.graph, decisions.memory
        noise = self._noise[0] if self._noise else None
        proof = UpperProof(point.nats, bound, *terms, self._depth(decisions.memory), noise)
        point.offer(self._tracker, proof)
        self._tracker.record(engine)

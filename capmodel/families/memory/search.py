"""A run on a channel with memory: a Markov input from below, and the best bound from above."""

from typing import Any

import numpy as np

from capmodel.base.bracket import Ending
from capmodel.base.information import FLOOR
from capmodel.base.validation import one_of
from capmodel.driver.options import Options
from capmodel.driver.tracker import BoundTracker
from capmodel.engines import Newton
from capmodel.engines.base import INTERIOR_POINT_TOL
from capmodel.model.problem import Problem

from .ascent import Ascent, ConcaveAscent, PacedAscent
from .certificate import Certificate, RateProof, UpperProof
from .chain import as_chain, chain_on
from .channel import MOST_STATES, FiniteStateChannel
from .constraint import Automaton, Word
from .markov import best_chain
from .noiseless import offer_plain_bounds
from .output_graphs import no_graph
from .result import Result
from .source import too_many_states
from .upper_search import UpperSearch

_ASCENTS = {"auto": None, "l-bfgs": None, "III.3": ConcaveAscent(), "IV.2": PacedAscent()}
_UPPER_ENGINES = "clarabel", "first-order"
# Of a time limit.
_SHARE_FOR_UPPER = 0.4


def search(
    channel: FiniteStateChannel,
    words: frozenset[Word],
    constraint: Automaton,
    order: int,
    memory: int | None,
    options: Options,
    start: Any,
) -> Result:
    with options.tracked(INTERIOR_POINT_TOL) as tracker:
        inputs, method, upper_engine = channel.shape[0], options.engine, "auto"
        if not isinstance(method, Ascent):
            name = one_of(method, "engine", *_ASCENTS, *_UPPER_ENGINES)
            method, upper_engine = _ASCENTS.get(name), name if name in _UPPER_ENGINES else "auto"
        chain = None if start is None else as_chain(start, inputs)
        unasked = method is None and upper_engine == "auto"
        if channel.states == 1 and not words and not memory and unasked:
            status, name = _memoryless(channel, constraint, order, tracker), "newton"
        else:
            name = "l-bfgs" if method is None else method.name
            automaton = Automaton.avoiding(words, inputs, order)
            # A memory past the limit is refused before the climb, not after it.
            upper = UpperSearch(channel, constraint, memory, upper_engine, tracker)
            offer_plain_bounds(channel, constraint, tracker)
            with tracker.leaving(_SHARE_FOR_UPPER):
                status, slack = best_chain(channel, automaton, order, method, chain, tracker)
                status = status if tracker.seconds_left else "time_limit"
            tracker.record(name)
            if (needed := tracker.at_lower.chain.order) > order:
                tracker.note(f"The constraint needs an input of order {needed}.")
            try:
                upper.run()
                status = tracker.ended() or _explain(status, slack, tracker)
            except KeyboardInterrupt:
                if not options.outlast_interrupt:
                    raise
                tracker.record(name)
                status = "interrupted"
        return Result(
            **tracker.fields(status, name),
            chain=tracker.at_lower.chain,
            bound=tracker.at_upper.bound,
            memory=tracker.at_upper.outputs_remembered,
            inputs=channel.inputs,
            certificate=Certificate(tracker.at_lower, tracker.at_upper),
        )


def _memoryless(
    channel: FiniteStateChannel, free: Automaton, order: int, tracker: BoundTracker
) -> Ending:
    """With no state and no constraint, the best i.i.d. input is the best of all."""
    if channel.shape[0] ** min(order, 64) > max(MOST_STATES, channel.shape[0]):
        raise too_many_states()
    options = Options(Newton(), tracker.tol, "nats", tracker.seconds_left, None, False)
    result = options.run(Problem(channel.kernel[0, :, :, 0]), None, repeated=False)
    chain = chain_on(free, result.input_distribution[None], order)
    tracker.offer_lower(result.lower, RateProof(result.lower, chain))
    test, graph = np.maximum(result.output_distribution, FLOOR)[None], no_graph(channel.shape[1])
    tracker.offer_upper(result.upper, UpperProof(result.upper, "dual", np.zeros(1), test, graph))
    tracker.iterations = result.iterations
    tracker.record(result.engine)
    return "stalled" if result.status == "optimal" else result.status


def _explain(status: Ending, slack: float, tracker: BoundTracker) -> Ending:
    """Why a gap remains, where the windows left ``slack`` of it."""
    if status == "stationary" and slack > max(tracker.tol, tracker.gap / 4):
        tracker.note("The windows are at their largest size, and leave the input's own rate open.")
        return "size_limit"
    return status

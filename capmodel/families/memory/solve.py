"""The verb ``memory.capacity``: a Markov input from below, and the best bound from above."""

from collections.abc import Callable, Hashable, Iterable, Iterator

from capmodel.base.bracket import Ending, Snapshot
from capmodel.base.information import ArrayLike, Units
from capmodel.base.validation import one_of, whole_number
from capmodel.driver.options import Options, tracked_run
from capmodel.driver.shortfall import warn_if_short
from capmodel.driver.tracker import BoundTracker
from capmodel.engines import Newton
from capmodel.model.channel import ChannelLike
from capmodel.model.problem import Problem

from .ascent import Ascent, ConcaveAscent, PacedAscent
from .chain import MarkovChain, as_chain, chain_on
from .channel import MOST_STATES, FiniteStateChannel, as_finite_state
from .conic_bound import MOST_WEIGHTS, USUAL_WEIGHTS, Decisions, lowest
from .constraint import Automaton, TooLargeError, Word, read_words
from .dual_bound import dual_decisions
from .feedback_bound import USUAL_MOVES, feedback_decisions, last_outputs
from .markov import best_chain
from .moves import Moves
from .noiseless import offer_plain_bounds
from .result import Result
from .source import too_many_states

_ENGINES = {"auto": None, "l-bfgs": None, "III.3": ConcaveAscent(), "IV.2": PacedAscent()}
# A longer memory is tried until three in a row narrow the bracket by less than this share.
_WORTHWHILE = 1e-3
# Of a time limit.
_SHARE_FOR_UPPER = 0.4


def capacity(
    channel: FiniteStateChannel | ChannelLike,
    *,
    order: int = 1,
    forbidden: Iterable[Iterable[Hashable]] = (),
    units: Units = "bits",
    tol: float = 1e-8,
    memory: int | None = None,
    engine: str | Ascent = "auto",
    start: MarkovChain | ArrayLike | None = None,
    time_limit: float | None = None,
    progress: bool | Callable[[Snapshot], object] | None = None,
) -> Result:
    """Bracket the Shannon capacity of ``channel``, on inputs with no ``forbidden`` word.

    ``lower`` is the proven rate of the best input found that remembers ``order`` symbols, and more
    where the constraint needs it. It is a local maximum; the status "stationary" says that a gap
    remains there, which a higher order may close. ``upper`` holds for all inputs. Its test
    distribution remembers ``memory`` outputs; by default, as many as pay.

    ``engine`` is "l-bfgs", or an algorithm of Wu et al.: "III.3", "IV.2" or an object with their
    settings. ``start`` is a chain, or an earlier result, to climb from.

    >>> from capmodel.channels import bec
    >>> result = capacity(bec(0.1), order=4, forbidden=["11"], units="nats")
    >>> round(result.value, 7), result.status, result.bound
    (0.442331, 'optimal', 'dual')
    """
    with tracked_run(tol, units, time_limit, progress) as tracker:
        channel = as_finite_state(channel)
        inputs = channel.shape[0]
        order = whole_number(order, "order", 0)
        words = read_words(forbidden, inputs, channel.inputs)
        method = (
            engine if isinstance(engine, Ascent) else _ENGINES[one_of(engine, "engine", *_ENGINES)]
        )
        chain = None if start is None else as_chain(start, inputs)
        if memory is not None:
            memory = whole_number(memory, "memory", 0)
        constraint = Automaton.avoiding(words, inputs, 0)
        if channel.states == 1 and not words and not memory and method is None:
            status, name = _memoryless(channel, constraint, order, tracker), "newton"
        else:
            name = "l-bfgs" if method is None else method.name
            automaton = Automaton.avoiding(words, inputs, order)
            # A memory past the limit is refused before the climb, not after it.
            programs = _programs(channel, words, constraint, memory)
            offer_plain_bounds(channel, constraint, tracker)
            with tracker.leaving(_SHARE_FOR_UPPER):
                status, slack = best_chain(channel, automaton, order, method, chain, tracker)
                status = status if tracker.seconds_left else "time_limit"
            tracker.record(name)
            for bound, decisions in programs:
                _lower_the_bound(bound, decisions, tracker)
            if tracker.at_lower.order > order:
                tracker.note(f"The constraint needs an input of order {tracker.at_lower.order}.")
            status = tracker.ended() or _explain(status, slack, tracker)
        result = Result(
            **tracker.fields(status, name),
            chain=tracker.at_lower,
            bound=tracker.at_upper[0],
            memory=tracker.at_upper[1],
            inputs=channel.inputs,
        )
    warn_if_short(result)
    return result


def _memoryless(
    channel: FiniteStateChannel, free: Automaton, order: int, tracker: BoundTracker
) -> Ending:
    """With no state and no constraint, the best i.i.d. input is the best of all."""
    if channel.shape[0] ** min(order, 64) > max(MOST_STATES, channel.shape[0]):
        raise too_many_states()
    options = Options(Newton(), tracker.tol, "nats", tracker.seconds_left, None, False)
    result = options.run(Problem(channel.kernel[0, :, :, 0]), None, repeated=False)
    tracker.offer_lower(result.lower, chain_on(free, result.input_distribution[None], order))
    tracker.offer_upper(result.upper, ("dual", 0))
    tracker.iterations = result.iterations
    tracker.record(result.engine)
    return "stalled" if result.status == "optimal" else result.status


def _programs(
    channel: FiniteStateChannel, words: frozenset[Word], constraint: Automaton, memory: int | None
) -> list[tuple[str, Iterator[tuple[int, Decisions]]]]:
    """For each bound that applies, its programs by rising memory."""

    def dual(k: int, most: int) -> Decisions:
        return dual_decisions(channel, words, k, most)

    def feedback(k: int, most: int) -> Decisions:
        graph = last_outputs(channel.shape[1], k, most)
        moves = Moves.joining(channel.kernel, constraint.successors, graph)
        return feedback_decisions(moves, most)[0]

    def rising(
        build: Callable[[int, int], Decisions], most: int
    ) -> Iterator[tuple[int, Decisions]]:
        for k in range(64):
            try:
                yield k, build(k, most if k else MOST_WEIGHTS // 10)
            except TooLargeError:
                return

    if memory is not None:
        return [("dual", iter([(memory, dual(memory, MOST_WEIGHTS))]))]
    # The dual bound is the lower at equal memory, but the feedback bound affords more of it.
    extra = [("feedback", rising(feedback, USUAL_MOVES))] if channel.unifilar else []
    return [("dual", rising(dual, USUAL_WEIGHTS)), *extra]


def _lower_the_bound(
    bound: str, programs: Iterator[tuple[int, Decisions]], tracker: BoundTracker
) -> None:
    reached = tracker.at_upper[1] if bound == "feedback" else None
    best, idle = float("inf"), 0
    while not tracker.ended() and idle < 3 and (program := next(programs, None)):
        k, decisions = program
        if reached is not None and k <= reached:
            continue
        dual = lowest(decisions, tracker)
        dual.offer(tracker, (bound, k))
        tracker.record(bound)
        idle = 0 if best - dual.nats > _WORTHWHILE * tracker.gap else idle + 1
        best = min(best, dual.nats)


def _explain(status: Ending, slack: float, tracker: BoundTracker) -> Ending:
    """Why a gap remains, where the windows left ``slack`` of it."""
    if status == "stationary" and slack > max(tracker.tol, tracker.gap / 4):
        tracker.note("The windows are at their largest size, and leave the input's own rate open.")
        return "size_limit"
    return status

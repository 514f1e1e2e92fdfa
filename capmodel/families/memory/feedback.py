"""The verb ``feedback_capacity``: search for Q-graphs, and prove both bounds on them.

The lower bound is the directed information of a policy p(x | context, state, node), by the windows
that bound a Markov input's rate. So it does not need the policy to be BCJR-invariant.
"""

import contextlib
import math
from collections.abc import Callable, Hashable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from capmodel.base.bracket import Snapshot
from capmodel.base.errors import ModelError
from capmodel.base.information import Array, ArrayLike, Indices, Mask, Units, normalized
from capmodel.base.validation import first, whole_number
from capmodel.driver.options import tracked_run
from capmodel.driver.shortfall import warn_if_short
from capmodel.driver.tracker import BoundTracker
from capmodel.model.channel import ChannelLike

from .certificate import UpperProof
from .channel import FiniteStateChannel, as_finite_state
from .conic_bound import lowest, require_small
from .constraint import Automaton, TooLargeError, read_words
from .feedback_bound import USUAL_MOVES, feedback_decisions, last_outputs, read_graph
from .graphs import cyclic_classes
from .maximize_rate import FINE_ENTRIES, maximize_rate, prove
from .moves import Moves
from .noiseless import offer_plain_bounds
from .result import FeedbackResult
from .source import ForgetfulError, Source

# The transitions on a graph that a user names.
_MOST_GIVEN = 50_000
_MOST_MERGED = 12
# A policy on more joint states than this is slow to improve, and its merged graphs stand in.
_MOST_CLIMBED = 64


def feedback_capacity(
    channel: FiniteStateChannel | ChannelLike,
    *,
    forbidden: Iterable[Iterable[Hashable]] = (),
    units: Units = "bits",
    tol: float = 1e-8,
    memory: int | None = None,
    graph: ArrayLike | None = None,
    time_limit: float | None = None,
    progress: bool | Callable[[Snapshot], object] | None = None,
) -> FeedbackResult:
    """Bracket the capacity with feedback of a unifilar channel, whose first state both ends know.

    ``upper`` is the Q-graph bound, by default on the best graph found. ``lower`` is the proven rate
    of the best policy found.

    Parameters
    ----------
    channel : FiniteStateChannel, kernel, Channel or matrix
        Its state, input and output must fix the next state.
    forbidden : iterable of words
        The words that are never sent: text with a character to a symbol, or lists of symbols.
    units : {"bits", "nats"}
        The units of the result, and of any ``tol``.
    tol : float
        The gap to reach, in ``units``.
    memory : int, optional
        Take the graph of so many last outputs.
    graph : array, optional
        Take your own, whose entry [node, y] is the next node.
    time_limit : float, optional
        The seconds after which the run stops, with the bounds so far.
    progress : bool or callable, optional
        Whether a run of over a second shows a bar, which by default it does in a terminal; or a
        function that receives each entry of ``history``.

    Returns
    -------
    memory.FeedbackResult

    Raises
    ------
    ModelError
        If the channel is not unifilar.

    References
    ----------
    Sabag, Permuter and Pfister, *A single-letter upper bound on the feedback capacity of unifilar
    finite-state channels*.

    Examples
    --------
    >>> from capmodel.memory import trapdoor
    >>> result = feedback_capacity(trapdoor())
    >>> result.lower <= math.log2((1 + 5**0.5) / 2) <= result.upper, result.status
    (True, 'optimal')
    """
    with tracked_run(tol, units, time_limit, progress) as tracker:
        channel = as_finite_state(channel)
        inputs, outputs = channel.shape
        if not channel.unifilar:
            s, x, y = first(np.count_nonzero(channel.kernel, axis=3) > 1)
            raise ModelError(
                f"The channel is not unifilar: from state {s}, input {x} and output {y} can lead "
                "to several states; call capacity, which bounds it without feedback."
            )
        if memory is not None and graph is not None:
            raise ModelError("memory and graph both name the Q-graph; give one of them.")
        if memory is not None:
            graph = last_outputs(outputs, whole_number(memory, "memory", 0), _MOST_GIVEN)
        elif graph is not None:
            graph = read_graph(graph, outputs)
        automaton = Automaton.avoiding(read_words(forbidden, inputs, channel.inputs), inputs, 0)
        search = _Search(channel, automaton, tracker)
        search.run(graph)
        result = FeedbackResult(
            **tracker.fields(tracker.ended() or "stationary", "q-graph"),
            bound=tracker.at_upper.bound.replace("feedback", "q-graph"),
            graph=tracker.at_upper.graph,
            policy=tracker.at_lower[0],
            policy_graph=tracker.at_lower[1],
            contexts=automaton.contexts,
        )
    warn_if_short(result)
    return result


@dataclass(frozen=True, eq=False)
class _Solved:
    graph: Indices
    moves: Moves
    nats: float
    usage: Array  # [joint state, input]


class _Search:
    """The graphs of the last outputs, and smaller ones made by merging their nodes."""

    def __init__(
        self, channel: FiniteStateChannel, automaton: Automaton, tracker: BoundTracker
    ) -> None:
        self._channel, self._automaton, self._tracker = channel, automaton, tracker
        self._steerable = self._steerable_contexts()
        self._least_bound, self._offering, self._seen = math.inf, True, set[bytes]()

    def _steerable_contexts(self) -> Mask:
        """Those of the constraint's parts in which any state can be driven to the same ones."""
        moves = Moves.joining(self._channel.kernel, self._automaton.successors)
        contexts = [moves.states[kept, 0][0] for kept in moves.closed_classes()]
        parts = cyclic_classes(len(self._automaton.contexts), *self._automaton.edges())
        if not (good := [part for part in parts if part[contexts].sum() == 1]):
            raise ForgetfulError(", whatever is sent")
        return np.asarray(np.any(good, axis=0))

    @property
    def _done(self) -> bool:
        """With a given graph, the search goes on only to raise the lower bound."""
        tracker = self._tracker
        return tracker.ended() is not None or self._least_bound - tracker.lower <= tracker.tol

    def run(self, given: Indices | None) -> None:
        tracker, outputs = self._tracker, self._channel.shape[1]
        single = last_outputs(outputs, 0, 1)
        offer_plain_bounds(self._channel, self._automaton, tracker)
        if given is not None:
            own = self._solve(given, _MOST_GIVEN)
            self._offering = False
        self._climb(self._solve(single, _MOST_GIVEN))
        if given is not None:
            self._explore(own)
        with contextlib.suppress(TooLargeError):
            for memory in range(1, 64):
                if self._done:
                    break
                self._explore(self._solve(last_outputs(outputs, memory, USUAL_MOVES), USUAL_MOVES))

    def _explore(self, solved: _Solved) -> None:
        if solved.moves.size <= _MOST_CLIMBED and not self._done:
            self._climb(solved)
        merged = []
        with contextlib.suppress(TooLargeError):
            for graph in _merged(solved):
                if self._done:
                    return
                if graph.tobytes() not in self._seen:
                    self._seen.add(graph.tobytes())
                    merged.append(self._solve(graph, USUAL_MOVES))
            if merged and not self._done:
                # Of graphs whose bounds differ by rounding, the smallest.
                best = min(own.nats for own in merged) + self._tracker.tol / 10
                self._climb(next(own for own in merged if own.nats <= best))

    def _solve(self, graph: Indices, most: int) -> _Solved:
        tracker = self._tracker
        moves = Moves.joining(self._channel.kernel, self._automaton.successors, graph)
        require_small(len(moves.x), most)
        decisions, places = feedback_decisions(self._channel.kernel, self._automaton, graph)
        dual = lowest(decisions, tracker)
        self._least_bound = min(self._least_bound, dual.nats)
        if self._offering:
            dual.offer(tracker, UpperProof(dual.nats, "feedback", graph=graph))
            if tracker.at_lower is not None:
                tracker.record("q-graph")
        usage = np.zeros((*(moves.states[-1] + 1), moves.shape[0]))
        usage[places] = dual.usage
        return _Solved(graph, moves, dual.nats, usage.reshape(moves.size, -1))

    def _climb(self, solved: _Solved) -> None:
        """From the bound's own input, which is the best one where the graph is right."""
        tracker, moves = self._tracker, solved.moves
        classes = [
            own for own in moves.closed_classes() if self._steerable[moves.states[own, 0][0]]
        ]
        kept = max(classes, key=lambda own: solved.usage[own].sum())
        source = Source.with_feedback(moves.within(kept))
        start = normalized(source.allowed * (normalized(solved.usage[kept] + 1e-12) + 1e-3))
        policy, _ = maximize_rate(source, [start], tracker)
        table = np.zeros(solved.usage.shape)
        table[kept] = policy
        shape = (len(self._automaton.contexts), self._channel.states, len(solved.graph), -1)
        nats = prove(source, policy, tracker, 2 * FINE_ENTRIES)[0]
        tracker.offer_lower(nats, (table.reshape(shape), solved.graph))
        tracker.record("q-graph")


def _merged(solved: _Solved) -> Iterator[Indices]:
    """Graphs of 2, 3, … nodes, each of which stands for nodes with like beliefs and inputs."""
    graph, moves, usage = solved.graph, solved.moves, solved.usage
    nodes, outputs = graph.shape
    joint = usage.reshape(-1, nodes, usage.shape[1]).transpose(1, 0, 2).reshape(nodes, -1)
    weights, laws = joint.sum(axis=1), normalized(joint + 1e-300)
    flows = usage[moves.tails, moves.x] * moves.chances
    tails, heads = moves.states[moves.tails, 2], moves.states[moves.heads, 2]
    distances = np.empty((0, nodes))
    for count in range(1, min(nodes - 1, _MOST_MERGED) + 1):
        center = (weights * distances.min(axis=0, initial=2.0)).argmax()
        distances = np.vstack([distances, ((laws - laws[center]) ** 2).sum(axis=1)])
        owners, votes = distances.argmin(axis=0), np.zeros((count, outputs, count))
        np.add.at(votes, (owners[tails], moves.y, owners[heads]), flows)
        if count > 1:
            yield votes.argmax(axis=2)

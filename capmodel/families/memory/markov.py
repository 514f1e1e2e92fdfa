"""The best Markov input that a search finds, and the proof of its rate."""

import math
from typing import Any

import numpy as np

from capmodel.base.bracket import Ending
from capmodel.base.errors import ModelError
from capmodel.base.information import Array, normalized
from capmodel.driver.tracker import BoundTracker

from .ascent import Ascent
from .certificate import RateProof
from .chain import MarkovChain, chain_on
from .channel import FiniteStateChannel
from .constraint import Automaton, TooLargeError, Word
from .maximize_rate import FINE_ENTRIES, maximize_rate, prove, scattered
from .source import ForgetfulError, Source

_STARTS = 4
# A rate below this share of the plain upper bounds gets more starts.
_POOR = 0.01
# A given start gets this much of the uniform policy, to leave the boundary.
_INWARD = 1e-9


def best_chain(
    channel: FiniteStateChannel,
    automaton: Automaton,
    order: int,
    engine: Ascent | None,
    start: MarkovChain | None,
    tracker: BoundTracker,
) -> tuple[Ending, float]:
    """Offer it to ``tracker``. Returns how the search ended, and the gap that its windows left."""
    if start is not None and start.order > max(order, automaton.order):
        raise ModelError(f"start has the order {start.order}; raise order to that, or lower it.")
    ending: tuple[Ending, float] | None = None
    failure = ModelError("start sends a forbidden word; give a chain that obeys the constraint.")
    for part in automaton.parts():
        try:
            source = Source.markov(channel, part)
        except ForgetfulError as error:
            failure = error
            continue
        starts = list(scattered(source, _STARTS)) if start is None else _lifted(start, part)
        if not starts:
            continue
        if engine is None:
            policy, status = maximize_rate(source, starts, tracker)
        else:
            policy, status = follow(engine, source, starts[0], tracker)
        nats, trees = prove(source, policy, tracker)
        if nats < _POOR * tracker.upper and engine is None and start is None:
            policy, status = maximize_rate(source, [policy, *_sparing(starts[0])], tracker)
            nats, trees = prove(source, policy, tracker)
        if nats > tracker.lower:
            tracker.offer_lower(nats, RateProof(nats, chain_on(part, policy, order), trees))
            ending = status, sum(tree.gap for tree in trees)
    if ending is None:
        raise failure
    return ending


def _sparing(policy: Array) -> list[Array]:
    """Starts that all but avoid one input, since one that jams the channel flattens the rate."""
    inputs = policy.shape[1]
    return [
        normalized(policy * np.where(np.arange(inputs) == x, 1e-13, 1.0))
        for x in range(min(inputs, 8))
    ]


def _lifted(start: MarkovChain, part: Automaton) -> list[Array]:
    """``start`` as a policy on ``part``, if it keeps to it."""
    allowed = part.successors >= 0
    rows = dict(zip(start.contexts, start.probabilities, strict=True))
    # One way into each context, by which a short one gets a past.
    before = {part.successors[c, x]: (c, x) for c, x in np.argwhere(allowed).tolist()}
    policy = normalized(allowed.astype(float))
    for c in range(len(policy)):
        past: Word = ()
        state = c
        for _ in range(start.order):
            state, x = before[state]
            past = (x, *past)
        while past and past not in rows:
            past = past[1:]
        policy[c] = rows.get(past, policy[c])
    return [] if policy[~allowed].any() else [normalized(policy + _INWARD * allowed)]


def follow(
    engine: Ascent, source: Source, start: Array, tracker: BoundTracker
) -> tuple[Array, Ending]:
    """As in Wu et al.: θ is each row less its first entry, and fₖ has windows of k − 1."""
    allowed = source.allowed
    firsts = np.arange(len(allowed)), allowed.argmax(axis=1)
    free = allowed.copy()
    free[firsts] = False
    if not free.any():
        return start, "stationary"

    def policy_at(theta: Array) -> Array:
        policy = np.zeros(allowed.shape)
        policy[free] = theta
        policy[firsts] = 1 - policy.sum(axis=1)
        return policy

    def functions(k: int, theta: Array) -> tuple[float, Any]:
        process = source.at(policy_at(theta))
        trees = process.trees(0.0, 8 * FINE_ENTRIES, tracker.deadline, max(k - 1, 0))
        if not all(tree.complete for tree in trees):
            raise TooLargeError
        bound = process.bound(trees, "upper")
        return bound.smooth, (bound.gradient - bound.gradient[firsts][:, None])[free]

    policy = start
    try:
        for iterate in engine.iterates(
            functions, start[free], lambda theta: policy_at(theta)[allowed].min() > 0
        ):
            policy = policy_at(iterate.point)
            tracker.iterations += iterate.k > engine.first
            tracker.pulse()
            if np.linalg.norm(iterate.gradient) <= math.sqrt(tracker.tol):
                return policy, "stationary"
            if not tracker.seconds_left:
                return policy, "time_limit"
    except TooLargeError:
        return policy, "size_limit"
    return policy, "iteration_limit"

"""The capacity of a constraint on a noiseless channel, and the chain that reaches it."""

import math
from collections.abc import Hashable, Iterable

import numpy as np

from capmodel.base.information import EPS, TINY, Array, Units, most_information, normalized
from capmodel.base.labels import checked_labels
from capmodel.base.validation import whole_number
from capmodel.driver.options import tracked_run
from capmodel.driver.shortfall import warn_if_short
from capmodel.driver.tracker import BoundTracker

from .certificate import UpperProof
from .chain import MarkovChain, chain_on
from .channel import MOST_STATES, FiniteStateChannel
from .constraint import Automaton, TooLargeError, read_words
from .graphs import cyclic_classes
from .result import Result

_MOST_STEPS = 100


def noiseless_capacity(
    forbidden: Iterable[Iterable[Hashable]],
    *,
    inputs: int | Iterable[Hashable] = 2,
    tol: float = 1e-8,
    units: Units = "bits",
) -> Result:
    """Bracket the growth rate of the sequences with no forbidden word.

    Parameters
    ----------
    forbidden : iterable of words
        The words that are never sent: text with a character to a symbol, or lists of symbols.
    inputs : int or iterable
        The number of symbols, or their labels.
    tol : float
        The gap to reach, in ``units``.
    units : {"bits", "nats"}
        The units of the result, and of any ``tol``.

    Returns
    -------
    memory.Result
        Its ``chain`` is the one of most entropy.

    Examples
    --------
    >>> result = noiseless_capacity(["11"])
    >>> round(result.value, 6), result.transition_matrix.round(3).tolist()
    (0.694242, [[0.618, 0.382], [1.0, 0.0]])
    """
    with tracked_run(tol, units, None, False) as tracker:
        labels = tuple(inputs) if np.iterable(inputs) else None
        count = whole_number(inputs if labels is None else len(labels), "inputs", 1)
        words = read_words(forbidden, count, labels)
        labels, automaton = (
            checked_labels(labels, "inputs", count),
            Automaton.avoiding(words, count, 0),
        )
        lower, upper, chain, _ = growth(automaton)
        tracker.offer_lower(lower)
        tracker.offer_upper(upper)
        tracker.record("perron")
        result = Result(
            **tracker.fields("stalled", "perron"),
            chain=chain,
            bound="noiseless",
            memory=None,
            inputs=labels,
        )
    warn_if_short(result)
    return result


def offer_plain_bounds(
    channel: FiniteStateChannel, constraint: Automaton, tracker: BoundTracker
) -> None:
    """Those that hold with feedback too; and a note where no one bound can be tight."""
    most = most_information(channel.shape[1], "nats")
    tracker.offer_upper(most, UpperProof(most, "outputs"))
    _, upper, _, v = growth(constraint)
    tracker.offer_upper(upper, UpperProof(upper, "noiseless", v))
    if len(cyclic_classes(channel.states, *np.nonzero(channel.kernel.any(axis=(1, 2))))) > 1:
        tracker.note(
            "Some states can be left for good, so the capacity may depend on the first state: "
            "lower holds for the worst, and upper for the best."
        )


def growth(automaton: Automaton) -> tuple[float, float, MarkovChain, Array]:
    """Bounds on log of the spectral radius, a chain with the lower as its entropy, and the v."""
    found, v = [], np.ones(len(automaton.contexts))
    for kept in cyclic_classes(len(v), *automaton.edges()):
        *bounds, chances, v[kept] = _perron(part := automaton.within(kept))
        found.append((bounds, chain_on(part, chances)))
    (lower, _), chain = max(found, key=lambda own: own[0][0])
    return lower, max(bounds[1] for bounds, _ in found), chain, v


def _perron(part: Automaton) -> tuple[float, float, Array, Array]:
    """By Collatz and Wielandt, the radius is between the extremes of Av/v, for any v > 0.

    Noda's iteration finds v: inverse iteration, shifted by the upper of the two.
    """
    size, inputs = part.successors.shape
    if size > MOST_STATES:
        raise TooLargeError(
            f"The constraint has {size:,} contexts, past the limit of {MOST_STATES:,}; forbid "
            "fewer or shorter words."
        )
    tails, heads = part.edges()
    v = np.ones(size)
    for _ in range(_MOST_STEPS):
        onward = np.append(v, 0.0)[part.successors]
        ratios = onward.sum(axis=1) / v
        if np.ptp(ratios) <= 16 * inputs * EPS * ratios.max():
            break
        # In the basis that v scales, small entries keep their digits.
        system = (1 + 1e-14) * ratios.max() * np.eye(size)
        np.subtract.at(system, (tails, heads), v[heads] / v[tails])
        v *= np.abs(np.linalg.solve(system, np.ones(size)))
        v = np.maximum(v / v.max(), TINY)
    # A ratio is a sum over the inputs and a quotient. Its logarithm, at most log(inputs), turns
    # that (inputs + 1)·u into an absolute error, and adds 8u of itself.
    rounding = (inputs + 4) * EPS * (1 + math.log(inputs))
    lower, upper = math.log(ratios.min()) - rounding, math.log(ratios.max()) + rounding
    return max(lower, 0.0), upper, normalized(onward), v

"""The verb ``information_rate``."""

from typing import Any

from ..errors import ModelError
from ..information import Units, most_information
from ..result import Ending
from ..solve import warn_if_short, watching
from ..validation import whole_number
from .chain import as_chain, on_every_word
from .channel import as_finite_state
from .result import Rate
from .source import Source
from .windows import MOST_BATCHES, MOST_ENTRIES


def information_rate(
    channel: Any,
    chain: Any,
    *,
    tol: float = 1e-8,
    units: Units = "bits",
    depth: int | None = None,
    time_limit: float | None = None,
) -> Rate:
    """Bracket lim I(Xⁿ; Yⁿ)/n for the Markov input ``chain``, a matrix or a ``MarkovChain``.

    The bounds are conditional entropies given windows of the past, which grow until the gap is
    ``tol``. With a ``depth``, every window has that many symbols instead, whatever gap that leaves.

    >>> rate = information_rate([[1, 0], [0, 1]], [[0.5, 0.5], [1, 0]])
    >>> rate.lower <= 2 / 3 <= rate.upper, rate.gradient.round(4).tolist()
    (True, [[0.2222, -0.2222], [0.0, 0.0]])
    """
    with watching(tol, units, time_limit, False) as watch:
        channel = as_finite_state(channel)
        chain = as_chain(chain, channel.shape[0])
        depth = None if depth is None else whole_number(depth, "depth", 0)
        process = Source.markov(channel, chain._automaton).at(chain.probabilities)
        trees = process.trees(
            0.5 * watch.tol * (depth is None), MOST_ENTRIES, watch.deadline, depth
        )
        complete = all(tree.complete for tree in trees)
        if depth is not None and not complete and watch.seconds_left:
            raise ModelError(
                f"depth is past the limit: the windows may hold {MOST_ENTRIES:,} numbers, and "
                f"{MOST_BATCHES:,} symbols each; use at most "
                f"{min(len(tree.batches) for tree in trees if not tree.complete)}, or None."
            )
        lower, upper = process.bound(trees, "lower"), process.bound(trees, "upper")
        watch.lower, watch.upper = 0.0, most_information(min(channel.shape), "nats")
        watch.offer_lower(lower.proven)
        watch.offer_upper(upper.proven)
        watch.iterations = max(len(tree.batches) for tree in trees)
        watch.record("windows")
        status: Ending = "stalled" if complete and depth is None else "size_limit"
        result = Rate(
            **watch.fields(watch.ended() or status, "windows"),
            gradient=on_every_word(chain, lower.gradient / watch.unit),
            upper_gradient=on_every_word(chain, upper.gradient / watch.unit),
        )
    if depth is None or not complete:
        warn_if_short(result)
    return result

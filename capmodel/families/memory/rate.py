"""The verb ``information_rate``."""

from capmodel.base.bracket import Ending
from capmodel.base.errors import ModelError
from capmodel.base.information import ArrayLike, Units, most_information
from capmodel.base.validation import whole_number
from capmodel.driver.options import tracked_run
from capmodel.driver.shortfall import warn_if_short
from capmodel.model.channel import ChannelLike

from .chain import MarkovChain, as_chain, on_every_word
from .channel import FiniteStateChannel, as_finite_state
from .result import Rate
from .source import Source
from .windows import MOST_BATCHES, MOST_ENTRIES


def information_rate(
    channel: FiniteStateChannel | ChannelLike,
    chain: MarkovChain | ArrayLike,
    *,
    tol: float = 1e-8,
    units: Units = "bits",
    depth: int | None = None,
    time_limit: float | None = None,
) -> Rate:
    """Bracket the information rate lim I(Xⁿ; Yⁿ)/n of one Markov input.

    The bounds are conditional entropies given windows of the past, which grow until the gap is
    ``tol``.

    Parameters
    ----------
    channel : FiniteStateChannel, kernel, Channel or matrix
        The channel.
    chain : MarkovChain, matrix or memory.Result
        The input.
    tol : float
        The gap to reach, in ``units``.
    units : {"bits", "nats"}
        The units of the result, and of any ``tol``.
    depth : int, optional
        Give every window so many symbols instead, whatever gap that leaves.
    time_limit : float, optional
        The seconds after which the run stops, with the bounds so far.

    Returns
    -------
    memory.Rate

    Raises
    ------
    ModelError
        If the channel never forgets its first state under this input.

    Examples
    --------
    >>> rate = information_rate([[1, 0], [0, 1]], [[0.5, 0.5], [1, 0]])
    >>> rate.lower <= 2 / 3 <= rate.upper, rate.gradient.round(4).tolist()
    (True, [[0.2222, -0.2222], [0.0, 0.0]])
    """
    with tracked_run(tol, units, time_limit, False) as tracker:
        channel = as_finite_state(channel)
        chain = as_chain(chain, channel.shape[0])
        depth = None if depth is None else whole_number(depth, "depth", 0)
        process = Source.markov(channel, chain._automaton).at(chain.probabilities)
        trees = process.trees(
            0.5 * tracker.tol * (depth is None), MOST_ENTRIES, tracker.deadline, depth
        )
        complete = all(tree.complete for tree in trees)
        if depth is not None and not complete and tracker.seconds_left:
            raise ModelError(
                f"depth is past the limit: the windows may hold {MOST_ENTRIES:,} numbers, and "
                f"{MOST_BATCHES:,} symbols each; use at most "
                f"{min(len(tree.batches) for tree in trees if not tree.complete)}, or None."
            )
        lower, upper = process.bound(trees, "lower"), process.bound(trees, "upper")
        tracker.offer_lower(0.0)
        tracker.offer_upper(most_information(min(channel.shape), "nats"))
        tracker.offer_lower(lower.proven)
        tracker.offer_upper(upper.proven)
        tracker.iterations = max(len(tree.batches) for tree in trees)
        tracker.record("windows")
        status: Ending = "stalled" if complete and depth is None else "size_limit"
        result = Rate(
            **tracker.fields(tracker.ended() or status, "windows"),
            gradient=on_every_word(chain, lower.gradient / tracker.unit),
            upper_gradient=on_every_word(chain, upper.gradient / tracker.unit),
        )
    if depth is None or not complete:
        warn_if_short(result)
    return result

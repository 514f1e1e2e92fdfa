"""Textbook channels with memory."""

from typing import Any

import numpy as np

from capmodel.base.errors import ModelError
from capmodel.base.information import Array, ArrayLike, cell_chances
from capmodel.base.machine import require_memory
from capmodel.base.validation import nonnegative_array, probability, real_array, rising

from .channel import MOST_STATES, FiniteStateChannel

# Sums of taps that differ by less than this share of the largest are one sum.
_RESOLUTION = 1e-12


def gilbert_elliott(
    p_good: float, p_bad: float, error_good: float, error_bad: float
) -> FiniteStateChannel:
    """A binary symmetric channel that is good (state 0) or bad (state 1), whatever is sent.

    Parameters
    ----------
    p_good : float
        The chance of turning good after a bad use.
    p_bad : float
        That of turning bad after a good one.
    error_good : float
        The chance that a bit is flipped in the good state.
    error_bad : float
        The same in the bad state.

    Returns
    -------
    FiniteStateChannel

    Examples
    --------
    >>> gilbert_elliott(0.1, 0.01, 1e-3, 0.5).unifilar
    False
    """
    good, bad = probability(p_good, "p_good"), probability(p_bad, "p_bad")
    errors = probability(error_good, "error_good"), probability(error_bad, "error_bad")
    flips = np.array([[[1 - error, error], [error, 1 - error]] for error in errors])
    moves = np.array([[1 - bad, bad], [good, 1 - good]])
    return FiniteStateChannel(flips[..., None] * moves[:, None, None, :])


def post(alpha: float) -> FiniteStateChannel:
    """The POST channel, whose state is its previous output.

    Parameters
    ----------
    alpha : float
        The chance that an input which differs from the state is flipped.

    Returns
    -------
    FiniteStateChannel

    Examples
    --------
    >>> post(0.25).kernel[0, 1].sum(axis=1).tolist()
    [0.25, 0.75]
    """
    alpha = probability(alpha, "alpha")
    law = np.array([[[1, 0], [alpha, 1 - alpha]], [[1 - alpha, alpha], [0, 1]]])
    _, _, y = np.indices(law.shape)
    return _unifilar(law, y)


def trapdoor() -> FiniteStateChannel:
    """The trapdoor channel: the input joins the bit in a box, and either leaves by a fair coin.

    Returns
    -------
    FiniteStateChannel
        Its state is the bit that stays.

    Examples
    --------
    >>> trapdoor()
    <FiniteStateChannel 2×2 with 2 states>
    """
    s, x, y = np.indices((2, 2, 2))
    return _unifilar(0.5 * (y == s) + 0.5 * (y == x), s ^ x ^ y)


def ising() -> FiniteStateChannel:
    """The Ising channel, whose output is the input or the one before it, by a fair coin.

    Returns
    -------
    FiniteStateChannel
        Its state is the last input.

    Examples
    --------
    >>> ising()
    <FiniteStateChannel 2×2 with 2 states>
    """
    s, x, y = np.indices((2, 2, 2))
    return _unifilar(0.5 * (y == s) + 0.5 * (y == x), x)


def dicode_erasure(epsilon: float) -> FiniteStateChannel:
    """The output is the input less the one before it, which is the state; or else an erasure.

    Parameters
    ----------
    epsilon : float
        The chance of an erasure.

    Returns
    -------
    FiniteStateChannel
        Its outputs are −1, 0, 1 and "?".

    Examples
    --------
    >>> dicode_erasure(0.25).kernel[1, 0].sum(axis=1).tolist()
    [0.75, 0.0, 0.0, 0.25]
    """
    erased = probability(epsilon, "epsilon")
    s, x, y = np.indices((2, 2, 4))
    return _unifilar((1 - erased) * (y == x - s + 1) + erased * (y == 3), x, (-1, 0, 1, "?"))


def intersymbol(
    taps: ArrayLike,
    *,
    sigma: float = 0,
    thresholds: ArrayLike | None = None,
    levels: ArrayLike = (-1, 1),
) -> FiniteStateChannel:
    """A channel with intersymbol interference, Gaussian noise and a quantised output.

    Before the noise it gives Σ taps[i]·levels[the input i uses ago]. The state is the earlier
    inputs, with the latest as its last digit.

    Parameters
    ----------
    taps : array
        The filter.
    sigma : float
        The standard deviation of the noise.
    thresholds : array, optional
        The edges between the outputs; a sum at an edge counts as above it. By default they lie
        midway between the noiseless sums, which then name the outputs.
    levels : array
        The amplitude of each input.

    Returns
    -------
    FiniteStateChannel

    Examples
    --------
    >>> intersymbol([1, -1]).outputs
    (-2.0, 0.0, 2.0)
    """
    taps, levels = real_array(taps, "taps", 1), real_array(levels, "levels", 1)
    sigma = float(nonnegative_array(sigma, "sigma", 0))
    inputs = len(levels)
    if inputs < 2:
        raise ModelError("levels has one entry; give the amplitude of each of two or more inputs.")
    if len(taps) > MOST_STATES or (states := inputs ** (len(taps) - 1)) > MOST_STATES:
        raise ModelError(
            f"{len(taps):,} taps on {inputs} levels make more than {MOST_STATES:,} states; drop "
            "the smallest taps."
        )
    words = np.arange(states * inputs)
    with np.errstate(all="ignore"):
        sums = levels[words[:, None] // inputs ** np.arange(len(taps)) % inputs] @ taps
        noise = _RESOLUTION * np.abs(taps).sum() * np.abs(levels).max()
    if not noise < 1e280:
        raise ModelError("The sums of taps and levels overflow; scale them down, with sigma.")
    names = None
    if thresholds is None:
        ordered = np.sort(sums)
        distinct = ordered[np.diff(ordered, prepend=-np.inf) > 4 * noise]
        edges = (distinct[1:] + distinct[:-1]) / 2
        names = [float(f"{x:.14g}") if abs(x) > noise else 0.0 for x in distinct]
    else:
        edges = rising(thresholds, "thresholds")
    require_memory(
        40.0 * len(words) * (len(edges) + 1) * states, "The kernel", "use fewer thresholds or taps"
    )
    if sigma:
        with np.errstate(over="ignore"):
            law = cell_chances(edges, sums, sigma)
    else:
        law = 1.0 * (
            np.searchsorted(edges, sums + noise, "right")[:, None] == range(len(edges) + 1)
        )
    after = (words % states).reshape(states, inputs, 1)
    return _unifilar(law.reshape(states, inputs, -1), after, names)


def _unifilar(law: Array, after: Any, outputs: Any = None) -> FiniteStateChannel:
    """``law[s, x, y]`` is the chance of y, and ``after[s, x, y]`` the next state."""
    kernel = law[..., None] * (after[..., None] == np.arange(len(law)))
    return FiniteStateChannel(kernel, outputs=outputs)

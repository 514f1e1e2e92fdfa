"""Two figures of a constellation: its Shannon limit, and the rate of a bit-wise decoder."""

import math

import numpy as np

from capmodel.base.errors import ModelError
from capmodel.base.information import ArrayLike, Units, entropies, nats_per
from capmodel.base.validation import real_number
from capmodel.driver.worst import rates_at
from capmodel.model.channel import ChannelLike, in_memory
from capmodel.model.physical.awgn import read_points
from capmodel.model.physical.family import surface_of
from capmodel.model.physical.gaussian import RealValued
from capmodel.model.physical.surface import outputs
from capmodel.model.problem import Problem
from capmodel.model.sets.base import UncertaintySet
from capmodel.proof.result import Result

from .mutual_information import input_for

# Nearer than this many nats to 0 or to its most, a rate is lost in rounding.
_RESOLVED = 1e-9


def shannon_limit(points: ArrayLike, rate: float, *, units: Units = "bits") -> float:
    """The SNR in dB at which equally likely ``points`` carry ``rate`` over Gaussian noise.

    Parameters
    ----------
    points : array
        Real or complex. The SNR is that of ``channels.awgn``, and the output is real-valued.
    rate : float
        Per symbol, above 0 and below the logarithm of the number of points.
    units : {"bits", "nats"}
        The units of the result, and of any ``tol``.

    Returns
    -------
    float

    Examples
    --------
    >>> round(shannon_limit([-1, 1], 0.5), 3)
    0.187
    """
    from scipy.optimize import brentq

    given, unit = read_points(points), nats_per(units)
    nats, p = real_number(rate, "rate") * unit, np.full(len(given), 1 / len(given))
    most = float(entropies(np.unique(given, return_counts=True)[1] / len(given)))
    if not _RESOLVED <= nats <= most - _RESOLVED:
        raise ModelError(
            f"rate is {rate:g}, and these points carry between 0 and {most / unit + 0:.6g} {units} "
            "at a finite SNR; give a rate strictly within that."
        )
    given, axes = given / np.abs(given).max(), 1 + np.iscomplexobj(given)

    def surplus(snr_db: float) -> float:
        surface = RealValued({"points": given, "snr_db": snr_db}, {}, axes)
        return float(rates_at(surface, p, surface.low[None])[0]) - nats

    # No points do better than a Gaussian input.
    high = low = 10 * math.log10(math.expm1(2 * nats / axes)) - 0.01
    while surplus(high := high + 2) < 0:
        low = high
    return float(brentq(surplus, low, high, xtol=1e-10))


def bit_metric_rate(
    channel: ChannelLike, p: ArrayLike | Result | None = None, *, units: Units = "bits"
) -> float:
    """The rate of a decoder that treats the bits Bᵢ of a symbol apart: H(X) − Σᵢ H(Bᵢ|Y), or 0.

    Parameters
    ----------
    channel : Channel or matrix
        Input i carries the bits of i, so the number of inputs is a power of 2.
    p : array or Result, optional
        The input distribution, which is uniform by default.
    units : {"bits", "nats"}
        The units of the result, and of any ``tol``.

    Returns
    -------
    float

    Examples
    --------
    >>> from capmodel import channels, modulation
    >>> round(bit_metric_rate(channels.awgn(modulation.qam(16), snr_db=10)), 4)
    3.1636
    """
    if isinstance(channel, UncertaintySet):
        raise ModelError(
            f"bit_metric_rate takes one channel, and not a {type(channel).__name__}; give a "
            "member, such as a result's worst_case."
        )
    unit, known = nats_per(units), in_memory(channel, "the channel")
    if (inputs := known.shape[0]).bit_count() > 1:
        raise ModelError(f"{inputs} inputs are no words of bits; give a channel with a power of 2.")
    given, surface = input_for(Problem(known), p), surface_of(known)
    factors = surface.factors(surface.low[None]) if surface else []

    def entropy(mass: np.ndarray) -> float:
        return float(entropies(outputs(mass, factors) if surface else mass @ known.matrix).sum())

    rate, output = float(entropies(given)), entropy(given)
    for bit in range(inputs.bit_length() - 1):
        ones = given * (np.arange(inputs) >> bit & 1)
        rate -= entropy(ones) + entropy(given - ones) - output
    return max(rate, 0.0) / unit

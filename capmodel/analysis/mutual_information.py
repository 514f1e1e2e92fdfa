"""The rate of one given input."""

import warnings
from typing import Any

import numpy as np

from capmodel.base.errors import ConvergenceWarning
from capmodel.base.information import Array, ArrayLike, Units, nats_per, normalized
from capmodel.driver.worst import rates_at
from capmodel.model.channel import ChannelLike
from capmodel.model.physical.family import surface_of
from capmodel.model.problem import Problem, model_of
from capmodel.model.sets.base import UncertaintySet
from capmodel.proof.result import Result

from .answers import distribution_for
from .fixed_input import guaranteed_rate

# In nats: the gap to aim at for a Family, and that beyond which a warning tells of any set's.
_GAP, _WIDE = 1e-7, 1e-5


def mutual_information(
    channels: ChannelLike | UncertaintySet,
    p: ArrayLike | Result | None = None,
    *,
    units: Units = "bits",
) -> float:
    """I(p, Q) for a channel; for a set, the rate that ``p`` guarantees on all its members.

    Parameters
    ----------
    channels : Channel, matrix or UncertaintySet
        What is known of the channel.
    p : array or Result, optional
        The input distribution, which is uniform by default.
    units : {"bits", "nats"}
        The units of the result, and of any ``tol``.

    Returns
    -------
    float
        For a set it is a lower bound, with a warning if the least rate may be over 1e-5 nats more.
        ``check_input`` gives both bounds, and tells whether they are proven.

    Examples
    --------
    >>> from capmodel import Between, channels
    >>> round(mutual_information(channels.bsc(0.11)), 4)
    0.5001
    >>> round(mutual_information(channels.bec(Between(0.1, 0.25)), [0.5, 0.5]), 4)
    0.75
    """
    unit, problem = nats_per(units), Problem(channels)
    given, surface = input_for(problem, p), surface_of(problem.channels)
    if surface is not None and not surface.free.size:
        return max(float(rates_at(surface, given, surface.low[None])[0]), 0.0) / unit
    if surface is None and (exact := model_of(problem).geometry.guarantee(given)) is not None:
        return max(exact, 0.0) / unit
    rate = guaranteed_rate(problem, given, _GAP)
    if rate.upper - rate.lower > _WIDE:
        message = (
            f"The least rate may be up to {(rate.upper - rate.lower) / unit:.1e} {units} more."
        )
        warnings.warn(message, ConvergenceWarning, 2)
    return rate.lower / unit


def input_for(problem: Problem, p: Any) -> Array:
    return normalized(np.ones(problem.shape[0])) if p is None else distribution_for(problem, p)

"""What proves a bracket over a whole interval, and the two bounds that follow from it."""

from dataclasses import dataclass

import numpy as np

from capmodel.base.information import Array

from .base import Curve
from .model import Model
from .supremum import combined


@dataclass(frozen=True, eq=False)
class MassPoints:
    nats: float
    points: Array
    probabilities: Array


@dataclass(frozen=True, eq=False)
class OutputLaw:
    """The output of a mixture of inputs, from which no input's net divergence exceeds ``nats``."""

    nats: float
    points: Array
    probabilities: Array
    weights: Array  # of the channels
    prices: Array  # nats per unit of cost
    output: Array | None = None  # a further part of that output, on the channel's own outputs


@dataclass(frozen=True, eq=False)
class Certificate:
    lower: MassPoints
    upper: OutputLaw | None  # None if the bound is the logarithm of the number of outputs


def rate_of(model: Model, points: Array, p: Array) -> float:
    curves = [channel._divergence(points, p) for channel in model.channels]
    return max(min(float(p @ curve.at(points)[0]) - curve.error for curve in curves), 0.0)


def net_divergence(model: Model, test: OutputLaw) -> Curve:
    mixture = test.points, test.probabilities
    if test.output is None:
        curves = [channel._divergence(*mixture) for channel in model.channels]
    else:
        own = model.channels[0]._divergence_from(test.output, *mixture)
        assert own is not None
        curves = [own]
    return combined([*curves, *model.savings], np.append(test.weights, test.prices).tolist())

"""Evaluate a continuous certificate again. The cells of its upper bound are halved anew."""

import math
from dataclasses import replace

import numpy as np

from capmodel.base.findings import (
    Findings,
    certificate_of,
    checked_array,
    checked_distribution,
    require,
)
from capmodel.base.information import EPS
from capmodel.model.budgets import within_budget

from .certificate import Certificate, OutputLaw, net_divergence, rate_of
from .model import Model
from .result import Result
from .supremum import supremum

# The cells are halved until they show the bound claimed to within this many nats.
_ROOM = 2e-12


def audit(model: Model, most: float, result: Result) -> Findings:
    certificate = certificate_of(result, Certificate)
    below, above, channel = certificate.lower, certificate.upper, model.channels[0]
    points = checked_array(
        below.points, "mass points", (np.size(below.points),), channel.low, channel.high
    )
    p = checked_distribution(below.probabilities, "input", len(points))
    found = Findings(rate_of(model, points, p), most)
    excess = model.excess(points).T
    if not within_budget(p, excess - 24 * EPS * np.abs(excess)):
        k = int((p @ excess).argmax())
        found.reasons.append(
            f"The certificate's input exceeds the budget of cost {k} by {p @ excess[:, k]:.1e}."
        )
        found.lower = 0.0
    if above is not None:
        curve = net_divergence(model, _checked(model, above))
        found.upper = min(
            most, supremum(curve, model.grid, above.nats + _ROOM, _ROOM, math.inf).bound
        )
        if curve.caveat:
            found.notes.append(f"The upper value is not proven: {curve.caveat}.")
    if found.notes and result.proven:
        found.reasons.append("The result says that it is proven, and its certificate does not.")
    found.compare(result, below.nats, most if above is None else above.nats)
    weights = result.weights
    if weights.shape != (len(model.channels),) or not (
        weights.min() >= 0 and abs(weights.sum() - 1) <= 1e-9
    ):
        found.reasons.append("weights is no distribution on the channels.")
    found.same("points", result.points, points)
    found.same("probabilities", result.probabilities, below.probabilities)
    return found


def _checked(model: Model, test: OutputLaw) -> OutputLaw:
    channel, size = model.channels[0], np.size(test.points)
    checked_array(test.points, "mixture", (size,), channel.low, channel.high)
    mass = checked_array(test.probabilities, "mixture", (size,), least=0).sum()
    require(mass > 0, "The certificate's mixture is empty.")
    if test.output is not None:
        require(
            channel._takes_output and len(model.channels) == 1,
            "The certificate's output does not suit the channel.",
        )
        mass += checked_array(test.output, "output", (channel._outputs,), least=0).sum()
    require(abs(mass - 1) <= 1e-12, "The certificate's output does not sum to 1.")
    checked_array(test.prices, "prices", (len(model.costs),), least=0)
    return replace(
        test,
        probabilities=test.probabilities / mass,
        output=None if test.output is None else test.output / mass,
        weights=checked_distribution(test.weights, "weights", len(model.channels)),
    )

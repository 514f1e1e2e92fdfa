"""Which form in exact arithmetic a set has, if any."""

import functools
from typing import Any

import numpy as np

from capmodel.base.errors import ModelError
from capmodel.model.channel import Channel
from capmodel.model.geometry.streamed_rows import at_hand
from capmodel.model.sets.affine import Affine
from capmodel.model.sets.ball import Ball
from capmodel.model.sets.base import UncertaintySet, cases_of, geometry_of, parts_of
from capmodel.model.sets.box import Box
from capmodel.model.sets.cascade import Cascade
from capmodel.model.sets.divergence import Divergence, DivergenceBall
from capmodel.model.sets.hull import Hull
from capmodel.model.sets.kl import KLBall

from .exact import ONE, distribution, mixed, row_of
from .exact_separable import ExactSeparable, in_balls
from .exact_sets import (
    ExactBox,
    ExactChannel,
    ExactKL,
    ExactOneNorm,
    ExactParametric,
    ExactRowHull,
    ExactSet,
)


@functools.singledispatch
def exact_set(part: Any) -> ExactSet:
    """The exact form of a channel or of a convex set."""
    raise _refusal(part)


def require_exact(channels: UncertaintySet | Channel) -> None:
    channels = channels.middle if isinstance(channels, Cascade) else channels
    for part in cases_of(channels) or parts_of(channels):
        if exact_set.dispatch(type(part)) is exact_set.registry[object]:
            raise _refusal(part)
        if isinstance(own := getattr(part, "divergence", None), Divergence):
            in_balls(own, ONE / 2, ONE / 3)


def _refusal(part: Any) -> ModelError:
    why = (
        "within an intersection"
        if isinstance(part, Cascade)
        else "as it is defined by code of yours"
    )
    return ModelError(
        f"The {type(part).__name__} has no form in exact arithmetic, {why}; verify it without "
        "rigorous."
    )


exact_set.register(Box, ExactBox.of)


@exact_set.register
def _channel(part: Channel) -> ExactSet:
    return ExactChannel(part.matrix)


@exact_set.register
def _ball(part: Ball) -> ExactSet:
    if part.norm == 2 or part.shared is not False or part.scale is not None:
        return ExactSeparable([part], at_hand(geometry_of(part)))
    return ExactOneNorm(part, np.minimum(part.radius, 2))


@exact_set.register
def _kl(part: KLBall) -> ExactSet:
    if part.reverse or part.shared is not False:
        return ExactSeparable([part], at_hand(geometry_of(part)))
    return ExactKL(part)


@exact_set.register
def _divergence(part: DivergenceBall) -> ExactSet:
    if part.divergence == "total-variation" and part.shared is False:
        return exact_set(Ball(part.center, 2 * np.minimum(part.radius, 1.0), norm=1))
    return ExactSeparable([part], at_hand(geometry_of(part)))


@exact_set.register
def _hull(part: Hull) -> ExactSet:
    vertices = [ExactChannel(channel.matrix).rows for channel in part.channels]
    if part.by_row:
        return ExactRowHull(vertices)
    return ExactParametric([{} for _ in range(part.shape[0])], vertices, "simplex", False)


@exact_set.register
def _affine(part: Affine) -> ExactSet:
    inputs = range(part.shape[0])
    base = [row_of(part.center, n) for n in inputs]
    directions = [[row_of(direction, n) for n in inputs] for direction in part.directions]
    if part.domain != "simplex":
        return ExactParametric(base, directions, part.domain, not part.nonnegative)
    half = ONE / 2
    vertices = [
        [distribution(mixed(base[n], moves[n], half)) for n in inputs] for moves in directions
    ]
    return ExactParametric([{} for _ in inputs], vertices, "simplex", False)

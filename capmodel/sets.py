"""Sets of channels, and the base for a set of your own."""

from .base.old_paths import keep_old_paths
from .model.sets import (
    Affine,
    Ball,
    Box,
    ConvexSet,
    Divergence,
    DivergenceBall,
    Hull,
    KLBall,
    Scenarios,
    UncertaintySet,
)

__all__ = [
    "Affine",
    "Ball",
    "Box",
    "ConvexSet",
    "Divergence",
    "DivergenceBall",
    "Hull",
    "KLBall",
    "Scenarios",
    "UncertaintySet",
]

keep_old_paths(__name__)

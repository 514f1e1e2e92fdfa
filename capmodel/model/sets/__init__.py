"""Sets of channels. Each file holds a public class and the geometry that engines ask of it."""

from .affine import Affine, Hull
from .ball import Ball
from .base import UncertaintySet
from .box import Box
from .convex import ConvexSet
from .kl import KLBall
from .scenarios import Scenarios

__all__ = ["Affine", "Ball", "Box", "ConvexSet", "Hull", "KLBall", "Scenarios", "UncertaintySet"]

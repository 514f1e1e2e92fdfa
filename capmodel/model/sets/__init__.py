"""Sets of channels. A file declares a set's name, its fields, its formulas and its oracles.

Importing a set enters it in the registry, in this order.
"""

# isort: off
from .base import UncertaintySet
from .box import Box
from .ball import Ball
from .kl import KLBall
from .divergence import Divergence, DivergenceBall
from .affine import Affine
from .scenarios import Scenarios
from .hull import Hull
from .convex import ConvexSet
from .intersection import Intersection
from .cascade import Cascade

__all__ = [
    "Affine",
    "Ball",
    "Box",
    "Cascade",
    "ConvexSet",
    "Divergence",
    "DivergenceBall",
    "Hull",
    "Intersection",
    "KLBall",
    "Scenarios",
    "UncertaintySet",
]

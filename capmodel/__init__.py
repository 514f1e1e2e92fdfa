"""Channel capacity with proven bounds, also when the channel is only partly known."""

from . import channels, engines
from .channel import Channel
from .cost import Cost
from .errors import CapmodelError, ConvergenceWarning, EngineError, ModelError
from .problem import Problem
from .programs import dual, primal
from .result import Result
from .sets import Affine, Ball, Box, ConvexSet, Hull, KLBall, Scenarios
from .solve import capacity, solve

__version__ = "0.1.0"

__all__ = [
    "Affine",
    "Ball",
    "Box",
    "CapmodelError",
    "Channel",
    "ConvergenceWarning",
    "ConvexSet",
    "Cost",
    "EngineError",
    "Hull",
    "KLBall",
    "ModelError",
    "Problem",
    "Result",
    "Scenarios",
    "capacity",
    "channels",
    "dual",
    "engines",
    "primal",
    "solve",
]

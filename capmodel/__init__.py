"""Channel capacity with proven bounds, also when the channel is only partly known."""

from . import channels, engines
from .channel import Channel
from .cost import Cost
from .errors import BatchError, CapmodelError, ConvergenceWarning, EngineError, ModelError
from .estimate import Estimate, estimate
from .files.reading import read_channel, read_channels, read_counts
from .files.storing import load, save
from .measured.counts import Counts
from .measured.samples import tabulate
from .problem import Problem
from .programs import dual, primal
from .result import Result
from .series import cost_curve, solve_many, sweep
from .sets import Affine, Ball, Box, ConvexSet, Hull, KLBall, Scenarios
from .solve import capacity, solve

__version__ = "0.1.0"

__all__ = [
    "Affine",
    "Ball",
    "BatchError",
    "Box",
    "CapmodelError",
    "Channel",
    "ConvergenceWarning",
    "ConvexSet",
    "Cost",
    "Counts",
    "EngineError",
    "Estimate",
    "Hull",
    "KLBall",
    "ModelError",
    "Problem",
    "Result",
    "Scenarios",
    "capacity",
    "channels",
    "cost_curve",
    "dual",
    "engines",
    "estimate",
    "load",
    "primal",
    "read_channel",
    "read_channels",
    "read_counts",
    "save",
    "solve",
    "solve_many",
    "sweep",
    "tabulate",
]

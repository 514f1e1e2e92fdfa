"""Channel capacity with proven bounds, also when the channel is only partly known."""

import importlib
from typing import TYPE_CHECKING

from . import channels, engines
from .channel import Channel
from .check_input import InputCheck, check_input
from .cost import Cost
from .cross_check import CrossCheck, cross_check
from .distortion import RateDistortion, rate_distortion, rate_distortion_curve
from .errors import BatchError, CapmodelError, ConvergenceWarning, EngineError, ModelError
from .estimate import Estimate, estimate
from .explain import Explanation, explain
from .files.reading import read_channel, read_channels, read_counts
from .files.storing import export, load, save
from .measured.counts import Counts
from .measured.samples import tabulate
from .problem import Problem
from .programs import dual, primal
from .result import Result
from .series import cost_curve, solve_many, sweep
from .sets import Affine, Ball, Box, ConvexSet, Hull, KLBall, Scenarios
from .solve import capacity, solve
from .verify import Verification, verify

if TYPE_CHECKING:
    from . import continuous, control, maxent, memory, minmax, plot, power, quantum, special
else:

    def __getattr__(name):
        """The further families are imported when first used, so that commands start sooner."""
        if name not in __all__:
            raise AttributeError(f"module 'capmodel' has no attribute {name!r}")
        return importlib.import_module(f".{name}", __name__)

    def __dir__():
        return [*__all__, "__version__"]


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
    "CrossCheck",
    "EngineError",
    "Estimate",
    "Explanation",
    "Hull",
    "InputCheck",
    "KLBall",
    "ModelError",
    "Problem",
    "RateDistortion",
    "Result",
    "Scenarios",
    "Verification",
    "capacity",
    "channels",
    "check_input",
    "continuous",
    "control",
    "cost_curve",
    "cross_check",
    "dual",
    "engines",
    "estimate",
    "explain",
    "export",
    "load",
    "maxent",
    "memory",
    "minmax",
    "plot",
    "power",
    "primal",
    "quantum",
    "rate_distortion",
    "rate_distortion_curve",
    "read_channel",
    "read_channels",
    "read_counts",
    "save",
    "solve",
    "solve_many",
    "special",
    "sweep",
    "tabulate",
    "verify",
]

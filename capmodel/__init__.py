"""Channel capacity with proven bounds, also when the channel is only partly known."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from . import (
        channels,
        continuous,
        control,
        engines,
        maxent,
        memory,
        minmax,
        plot,
        power,
        quantum,
        special,
    )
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
else:
    from ._lazy import hand_on

    hand_on(
        __name__,
        {
            ".channel": "Channel",
            ".check_input": "InputCheck check_input",
            ".cost": "Cost",
            ".cross_check": "CrossCheck cross_check",
            ".distortion": "RateDistortion rate_distortion rate_distortion_curve",
            ".errors": "BatchError CapmodelError ConvergenceWarning EngineError ModelError",
            ".estimate": "Estimate estimate",
            ".explain": "Explanation explain",
            ".files.reading": "read_channel read_channels read_counts",
            ".files.storing": "export load save",
            ".measured.counts": "Counts",
            ".measured.samples": "tabulate",
            ".problem": "Problem",
            ".programs": "dual primal",
            ".result": "Result",
            ".series": "cost_curve solve_many sweep",
            ".sets": "Affine Ball Box ConvexSet Hull KLBall Scenarios",
            ".solve": "capacity solve",
            ".verify": "Verification verify",
        },
    )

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

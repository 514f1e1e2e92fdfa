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
        modulation,
        plot,
        power,
        quantum,
        special,
        testing,
    )
    from .analysis.check_input import InputCheck, check_input
    from .analysis.cross_check import CrossCheck, cross_check
    from .analysis.explain import Explanation, explain
    from .analysis.iterates.check import IterateCheck, check_iterates
    from .analysis.mutual_information import mutual_information
    from .analysis.sensitivity import Sensitivity, sensitivity
    from .analysis.standard_form import StandardForm, standard_form
    from .analysis.verify import Verification, verify
    from .base.bracket import Bracket
    from .base.errors import BatchError, CapmodelError, ConvergenceWarning, EngineError, ModelError
    from .driver.series import cost_curve, solve_many, sweep
    from .driver.solve import capacity, solve
    from .families.distortion.problem import RateDistortionProblem
    from .families.distortion.result import RateDistortion
    from .families.distortion.solve import rate_distortion, rate_distortion_curve
    from .families.measured.counts import Counts
    from .families.measured.estimate import estimate
    from .families.measured.from_samples import estimate_samples
    from .families.measured.result import Estimate
    from .families.measured.samples import tabulate
    from .io.exporting import export
    from .io.reading import read_channel, read_channels, read_counts
    from .io.storing import load, save
    from .model.channel import Channel
    from .model.cost import Cost
    from .model.physical.between import Between
    from .model.physical.family import Family
    from .model.problem import Problem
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
    from .programs import dual, primal
    from .proof.result import Result
else:
    from .base.lazy import hand_on

    hand_on(
        __name__,
        {
            ".analysis.check_input": "InputCheck check_input",
            ".analysis.cross_check": "CrossCheck cross_check",
            ".analysis.explain": "Explanation explain",
            ".analysis.iterates.check": "IterateCheck check_iterates",
            ".analysis.mutual_information": "mutual_information",
            ".analysis.sensitivity": "Sensitivity sensitivity",
            ".analysis.standard_form": "StandardForm standard_form",
            ".analysis.verify": "Verification verify",
            ".base.bracket": "Bracket",
            ".base.errors": "BatchError CapmodelError ConvergenceWarning EngineError ModelError",
            ".driver.series": "cost_curve solve_many sweep",
            ".driver.solve": "capacity solve",
            ".families.distortion.problem": "RateDistortionProblem",
            ".families.distortion.result": "RateDistortion",
            ".families.distortion.solve": "rate_distortion rate_distortion_curve",
            ".families.measured.counts": "Counts",
            ".families.measured.estimate": "estimate",
            ".families.measured.from_samples": "estimate_samples",
            ".families.measured.result": "Estimate",
            ".families.measured.samples": "tabulate",
            ".io.reading": "read_channel read_channels read_counts",
            ".io.exporting": "export",
            ".io.storing": "load save",
            ".model.channel": "Channel",
            ".model.cost": "Cost",
            ".model.physical.between": "Between",
            ".model.physical.family": "Family",
            ".model.problem": "Problem",
            ".model.sets": (
                "Affine Ball Box ConvexSet Divergence DivergenceBall Hull KLBall Scenarios "
                "UncertaintySet"
            ),
            ".programs": "dual primal",
            ".proof.result": "Result",
        },
    )

__version__ = "0.2.0"

__all__ = [
    "Affine",
    "Ball",
    "BatchError",
    "Between",
    "Box",
    "Bracket",
    "CapmodelError",
    "Channel",
    "ConvergenceWarning",
    "ConvexSet",
    "Cost",
    "Counts",
    "CrossCheck",
    "Divergence",
    "DivergenceBall",
    "EngineError",
    "Estimate",
    "Explanation",
    "Family",
    "Hull",
    "InputCheck",
    "IterateCheck",
    "KLBall",
    "ModelError",
    "Problem",
    "RateDistortion",
    "RateDistortionProblem",
    "Result",
    "Scenarios",
    "Sensitivity",
    "StandardForm",
    "UncertaintySet",
    "Verification",
    "capacity",
    "channels",
    "check_input",
    "check_iterates",
    "continuous",
    "control",
    "cost_curve",
    "cross_check",
    "dual",
    "engines",
    "estimate",
    "estimate_samples",
    "explain",
    "export",
    "load",
    "maxent",
    "memory",
    "minmax",
    "modulation",
    "mutual_information",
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
    "sensitivity",
    "solve",
    "solve_many",
    "special",
    "standard_form",
    "sweep",
    "tabulate",
    "testing",
    "verify",
]

"""Channels whose input is any number in an interval, bounded over the whole of it."""

from .base.old_paths import keep_old_paths
from .families.continuous.base import discretize
from .families.continuous.costs import Cost, Moment
from .families.continuous.counting import Binomial, Poisson, lapidoth_moser
from .families.continuous.gaussian import Gaussian
from .families.continuous.laws import Law, QuantizedGaussian
from .families.continuous.problem import Problem
from .families.continuous.result import Result
from .families.continuous.solve import capacity

__all__ = [
    "Binomial",
    "Cost",
    "Gaussian",
    "Law",
    "Moment",
    "Poisson",
    "Problem",
    "QuantizedGaussian",
    "Result",
    "capacity",
    "discretize",
    "lapidoth_moser",
]

keep_old_paths(__name__)

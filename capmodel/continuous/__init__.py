"""Channels whose input is any number in an interval, bounded over the whole of it."""

from .base import discretize
from .costs import Cost, Moment
from .counting import Binomial, Poisson, lapidoth_moser
from .gaussian import Gaussian
from .laws import Law, QuantizedGaussian
from .result import Result
from .solve import capacity

__all__ = [
    "Binomial",
    "Cost",
    "Gaussian",
    "Law",
    "Moment",
    "Poisson",
    "QuantizedGaussian",
    "Result",
    "capacity",
    "discretize",
    "lapidoth_moser",
]

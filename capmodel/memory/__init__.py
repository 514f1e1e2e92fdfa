"""Channels with memory: Markov rates from below, conic bounds from above, and feedback."""

from .ascent import ConcaveAscent, PacedAscent
from .belief import FeedbackEstimate, feedback_estimate
from .chain import MarkovChain
from .channel import FiniteStateChannel
from .channels import gilbert_elliott, intersymbol, ising, post, trapdoor
from .constraint import run_length
from .feedback import feedback_capacity
from .noiseless import noiseless_capacity
from .rate import information_rate
from .result import FeedbackResult, Rate, Result
from .solve import capacity

__all__ = [
    "ConcaveAscent",
    "FeedbackEstimate",
    "FeedbackResult",
    "FiniteStateChannel",
    "MarkovChain",
    "PacedAscent",
    "Rate",
    "Result",
    "capacity",
    "feedback_capacity",
    "feedback_estimate",
    "gilbert_elliott",
    "information_rate",
    "intersymbol",
    "ising",
    "noiseless_capacity",
    "post",
    "run_length",
    "trapdoor",
]

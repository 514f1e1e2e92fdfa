"""Channels with memory: Markov rates from below, conic bounds from above, and feedback."""

from .base.old_paths import keep_old_paths
from .families.memory.ascent import ConcaveAscent, PacedAscent
from .families.memory.belief import FeedbackEstimate, feedback_estimate
from .families.memory.chain import MarkovChain
from .families.memory.channel import FiniteStateChannel
from .families.memory.channels import (
    dicode_erasure,
    gilbert_elliott,
    intersymbol,
    ising,
    post,
    trapdoor,
)
from .families.memory.constraint import run_length
from .families.memory.feedback import feedback_capacity
from .families.memory.noiseless import noiseless_capacity
from .families.memory.problem import Problem
from .families.memory.rate import information_rate
from .families.memory.result import FeedbackResult, Rate, Result
from .families.memory.solve import capacity

__all__ = [
    "ConcaveAscent",
    "FeedbackEstimate",
    "FeedbackResult",
    "FiniteStateChannel",
    "MarkovChain",
    "PacedAscent",
    "Problem",
    "Rate",
    "Result",
    "capacity",
    "dicode_erasure",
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

keep_old_paths(__name__)

"""Markov decision processes on continuous spaces, by approximate linear programming."""

from .process import Process
from .result import Result
from .scenario import sample_size
from .solve import solve

__all__ = ["Process", "Result", "sample_size", "solve"]

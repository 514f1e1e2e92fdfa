"""Markov decision processes on continuous spaces, by approximate linear programming."""

from .base.old_paths import keep_old_paths
from .families.control.process import Process
from .families.control.result import Result
from .families.control.scenario import sample_size
from .families.control.solve import solve

__all__ = ["Process", "Result", "sample_size", "solve"]

keep_old_paths(__name__)

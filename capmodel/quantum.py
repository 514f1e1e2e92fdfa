"""The capacity of a channel whose input is classical and whose output is a quantum state."""

from .base.old_paths import keep_old_paths
from .families.quantum.problem import Problem
from .families.quantum.result import Result
from .families.quantum.solve import capacity

__all__ = ["Problem", "Result", "capacity"]

keep_old_paths(__name__)

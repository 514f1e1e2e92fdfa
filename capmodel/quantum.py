"""The capacity of a channel whose input is classical and whose output is a quantum state."""

from .base.old_paths import keep_old_paths
from .families.quantum.solve import Result, capacity

__all__ = ["Result", "capacity"]

keep_old_paths(__name__)

"""The capacity of a channel whose input is classical and whose output is a quantum state."""

from .solve import Result, capacity

__all__ = ["Result", "capacity"]

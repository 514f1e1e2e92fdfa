"""The distribution nearest to a reference, among those with about the measured moments."""

from .result import Guarantee, Result
from .solve import solve

__all__ = ["Guarantee", "Result", "solve"]

"""The distribution nearest to a reference, among those with about the measured moments."""

from .base.old_paths import keep_old_paths
from .families.maxent.result import Guarantee, Result
from .families.maxent.solve import solve

__all__ = ["Guarantee", "Result", "solve"]

keep_old_paths(__name__)

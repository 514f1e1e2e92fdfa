"""Power control on parallel Gaussian channels: water-filling, a jammer, and fairness."""

from .base.old_paths import keep_old_paths
from .families.power.result import Result
from .families.power.solve import interference_pricing, jamming, max_min_rate, water_filling, wmmse

__all__ = ["Result", "interference_pricing", "jamming", "max_min_rate", "water_filling", "wmmse"]

keep_old_paths(__name__)

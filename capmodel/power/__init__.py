"""Power control on parallel Gaussian channels: water-filling, a jammer, and fairness."""

from .result import Result
from .solve import interference_pricing, jamming, max_min_rate, water_filling, wmmse

__all__ = ["Result", "interference_pricing", "jamming", "max_min_rate", "water_filling", "wmmse"]

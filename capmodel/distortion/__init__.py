"""The rate–distortion function."""

from .solve import RateDistortion, rate_distortion, rate_distortion_curve

__all__ = ["RateDistortion", "rate_distortion", "rate_distortion_curve"]

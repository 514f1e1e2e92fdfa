"""Constellations for ``channels.awgn``, and the figures by which they are compared."""

from .analysis.link_rates import bit_metric_rate, shannon_limit
from .model.physical.constellations import pam, psk, qam

__all__ = ["bit_metric_rate", "pam", "psk", "qam", "shannon_limit"]

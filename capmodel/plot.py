"""Plots of results. Each takes Matplotlib axes, or makes them, and returns them.

They need the extra ``plot``.
"""

from .io.estimate_plot import estimate
from .io.physical_plots import constellation, rate
from .io.plots import curve, inputs, rate_distortion, worst_case
from .io.run_plots import convergence

__all__ = [
    "constellation",
    "convergence",
    "curve",
    "estimate",
    "inputs",
    "rate",
    "rate_distortion",
    "worst_case",
]

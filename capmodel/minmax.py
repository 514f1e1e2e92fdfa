"""Stationary points of min over x of max over y of f(x, y), where f need not be convex in x."""

from .families.minmax.solve import Point, alternating, onto_simplex, perturbed

__all__ = ["Point", "alternating", "onto_simplex", "perturbed"]

"""Stationary points of games that need not be convex."""

"""Tests for a set of your own."""

from .analysis.set_checks import check_set

__all__ = ["check_set"]

"""Engines with settings, for ``solve(problem, engine=...)``. Engines only propose points."""

from .conic import Conic
from .mirror_prox import MirrorProx
from .newton import Newton

__all__ = ["Conic", "MirrorProx", "Newton"]

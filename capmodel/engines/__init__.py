"""Engines with settings, for ``solve(problem, engine=...)``. Engines only propose points."""

from .base import Engine, RunContext
from .blahut_arimoto import BlahutArimoto
from .conic import Conic
from .first_order import FirstOrder
from .mirror_prox import MirrorProx
from .newton import Newton
from .smoothing import Smoothing

__all__ = [
    "BlahutArimoto",
    "Conic",
    "Engine",
    "FirstOrder",
    "MirrorProx",
    "Newton",
    "RunContext",
    "Smoothing",
]

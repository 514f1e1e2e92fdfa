"""Builders of channels: from textbooks, from physical numbers, and from other channels.

With a ``Between`` in place of a number, a builder returns a ``Family``.
"""

from .model.physical.algebra import direct_sum, looks, product
from .model.physical.awgn import awgn
from .model.physical.privacy import geometric, randomized_response
from .model.physical.quantized import quantized
from .model.textbook import bec, bsc, deletion, erasure, noiseless, symmetric, typewriter, z

__all__ = [
    "awgn",
    "bec",
    "bsc",
    "deletion",
    "direct_sum",
    "erasure",
    "geometric",
    "looks",
    "noiseless",
    "product",
    "quantized",
    "randomized_response",
    "symmetric",
    "typewriter",
    "z",
]

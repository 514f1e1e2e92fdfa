"""Textbook channels."""

from .model.textbook import bec, bsc, deletion, erasure, noiseless, symmetric, typewriter, z

__all__ = ["bec", "bsc", "deletion", "erasure", "noiseless", "symmetric", "typewriter", "z"]

"""Loops that Numba compiles once they have enough to do, and that run in NumPy until then."""

"""Constraints that users write in CVXPY, on the channel or on the input, and their proofs."""

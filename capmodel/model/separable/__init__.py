"""A box cut by constraints Σₘ φ(Qₙₘ) ≤ radius, for each row or for all rows together.

One search for the multipliers serves every such set: it gives the projection for the engines, and
the dual point of the linear minimum for the proof.
"""

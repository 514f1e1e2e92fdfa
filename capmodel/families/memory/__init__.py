"""Channels with memory: Markov rates from below, conic bounds from above, and feedback."""

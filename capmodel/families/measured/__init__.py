"""Channels that are known from samples: counts, confidence sets and their largest capacity."""

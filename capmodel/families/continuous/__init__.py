"""Channels whose input is any number in an interval, bounded over the whole of it."""

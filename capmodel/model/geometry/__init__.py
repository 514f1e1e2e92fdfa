"""The oracles of a set, by role, and the parts from which the built-in sets build them."""

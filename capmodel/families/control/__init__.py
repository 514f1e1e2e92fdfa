"""Markov decision processes on continuous spaces, by approximate linear programming."""

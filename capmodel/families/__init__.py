"""The further families. Each has its own proof, and shares the clock and the bracket."""

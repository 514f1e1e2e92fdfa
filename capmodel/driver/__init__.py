"""Running engines on a problem: the verbs, the loop, the clock and the progress bar."""

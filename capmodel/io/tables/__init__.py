"""What cells mean: labels, totals, a matrix or a log of samples."""

"""How a matrix is held: dense, sparse, or outside this process's memory."""

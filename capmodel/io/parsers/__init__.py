"""From the bytes of a file to its cells or arrays, for each format."""

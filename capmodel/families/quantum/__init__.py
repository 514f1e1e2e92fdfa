"""The capacity of a channel whose input is classical and whose output is a quantum state."""

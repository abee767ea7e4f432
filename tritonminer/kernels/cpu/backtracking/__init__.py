"""Depth-first search for large patterns and first matches. `kernel` explains the method."""

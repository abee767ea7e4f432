"""Builds the ordered graph from pairs of nodes, by counting sorts on all threads. `launch` has the steps."""

"""Frequent subgraph mining: levels of patterns, their growth, and the ways to find their supports."""

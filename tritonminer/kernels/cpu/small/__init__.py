"""Searches a small or very sparse graph straight from its pairs of nodes, in two calls: `linking` and `walking`."""

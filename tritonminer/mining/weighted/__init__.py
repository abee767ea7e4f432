"""Counts and features in which a match counts as the product of its edges' weights, with gradients.

`calls` turns the caller's columns into a weight for each link and back, in torch, around one autograd function. That
runs the routes which `choosing` gives, `formulas` or `visiting`, forward and then again backward.
"""

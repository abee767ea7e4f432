"""Labelled patterns as rows of int64, which is how frequent mining holds a level of them.

A row has each vertex's label code, padded with `NO_VERTEX`, and then a word for each link. A link is an edge or an arc
with one label, so a pair of vertices has several if it needs arcs both ways, or several labels. From its top bits down,
the word holds the lower vertex, the higher one, and the link's way.
"""

NO_VERTEX = -1
LOW_SHIFT, HIGH_SHIFT = 48, 40
VERTEX_MASK = (1 << (LOW_SHIFT - HIGH_SHIFT)) - 1
WAY_MASK = (1 << HIGH_SHIFT) - 1  # a way is twice the label's code, plus 1 for an arc against the order of its ends

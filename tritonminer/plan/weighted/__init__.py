"""Plans counts in which a match counts as the product of its edges' weights, and their gradients.

A weight is one more factor on a pattern's edge, so the cuts and joins of plain counts serve. An edge that is added for
an induced count has none, and edges that a quotient merges multiply theirs. `formulas` derives the count from those
terms, and `gradients` derives the gradient from that formula, as more expressions of the same kinds.
"""

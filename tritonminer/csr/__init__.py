"""The graph as kernels read it: sorted lists numbered by ascending degree, its arcs, and its statistics."""

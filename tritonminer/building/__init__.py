"""What a `Graph` is made of, built from pairs of nodes, from a file or from another library's graph."""

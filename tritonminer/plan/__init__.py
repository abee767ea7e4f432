"""From a pattern and the statistics of a graph to a frozen plan. Planning needs no tensors."""

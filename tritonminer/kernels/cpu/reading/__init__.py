"""Kernels for large files. Each call takes one piece and releases the GIL, so that the reader can use threads."""

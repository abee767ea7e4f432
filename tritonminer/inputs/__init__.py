"""Checks what callers hand over (arrays, labels, other libraries' graphs), and turns it into tensors and lists."""

"""The Triton backend. A program is one warp that takes a tile of rows."""

from .backend import TritonBackend

__all__ = ["TritonBackend"]

"""The CPU backend: Numba twins of the Triton kernels, on all of torch's threads."""

from .backend import CpuBackend

__all__ = ["CpuBackend"]

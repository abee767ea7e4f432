"""Declares a kernel by its signature alone, so that the values and addresses of a launch compile no new variant."""

from __future__ import annotations

import inspect
import re
from collections.abc import Callable
from typing import Any

import triton
import triton.language as tl

Varying = tl.tensor  # Triton would compile anew when it is 1, or a multiple of 16. A `tl.int64` is one too.
Unaligned = tl.tensor  # an array that may start anywhere, as a slice does


def kernel(function: Callable[..., None]) -> Any:
    """`triton.jit`, for a function that is launched. To Triton both marks are tensors, so they are read as text."""
    signature = inspect.getsource(function).partition(") -> None:")[0]

    def annotated(*marks: str) -> list[str]:
        return [name for name, mark in re.findall(r"(\w+): ([\w.]+)", signature) if mark in marks]

    varying, unaligned = annotated("Varying", "tl.int64"), annotated("Unaligned")
    return triton.jit(function, do_not_specialize=varying, do_not_specialize_on_alignment=unaligned)

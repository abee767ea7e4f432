"""pyarrow, with the slow parts of its start-up avoided: most files need neither its compute module nor pandas."""

from __future__ import annotations

import importlib
from typing import Any

import numpy as np
import pyarrow as pa

from .raw import Array

POOL = pa.system_memory_pool()  # the default pool keeps what it frees


class _Compute:
    def __getattr__(self, name: str) -> Any:
        return getattr(importlib.import_module("pyarrow.compute"), name)


pc = _Compute()


def values_of(array: Any, dtype: Any) -> Array:
    """`array.to_numpy()`, which would import pandas if it is installed."""
    return np.frombuffer(array.buffers()[1] or b"", dtype, len(array), array.offset * np.dtype(dtype).itemsize)


def array_of(values: Any) -> Any:
    """A copy of an int64 numpy array. `pa.array` would import pandas."""
    return pa.Array.from_buffers(pa.int64(), len(values), [None, pa.py_buffer(values.copy())])

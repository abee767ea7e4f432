"""Reading through other libraries: some are optional, and all report damage by every kind of exception."""

from __future__ import annotations

import contextlib
import importlib
from collections.abc import Iterator
from typing import Any

from ..errors import BackendError, TritonMinerError
from .raw import Source
from .spill import NeedsMemory


def optional_module(source: Source, kind: str, module: str, extra: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError:
        package = module.partition(".")[0]
        raise BackendError(f"{source.name}: {kind} needs {package}: pip install 'tritonminer[{extra}]'") from None


@contextlib.contextmanager
def parsing(source: Source, kind: str) -> Iterator[None]:
    try:
        yield
    except (TritonMinerError, MemoryError, NeedsMemory):
        raise
    except Exception as error:
        detail = " ".join(str(error).split())[:200] or type(error).__name__
        raise source.error(f"the {kind} file is damaged or truncated ({detail})") from None

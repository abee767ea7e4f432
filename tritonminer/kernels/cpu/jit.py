"""The decorators that compile CPU kernels, and all that this package knows of Numba's private cache."""

from __future__ import annotations

import contextlib
import functools
import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.core import event

from ..compiling import CPU_COMPILATION

_OPTIONS = {"nogil": True, "_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


class _CompilationListener(event.Listener):
    def on_start(self, started: Any) -> None:
        if self._is_ours(started):
            CPU_COMPILATION.__enter__()

    def on_end(self, ended: Any) -> None:
        if self._is_ours(ended):
            CPU_COMPILATION.__exit__()

    @staticmethod
    def _is_ours(compilation: Any) -> bool:
        return str(compilation.data["dispatcher"].py_func.__module__).startswith(__package__)


event.register("numba:compile", _CompilationListener())


class _Unrefreshed:
    """Before it loads cached code, Numba registers its whole library, scipy included. That is half a second of every
    command, and these kernels call none of it. A real compilation refreshes the true context itself."""

    def __init__(self, context: Any) -> None:
        self._context = context

    def __getattr__(self, name: str) -> Any:
        return (lambda: None) if name == "refresh" else getattr(self._context, name)


@functools.cache
def _sources_digest() -> str:
    """A hash of every file that can be compiled into a kernel. The launchers, which import torch, cannot."""
    sources = (path.read_bytes() for path in sorted(Path(__file__).parent.rglob("*.py")))
    return hashlib.sha256(b"".join(text for text in sources if b"\nfrom torch import" not in text)).hexdigest()


def _adapt_cache(dispatcher: Any) -> bool:
    """Makes Numba's cache notice a change in a helper's file, and load sooner. False if it is not built as expected."""
    cache: Any = getattr(dispatcher, "_cache", None)
    if not hasattr(getattr(cache, "_cache_file", None), "_source_stamp"):
        return False
    cache._cache_file._source_stamp = _sources_digest()
    if load := getattr(cache, "load_overload", None):
        cache.load_overload = lambda signature, context: load(signature, _Unrefreshed(context))
    return True


def kernel(function: Callable[..., Any]) -> Any:
    """Compiles a function that Python calls. It is cached on disk, if a stale copy can be told from a good one."""
    with contextlib.suppress(RuntimeError):  # neither the install folder nor the user's cache folder is writable
        if _adapt_cache(dispatcher := numba.njit(cache=True, **_OPTIONS)(function)):
            return dispatcher
    return numba.njit(**_OPTIONS)(function)


def helper(function: Callable[..., Any]) -> Any:
    return numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function)


def inlined(function: Callable[..., Any]) -> Any:
    return numba.njit(no_cpython_wrapper=True, forceinline=True, **_OPTIONS)(function)

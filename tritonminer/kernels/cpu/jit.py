"""The decorators that compile CPU kernels, and all that this package knows of Numba's private cache."""

from __future__ import annotations

import contextlib
import functools
import glob
import hashlib
import os
import pickle
import shutil
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.core import event

from ...runtime.collector import collector_paused
from ...runtime.folders import can_write_in, own_cache_folder
from ..compiling import CPU_COMPILATION
from .pipeline import KernelCompiler, UnrollingCompiler, compiled_helper

_OPTIONS = {"nogil": True, "_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


class _CompilationListener(event.Listener):
    """Numba compiles in one thread at a time. It makes many objects and frees few, so the collector waits."""

    def __init__(self) -> None:
        self._nested: list[contextlib.ExitStack] = []

    def on_start(self, started: Any) -> None:
        if self._is_ours(started):
            self._nested.append(contexts := contextlib.ExitStack())
            contexts.enter_context(CPU_COMPILATION)
            contexts.enter_context(collector_paused())

    def on_end(self, ended: Any) -> None:
        if self._is_ours(ended):
            self._nested.pop().close()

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


def compiled_sources() -> list[Path]:
    """Every file whose code or constants can be compiled into a kernel. Launchers, which import torch, cannot."""
    kernels = Path(__file__).parents[1]
    paths = [*kernels.glob("*.py"), *(kernels / "cpu").rglob("*.py"), *(kernels.parent / "programs").glob("*.py")]
    return [path for path in sorted(paths) if b"\nfrom torch import" not in path.read_bytes()]


@functools.cache
def _sources_digest() -> str:
    return hashlib.sha256(b"".join(path.read_bytes() for path in compiled_sources())).hexdigest()


def _copy_prebuilt(index: Path, source: Path) -> None:
    """Numba passes over a folder that it cannot write, even one that an image's build has filled."""
    folders = [source.parent / "__pycache__"]
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        folders.append(Path(chosen, index.parent.name))
    for folder in folders:
        if not index.exists() and (folder / index.name).is_file() and not can_write_in(folder):
            for path in sorted(folder.glob(f"{glob.escape(index.stem)}.*")):  # the index last
                shutil.copyfile(path, index.parent / path.name)


def _adapt_cache(dispatcher: Any) -> bool:
    """Makes Numba's cache notice a change in a helper's file, load sooner, and never fail a query.

    False if it is not built as expected.
    """
    cache: Any = getattr(dispatcher, "_cache", None)
    if not hasattr(getattr(cache, "_cache_file", None), "_source_stamp") or not hasattr(cache, "load_overload"):
        return False
    cache._cache_file._source_stamp = _sources_digest()
    load, save = cache.load_overload, cache.save_overload

    source = Path(dispatcher.py_func.__code__.co_filename)

    def load_unless_damaged(signature: Any, context: Any) -> Any:
        with contextlib.suppress(OSError, AttributeError):
            _copy_prebuilt(Path(cache._cache_file._index_path), source)
        try:
            return load(signature, _Unrefreshed(context))
        except Exception:  # unpickling a truncated file raises whatever it stumbles on
            with contextlib.suppress(OSError):
                cache.flush()
            return None

    def save_if_possible(signature: Any, compiled: Any) -> None:
        with contextlib.suppress(OSError, EOFError, pickle.UnpicklingError):  # a full disk, or an index left damaged
            save(signature, compiled)

    cache.load_overload, cache.save_overload = load_unless_damaged, save_if_possible
    return True


def _cached(function: Callable[..., Any], compiler: type) -> Any:
    try:
        return numba.njit(cache=True, pipeline_class=compiler, **_OPTIONS)(function)
    except RuntimeError:  # neither the install folder nor the user's cache folder is writable
        config: Any = numba.config
        usual, config.CACHE_DIR = config.CACHE_DIR, str(own_cache_folder() / "numba")
        try:
            return numba.njit(cache=True, pipeline_class=compiler, **_OPTIONS)(function)
        finally:
            config.CACHE_DIR = usual


def kernel(function: Callable[..., Any], compiler: type = KernelCompiler) -> Any:
    """Compiles a function that Python calls. It is cached on disk, if a stale copy can be told from a good one."""
    with contextlib.suppress(RuntimeError, OSError):  # no folder at all is writable
        if _adapt_cache(dispatcher := _cached(function, compiler)):
            return dispatcher
    return numba.njit(pipeline_class=compiler, **_OPTIONS)(function)


def unrolled_kernel(function: Callable[..., Any]) -> Any:
    """A `kernel` that LLVM optimises twice, which unrolls more loops. Triangles and cliques gain a tenth from that."""
    return kernel(function, UnrollingCompiler)


def helper(function: Callable[..., Any]) -> Any:
    return compiled_helper(function, **_OPTIONS)


def inlined(function: Callable[..., Any]) -> Any:
    return compiled_helper(function, forceinline=True, **_OPTIONS)

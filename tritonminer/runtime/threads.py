"""Threads for work that releases the GIL, and what must hold when several threads, or a forked child, use the library.

`ThreadPoolExecutor` would queue a short query behind another thread's long one, and takes no work once the main thread
has returned. Here a call gets an idle thread, or else a new one.
"""

from __future__ import annotations

import contextlib
import ctypes
import functools
import os
import queue
import threading
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from typing import Any

import torch

_Call = tuple[Callable[[], Any], Future[Any]]

_OMP_PAUSE_SOFT, _OMP_PAUSE_HARD = 1, 2
_idle: list[queue.SimpleQueue[_Call]] = []  # the inbox of each thread that has no call


def _answer(call: _Call, when_done: Callable[[], object]) -> None:
    work, result = call
    if not result.set_running_or_notify_cancel():
        when_done()
        return
    try:
        value = work()
    except BaseException as error:
        when_done()
        result.set_exception(error)
    else:
        when_done()  # first, so that the caller's next call finds this thread
        result.set_result(value)


def _serve(inbox: queue.SimpleQueue[_Call]) -> None:
    while True:
        _answer(inbox.get(), lambda: _idle.append(inbox))


def submit(work: Callable[[], Any]) -> Future[Any]:
    """Starts `work` on another thread. If the process can start no more, it is done on this one."""
    result: Future[Any] = Future()
    try:
        inbox = _idle.pop()
    except IndexError:
        inbox = queue.SimpleQueue()
        try:
            threading.Thread(target=_serve, args=(inbox,), name="tritonminer", daemon=True).start()
        except RuntimeError:
            _answer((work, result), lambda: None)
            return result
    inbox.put((work, result))
    return result


@functools.cache
def _openmp_pause() -> Callable[[int], int] | None:
    return getattr(ctypes.CDLL(None), "omp_pause_resource_all", None) if os.name == "posix" else None


def release_openmp_threads(kind: int = _OMP_PAUSE_SOFT) -> bool:
    """Ends the threads of torch's own operations, which start again when they are needed. False if it cannot."""
    pause = _openmp_pause()
    return pause is not None and pause(kind) == 0


class _Fork:
    """A child has none of its parent's threads, and GNU OpenMP would wait for those for ever."""

    has_released_threads = False

    def before(self) -> None:
        self.has_released_threads = release_openmp_threads(_OMP_PAUSE_HARD)

    def in_child(self) -> None:
        _idle.clear()
        if not self.has_released_threads:
            torch.set_num_threads(1)


if hasattr(os, "register_at_fork"):
    _fork = _Fork()
    os.register_at_fork(before=_fork.before, after_in_child=_fork.in_child)


class _OnThisThread:
    """Takes the place of a filter's pattern, and matches every warning of one thread."""

    def __init__(self) -> None:
        self.thread: int | None = threading.get_ident()

    def match(self, _text: str) -> bool:
        return threading.get_ident() == self.thread


@contextlib.contextmanager
def warnings_ignored() -> Iterator[None]:
    """`catch_warnings` swaps the filters of all threads, and two that overlap can leave every warning off."""
    pattern = _OnThisThread()
    filters: Any = warnings.filters
    filters.insert(0, entry := ("ignore", pattern, Warning, None, 0))
    try:
        yield
    finally:
        pattern.thread = None  # another thread may have copied the list
        with contextlib.suppress(ValueError):
            filters.remove(entry)

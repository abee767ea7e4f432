"""Runs a kernel on all threads, while the calling thread stays free to answer Ctrl-C."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from concurrent.futures import wait
from typing import Any

import numpy as np

from ...runtime.threads import release_openmp_threads, submit
from .native import CANCELLED, NEXT, QUEUE_WORDS

_PROGRESS_SECONDS = 0.1


def run_here(kernel: Any, arguments: Sequence[Any]) -> None:
    queue = np.zeros(QUEUE_WORDS, np.int64)
    kernel(queue.ctypes.data, *arguments)


def run_on_threads(
    kernel: Any,
    arguments: Sequence[Sequence[Any]],
    items: int,
    on_progress: Callable[[float], None] | None,
    short: bool,
) -> None:
    """Call `kernel(queue, *arguments[thread])` on each thread. They share `items` through the queue.

    The caller joins in a `short` launch, which otherwise spends much of its time waking threads and moving them apart.
    """
    queue = np.zeros(QUEUE_WORDS, np.int64)
    address = queue.ctypes.data
    queue[CANCELLED] = 1
    kernel(address, *arguments[0])  # does no work, but compiles on this thread, where Ctrl-C can stop it
    queue[CANCELLED] = 0
    release_openmp_threads()  # which spin for some milliseconds after an operation, on the cores that ours need
    running = []
    try:
        for given in arguments[short:]:
            # The queue rides along so that it outlives a caller that gives up.
            running.append(submit(lambda given=given, queue=queue: kernel(address, *given)))  # type: ignore[misc]
        if short:
            kernel(address, *arguments[0])
            running = _started(running)  # no items are left for the others
        while wait(running, _PROGRESS_SECONDS).not_done:
            if on_progress:
                on_progress(min(1.0, queue[NEXT] / items))
    except BaseException:
        queue[CANCELLED] = 1
        _outlast(_started(running))
        raise
    for call in running:
        call.result()


def _started(calls: list[Any]) -> list[Any]:
    """Withdraws the calls whose threads have not woken yet."""
    return [call for call in calls if not call.cancel()]


def _outlast(running: list[Any]) -> None:
    """The kernels hold raw addresses, so even a second Ctrl-C must not free their tensors under them."""
    while True:
        try:
            wait(running)
            return
        except KeyboardInterrupt:
            continue

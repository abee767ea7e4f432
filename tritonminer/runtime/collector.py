"""Pauses Python's garbage collector."""

from __future__ import annotations

import contextlib
import gc
import os
import threading
from collections.abc import Iterator

_pausing: set[int] = set()  # the threads that are to switch it on again


@contextlib.contextmanager
def collector_paused() -> Iterator[None]:
    """Pauses the garbage collector, whose full passes would walk all the objects that the block makes.

    Only a block that finds it on switches it off, so however threads overlap, the last to act switches it on.
    """
    if not gc.isenabled():
        yield
        return
    _pausing.add(thread := threading.get_ident())
    gc.disable()
    try:
        yield
    finally:
        gc.enable()
        _pausing.discard(thread)


def _resume_in_child() -> None:
    if _pausing:
        gc.enable()
        _pausing.clear()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_resume_in_child)

"""Lets long work on patterns, which knows of no query, be stopped by the time limit of the query that it serves."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator
from contextvars import ContextVar

Watch = Callable[[], None]  # it raises to stop the work

_watch: ContextVar[Watch | None] = ContextVar("watch", default=None)


def set_watch(watch: Watch | None) -> Watch | None:
    """Returns the watch that it replaces."""
    previous = _watch.get()
    _watch.set(watch)
    return previous


@contextlib.contextmanager
def watched_by(watch: Watch) -> Iterator[None]:
    previous = set_watch(watch)
    try:
        yield
    finally:
        set_watch(previous)


def pause_for_watch() -> None:
    """Called from every loop whose length grows quickly with the pattern."""
    if watch := _watch.get():
        watch()

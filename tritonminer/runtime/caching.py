"""What a long-lived process remembers: plans, within a bound on their size, and an object's derived values."""

from __future__ import annotations

import dataclasses
import functools
import sys
import threading
from collections.abc import Callable
from typing import Any, TypeVar

Key = TypeVar("Key")
Value = TypeVar("Value")

_MOST_BLOCKS = 1 << 19  # of Python's allocator: about 50 MB of plans
_LARGE_PLANS_KEPT = 4  # beyond that, so that a few plans which each pass the bound are not made again and again
_KEPT_CONSTRAINTS = 6  # all that unlabelled directed patterns have, whether induced or not


class cached_property(functools.cached_property[Value]):
    """Without the lock that Python 3.11's shares among all instances, which makes one thread wait for another's."""

    def __get__(self, instance: Any, owner: Any = None) -> Any:
        return self if instance is None else vars(instance).setdefault(self.attrname, self.func(instance))


def recent(kept: dict[Key, Value], constraint: Key, make: Callable[[Key], Value]) -> Value:
    """What a graph keeps for an edge's constraint. It is made unless it is among the last few that were read."""
    known = kept.pop(constraint, None)
    value = kept[constraint] = make(constraint) if known is None else known
    for oldest in list(kept)[:-_KEPT_CONSTRAINTS]:
        kept.pop(oldest, None)
    return value


class _Thread(threading.local):
    is_planning = False


@dataclasses.dataclass
class _Blocks:
    """What plans have allocated since they were last forgotten. They share their parts, so they go all at once."""

    total: int = 0
    of_largest: int = 0


_caches: list[Any] = []
_thread, _blocks = _Thread(), _Blocks()


def _forget_all() -> None:
    _blocks.total = _blocks.of_largest = 0
    for cache in _caches:
        cache.cache_clear()


def remembered(entries: int) -> Callable[[Callable[..., Value]], functools._lru_cache_wrapper[Value]]:
    """`functools.lru_cache` for a part of plans, which is forgotten with them."""

    def decorate(function: Callable[..., Value]) -> functools._lru_cache_wrapper[Value]:
        _caches.append(cache := functools.lru_cache(entries)(function))
        return cache

    return decorate


def weighed(plan: Callable[..., Value]) -> Callable[..., Value]:
    """Counts what each call leaves allocated against the bound on all that is `remembered`."""

    @functools.wraps(plan)
    def weighing(*arguments: Any, **named: Any) -> Value:
        if _thread.is_planning:
            return plan(*arguments, **named)
        if _blocks.total > _MOST_BLOCKS + _LARGE_PLANS_KEPT * _blocks.of_largest:
            _forget_all()
        before, _thread.is_planning = sys.getallocatedblocks(), True
        try:
            return plan(*arguments, **named)
        finally:
            _thread.is_planning = False
            added = max(sys.getallocatedblocks() - before, 0)
            _blocks.total, _blocks.of_largest = _blocks.total + added, max(_blocks.of_largest, added)

    return weighing

"""Keeps `torch.compile` out of the library: tracing a plan interpreter takes minutes, and gains nothing."""

from __future__ import annotations

import functools
import sys
from collections.abc import Callable, Generator
from typing import Any, TypeVar

import torch

Function = TypeVar("Function", bound=Callable[..., Any])
Item = TypeVar("Item")


def untraced(function: Function) -> Function:
    """`torch.compiler.disable`, without its two seconds of imports for a program that compiles nothing."""
    disabled = torch._disable_dynamo(function)  # imports the compiler only when called

    def call(*arguments: Any, **named: Any) -> Any:
        return (disabled if "torch._dynamo" in sys.modules else function)(*arguments, **named)

    # The compiler limits its retries for each code object, so the wrappers must not share one.
    call.__code__ = call.__code__.replace(co_name=function.__name__)
    return functools.wraps(function)(call)  # type: ignore[return-value]


@untraced
def _advance(items: Generator[Item, None, None]) -> tuple[Item, ...]:
    for item in items:
        return (item,)
    return ()


@untraced
def _close(items: Generator[Any, None, None]) -> None:
    items.close()


def started(items: Generator[Item, None, None]) -> Generator[Item, None, None]:
    """The items after the first, each computed untraced, although a generator runs inside whoever advances it.

    The first is a placeholder that the generator yields once it has checked its input, so bad input raises here.
    """

    def relay() -> Generator[Any, None, None]:
        try:
            while item := _advance(items):
                yield item[0]
        finally:
            _close(items)

    relayed = relay()
    next(relayed)
    return relayed

"""numpy and pyarrow release the GIL, so the pieces of a large file are worked on by all of torch's threads."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from concurrent.futures import wait
from typing import Any

import torch

from ..runtime.threads import submit


def on_threads(work: Callable[[Any], Any], items: Sequence[Any]) -> list[Any]:
    """The results in order. The error of the earliest item is raised, and cancels those that have not started."""
    if len(items) < 2:
        return list(map(work, items))
    waiting, results, errors = list(enumerate(items))[::-1], dict[int, Any](), dict[int, Exception]()

    def take_items() -> None:
        while not errors:
            try:
                place, item = waiting.pop()
            except IndexError:
                return
            try:
                results[place] = work(item)
            except Exception as error:
                errors[place] = error

    calls = [submit(take_items) for _ in range(min(torch.get_num_threads(), len(items)))]
    try:
        wait(calls)
    finally:
        waiting.clear()  # after Ctrl-C
    if errors:
        raise errors[min(errors)]
    return [results[place] for place in range(len(items))]

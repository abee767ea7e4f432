"""numpy and pyarrow release the GIL, so the pieces of a large file are worked on by all of torch's threads."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import torch


def on_threads(work: Callable[[Any], Any], items: Sequence[Any]) -> list[Any]:
    """The results in order. The first error is raised, and cancels the items that have not started."""
    if len(items) < 2:
        return list(map(work, items))
    with ThreadPoolExecutor(torch.get_num_threads()) as threads:
        return list(threads.map(work, items))

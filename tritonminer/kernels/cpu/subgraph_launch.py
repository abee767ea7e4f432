"""Launches the kernels of `subgraphs.py`, which are ten times as quick as torch and hold nothing but their output."""

from __future__ import annotations

from typing import Any

from torch import Tensor

from ..interface import Lists
from . import subgraphs
from .launcher import Launcher, address, records


def fill_kept(lists: Lists, members: Tensor, numbers: Tensor, offsets: Tensor | None, out: Tensor) -> None:
    """Writes the kept entries between `offsets`, counted from the first; or without those, how many each list keeps."""
    arrays = {name: getattr(lists, name) for name in ("starts", "ends", "ids", "first_edges")}
    arrays |= {"members": members, "numbers": numbers, "offsets": offsets, "out": out}
    fields = {name: address(array) for name, array in arrays.items()} | {"size": len(members)}
    kernel: Any = subgraphs.count_kept if offsets is None else subgraphs.write_kept
    mean_list = len(lists.ids) // len(numbers) + 1
    Launcher(0).launch(
        kernel, len(members), mean_list, lambda _, grain: (records(subgraphs.JOB, fields | {"grain": grain}),)
    )

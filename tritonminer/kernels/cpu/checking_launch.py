"""Launches `check_lists`."""

from __future__ import annotations

import secrets

import torch
from torch import Tensor

from ...csr.lists import Adjacency
from . import checking
from .launcher import Launcher, address, records


def checked_lists(rowptr: Tensor, col: Tensor) -> Adjacency:
    """The adjacency with these lists. Raises `ValueError` unless they are sorted, simple and symmetric."""
    if rowptr[0] != 0 or rowptr[-1] != len(col) or bool((rowptr[1:] < rowptr[:-1]).any()):
        raise ValueError("its offsets do not rise")
    lists, nodes = Adjacency(rowptr, col, torch.empty_like(rowptr[1:])), len(rowptr) - 1
    fields = {"nodes": nodes, "key": secrets.randbits(62) | 1}
    fields |= {name: address(array) for name, array in lists._asdict().items()}
    launched = Launcher(nodes).launch(
        checking.check_lists, nodes, len(col) // max(nodes, 1) + 1,
        lambda _, grain: (records(checking.JOB, fields | {"grain": grain}),),
    )  # fmt: skip
    faults = {
        "strays": "a neighbour is out of range",
        "disorders": "a list is not sorted and simple",
        "balance": "its lists are not symmetric",
    }
    for finding, fault in faults.items():
        if sum(int(job[finding][0]) for (job,) in launched) % 2**64:
            raise ValueError(fault)
    return lists

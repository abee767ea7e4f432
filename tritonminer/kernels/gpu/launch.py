"""Starts a kernel on the graph's device, one warp to a tile of rows."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Iterable
from typing import Any

import torch
from torch import Tensor

from ...ordered import OrderedGraph
from ..interface import Rows

WARP_LANES = 32
OPTIONS = {"num_warps": 1, "enable_fp_fusion": False}  # there are no floats to fuse, but Triton warns unless told
# The interpreter pays for each operation, not each lane.
LANES = 1024 if os.environ.get("TRITON_INTERPRET") == "1" else WARP_LANES
WIDE_NODES = 2**30 // LANES  # from here on, the lists of one tile could overflow int32 when laid end to end


def tiles(rows: int) -> int:
    return -(-rows // LANES)


def is_wide(graph: OrderedGraph) -> bool:
    return graph.num_nodes >= WIDE_NODES


def start(kernel: Any, programs: int, arguments: tuple[Any, ...], named: dict[str, Any]) -> None:
    kernel[(programs,)](*arguments, **named, LANES=LANES, **OPTIONS)


def launch(kernel: Any, graph: OrderedGraph, rows: int, *arguments: Any, **named: Any) -> None:
    if rows:
        # Triton launches on the current device, whichever holds the tensors.
        with torch.cuda.device(graph.device) if graph.device.type == "cuda" else contextlib.nullcontext():
            start(kernel, tiles(rows), arguments, named)


def aligned(tensor: Tensor) -> Tensor:
    """Triton compiles a variant for each alignment of the tensors in a tuple, and cannot be told not to."""
    return tensor if tensor.data_ptr() % 16 == 0 else tensor.clone()


def row_arguments(rows: Rows) -> tuple[tuple[Tensor, ...], tuple[Tensor, ...]]:
    vertices = tuple(map(aligned, rows.vertices))
    return vertices, tuple(map(aligned, rows.parents)) or vertices


def bit_mask(members: Iterable[int]) -> int:
    return sum(1 << member for member in set(members))

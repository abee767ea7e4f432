"""Starts a kernel on the graph's device, one warp to a tile of rows."""

from __future__ import annotations

import contextlib
import functools
import logging
import os
import time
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
# On a graph with a hub of degree 9,458, these cut a search's longest programs to 28%, for 10% more work.
_LONG_LIST, _PROGRAMS_WANTED = 1024, 16_384
_COMPILING_SECONDS = 0.3  # a launch returns at once unless it has to compile


def tiles(rows: int, tile: int = LANES) -> int:
    return -(-rows // tile)


def tile_for(rows: int, longest_list: int) -> int:
    """Rows to a program. Hubs are neighbours in the vertex order, and one program must not be left with 32 of them."""
    if longest_list < _LONG_LIST or LANES != WARP_LANES:
        return LANES
    return min(max(rows // _PROGRAMS_WANTED, 1), LANES)


def is_wide(graph: OrderedGraph) -> bool:
    return graph.num_nodes >= WIDE_NODES


def start(kernel: Any, programs: int, arguments: tuple[Any, ...], named: dict[str, Any]) -> None:
    kernel[(programs,)](*arguments, **named, LANES=LANES, **OPTIONS)


@functools.cache
def _note_compilation() -> None:
    logging.getLogger("tritonminer").info("compiling GPU kernels; later runs will find them cached")


def launch(kernel: Any, graph: OrderedGraph, rows: int, *arguments: Any, **named: Any) -> None:
    if rows:
        # Triton launches on the current device, whichever holds the tensors.
        with torch.cuda.device(graph.device) if graph.device.type == "cuda" else contextlib.nullcontext():
            started = time.monotonic()
            start(kernel, tiles(rows, named.get("tile", LANES)), arguments, named)
        if graph.device.type == "cuda" and time.monotonic() - started > _COMPILING_SECONDS:
            _note_compilation()


def aligned(tensor: Tensor) -> Tensor:
    """Triton compiles a variant for each alignment of the tensors in a tuple, and cannot be told not to."""
    return tensor if tensor.data_ptr() % 16 == 0 else tensor.clone()


def row_arguments(rows: Rows) -> tuple[tuple[Tensor, ...], tuple[Tensor, ...]]:
    vertices = tuple(map(aligned, rows.vertices))
    return vertices, tuple(map(aligned, rows.parents)) or vertices


def bit_mask(members: Iterable[int]) -> int:
    return sum(1 << member for member in set(members))

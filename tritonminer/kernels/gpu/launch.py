"""Starts a kernel on the graph's device, one warp to a tile of rows."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Callable, Hashable
from typing import Any

import torch
import triton.language as tl

from ...storage.ordered import OrderedGraph
from ..compiling import GPU_COMPILATION

INTERPRETED = os.environ.get("TRITON_INTERPRET") == "1"


def _warp_lanes() -> int:
    """64 on AMD's data-centre GPUs. Any power of two gives the same results."""
    if torch.version.hip is None or not torch.cuda.is_available():
        return 32
    return int(getattr(torch.cuda.get_device_properties(torch.cuda.current_device()), "warp_size", 64))


WARP_LANES = _warp_lanes()
OPTIONS = {"num_warps": 1, "enable_fp_fusion": False}  # there are no floats to fuse, but Triton warns unless told
# The interpreter pays for each operation, not each lane.
LANES = 1024 if INTERPRETED else WARP_LANES
WIDE_NODES = 2**30 // LANES  # from here on, the lists of one tile could overflow int32 when laid end to end
# On a graph with a hub of degree 9,458, these cut a search's longest programs to 28%, for 10% more work.
_LONG_LIST, _PROGRAMS_WANTED = 1024, 16_384

OBSERVERS: list[Callable[[Any, tuple[Any, ...], dict[str, Any]], None]] = []  # each hears of every launch
_launched: set[Hashable] = set()


def tiles(rows: int, tile: int = LANES) -> int:
    return -(-rows // tile)


def tile_for(rows: int, longest_list: int) -> int:
    """Rows to a program. Hubs are neighbours in the vertex order, and one program must not be left with 32 of them."""
    if longest_list < _LONG_LIST or LANES != WARP_LANES:
        return LANES
    return min(max(rows // _PROGRAMS_WANTED, 1), LANES)


def is_wide(graph: OrderedGraph) -> bool:
    return graph.num_nodes >= WIDE_NODES


def _compiled_on(value: Any) -> Hashable:
    """Nearly all that Triton compiles another variant for, but for the arguments that are declared `constexpr`."""
    if isinstance(value, tuple):
        return tuple(map(_compiled_on, value))
    return ("constant", value.value) if isinstance(value, tl.constexpr) else value is None


def _may_compile(kernel: Any, graph: OrderedGraph, arguments: tuple[Any, ...], named: dict[str, Any]) -> bool:
    """Whether this is the process's first launch of a variant."""
    declared = tuple(value for name, value in named.items() if name.isupper())
    variant = kernel.fn, graph.device, declared, _compiled_on((*arguments, *named.values()))
    is_new = variant not in _launched
    _launched.add(variant)
    return is_new


def launch(kernel: Any, graph: OrderedGraph, rows: int, *arguments: Any, **named: Any) -> None:
    if not rows:
        return
    for observe in OBSERVERS:
        observe(kernel, arguments, named)
    with contextlib.ExitStack() as stack:
        if graph.device.type == "cuda":  # Triton launches on the current device, whichever holds the tensors
            stack.enter_context(torch.cuda.device(graph.device))
        if not INTERPRETED and _may_compile(kernel, graph, arguments, named):
            stack.enter_context(GPU_COMPILATION)
        kernel[(tiles(rows, named.get("tile", LANES)),)](*arguments, **named, LANES=LANES, **OPTIONS)

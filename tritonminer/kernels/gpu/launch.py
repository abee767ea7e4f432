"""Starts a kernel on the graph's device, one warp to a tile of rows."""

from __future__ import annotations

import contextlib
import functools
import inspect
import operator
import os
from collections.abc import Callable, Hashable
from typing import Any

import torch

from ...csr.ordered import OrderedGraph
from ..compiling import GPU_COMPILATION

Arguments = dict[str, Any]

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

OBSERVERS: list[Callable[[Any, tuple[Any, ...]], None]] = []  # each hears of every launch
_launched: set[Hashable] = set()
_NOTHING = contextlib.nullcontext()


def tiles(rows: int, tile: int = LANES) -> int:
    return -(-rows // tile)


def tile_for(rows: int, longest_list: int) -> int:
    """Rows to a program. Hubs are neighbours in the vertex order, and one program must not be left with 32 of them."""
    if longest_list < _LONG_LIST or LANES != WARP_LANES:
        return LANES
    return min(max(rows // _PROGRAMS_WANTED, 1), LANES)


def is_wide(graph: OrderedGraph) -> bool:
    return graph.num_nodes >= WIDE_NODES


def _trust_constants(kernel: Any) -> None:
    """Triton compares each global that a kernel reads before every launch. Ours never change, and there are dozens.

    The list is private to Triton: where it is not as expected, the comparing goes on.
    """
    if isinstance(getattr(kernel, "used_global_vals", None), dict):
        kernel.used_global_vals = {}


@functools.cache
def _in_order(function: Callable[..., None]) -> Callable[[Arguments], tuple[Any, ...]]:
    """Picks a kernel's arguments by name, but for `LANES`, the last. Triton binds them much faster by position."""
    return operator.itemgetter(*list(inspect.signature(function).parameters)[:-1])


def launch_variant(
    kernel: Any, graph: OrderedGraph | torch.Tensor, rows: int, arguments: Arguments, variant: Hashable
) -> None:
    """Starts `kernel` on so many rows. The first launch of a `variant` may compile, and the user is told of a wait."""
    if not rows:
        return
    ordered = _in_order(kernel.fn)(arguments)
    assert len(ordered) == len(arguments), f"{kernel.fn.__name__} was given an argument that it does not take"
    for observe in OBSERVERS:
        observe(kernel, ordered)
    device, grid = graph.device, (tiles(rows, arguments.get("tile", LANES)),)
    is_current = device.type != "cuda" or device.index == torch.cuda.current_device()
    is_compiled = INTERPRETED or (kernel.fn, device, variant) in _launched
    if is_current and is_compiled:
        kernel.run(*ordered, LANES, **OPTIONS, grid=grid, warmup=False)
        return
    # Triton launches on the current device, whichever holds the tensors.
    with _NOTHING if is_current else torch.cuda.device(device), _NOTHING if is_compiled else GPU_COMPILATION:
        kernel.run(*ordered, LANES, **OPTIONS, grid=grid, warmup=False)
    _launched.add((kernel.fn, device, variant))
    _trust_constants(kernel)


def launch(kernel: Any, graph: OrderedGraph | torch.Tensor, rows: int, *ordered: Any, **named: Any) -> None:
    """`launch_variant`, for a kernel whose variants differ in the arguments that are `None` or named in capitals."""
    arguments = dict(zip(kernel.arg_names, ordered)) | named
    variant = tuple(value if name.isupper() else value is None for name, value in arguments.items())
    launch_variant(kernel, graph, rows, arguments, variant)

"""Starts a kernel on the graph's device, one warp to a tile of rows."""

from __future__ import annotations

import contextlib
import functools
import inspect
import operator
import os
import shutil
from collections.abc import Callable, Hashable
from typing import Any

import torch
import triton

from ...csr.ordered import OrderedGraph
from ...runtime.folders import can_write_in, own_cache_folder
from ...runtime.limits import is_out_of_memory, release_cached_memory
from ..compiling import GPU_COMPILATION

Arguments = dict[str, Any]

INTERPRETED = os.environ.get("TRITON_INTERPRET") == "1"


def _warp_lanes() -> int:
    """64 on AMD's data-centre GPUs. Any power of two gives the same results."""
    if torch.version.hip is None or not torch.cuda.is_available():
        return 32
    return int(getattr(torch.cuda.get_device_properties(torch.cuda.current_device()), "warp_size", 64))


def _keep_kernels_where_they_can_be_written() -> None:
    """Triton cannot run without writing to its cache, which an image's build may have filled."""
    if not can_write_in(usual := triton.knobs.cache.dir):
        if not (own := own_cache_folder() / "triton").exists():
            with contextlib.suppress(OSError):
                shutil.copytree(usual, own, copy_function=shutil.copyfile)
        triton.knobs.cache.dir = str(own)


_keep_kernels_where_they_can_be_written()
WARP_LANES = _warp_lanes()  # of the hardware, for which the tuning's figures hold
OPTIONS = {"num_warps": 1, "enable_fp_fusion": False}  # so that floats are rounded as on the CPU
# A program's lanes: one for each row of its tile, and then for each slot that it takes at a time. On a GPU they are one
# warp. The interpreter pays for each operation, not each lane, so there they are many more.
LANES = 1024 if INTERPRETED else WARP_LANES
WIDE_NODES = 2**30 // LANES  # from here on, the lists of one tile could overflow int32 when laid end to end

OBSERVERS: list[Callable[[Any, tuple[Any, ...]], None]] = []  # each hears of every launch
_launched: set[Hashable] = set()
_NOTHING = contextlib.nullcontext()


def tiles(rows: int, tile: int = LANES) -> int:
    assert rows < 2**31, "the rows of a launch are numbered in int32; please report this"
    return -(-rows // tile)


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


def _run_when_loaded(kernel: Any, ordered: tuple[Any, ...], programs: int, device: torch.device) -> None:
    """A kernel's first launch loads it, for which the driver may need memory that torch only keeps in reserve."""
    try:
        kernel.run(*ordered, LANES, **OPTIONS, grid=(programs,), warmup=False)
    except RuntimeError as error:
        if not is_out_of_memory(error):
            raise
        release_cached_memory(device)
        kernel.run(*ordered, LANES, **OPTIONS, grid=(programs,), warmup=False)


def _variant_of(arguments: Arguments) -> Hashable:
    return tuple(value if name.isupper() else value is None for name, value in arguments.items())


def launch_programs(
    kernel: Any, device: torch.device, programs: int, arguments: Arguments, variant: Hashable = None
) -> None:
    """Starts so many programs of `kernel`. The first launch of a `variant` may compile, and the user is told of a wait.

    By default, variants differ in the arguments that are `None` or named in capitals.
    """
    if not programs:
        return
    ordered = _in_order(kernel.fn)(arguments)
    assert len(ordered) == len(arguments), f"{kernel.fn.__name__} was given an argument that it does not take"
    for observe in OBSERVERS:
        observe(kernel, ordered)
    key = kernel.fn, device, _variant_of(arguments) if variant is None else variant
    is_current = device.type != "cuda" or device.index == torch.cuda.current_device()
    is_compiled = INTERPRETED or key in _launched
    if is_current and is_compiled:
        _run_when_loaded(kernel, ordered, programs, device)
        return
    # Triton launches on the current device, whichever holds the tensors.
    with _NOTHING if is_current else torch.cuda.device(device), _NOTHING if is_compiled else GPU_COMPILATION:
        _run_when_loaded(kernel, ordered, programs, device)
    _launched.add(key)
    _trust_constants(kernel)


def by_name(kernel: Any, *ordered: Any, **named: Any) -> Arguments:
    """A kernel's arguments, of which the first may be given in order."""
    return dict(zip(kernel.arg_names, ordered)) | named


def launch(kernel: Any, graph: OrderedGraph | torch.Tensor, rows: int, *ordered: Any, **named: Any) -> None:
    """Starts a kernel whose rows all take about the same work, with a program for each tile of them."""
    launch_programs(kernel, graph.device, tiles(rows), by_name(kernel, *ordered, **named))

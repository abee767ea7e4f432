"""The constants that fit the launches to a GPU. To try another value, change its line in `tuning_for`."""

from __future__ import annotations

import functools
from typing import NamedTuple

import torch

# An H100's. They serve where there is no GPU, as in a simulator, and where a GPU does not tell.
_MULTIPROCESSORS, _CACHE_BYTES = 132, 50 << 20
_PROGRAMS_PER_MULTIPROCESSOR = 32  # of one warp each


class Tuning(NamedTuple):
    """Work is in slots: one slot is a list entry that a lane reads, and looks for in another list."""

    resident_programs: int  # that run at once
    chains: int  # slots to a lane at a time, whose searches wait for their loads together
    triangle_chains: int  # the same, to count or tally triangles, which leaves more registers free
    long_list: int  # from this length on, a launch measures its tiles and shares out the heavy ones
    piece_work: int  # of a program that has a part of a heavy tile
    piece_step: int  # a piece's slots are a multiple of this, so that its lanes stay busy to its end
    launch_work: int  # the most of one launch, which bounds the wait for a time limit or Ctrl-C
    queued_work: int  # with more than this behind it, the host waits before it reports progress
    most_rows: int  # of a batch of the frontier
    most_states: int  # of a batch of a clique search
    matrix_bytes: int  # of a batch of local graphs
    wedge_table_bytes: int
    kind_table_bytes: int
    walk_programs: int  # among which a walk from a few roots is divided
    walk_steps: int  # after which a walk's program gives up


@functools.cache
def tuning_for(device: torch.device) -> Tuning:
    properties = torch.cuda.get_device_properties(device) if device.type == "cuda" else None
    multiprocessors = getattr(properties, "multi_processor_count", _MULTIPROCESSORS)
    cache_bytes = getattr(properties, "L2_cache_size", 0) or _CACHE_BYTES
    return Tuning(
        resident_programs=_PROGRAMS_PER_MULTIPROCESSOR * multiprocessors,
        chains=2,
        triangle_chains=4,
        long_list=1024,
        piece_work=1024,
        piece_step=128,
        launch_work=multiprocessors << 26,
        queued_work=multiprocessors << 22,
        most_rows=1 << 24,
        most_states=1 << 26,
        matrix_bytes=1 << 31,
        wedge_table_bytes=20 * cache_bytes,
        kind_table_bytes=10 * cache_bytes,
        walk_programs=16 * multiprocessors,
        walk_steps=2048,
    )

"""Builds and runs `baseline.cu`, our plain CUDA baseline for triangles and 4-cliques. It is not G2Miner's code."""

from __future__ import annotations

import ctypes
import functools
import shutil
import subprocess
import tempfile
from pathlib import Path

import torch

import tritonminer as tm
from tritonminer.graph import ordered_graph

SOURCE = Path(__file__).with_suffix(".cu")
WARPS = 8  # of a block, as in the source
SAMPLE_STEP = 16
_BLOCKS_PER_MULTIPROCESSOR = 512  # of 8, 64 and 512, the quickest for triangles on an H200


def can_be_built() -> bool:
    return torch.version.hip is None and shutil.which("nvcc") is not None


@functools.cache
def _library(capability: tuple[int, int]) -> ctypes.CDLL:
    with tempfile.TemporaryDirectory() as folder:
        built, architecture = Path(folder, "baseline.so"), "-arch=sm_{}{}".format(*capability)
        subprocess.run(["nvcc", "-O3", architecture, "-shared", "-Xcompiler=-fPIC", SOURCE, "-o", built], check=True)
        return ctypes.CDLL(str(built))


def kernel_arguments(graph: tm.Graph, size: int, blocks: int, step: int = 1) -> list[int | torch.Tensor]:
    """What the kernel takes, in order. The last is the tensor that it adds the count to."""
    ordered = ordered_graph(graph)
    longest = ordered.max_higher_degree
    buffers = torch.empty(blocks * WARPS * longest if size > 3 else 1, dtype=torch.int32, device=graph.device)
    total = torch.zeros(1, dtype=torch.int64, device=graph.device)
    return [size, ordered.num_edges, step, *ordered.edge_ends(), ordered.higher_ptr, buffers, longest, total]


def count_cliques(graph: tm.Graph, size: int, step: int = 1) -> int:
    """The cliques of 3 or 4 vertices of a prepared graph on the current GPU, from one edge in every `step`."""
    device = torch.cuda.get_device_properties(graph.device)
    blocks = _BLOCKS_PER_MULTIPROCESSOR * device.multi_processor_count
    arguments = kernel_arguments(graph, size, blocks, step)
    words = [ctypes.c_int64(value if isinstance(value, int) else value.data_ptr()) for value in arguments]
    if error := _library((device.major, device.minor)).launch(blocks, *words):
        raise RuntimeError(f"the baseline failed with CUDA error {error}")
    return int(arguments[-1])

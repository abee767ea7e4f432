"""Large seeded graphs, drawn on the device that will mine them. Each kind of device draws other numbers."""

from __future__ import annotations

import math
from typing import NamedTuple

import torch
from torch import Tensor

import tritonminer as tm

_LABEL_SKEW = 0.7
_GRAPH500_PAIRS_PER_NODE = 16


class Size(NamedTuple):
    nodes: int
    edges: int
    labels: int
    largest_degree: int

    def scaled_to(self, edges: float) -> Size:
        share = edges / self.edges
        nodes = max(round(self.nodes * share), 8 * self.edges // self.nodes)
        return Size(nodes, round(edges), self.labels, round(self.largest_degree * math.sqrt(share)))


PAPER_SIZES = {
    "Mico": Size(100_000, 1_080_000, 29, 1_359),
    "Patents": Size(2_750_000, 14_000_000, 37, 789),
    "LiveJournal": Size(4_800_000, 43_000_000, 0, 20_333),
    "Orkut": Size(3_100_000, 117_000_000, 0, 33_313),
}


class Drawn(NamedTuple):
    pairs: Tensor  # int32 `[2, pairs]`, with loops and repeats
    nodes: int
    labels: Tensor | None

    def graph(self) -> tm.Graph:
        return tm.Graph.from_edge_index(self.pairs, self.nodes, self.labels).prepare()


def _uniform(generator: torch.Generator, size: int, dtype: torch.dtype = torch.float64) -> Tensor:
    return torch.rand(size, generator=generator, dtype=dtype, device=generator.device)


def _shuffled_and_labelled(ends: Tensor, nodes: int, labels: int, generator: torch.Generator) -> Drawn:
    """The labels' shares follow a power law."""
    names = torch.randperm(nodes, generator=generator, dtype=torch.int32, device=ends.device)
    pairs = names.index_select(0, ends.view(-1)).view(2, -1)
    if not labels:
        return Drawn(pairs, nodes, None)
    shares = torch.arange(1, labels + 1, dtype=torch.float64, device=ends.device).pow(-_LABEL_SKEW).cumsum(0)
    return Drawn(pairs, nodes, torch.searchsorted(shares, _uniform(generator, nodes) * shares[-1]))


def graph500(scale: int, device: torch.device, labels: int = 0) -> Drawn:
    """Graph500's Kronecker graph on 2^scale nodes, which has hubs and a dense core among them."""
    generator, pairs = torch.Generator(device).manual_seed(0), _GRAPH500_PAIRS_PER_NODE << scale
    ends = torch.zeros((2, pairs), dtype=torch.int32, device=device)
    quadrant_limits = torch.tensor([0.57, 0.76, 0.95], device=device)
    for bit in range(scale):
        quadrant = torch.bucketize(_uniform(generator, pairs, torch.float32), quadrant_limits, out_int32=True)
        ends[0] |= (quadrant >> 1) << bit
        ends[1] |= (quadrant & 1) << bit
    return _shuffled_and_labelled(ends, 1 << scale, labels, generator)


def communities_and_hubs(size: Size, device: torch.device) -> Drawn:
    """A graph of about this size. Half of its edges lie within communities, and the others prefer hubs."""
    generator, nodes, half = torch.Generator(device).manual_seed(0), size.nodes, size.edges // 2
    community = 4 * -(-size.edges // nodes)
    # A draw to this power is node 0 about as often as the largest degree asks.
    skew = max(1.0, math.log(nodes) / math.log(max(size.edges / max(size.largest_degree, 1), 2)))
    # Draws within a community repeat each other, so more are needed.
    room = nodes * community / 2
    draws = round(-room * math.log1p(-half / room))
    ends = torch.empty((2, half + draws), dtype=torch.int32, device=device)
    for side in ends:
        side[:half] = _uniform(generator, half).pow_(skew).mul_(nodes)
    ends[0, half:] = _uniform(generator, draws).mul_(nodes)
    ends[1, half:] = _uniform(generator, draws).mul_(community)
    ends[1, half:] += ends[0, half:] // community * community
    return _shuffled_and_labelled(ends.clamp_(max=nodes - 1), nodes, size.labels, generator)

"""Makes neighbour lists from pairs as the caller gave them, with no sorting and no new numbers."""

from __future__ import annotations

from ..jit import inlined, kernel
from ..native import Array, Record, as_int64


@inlined
def _list_pairs(graph: Record) -> None:
    """Each list gets twice the number of each pair that the node is in, plus 1 where it is the target."""
    sources, targets = as_int64(graph.sources), as_int64(graph.targets)
    starts, ends, ids = as_int64(graph.starts), as_int64(graph.ends), as_int64(graph.ids)
    for pair in range(graph.pairs):
        ends[sources[pair]] += 1
        ends[targets[pair]] += 1
    place = 0
    for node in range(graph.nodes):
        starts[node] = place
        place += ends[node]
        ends[node] = starts[node]
    for pair in range(graph.pairs):
        for side, node in enumerate((sources[pair], targets[pair])):
            ids[ends[node]] = 2 * pair + side
            ends[node] += 1


@inlined
def _keep_neighbours(graph: Record, node: int) -> None:
    """`slots` has 1 more than the place where each node was last written."""
    ids, slots, begin = as_int64(graph.ids), as_int64(graph.slots), as_int64(graph.starts)[node]
    kept = begin
    for at in range(begin, as_int64(graph.ends)[node]):
        pair, is_target = ids[at] >> 1, ids[at] & 1
        other = as_int64(graph.sources if is_target else graph.targets)[pair]
        if other == node:
            as_int64(graph.entry_of_pair)[pair] = 2 * graph.pairs
            continue
        if slots[other] <= begin:
            ids[kept] = other
            kept += 1
            slots[other] = kept
        if graph.pair_codes and not (is_target and graph.directed):
            as_int64(graph.forward)[slots[other] - 1] = as_int64(graph.pair_codes)[pair]
        if graph.pair_codes and (is_target or not graph.directed):
            as_int64(graph.backward)[slots[other] - 1] = as_int64(graph.pair_codes)[pair]
        if not is_target:
            as_int64(graph.entry_of_pair)[pair] = slots[other] - 1
    as_int64(graph.ends)[node] = kept


@kernel
def link_pairs(graphs: Array) -> bool:
    """Fills the graph's lists, which must be clear. False if an id is out of range."""
    graph = graphs[0]
    for pair in range(graph.pairs):
        source, target = as_int64(graph.sources)[pair], as_int64(graph.targets)[pair]
        if min(source, target) < 0 or max(source, target) >= graph.nodes:
            return False
    _list_pairs(graph)
    for node in range(graph.nodes):
        _keep_neighbours(graph, node)
    return True

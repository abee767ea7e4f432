"""From an edge's ends to its number, and back. Edges are numbered in the order of the vertices' higher neighbours."""

from __future__ import annotations

from .jit import inlined, kernel
from .native import Pointer, as_int32, as_int64, lower_bound, pieces, position_of, record_cast, record_type

NUMBERING = record_type("nodes higher_ptr higher_starts col")
_as_numbering = record_cast(NUMBERING)


@inlined
def edge_between(numbering: int, first: int, second: int) -> int:
    """The edge's number, or -1."""
    graph = _as_numbering(numbering, 0)
    low, higher_ptr = min(first, second), as_int64(graph.higher_ptr)
    start = as_int64(graph.higher_starts)[low]
    entry = position_of(as_int32(graph.col), start, start + higher_ptr[low + 1] - higher_ptr[low], max(first, second))
    return -1 if entry < 0 else higher_ptr[low] + entry - start


@inlined
def fill_ends(numbering: int, first_edge: int, size: int, low: Pointer, high: Pointer) -> None:
    """Writes the ends of `size` consecutive edges."""
    graph = _as_numbering(numbering, 0)
    higher_ptr, done = as_int64(graph.higher_ptr), 0
    vertex = lower_bound(higher_ptr, 0, graph.nodes, first_edge + 1) - 1
    while done < size:
        stop = min(higher_ptr[vertex + 1] - first_edge, size)
        shift = as_int64(graph.higher_starts)[vertex] - higher_ptr[vertex] + first_edge
        while done < stop:
            low[done], high[done] = vertex, as_int32(graph.col)[shift + done]
            done += 1
        vertex += 1


@kernel
def locate(
    queue: int, grain: int, numbering: int, pairs: int, sources: int, targets: int, edges: int, out: int
) -> None:
    for first, stop in pieces(queue, grain, pairs):
        for pair in range(first, stop):
            source, target = as_int32(sources)[pair], as_int32(targets)[pair]
            edge = edge_between(numbering, source, target)
            as_int64(out)[pair] = edge + edges if edge >= 0 and source > target else edge


@kernel
def write_ends(queue: int, grain: int, numbering: int, first_edge: int, edges: int, low: int, high: int) -> None:
    for first, stop in pieces(queue, grain, edges):
        fill_ends(numbering, first_edge + first, stop - first, as_int32(low + 4 * first), as_int32(high + 4 * first))

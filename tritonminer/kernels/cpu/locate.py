"""From an edge's ends to its number, and back. Edges are numbered in the order of the vertices' higher neighbours."""

from __future__ import annotations

from .jit import inlined, kernel
from .native import Array, Pointer, as_int32, as_int64, lower_bound, pieces, position_of, record_cast, record_type

NUMBERING = record_type("nodes higher_ptr higher_starts col")
# `values` is 0 if the numbers themselves are wanted. `backward` is added to that of an arc from the higher end.
MATCHED_EDGE = record_type("first second backward values")
_ROWS_IN_THE_CACHE = 256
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


@kernel
def look_up_edges(
    queue: int, grain: int, numbering: int, vertex_of: int, rows: int, width: int, matches: int, edges: Array, out: int
) -> None:
    """Consecutive matches share most of their edges, each of which is then searched for once."""
    nodes, vertices, found = as_int64(matches), as_int32(vertex_of), as_int64(out)
    for first, stop in pieces(queue, grain, rows):
        for block in range(first, stop, _ROWS_IN_THE_CACHE):
            for column in range(len(edges)):
                edge, last_source, last_target, value = edges[column], -1, -1, 0
                for row in range(block, min(block + _ROWS_IN_THE_CACHE, stop)):
                    source, target = nodes[row * width + edge.first], nodes[row * width + edge.second]
                    if source != last_source or target != last_target:
                        last_source, last_target = source, target
                        value = edge_between(numbering, vertices[source], vertices[target])
                        value += edge.backward if vertices[source] > vertices[target] else 0
                        value = as_int64(edge.values)[value] if edge.values else value
                    found[row * len(edges) + column] = value

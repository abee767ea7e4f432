"""Checks, before a launch on either backend, that each array is as long as the kernel will take it to be.

Kernels read by address, so a short array would give a wrong count and no error.
"""

from __future__ import annotations

from collections.abc import Sequence

from torch import Tensor

from ..csr.ordered import OrderedGraph
from .interface import (
    CycleJob,
    JoinJob,
    KindJob,
    MatchedEdge,
    NodeCliqueJob,
    Peeling,
    PolynomialJob,
    Rows,
    SetExpression,
    TriangleWeights,
    WeighedCycleJob,
    Weights,
)


def require_length(name: str, array: Tensor | None, *lengths: int) -> None:
    """Raises unless the array, if there is one, has one of these lengths."""
    if array is not None and array.shape[0] not in lengths:
        wanted = " or ".join(map(str, lengths))
        raise AssertionError(f"a kernel needs {wanted} {name}, but was given {array.shape[0]}; please report this")


def check_step(graph: OrderedGraph, rows: Rows, expression: SetExpression, row_weights: Tensor | None = None) -> None:
    nodes = graph.num_nodes
    for lists, level, by_row, _, _ in expression.operands:
        require_length("lists", lists.starts, rows.vertices[level].shape[0] if by_row else nodes)
        if lists.weights is not None:
            require_length("weights of list entries", lists.weights, lists.ids.shape[0])
    require_length("weights of vertices", expression.weights, nodes)
    require_length("weights of rows", row_weights, rows.size)
    for weights in (expression.weights, row_weights, *(operand.lists.weights for operand in expression.operands)):
        if weights is not None and weights.dtype != expression.dtype:
            raise AssertionError(f"a kernel needs {expression.dtype} weights, not {weights.dtype}; please report this")
    if keep := expression.filter:
        require_length("tags", keep.tags, nodes)


def check_polynomials(graph: OrderedGraph, job: PolynomialJob) -> None:
    lengths = [length for length in (graph.num_nodes, graph.num_edges) if length >= job.items.stop]
    if job.at_ends:
        lengths = [graph.num_edges]
    for values in job.at_items:
        require_length("values of nodes or edges", values, *lengths)
    for values in job.at_ends:
        require_length("values of nodes", values, graph.num_nodes)


def check_joins(graph: OrderedGraph, jobs: Sequence[JoinJob], weights: Weights) -> None:
    for values in (*weights.values.values(), *(job.out for job in jobs)):
        require_length("values of nodes or arcs", values, graph.num_nodes, 2 * graph.num_edges)


def check_kinds(graph: OrderedGraph, job: KindJob) -> None:
    for kinds in (job.near, job.far):
        require_length("ways to have a kind", kinds, len(job.near))
        require_length("kinds of list entries", kinds[0], len(graph.col))
    require_length("rows of roots", job.rows, len(job.roots))


def check_node_cliques(graph: OrderedGraph, job: NodeCliqueJob) -> None:
    require_length("classes of nodes", job.classes, graph.num_nodes)
    require_length("tallies of nodes", job.out, graph.num_nodes)
    require_length("marks of edges", job.kept, graph.num_edges)
    require_length("rows of binomials", job.binomials, max(job.needs) + 2)
    require_length("columns of binomials", job.binomials[0], graph.max_higher_degree + 2)


def check_triangle_weights(graph: OrderedGraph, weights: TriangleWeights) -> None:
    for values in (weights.first, weights.second):
        require_length("weights of edges", values, graph.num_edges)


def check_cycles(graph: OrderedGraph, job: CycleJob) -> None:
    if job.by_node:
        require_length("tallies of nodes", job.out, graph.num_nodes)
    else:
        require_length("tallies of arcs", job.out, len(graph.col))


def check_weighed_cycles(graph: OrderedGraph, job: WeighedCycleJob) -> None:
    for values in (job.weights, job.out, job.tangent):
        require_length("weights of edges or arcs", values, graph.num_edges if job.size == 3 else len(graph.col))


def check_peeling(job: Peeling) -> None:
    require_length("edges of entries", job.edges, len(job.col))
    for values in (*job.ends, job.supports, job.places, job.queue):
        require_length("values of edges", values, len(job.col) // 2)


def check_matched_edges(graph: OrderedGraph, edges: Sequence[MatchedEdge]) -> None:
    for edge in edges:
        require_length("values of edges or arcs", edge.values, (1 + edge.is_arc) * graph.num_edges)

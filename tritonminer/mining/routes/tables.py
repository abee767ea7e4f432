"""Tables of features: computing them in the kernels' order, and handing them over in the caller's."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence

import torch
from torch import Tensor

from ...csr.lists import chunks
from ...engine.exact import INT64_LIMIT
from ...engine.formulas import compute_columns
from ...engine.pairs import count_at_pairs
from ...errors import CountOverflowError, InputError, InputTypeError
from ...graph import has_given_edges
from ...kernels import open_backend
from ...kernels.tensors import take
from ...multigpu.parts import part_around
from ...plan.counts import CountRequest
from ...plan.reach import Reach
from ...runtime.advice import option
from ...runtime.limits import require_memory
from ..columns import Columns
from ..resources import Query
from .route import Formulas, PairCounts, Scope

_INTEGER_TYPES = (torch.int64, torch.int32, torch.int16, torch.int8, torch.uint8)
_ROWS_TO_SCALE = 1 << 16  # at a time, so that the float64 temporaries stay small


@dataclasses.dataclass(frozen=True)
class Scaling:
    dtype: torch.dtype
    log1p: bool

    @classmethod
    def checked(cls, dtype: torch.dtype | None, log1p: bool) -> Scaling:
        if dtype is None:
            dtype = torch.get_default_dtype() if log1p else torch.int64
        if not isinstance(dtype, torch.dtype) or not (dtype.is_floating_point or dtype in _INTEGER_TYPES):
            raise InputTypeError(f"dtype must be an integer or floating torch.dtype, not {dtype!r}")
        if log1p and not dtype.is_floating_point:
            raise InputError(f"{option('log1p', True)} needs a floating dtype, not {dtype}")
        return cls(dtype, bool(log1p))

    def apply(self, counts: Tensor) -> Tensor:
        if self.log1p:
            return counts.double().log1p_().to(self.dtype)
        most = (torch.finfo if self.dtype.is_floating_point else torch.iinfo)(self.dtype).max
        if (most < INT64_LIMIT - 1 or counts.is_floating_point()) and counts.numel() and counts.max().item() > most:
            raise CountOverflowError(
                f"a count of {counts.max().item()} does not fit {self.dtype}; pass {option('dtype', torch.float64)}"
            )
        return counts.to(self.dtype)


def _radius(requests: Sequence[CountRequest]) -> int:
    return max((r.shape.radius_from(v) for r in requests for place in r.places for v in place), default=0)


def _require_room(query: Query, rows: int, width: int) -> None:
    what = f"a table of {rows:,} rows by {width} columns"
    for device in {query.graph.device, query.ordered.device}:
        require_memory(16 * rows * width, device, what, "ask for fewer patterns at a time")


def _empty_table(query: Query, rows: int, width: int, floating: bool) -> Tensor:
    _require_room(query, rows, width)
    dtype = torch.float64 if floating else torch.int64
    return torch.zeros((rows, width), dtype=dtype, device=query.ordered.device)


def _table_near_where(query: Query, plan: Formulas, arity: int, floating: bool, rows: int) -> Tensor | None:
    """`count_table`, from only the neighbourhood of the few nodes that `where` leaves a vertex."""
    vertex = query.where.chosen
    assert vertex is not None
    if not len(nodes := query.where.nodes_of(vertex)):
        return _empty_table(query, rows, len(plan.formulas), floating)
    radius = max(request.shape.radius_from(vertex) for request in plan.requests)
    if (around := part_around(query.ordered, query.ordered.vertices_of(nodes), radius)) is None:
        return None
    graph, members = around.graph, around.members
    outside = (
        members.long() if arity == 1 else _edge_numbers(query, take(members, graph.low), take(members, graph.high))
    )
    inside = compute_columns(query.shared_run(graph), plan.formulas, arity, floating)
    return inside.new_zeros((rows, len(plan.formulas))).index_copy_(0, outside, inside)


def count_table(query: Query, plan: Formulas, scope: Scope, arity: int, floating: bool) -> Tensor | None:
    """`[nodes or edges, columns]`, in the order of `query.ordered` and on its device. `None` if the route gives up."""
    whole, formulas = query.ordered, plan.formulas
    _require_room(query, rows := whole.num_nodes if arity == 1 else whole.num_edges, len(formulas))
    if scope is Scope.NEIGHBOURHOOD:
        return _table_near_where(query, plan, arity, floating, rows)
    if scope is Scope.WHOLE:
        return compute_columns(query.whole_run(), formulas, arity, floating)
    # A part gives the rows of its own vertices, and of the edges whose lower end is one of them.
    table = _empty_table(query, rows, len(formulas), floating)
    for part in query.parts(Reach(_radius(plan.requests))):
        inside, outside = part.own_rows(whole, arity)
        run = query.part_run(part, from_owned=False)
        table[outside] = compute_columns(run, formulas, arity, floating, inside).to(table)
    return query.team.add_up(table)


def table_at_nodes(query: Query, plan: Formulas, scope: Scope, floating: bool, nodes: Tensor) -> Tensor | None:
    """A row for each of the caller's `nodes`. `None` if their neighbourhood is too large to be worth copying."""
    formulas, radius = plan.formulas, _radius(plan.requests)
    table, vertices = _empty_table(query, len(nodes), len(formulas), floating), query.ordered.vertices_of(nodes)
    if scope is Scope.PARTS:
        share = query.own_share(len(nodes))
        for rows, part in query.parts_around(take(vertices, share), Reach(radius)):
            run, inside = query.part_run(part, from_owned=False), part.numbers_of(take(vertices, share[rows]))
            table[share[rows]] = compute_columns(run, formulas, 1, floating, inside).to(table)
        return query.team.add_up(table)
    if not len(nodes):
        return table
    graph = query.ordered
    if scope is Scope.NEIGHBOURHOOD:
        if (around := part_around(graph, vertices, radius)) is None:
            return None
        graph, vertices = around.graph, around.numbers_of(vertices)
    _require_room(query, graph.num_nodes, len(formulas))
    return compute_columns(query.shared_run(graph), formulas, 1, floating, vertices)


def table_at_pairs(query: Query, plan: PairCounts, pairs: Tensor) -> Tensor:
    """The row that each of the caller's `[2, pairs]` would have if it alone were added as an edge."""
    counts, share = plan.counts, query.own_share(pairs.shape[1])
    table = _empty_table(query, pairs.shape[1], len(counts), floating=False)
    ends = take(query.ordered.vertices_of(pairs.T), share)
    if query.in_parts:
        for rows, part in query.parts_around(ends, Reach(_radius(plan.requests))):
            table[share[rows]] = count_at_pairs(query.part_run(part), counts, part.numbers_of(ends[rows])).to(table)
    else:
        table[share] = count_at_pairs(query.whole_run(alone=True), counts, ends)
    return query.team.add_up(table)


def scaled_rows(table: Tensor, order: Tensor, scaling: Scaling) -> Tensor:
    if scaling == Scaling(table.dtype, False):
        return take(table, order)
    out = torch.empty((len(order), table.shape[1]), dtype=scaling.dtype, device=table.device)
    for rows in chunks(len(order), _ROWS_TO_SCALE):
        out[rows] = scaling.apply(take(table, order[rows]))
    return out


def _edge_numbers(query: Query, sources: Tensor, targets: Tensor) -> Tensor:
    """The number of the edge between each pair of vertices, or -1 for a self-loop."""
    graph = query.ordered
    backend = open_backend(query.choices.backend if query.device == graph.device else "auto", graph)
    parts = chunks(len(sources), backend.max_rows)
    found = [backend.locate(sources[part], targets[part], directed=False) for part in parts]
    return torch.cat([torch.empty(0, dtype=torch.int64, device=graph.device), *found])


def edge_rows(query: Query, table: Tensor, columns: Columns, scaling: Scaling) -> Tensor:
    if not has_given_edges(query.graph):  # each edge once, sorted by the caller's numbers
        graph = query.ordered
        ends = take(graph.original, graph.low), take(graph.original, graph.high)
        return scaled_rows(
            table, torch.add(torch.maximum(*ends), torch.minimum(*ends), alpha=1 << 32).argsort(), scaling
        )
    positions = query.ordered.positions()
    sources, targets = (take(positions, ends) for ends in query.graph.edge_index.to(table.device))
    if not query.ordered.num_edges:
        return torch.zeros((len(sources), len(columns.members)), dtype=scaling.dtype, device=table.device)
    edges = _edge_numbers(query, sources, targets)
    rows = edges.clamp(min=0)
    if directed := columns.directed:
        by_arc = table[:, : len(columns.members)].repeat(2, 1)
        by_arc[len(table) :, directed] = table[:, len(columns.members) :]
        table, rows = by_arc, rows + len(table) * (sources > targets)
    return scaled_rows(table, rows, scaling).index_fill_(0, (edges < 0).nonzero().squeeze(1), 0)

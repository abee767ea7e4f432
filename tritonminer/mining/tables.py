"""Tables of features: computing them in the kernels' order, and handing them over in the caller's."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

import torch
from torch import Tensor

from ..csr.lists import chunks
from ..csr.ordered import checksum
from ..engine.exact import INT64_LIMIT
from ..engine.formulas import compute_columns
from ..engine.pairs import count_at_pairs
from ..errors import CountOverflowError, InputError, InputTypeError
from ..graph import has_given_edges
from ..kernels import open_backend
from ..kernels.tensors import take
from ..multigpu.parts import part_around
from ..plan.algebra.formula import Formula
from ..plan.counts import Request
from ..plan.pairs import plan_pair_counts
from ..plan.reach import Reach
from ..runtime.advice import option
from ..runtime.limits import require_memory
from .columns import Columns, places_of
from .query import Query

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


class _Planned(NamedTuple):
    formulas: Sequence[Formula]
    radius: int  # a row's values depend on nothing farther from it


def _requests(query: Query, columns: Columns, induced: bool) -> tuple[Request, ...]:
    shapes = (query.shape(column.pattern, induced) for column in columns.members)
    if columns.of_homomorphisms:
        return tuple(Request(shape, (column.positions,)) for shape, column in zip(shapes, columns.members))
    return tuple(Request(shape, places_of(shape, column.positions)) for shape, column in zip(shapes, columns.members))


def _directed_columns(columns: Columns) -> list[int]:
    """Those in which an edge's two arcs differ. A table ends with each once more, for the arc from `high` to `low`."""
    return [number for number, pattern in enumerate(columns.patterns) if columns.arity == 2 and pattern.directed]


def _radius(requests: Sequence[Request]) -> int:
    return max((r.shape.radius_from(v) for r in requests for place in r.places for v in place), default=0)


def _begin(query: Query, columns: Columns, induced: bool, scaling: Scaling, chosen: Tensor | None) -> _Planned:
    requests = _requests(query, columns, induced)
    backward = (requests[column] for column in _directed_columns(columns))
    requests += tuple(Request(own.shape, tuple(arc[::-1] for arc in own.places)) for own in backward)
    query.begin(requests, bool(induced), scaling, None if chosen is None or not query.team else checksum(chosen))
    if columns.of_homomorphisms:
        formulas = query.plan_homomorphisms([request.shape.with_roots(*request.places) for request in requests])
    else:
        formulas = query.plan_counts(requests, induced)
    query.agree_on_formulas(formulas)
    return _Planned(formulas, _radius(requests))


def _require_room(query: Query, rows: int, width: int) -> None:
    what = f"a table of {rows:,} rows by {width} columns"
    for device in {query.graph.device, query.ordered.device}:
        require_memory(16 * rows * width, device, what, "ask for fewer patterns at a time")


def _empty_table(query: Query, rows: int, width: int, floating: bool) -> Tensor:
    _require_room(query, rows, width)
    dtype = torch.float64 if floating else torch.int64
    return torch.zeros((rows, width), dtype=dtype, device=query.ordered.device)


def _added_up(query: Query, table: Tensor) -> Tensor:
    if query.team:
        query.team.add_up(table.view(-1))
    return table


def count_table(query: Query, columns: Columns, induced: bool, scaling: Scaling) -> Tensor:
    """`[nodes or edges, columns]`, in the order of `query.ordered` and on its device."""
    whole, arity, floating = query.ordered, columns.arity, scaling.dtype.is_floating_point
    _require_room(query, rows := whole.num_nodes if arity == 1 else whole.num_edges, len(columns.members))
    formulas, radius = _begin(query, columns, induced, scaling, None)
    if not query.in_parts:
        return compute_columns(query.whole_run(), formulas, arity, floating)
    # A part gives the rows of its own vertices, and of the edges whose lower end is one of them.
    table = _empty_table(query, rows, len(formulas), floating)
    for part in query.parts(Reach(radius)):
        inside, outside = part.own_rows(whole, arity)
        run = query.part_run(part, from_owned=False)
        table[outside] = compute_columns(run, formulas, arity, floating, inside).to(table)
    return _added_up(query, table)


def table_at_nodes(query: Query, columns: Columns, induced: bool, scaling: Scaling, nodes: Tensor) -> Tensor:
    """A row for each of the caller's `nodes`, mined on no more of the graph than those rows depend on."""
    formulas, radius = _begin(query, columns, induced, scaling, nodes)
    floating = scaling.dtype.is_floating_point
    table, vertices = _empty_table(query, len(nodes), len(formulas), floating), query.ordered.vertices_of(nodes)
    if query.in_parts:
        share = query.own_share(len(nodes))
        for rows, part in query.parts_around(take(vertices, share), Reach(radius)):
            run, inside = query.part_run(part, from_owned=False), part.numbers_of(take(vertices, share[rows]))
            table[share[rows]] = compute_columns(run, formulas, 1, floating, inside).to(table)
        return _added_up(query, table)
    if not len(nodes):
        return table
    around = part_around(query.ordered, vertices, radius)
    graph, inside = (query.ordered, vertices) if around is None else (around.graph, around.numbers_of(vertices))
    _require_room(query, graph.num_nodes, len(formulas))
    return compute_columns(query.shared_run(graph), formulas, 1, floating, inside)


def table_at_pairs(query: Query, columns: Columns, induced: bool, scaling: Scaling, pairs: Tensor) -> Tensor:
    """For the caller's `[2, pairs]`: the row that each would have if it alone were added as an edge."""
    requests, whole = _requests(query, columns, induced), query.ordered
    if any(request.shape.edge_labelled for request in requests):
        raise InputError(f"{option('pairs')} cannot go with an edge-labelled pattern: an added edge has no label")
    query.begin(requests, bool(induced), scaling, query.team and checksum(pairs.reshape(-1)))
    counts = plan_pair_counts(requests, bool(induced), query.disabled, query.statistics, whole.max_degree)
    table, share = _empty_table(query, pairs.shape[1], len(counts), floating=False), query.own_share(pairs.shape[1])
    ends = take(whole.vertices_of(pairs.T), share)
    if query.in_parts:
        for rows, part in query.parts_around(ends, Reach(_radius(requests))):
            table[share[rows]] = count_at_pairs(query.part_run(part), counts, part.numbers_of(ends[rows])).to(table)
    else:
        table[share] = count_at_pairs(query.whole_run(alone=True), counts, ends)
    return _added_up(query, table)


def scaled_rows(table: Tensor, order: Tensor, scaling: Scaling) -> Tensor:
    if scaling == Scaling(table.dtype, False):
        return take(table, order)
    out = torch.empty((len(order), table.shape[1]), dtype=scaling.dtype, device=table.device)
    for rows in chunks(len(order), _ROWS_TO_SCALE):
        out[rows] = scaling.apply(take(table, order[rows]))
    return out


def _edge_numbers(query: Query, sources: Tensor, targets: Tensor) -> Tensor:
    """-1 for a self-loop."""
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
    if directed := _directed_columns(columns):
        by_arc = table[:, : len(columns.members)].repeat(2, 1)
        by_arc[len(table) :, directed] = table[:, len(columns.members) :]
        table, rows = by_arc, rows + len(table) * (sources > targets)
    return scaled_rows(table, rows, scaling).index_fill_(0, (edges < 0).nonzero().squeeze(1), 0)

"""Tables of features: computing them in the kernels' order, and handing them over in the caller's."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence

import torch
from torch import Tensor

from ..engine.exact import INT64_LIMIT
from ..engine.formulas import compute_columns
from ..errors import CountOverflowError, InputError, InputTypeError
from ..graph import has_given_edges
from ..kernels import open_backend
from ..kernels.tensors import take
from ..plan.algebra.formula import Formula
from ..plan.counts import Request
from ..plan.reach import Reach
from ..runtime.advice import option
from ..runtime.limits import require_memory
from ..storage.csr import chunks
from .columns import FeatureColumn, places_of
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


def count_table(query: Query, columns: Sequence[FeatureColumn], arity: int, induced: bool, scaling: Scaling) -> Tensor:
    """`[nodes or edges, columns]`, in the order of `query.ordered` and on its device."""
    shapes = [query.shape(column.pattern) for column in columns]
    requests = tuple(Request(shape, places_of(shape, column.positions)) for shape, column in zip(shapes, columns))
    require_room(query, arity, len(columns))
    query.begin(requests, bool(induced), scaling)
    radius = max((r.shape.radius_from(v) for r in requests for place in r.places for v in place), default=0)
    return table_of(query, query.plan_counts(requests, induced), arity, scaling, radius)


def require_room(query: Query, arity: int, columns: int) -> None:
    length = query.ordered.num_nodes if arity == 1 else query.ordered.num_edges
    what = f"a table of {length:,} rows by {columns} columns"
    for device in {query.graph.device, query.ordered.device}:
        require_memory(16 * length * columns, device, what, "ask for fewer patterns at a time")


def table_of(query: Query, formulas: Sequence[Formula], arity: int, scaling: Scaling, radius: int) -> Tensor:
    """For a query that has begun. A row's values depend on nothing farther from it than `radius`."""
    query.agree_on_formulas(formulas)
    floating = scaling.dtype.is_floating_point
    if not query.in_parts:
        return compute_columns(query.whole_run(), formulas, arity, floating)
    return _table_in_parts(query, formulas, arity, floating, Reach(radius))


def _table_in_parts(query: Query, formulas: Sequence[Formula], arity: int, floating: bool, reach: Reach) -> Tensor:
    """A part gives the rows of its own vertices, and of the edges whose lower end is one of them."""
    whole = query.ordered
    shape = whole.num_nodes if arity == 1 else whole.num_edges, len(formulas)
    table = torch.zeros(shape, dtype=torch.float64 if floating else torch.int64, device=whole.device)
    for part in query.parts(reach):
        values = compute_columns(query.part_run(part, from_owned=False), formulas, arity, floating)
        inside, outside = part.own_rows(whole, arity)
        table[outside] = values[inside].to(table)
    if query.team:
        query.team.add_up(table.view(-1))
    return table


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


def edge_rows(query: Query, table: Tensor, scaling: Scaling) -> Tensor:
    if not has_given_edges(query.graph):  # each edge once, sorted by the caller's numbers
        graph = query.ordered
        ends = take(graph.original, graph.low), take(graph.original, graph.high)
        return scaled_rows(
            table, torch.add(torch.maximum(*ends), torch.minimum(*ends), alpha=1 << 32).argsort(), scaling
        )
    positions = query.ordered.positions()
    sources, targets = (take(positions, ends) for ends in query.graph.edge_index.to(table.device))
    if not query.ordered.num_edges:
        return torch.zeros((len(sources), table.shape[1]), dtype=scaling.dtype, device=table.device)
    edges = _edge_numbers(query, sources, targets)
    return scaled_rows(table, edges.clamp(min=0), scaling).index_fill_(0, (edges < 0).nonzero().squeeze(1), 0)

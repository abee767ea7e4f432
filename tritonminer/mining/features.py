"""Counts for each node, each edge, or each of many graphs, as tensors for a model."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Iterable, Sequence
from typing import Any, Unpack

import torch
from torch import Tensor

from ..engine.exact import INT64_LIMIT, unwrapped
from ..engine.formulas import compute_columns
from ..errors import CountOverflowError, InputError, InputTypeError
from ..graph import has_given_edges
from ..intake.batches import as_batch
from ..kernels import open_backend
from ..kernels.tensors import take
from ..pattern import PatternLike
from ..plan.algebra.formula import Formula
from ..plan.counts import Request
from ..plan.explain import describe
from ..plan.reach import Reach
from ..runtime.advice import option
from ..runtime.limits import require_memory
from ..runtime.untraced import untraced
from ..storage.csr import chunks
from .columns import FeatureColumn, count_columns, orbit_columns, places_of
from .options import Options
from .query import Query

Patterns = PatternLike | Iterable[PatternLike]
_INTEGER_TYPES = (torch.int64, torch.int32, torch.int16, torch.int8, torch.uint8)
_ROWS_TO_SCALE = 1 << 16  # at a time, so that the float64 temporaries stay small


@dataclasses.dataclass(frozen=True)
class _Scaling:
    dtype: torch.dtype
    log1p: bool

    @classmethod
    def checked(cls, dtype: torch.dtype | None, log1p: bool) -> _Scaling:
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


def _table(query: Query, columns: Sequence[FeatureColumn], arity: int, induced: bool, scaling: _Scaling) -> Tensor:
    """`[nodes or edges, columns]`, in the order of `query.ordered` and on its device."""
    shapes = [query.shape(column.pattern) for column in columns]
    requests = tuple(Request(shape, places_of(shape, column.positions)) for shape, column in zip(shapes, columns))
    length = query.ordered.num_nodes if arity == 1 else query.ordered.num_edges
    what = f"a table of {length:,} rows by {len(columns)} columns"
    for device in {query.graph.device, query.ordered.device}:
        require_memory(16 * length * len(columns), device, what, "ask for fewer patterns at a time")
    query.begin(requests, bool(induced), scaling)
    formulas = query.plan_counts(requests, induced)
    query.agree_on_plan(lambda: [list(describe(formula, False)) for formula in formulas])
    floating = scaling.dtype.is_floating_point
    if not query.in_parts:
        return compute_columns(query.whole_run(), formulas, arity, floating)
    radius = max((r.shape.radius_from(v) for r in requests for place in r.places for v in place), default=0)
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


def _rows(table: Tensor, order: Tensor, scaling: _Scaling) -> Tensor:
    if scaling == _Scaling(table.dtype, False):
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


def _edge_rows(query: Query, table: Tensor, scaling: _Scaling) -> Tensor:
    if not has_given_edges(query.graph):  # each edge once, sorted by the caller's numbers
        graph = query.ordered
        ends = take(graph.original, graph.low), take(graph.original, graph.high)
        return _rows(table, torch.add(torch.maximum(*ends), torch.minimum(*ends), alpha=1 << 32).argsort(), scaling)
    positions = query.ordered.positions()
    sources, targets = (take(positions, ends) for ends in query.graph.edge_index.to(table.device))
    if not query.ordered.num_edges:
        return torch.zeros((len(sources), table.shape[1]), dtype=scaling.dtype, device=table.device)
    edges = _edge_numbers(query, sources, targets)
    return _rows(table, edges.clamp(min=0), scaling).index_fill_(0, (edges < 0).nonzero().squeeze(1), 0)


def _features(
    name: str,
    graph: Any,
    columns: Callable[[], list[FeatureColumn]],
    arity: int,
    induced: bool,
    scale: tuple[torch.dtype | None, bool],
    options: Options,
) -> Tensor:
    with Query(name, options) as query:
        scaling = _Scaling.checked(*scale)
        query.open(as_batch(graph)[0] if isinstance(graph, list | tuple) else graph)
        table = _table(query, columns(), arity, induced, scaling)
        rows = _rows(table, query.ordered.positions(), scaling) if arity == 1 else _edge_rows(query, table, scaling)
        return rows.to(query.graph.device)


@untraced
def node_orbits(
    graph: Any, k: int, *, dtype: torch.dtype | None = None, log1p: bool = False, **options: Unpack[Options]
) -> Tensor:
    """`[num_nodes, 4, 15 or 73]` for `k` = 3, 4 or 5: induced graphlet counts by orbit, in ORCA's column order.

    `dtype` is int64 by default, or torch's default float with `log1p`. A list of graphs is mined as their union.
    """
    return _features("node orbits", graph, lambda: orbit_columns(k), 1, True, (dtype, log1p), options)


@untraced
def edge_orbits(
    graph: Any, k: int, *, dtype: torch.dtype | None = None, log1p: bool = False, **options: Unpack[Options]
) -> Tensor:
    """`[E, 2, 12 or 68]`, like `node_orbits`, with a row for each column of `graph.edge_index`."""
    return _features("edge orbits", graph, lambda: orbit_columns(k, edges=True), 2, True, (dtype, log1p), options)


@untraced
def node_counts(
    graph: Any,
    patterns: Patterns,
    *,
    induced: bool = True,
    by_orbit: bool = False,
    dtype: torch.dtype | None = None,
    log1p: bool = False,
    **options: Unpack[Options],
) -> Tensor:
    """The matches that use each node: a column for each pattern or, `by_orbit`, for each orbit of its vertices."""
    return _features(
        "node counts", graph, lambda: count_columns(patterns, by_orbit=by_orbit), 1, induced, (dtype, log1p), options
    )


@untraced
def edge_counts(
    graph: Any,
    patterns: Patterns,
    *,
    induced: bool = True,
    by_orbit: bool = False,
    dtype: torch.dtype | None = None,
    log1p: bool = False,
    **options: Unpack[Options],
) -> Tensor:
    """The matches that map a pattern edge to each column of `graph.edge_index`. A self-loop gets zeros."""

    def columns() -> list[FeatureColumn]:
        return count_columns(patterns, edges=True, by_orbit=by_orbit)

    return _features("edge counts", graph, columns, 2, induced, (dtype, log1p), options)


@untraced
def graph_counts(
    graphs: Any,
    patterns: Patterns,
    *,
    induced: bool = True,
    dtype: torch.dtype | None = None,
    log1p: bool = False,
    **options: Unpack[Options],
) -> Tensor:
    """`[graphs, patterns]`: the count in each graph of a PyG `Batch` or a list, all mined as one graph."""
    with Query("graph counts", options) as query:
        scaling = _Scaling.checked(dtype, log1p)
        union, graph_of_node, num_graphs = as_batch(graphs)
        query.open(union)
        columns = []
        for column in count_columns(patterns):
            shape = query.shape(column.pattern)
            columns.append(dataclasses.replace(column, positions=tuple(shape.symmetry.orbit(shape.centre))))
        table = _table(query, columns, 1, induced, scaling)
        # A match is counted at each vertex of its orbit.
        repeats = torch.tensor([len(column.positions) for column in columns], dtype=torch.int64, device=table.device)
        owners = take(graph_of_node.to(table.device), query.ordered.original)

        def summed(values: Tensor) -> Tensor:
            return values.new_zeros((num_graphs, len(columns))).index_add_(0, owners, values)

        totals = summed(table.double()) / repeats
        if not table.is_floating_point():
            exact = summed(table // repeats) + summed(table % repeats) // repeats
            totals = unwrapped(exact, totals, scaling.dtype.is_floating_point)
        return scaling.apply(totals).to(union.device)

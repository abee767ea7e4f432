"""The engine's routes to a table of features."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import torch
from torch import Tensor

from ...engine.exact import SignedSums, Wide, require_unwrapped, unwrapped
from ...engine.formulas import compute_columns, wide_columns
from ...engine.pairs import PairLabels, count_at_pairs
from ...engine.run import Run
from ...graph import has_given_edges
from ...kernels import names
from ...kernels.tensors import take
from ...multigpu.parts import Part
from ...multigpu.root_parts import part_around
from ...plan.counts import CountRequest
from ...plan.pairs import PairCount
from ...plan.reach import reach_of_rows
from ...runtime.limits import require_memory
from ..site import Site
from . import launches
from .route import EngineRoute, Place, Tabling
from .table_rows import arc_rows, edge_rows, graph_rows
from .totals import ByFormulas


def _require_room(site: Site, rows: int, width: int) -> None:
    what = f"a table of {rows:,} rows by {width} columns"
    for device in {site.request.graph.device, site.ordered.device}:
        require_memory(16 * rows * width, device, what, "ask for fewer patterns at a time")


class Table(ByFormulas, Tabling):
    """A column for each formula, over the whole graph."""

    def kernels(self) -> Iterator[names.Kernels]:
        yield from super().kernels()
        if self.request.columns.arity == 2:
            yield names.EDGE_NUMBERS if has_given_edges(self.request.graph) else names.EDGE_ENDS

    def _zeros(self, rows: int) -> Tensor:
        dtype = torch.float64 if self.request.scaling.dtype.is_floating_point else torch.int64
        return torch.zeros((rows, len(self.formulas)), dtype=dtype, device=self.site.ordered.device)

    def _columns(self, run: Run, rows: Tensor | None = None) -> Tensor:
        floating = self.request.scaling.dtype.is_floating_point
        return compute_columns(run, self.formulas, self.request.columns.arity, floating, rows)

    def _everywhere(self, rows: int) -> Tensor | None:
        """A row for each node or edge of the prepared graph, in its order and on its device."""
        return self._columns(self.site.shared_run())

    def _at(self, vertices: Tensor) -> Tensor | None:
        """A row for each of some vertices of the prepared graph."""
        _require_room(self.site, self.site.ordered.num_nodes, len(self.formulas))
        return self._columns(self.site.shared_run(), vertices)

    def table(self) -> Tensor | None:
        site, request, nodes = self.site, self.request, self.request.nodes
        everywhere = site.ordered.num_nodes if request.columns.arity == 1 else site.ordered.num_edges
        _require_room(site, everywhere if nodes is None else len(nodes), len(self.formulas))
        if nodes is None:
            table = self._everywhere(everywhere)
        else:
            table = self._at(site.ordered.vertices_of(nodes)) if len(nodes) else self._zeros(0)
        return None if table is None else self._for_the_caller(table).to(request.graph.device)

    def _for_the_caller(self, table: Tensor) -> Tensor:
        if self.request.nodes is not None:
            return self.request.scaling.apply(table)
        if self.request.columns.arity == 2:
            return edge_rows(self.site, table)
        if self.request.call == "graph_counts":
            return graph_rows(self.site, table, self.wanted)
        return self.request.scaling.apply_in_order(table, self.site.ordered.positions())


class TableNearNodes(Table):
    """Mines the neighbourhood of the chosen rows, or else that of the few nodes that `where` leaves a vertex."""

    @property
    def place(self) -> Place:
        return super().place._replace(scope="the neighbourhood of the chosen nodes")

    def _everywhere(self, rows: int) -> Tensor | None:
        site, vertex = self.site, self.request.where.chosen
        assert vertex is not None
        if not len(nodes := self.request.where.nodes_of(vertex)):
            return self._zeros(rows)
        radius = max(shape.radius_from(vertex) for shape in self.request.shapes)
        if (around := part_around(site.ordered, site.ordered.vertices_of(nodes), radius)) is None:
            return None
        outside = around.subgraph.members.long() if self.request.columns.arity == 1 else around.subgraph.edge_numbers
        inside = self._columns(site.run_on(around.graph, site.team))
        return inside.new_zeros((rows, len(self.formulas))).index_copy_(0, outside, inside)

    def _at(self, vertices: Tensor) -> Tensor | None:
        if (around := part_around(self.site.ordered, vertices, reach_of_rows(self.wanted).radius)) is None:
            return None
        _require_room(self.site, around.graph.num_nodes, len(self.formulas))
        return self._columns(self.site.run_on(around.graph, self.site.team), around.numbers_of(vertices))


class TableInParts(Table):
    """Each part adds to the rows of its own vertices and edges."""

    def _summed(self, rows: int, rows_of: Callable[[Part], tuple[Tensor | None, Tensor]]) -> Tensor:
        """`rows_of` gives a part's rows in its own numbers, unless they are all, and in the table's."""
        site, sums = self.site, SignedSums(rows, len(self.formulas), self.site.ordered.device)
        for part in site.parts():
            inside, outside = rows_of(part)
            found = wide_columns(
                site.part_run(part, from_owned=False), self.formulas, self.request.columns.arity, inside
            )
            sums.add(outside, part.coefficient, found)
        wrapped, rounded = map(site.team.add_up, sums.so_far)
        return unwrapped(wrapped, rounded, self.request.scaling.dtype.is_floating_point)

    def _everywhere(self, rows: int) -> Tensor:
        return self._summed(rows, lambda part: part.own_rows(self.request.columns.arity))

    def _at(self, vertices: Tensor) -> Tensor:
        return self._summed(len(vertices), lambda part: part.chosen_rows(vertices))


@dataclass
class PairSearches(EngineRoute, Tabling):
    """The row that each pair would have if it alone were added as an edge."""

    pairs: Tensor
    wanted: tuple[CountRequest, ...]
    counts: list[PairCount]  # for each of those

    name = "frontier"

    def kernels(self) -> Iterator[names.Kernels]:
        for search in (search for count in self.counts for search, _ in count.terms if search.shape.size > 2):
            yield from launches.of_search(self.site, search, listing=False)
        yield from (names.EDGE_NUMBERS.maybe for shape in self.request.shapes if shape.tests_arcs)

    def table(self) -> Tensor:
        site, size = self.site, (self.pairs.shape[1], len(self.counts))
        _require_room(site, *size)
        ends = site.ordered.vertices_of(self.pairs.T)
        table = self._in_parts(ends) if site.in_parts else self._on_the_whole(ends)
        return self.request.scaling.apply(table).to(self.request.graph.device)

    def _labels_of(self, rows: Tensor) -> PairLabels | None:
        is_read = any(shape.edge_labelled for shape in self.request.shapes)
        return self.request.pair_labels.of_rows(rows) if is_read and self.request.pair_labels else None

    def _on_the_whole(self, ends: Tensor) -> Tensor:
        site, share = self.site, self.site.own_share(len(ends))
        table = torch.zeros((len(ends), len(self.counts)), dtype=torch.int64, device=ends.device)
        table[share] = count_at_pairs(site.lone_run(), self.counts, take(ends, share), self._labels_of(share))
        return site.team.add_up(table)

    def _in_parts(self, ends: Tensor) -> Tensor:
        site, sums = self.site, SignedSums(len(ends), len(self.counts), ends.device)
        for part in site.parts():
            inside, outside = part.chosen_rows(ends)
            found = count_at_pairs(site.part_run(part), self.counts, inside, self._labels_of(outside))
            sums.add(outside, part.coefficient, Wide(found))
        table, roughly = map(site.team.add_up, sums.so_far)
        require_unwrapped(table, roughly)
        return table


@dataclass
class PairsFromTable(Table):
    """A pair that is an edge reads its row from the table of all edges. Only the others are searched from."""

    is_edge: Tensor  # for each pair
    others: PairSearches

    def kernels(self) -> Iterator[names.Kernels]:
        yield from ByFormulas.kernels(self)
        yield names.EDGE_NUMBERS
        yield from (kernels.maybe for kernels in self.others.kernels())

    def table(self) -> Tensor:
        site, home = self.site, self.request.graph.device
        assert self.request.pairs is not None
        _require_room(site, site.ordered.num_edges + len(self.is_edge), len(self.formulas))
        sources, targets = site.ordered.vertices_of(self.request.pairs.T).T.contiguous()
        rows = arc_rows(site, self._columns(site.shared_run()), sources, targets).to(home)
        rows[~self.is_edge.to(home)] = self.others.table()
        return rows

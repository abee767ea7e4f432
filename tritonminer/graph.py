"""The graph that users hold."""

from __future__ import annotations

import contextlib
import dataclasses
import logging
import os
import weakref
from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor

from .errors import InputError, InputTypeError
from .io.raw import Hints, RawGraph, Source
from .runtime.collector import collector_paused
from .runtime.limits import require_nodes
from .runtime.untraced import untraced
from .storage import csr
from .storage.foreign import (
    DIRECTION,
    EDGE_LABELS,
    SIGNS,
    Listed,
    declared_by_edges,
    is_instance,
    is_networkx,
    listed_networkx,
    lister_for,
    loss_warning,
    lost_meaning,
    type_name,
    usable_labels,
    why_unusable,
)
from .storage.inputs import HOST, as_device, coded_labels, node_count, pairs_of, whole_numbers
from .storage.ordered import OrderedGraph, coded_in_order, order_by_degree, orient, preparing_device

PYG_LABELS = 'PyG data has labels only as Graph.from_pyg(data, labels="attribute")'
_PICKLE_VERSION = 1
_FEWEST_BUILT_BY_KERNELS = 1 << 14  # pairs; fewer take torch about a millisecond, which is not worth loading Numba for
_MOST_BUILT = 1 << 29  # pairs or nodes, by kernels that count in int32
_log = logging.getLogger("tritonminer")
_warned_of: set[tuple[int, int, int]] = set()


@dataclasses.dataclass(frozen=True)
class Origin:
    """How a graph's file was read."""

    format: str
    details: Sequence[str] = ()
    warnings: Sequence[str] = ()
    dropped_loops: int = 0
    dropped_repeats: int = 0
    listed_both_ways: int = 0
    ignored: Sequence[str] = ()  # what the file declares of its edges, and the graph has lost


@dataclasses.dataclass(frozen=True)
class GraphData:
    """What a `Graph` is made of. Preparing it replaces `edges` by `ordered`, so the edges are held only once."""

    num_nodes: int
    edges: csr.Edges | None  # in the caller's numbering
    labels: Tensor | None = None
    label_names: tuple[str, ...] | None = None
    node_ids: Any = None  # an int64 array, or a list of any objects
    given_edges: Tensor | None = None
    ordered: OrderedGraph | None = None
    origin: Origin | None = None
    listed_both_ways: int = 0  # edges whose source held both directions
    why_unlabelled: str | None = None  # if its source has labels that cannot be used
    graph_of_node: Tensor | None = None  # if it came from a batch of `num_graphs`
    num_graphs: int = 1

    @property
    def held_edges(self) -> csr.Edges:
        """In whichever numbering they are held, as are the degrees."""
        return self.edges or (self.prepared.low, self.prepared.high)

    @property
    def prepared(self) -> OrderedGraph:
        assert self.ordered is not None
        return self.ordered

    def degrees(self) -> Tensor:
        if self.edges is None:
            return self.prepared.rowptr.diff()
        return csr.occurrences(self.edges[0], self.num_nodes).add_(csr.occurrences(self.edges[1], self.num_nodes))

    def with_labels(self, labels: Tensor | None, names: tuple[str, ...] | None) -> GraphData:
        old = self.ordered
        new = old and orient(old.lists, old.original, *coded_in_order(labels, names, old.original))
        return dataclasses.replace(self, labels=labels, label_names=names, ordered=new)


class Graph:
    """A simple undirected graph in torch tensors. Build one with `tritonminer.load` or a `from_*` method.

    Every constructor drops self-loops, merges repeated edges and ignores direction.
    """

    def __init__(self, data: GraphData) -> None:
        if not isinstance(data, GraphData):
            raise InputTypeError("build a Graph with tritonminer.load, Graph.from_edge_index or another from_* method")
        self._data = data

    @classmethod
    @untraced
    def from_edge_index(cls, edge_index: Any, num_nodes: int | None = None, labels: Any = None) -> Graph:
        """From a `[2, E]` integer tensor or array, on its device."""
        edges = pairs_of(edge_index, "edge_index")
        nodes = node_count(edges, num_nodes, "edge_index")
        given = edges.to(torch.int32, memory_format=torch.contiguous_format, copy=True)
        return cls(dataclasses.replace(build_data(given[0], given[1], nodes, labels), given_edges=given))

    @classmethod
    @untraced
    def from_csr(cls, rowptr: Any, col: Any, labels: Any = None) -> Graph:
        """From offsets and neighbours. The lists need not be sorted or symmetric."""
        offsets, targets = whole_numbers(rowptr, "rowptr").long(), whole_numbers(col, "col")
        if offsets.dim() != 1 or targets.dim() != 1 or not len(offsets):
            raise InputError("rowptr and col must be one-dimensional, and rowptr needs at least one entry")
        if offsets.device != targets.device:
            raise InputError(f"rowptr is on {offsets.device} but col is on {targets.device}")
        if int(offsets[0]) != 0 or int(offsets[-1]) != len(targets) or bool((offsets[1:] < offsets[:-1]).any()):
            raise InputError(f"rowptr must rise from 0 to len(col), which is {len(targets)}, and never fall")
        num_nodes = node_count(targets, len(offsets) - 1, "col")
        sources = torch.repeat_interleave(offsets.diff(), output_size=len(targets))
        return cls(build_data(sources, targets, num_nodes, labels))

    @classmethod
    @untraced
    def from_scipy(cls, matrix: Any, labels: Any = None) -> Graph:
        """From a square sparse matrix. Every non-zero entry is an edge."""
        if not hasattr(matrix, "tocoo"):
            raise InputTypeError(f"expected a scipy sparse matrix, not {type_name(matrix)}")
        if len(matrix.shape) != 2 or matrix.shape[0] != matrix.shape[1]:
            raise InputError(f"an adjacency matrix must be square, not {' x '.join(map(str, matrix.shape))}")
        edges = whole_numbers(np.stack(matrix.nonzero()), "the matrix")
        return cls(build_data(edges[0], edges[1], node_count(edges, matrix.shape[0], "the matrix"), labels))

    @classmethod
    @untraced
    def from_networkx(cls, graph: Any, labels: Any = None) -> Graph:
        """Nodes keep their order and become `node_ids`.

        `labels` is a sequence, a dict by node, or the name of a node attribute.
        By default it is the attribute `label`, if every node has an integer there, or every node a string.
        """
        if not is_networkx(graph):
            raise InputTypeError(f"expected a networkx graph, not {type_name(graph)}")
        if isinstance(labels, str | dict):
            by_node = dict(graph.nodes(data=labels)) if isinstance(labels, str) else labels
            if bare := [node for node in graph if by_node.get(node) is None]:
                raise InputError(f"node {bare[0]!r} has no label")
            labels = [by_node[node] for node in graph]
        return cls(_data_of_listed(graph, listed_networkx(graph), labels))

    @classmethod
    @untraced
    def from_pandas(
        cls,
        frame: Any,
        labels: Any = None,
        *,
        columns: Sequence[int | str] | None = None,
        bipartite: bool | None = None,
    ) -> Graph:
        """From a frame with an edge in each row, or from an adjacency matrix whose rows are named as its columns are.

        Ids, `columns` and `bipartite` are as in `tritonminer.load`, but an integer that names a column is that column.
        `labels` is a dict or a Series by id, or a sequence in the order of `node_ids`.
        """
        from .io.readers.frames import read_frame

        if not is_instance(frame, "pandas", "DataFrame"):
            raise InputTypeError(f"expected a pandas DataFrame, not {type_name(frame)}")
        source, hints = Source("the frame", b""), Hints.checked(None, columns, bipartite=bipartite)
        if hints.columns is not None:
            named = [str(column) if column in frame.columns else column for column in hints.columns]
            hints = dataclasses.replace(hints, columns=named)
        raw = read_frame(source, frame, hints)
        if isinstance(labels, dict) or is_instance(labels, "pandas", "Series"):
            by_id = {str(node): label for node, label in labels.items()}
            if bare := [str(node) for node in raw.ids if str(node) not in by_id]:
                raise InputError(f"node {bare[0]} has no label")
            labels = [by_id[str(node)] for node in raw.ids]
        graph = graph_of_raw(source, dataclasses.replace(raw, labels=labels), HOST)
        report_warnings(source, [graph])
        return graph

    @classmethod
    @untraced
    def from_pyg(cls, data: Any, labels: Any = None) -> Graph:
        """From a PyG `Data` or `Batch`. `labels` is a sequence, or the name of an attribute such as `"y"`."""
        if is_instance(data, "torch_geometric", "HeteroData"):
            raise InputTypeError("a HeteroData has several edge types; call to_homogeneous() first")
        if not hasattr(data, "edge_index") or not hasattr(data, "num_nodes"):
            raise InputTypeError(f"expected a PyG Data with an edge_index, not {type_name(data)}")
        if isinstance(labels, str):
            if getattr(data, labels, None) is None:
                raise InputError(f"the data has no attribute {labels!r} to take labels from")
            labels = getattr(data, labels)
        edges = data.edge_index
        if edges is None:
            if any(getattr(data, name, None) is not None for name in ("adj", "adj_t")):
                raise InputError("the data holds a sparse adjacency matrix but no edge_index; convert it first")
            device = next((value.device for _, value in data if isinstance(value, Tensor)), "cpu")
            edges = torch.empty((2, 0), dtype=torch.int64, device=device)
        built = data_of(cls.from_edge_index(edges, data.num_nodes, labels))
        built = dataclasses.replace(built, why_unlabelled=PYG_LABELS if labels is None else None)
        if is_instance(data, "torch_geometric", "Batch") and getattr(data, "batch", None) is not None:
            built = dataclasses.replace(built, graph_of_node=data.batch.to(edges.device), num_graphs=data.num_graphs)
        return cls(built)

    @property
    def num_nodes(self) -> int:
        return self._data.num_nodes

    @property
    def num_edges(self) -> int:
        """Each undirected edge counts once."""
        return len(self._data.held_edges[0])

    @property
    @untraced
    def max_degree(self) -> int:
        return int(self._data.degrees().max()) if self.num_nodes else 0

    @property
    def device(self) -> torch.device:
        return self._data.held_edges[0].device

    @property
    def labels(self) -> Tensor | None:
        """int64, one for each node. String labels are coded: see `label_names`."""
        return self._data.labels

    @property
    def label_names(self) -> tuple[str, ...] | None:
        """The string that each label code stands for."""
        return self._data.label_names

    @property
    def node_ids(self) -> Sequence[Any]:
        """Each node's id in the file or networkx graph that it came from; otherwise its own number."""
        ids = self._data.node_ids
        return np.arange(self.num_nodes) if ids is None else ids  # type: ignore[return-value]

    @property
    @untraced
    def edge_index(self) -> Tensor:
        """int64 `[2, E]`: the columns given to `from_edge_index` or `from_pyg`, or else each edge once, sorted."""
        data = self._data
        if data.given_edges is not None:
            return data.given_edges.long()
        edges = data.edges or csr.renumbered(data.held_edges, data.prepared.original.int())
        return torch.stack(edges).long()

    @untraced
    def to(self, device: torch.device | str | int) -> Graph:
        target = as_device(device)
        if target == self.device:
            return self
        data = self._data
        moved: dict[str, Any] = {
            name: held.to(target) for name, held in vars(data).items() if isinstance(held, Tensor | OrderedGraph)
        }
        edges = data.edges and (data.edges[0].to(target), data.edges[1].to(target))
        return Graph(dataclasses.replace(data, edges=edges, **moved))

    @untraced
    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the prepared graph, with its ids and labels, as a binary file that `load` maps into memory."""
        from .io.native import Stored, write_native

        ordered, data = ordered_graph(self), self._data
        write_native(path, Stored(ordered, data.labels, data.label_names, data.node_ids, data.given_edges))

    @untraced
    def prepare(self) -> Graph:
        """Order and orient the graph now rather than at the first query. A large one on the CPU is built that way."""
        ordered_graph(self)
        return self

    def __getstate__(self) -> dict[str, Any]:
        """Only what the public members show, so that a pickle outlives any change to how a graph is held."""
        data = self._data
        return {
            "version": _PICKLE_VERSION,
            "num_nodes": data.num_nodes,
            "edge_index": self.edge_index.int(),
            "edges_were_given": data.given_edges is not None,
            "labels": data.labels,
            "label_names": data.label_names,
            "node_ids": data.node_ids,
            "graph_of_node": data.graph_of_node,
            "num_graphs": data.num_graphs,
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = state if "version" in state else _state_of_first_release(state["_data"])
        if state["version"] > _PICKLE_VERSION:
            raise InputError(f"the pickled graph has version {state['version']}; upgrade tritonminer to read it")
        ends = state["edge_index"]
        self._data = dataclasses.replace(
            build_data(ends[0], ends[1], state["num_nodes"]),
            given_edges=ends if state["edges_were_given"] else None,
            graph_of_node=state.get("graph_of_node"),
            num_graphs=state.get("num_graphs", 1),
            **{name: state[name] for name in ("labels", "label_names", "node_ids")},
        )

    def __repr__(self) -> str:
        labelled = ", labelled" if self.labels is not None else ""
        return f"Graph({self.num_nodes:,} nodes, {self.num_edges:,} edges{labelled}, on {self.device})"


def _state_of_first_release(data: Any) -> dict[str, Any]:
    """Release 0.1 pickled its `GraphData`, in which a prepared graph has its edges only in the kernels' numbering."""
    if data.given_edges is not None:
        ends = data.given_edges
    elif data.edges is not None:
        ends = torch.stack(data.edges)
    else:
        ends = data.ordered.original[torch.stack([data.ordered.low, data.ordered.high])]
    kept = {name: getattr(data, name) for name in ("num_nodes", "labels", "label_names", "node_ids")}
    return {"version": 1, "edge_index": ends, "edges_were_given": data.given_edges is not None, **kept}


def build_data(
    sources: Tensor, targets: Tensor, num_nodes: int, labels: Any = None, device: torch.device | None = None
) -> GraphData:
    """From pairs whose ids are known to be in range. By default it stays on their device."""
    device = device or sources.device
    require_nodes(num_nodes, "", "renumber sparse ids", device)
    coded = coded_labels(labels, num_nodes, device)
    if device == HOST and len(sources) >= _FEWEST_BUILT_BY_KERNELS and max(len(sources), num_nodes) < _MOST_BUILT:
        return _built_by_kernels(sources, targets, num_nodes, *coded)
    worker = preparing_device(device, num_nodes, len(sources))
    (low, high), both_ways = csr.simple_edges(sources.to(worker), targets.to(worker))
    return GraphData(num_nodes, (low.to(device), high.to(device)), *coded, listed_both_ways=both_ways)


def _built_by_kernels(
    sources: Tensor, targets: Tensor, num_nodes: int, labels: Tensor | None, names: tuple[str, ...] | None
) -> GraphData:
    """Prepared at once, which takes less time than only sorting the edges in the caller's numbering would."""
    with collector_paused():
        from .kernels.cpu.building.launch import build

    built = build(sources.int().contiguous(), targets.int().contiguous(), num_nodes)
    ordered = orient(built.adjacency, built.original, *coded_in_order(labels, names, built.original))
    return GraphData(num_nodes, None, labels, names, ordered=ordered, listed_both_ways=built.listed_both_ways)


def graph_of_raw(source: Source, raw: RawGraph, device: torch.device) -> Graph:
    ends = (torch.from_numpy(np.require(ids, requirements=["C", "W"])) for ids in (raw.sources, raw.targets))
    data = build_data(next(ends), next(ends), len(raw.ids), raw.labels, device)
    edges, loops = len(data.held_edges[0]), int(np.count_nonzero(raw.sources == raw.targets))
    origin = Origin(
        raw.format,
        source.notes,
        source.warnings,
        dropped_loops=loops,
        dropped_repeats=len(raw.sources) - loops - edges - data.listed_both_ways,
        listed_both_ways=data.listed_both_ways,
        ignored=lost_meaning(raw.meaning, edges - data.listed_both_ways),
    )
    return Graph(dataclasses.replace(data, node_ids=raw.ids, origin=origin))


def report_warnings(source: Source, graphs: Sequence[Graph] = ()) -> None:
    """Once for a source, however many graphs it holds."""
    origins = [origin for graph in graphs if (origin := graph._data.origin)]
    if lost := lost_meaning({name for origin in origins for name in origin.ignored}, 1):
        source.warnings.append(loss_warning(lost))
    for warning in source.warnings:
        _log.warning("%s: %s", source.name, warning)


def _data_of_listed(graph: Any, listed: Listed, labels: Any = None) -> GraphData:
    why_unlabelled = None
    if labels is None and (labels := usable_labels(listed.labels)) is None:
        why_unlabelled = why_unusable(listed.node_ids or range(len(listed.labels)), listed.labels)
    edges = torch.from_numpy(np.array(listed.pairs, np.int32).reshape(-1, 2)).T
    data = build_data(edges[0], edges[1], len(listed.labels), labels)
    _warn_of_lost_meaning(graph, listed, one_way_edges=len(data.held_edges[0]) - data.listed_both_ways)
    given = None if is_networkx(graph) else edges.contiguous()  # the others number their edges
    return dataclasses.replace(data, node_ids=listed.node_ids, given_edges=given, why_unlabelled=why_unlabelled)


def _warn_of_lost_meaning(graph: Any, listed: Listed, one_way_edges: int) -> None:
    """Once for a graph, although every query converts it again. Not every kind can be referred to weakly."""
    identity = id(graph), len(listed.labels), len(listed.pairs)
    if identity in _warned_of:
        return
    signs, edge_labels = declared_by_edges(listed.edge_attributes)
    declared = {DIRECTION: listed.is_directed, SIGNS: signs, EDGE_LABELS: edge_labels}
    if lost := lost_meaning([name for name, holds in declared.items() if holds], one_way_edges):
        _warned_of.add(identity)
        with contextlib.suppress(TypeError):
            weakref.finalize(graph, _warned_of.discard, identity)
        _log.warning("a %s: %s", type_name(graph), loss_warning(lost))


def data_of(graph: Graph) -> GraphData:
    return graph._data


def has_given_edges(graph: Graph) -> bool:
    return graph._data.given_edges is not None


def ordered_graph(graph: Graph, device: torch.device | None = None) -> OrderedGraph:
    """The prepared graph on `device`, by default its own. The first call prepares it there, for good."""
    data, home = graph._data, graph.device
    device = device or home
    if data.ordered is not None:
        return data.ordered.on_host if device == HOST != home else data.ordered.to(device)
    worker = preparing_device(device, graph.num_nodes, graph.num_edges)
    there = data_of(graph.to(worker))
    ordered = order_by_degree(there.held_edges, there.degrees(), there.labels, there.label_names)
    graph._data = dataclasses.replace(data, edges=None, ordered=ordered.to(home))
    return ordered if worker == device else ordered_graph(graph, device)


def is_graph(value: Any) -> bool:
    return isinstance(value, Graph) or is_instance(value, "torch_geometric", "BaseData") or bool(lister_for(value))


def as_graph(graph: Any) -> Graph:
    if isinstance(graph, Graph):
        return graph
    if is_instance(graph, "torch_geometric", "BaseData"):
        return Graph.from_pyg(graph)
    if list_it := lister_for(graph):
        return Graph(_data_of_listed(graph, list_it(graph)))
    raise InputTypeError(
        f"expected a tritonminer.Graph, a PyG Data, or a networkx, igraph or rustworkx graph, not {type_name(graph)}; "
        "see tritonminer.load and Graph.from_edge_index"
    )

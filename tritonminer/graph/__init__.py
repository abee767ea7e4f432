"""The graph that users hold."""

from __future__ import annotations

import dataclasses
import os
import pickle
from collections.abc import Sequence
from multiprocessing.reduction import ForkingPickler
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from ..csr.lists import renumbered
from ..csr.ordered import OrderedGraph, order_by_degree, preparing_device
from ..errors import InputError, InputTypeError
from ..graph_data import GraphData, Origin, carried  # noqa: F401 (pickles of release 0.1 look for both here)
from ..inputs.arrays import checked_flag, node_count, pairs_of, whole_numbers
from ..inputs.foreign import (
    Listed,
    edge_label_attribute,
    is_edge_value,
    is_instance,
    is_networkx,
    listed_networkx,
    lister_for,
    summed_entries,
    type_name,
)
from ..inputs.labels import Attribute, Coded, coded_labels
from ..io.raw import Hints
from ..runtime.caching import cached_property
from ..runtime.choices import WeightReduce
from ..runtime.collector import collector_paused
from ..runtime.devices import HOST, as_device
from ..runtime.limits import require_nodes
from ..runtime.untraced import untraced
from ..shapes.shape import Shape
from .batch_vectors import with_batch_vector
from .building import Meaning, data_of_pairs
from .collection import Collection
from .exporting import pyg_data_of
from .hetero import data_of_hetero, is_hetero
from .sides import end_to_end, sizes_of_sides, with_sides
from .sources import data_of_listed, noted, warn_if_mesh

PYG_LABELS = 'PyG data has labels only as Graph.from_pyg(data, labels="attribute")'
# Version 2 has direction and edge labels, 3 sides, and 4 weights. A graph gets the lowest that holds it.
_PICKLE_VERSION = 4


class _Membership(NamedTuple):
    collection: Collection
    number: int
    whole: Graph  # the collection as a batch, which stays prepared from one query to the next


class Graph:
    """A simple graph in torch tensors. Build one with `tritonminer.load` or a `from_*` method.

    Every constructor drops self-loops and merges repeated edges. These arguments are common to all:

    Args:
        labels: An integer or a string for each node, or a matrix with a row for each. Fractions become strings.
        directed: Whether `u, v` is an arc from `u` to `v`. By default direction is ignored.
        edge_labels: Like `labels`, for each given edge. An edge that is given with several holds them all.

    Example:
        >>> tm.Graph.from_edge_index([[0, 1, 2], [1, 2, 1]], directed=True)
        Graph(3 nodes, 3 arcs, on cpu)
    """

    _member_of: _Membership | None = None

    def __init__(self, data: GraphData) -> None:
        if not isinstance(data, GraphData):
            raise InputTypeError("build a Graph with tritonminer.load, Graph.from_edge_index or another from_* method")
        self._data = data

    @cached_property
    def _data(self) -> GraphData:
        """Only the member of a collection starts without it."""
        assert self._member_of is not None
        return self._member_of.collection.member(self._member_of.number)

    def __init_subclass__(cls, **named: Any) -> None:
        super().__init_subclass__(**named)
        ForkingPickler.register(cls, _pickled_whole)

    @classmethod
    @untraced
    def from_edge_index(
        cls,
        edge_index: Any,
        num_nodes: int | tuple[int, int] | None = None,
        labels: Any = None,
        *,
        directed: bool = False,
        edge_labels: Any = None,
    ) -> Graph:
        """From an edge in each column, as PyG holds them. The graph stays on their device.

        Args:
            edge_index: `[2, E]` integers. An undirected edge may be given one way or both.
            num_nodes: By default the largest node, plus 1. Two sizes, or a rectangular PyG `EdgeIndex`, make the graph
                two-sided. Each row then numbers its own side, and the graph numbers the second after the first.
            labels, directed, edge_labels: See `Graph`.

        Example:
            >>> tm.Graph.from_edge_index(torch.tensor([[0, 1, 1], [1, 0, 2]]), num_nodes=4)
            Graph(4 nodes, 2 edges, on cpu)
        """
        edges, sizes = pairs_of(edge_index, "edge_index"), sizes_of_sides(edge_index, num_nodes)
        edges, nodes = end_to_end(edges, sizes, num_nodes, "edge_index")
        built = data_of_pairs(edges, nodes, labels, Meaning(directed, edge_labels), are_kept=True)
        return cls(noted(with_sides(built, sizes)))

    @classmethod
    @untraced
    def from_csr(
        cls, rowptr: Any, col: Any, labels: Any = None, *, directed: bool = False, edge_labels: Any = None
    ) -> Graph:
        """From compressed rows, which need not be sorted or symmetric.

        Args:
            rowptr: `[num_nodes + 1]`: node `v` has the neighbours `col[rowptr[v]:rowptr[v + 1]]`.
            col: `[E]`.
            labels, directed, edge_labels: See `Graph`.

        Example:
            >>> tm.Graph.from_csr([0, 2, 3, 3], [1, 2, 2])
            Graph(3 nodes, 3 edges, on cpu)
        """
        offsets, targets = whole_numbers(rowptr, "rowptr").long(), whole_numbers(col, "col")
        if offsets.dim() != 1 or targets.dim() != 1 or not len(offsets):
            raise InputError("rowptr and col must be one-dimensional, and rowptr needs at least one entry")
        if offsets.device != targets.device:
            raise InputError(f"rowptr is on {offsets.device} but col is on {targets.device}")
        if int(offsets[0]) != 0 or int(offsets[-1]) != len(targets) or bool((offsets[1:] < offsets[:-1]).any()):
            raise InputError(f"rowptr must rise from 0 to len(col), which is {len(targets)}, and never fall")
        num_nodes = node_count(targets, len(offsets) - 1, "col")
        sources = torch.repeat_interleave(offsets.diff(), output_size=len(targets))
        return cls(noted(data_of_pairs((sources, targets), num_nodes, labels, Meaning(directed, edge_labels))))

    @classmethod
    @untraced
    def from_scipy(
        cls,
        matrix: Any,
        labels: Any = None,
        *,
        bipartite: bool = False,
        directed: bool = False,
        edge_labels: Any = None,
        edge_weight: bool = False,
        weight_reduce: WeightReduce | None = None,
    ) -> Graph:
        """From a sparse matrix. An entry is an edge from its row to its column, unless it is zero or NaN.

        Entries for one cell are summed, as scipy does.

        Args:
            matrix: `[num_nodes, num_nodes]`.
            bipartite: Take its rows and columns for two sides, of any sizes, with the columns numbered last.
            labels, directed: See `Graph`.
            edge_labels: `True` takes the entries' values. A sequence follows the order of `matrix.nonzero()`.
            edge_weight: `True` makes the entries' values the graph's `edge_weight`.
            weight_reduce: How an entry and its mirror image combine in an undirected graph: see `tritonminer.load`.

        Example:
            >>> import scipy.sparse
            >>> tm.Graph.from_scipy(scipy.sparse.csr_array([[0, 1, 1], [0, 0, 0], [0, 0, 0]]))
            Graph(3 nodes, 2 edges, on cpu)
        """
        if not hasattr(matrix, "tocoo"):
            raise InputTypeError(f"expected a scipy sparse matrix, not {type_name(matrix)}")
        sizes = matrix.shape if checked_flag(bipartite, "bipartite") else None
        if len(matrix.shape) != 2 or (matrix.shape[0] != matrix.shape[1] and not sizes):
            shape = " x ".join(map(str, matrix.shape))
            raise InputError(f"an adjacency matrix must be square, not {shape}; for two sides, pass bipartite=True")
        nodes = node_count(torch.empty(0, device=HOST), sum(sizes or matrix.shape[:1]), "the matrix")
        require_nodes(nodes, "", "renumber sparse ids")
        rows, columns, values = summed_entries(matrix)
        is_edge, has_weights = is_edge_value(values), checked_flag(edge_weight, "edge_weight")
        if has_weights and weight_reduce == "sum":  # each entry for a cell already has the sum of them all
            firsts = np.unique(rows.astype(np.int64) * nodes + columns, return_index=True)[1]
            is_edge &= np.bincount(firsts, minlength=len(rows)) > 0
        edges = whole_numbers(np.stack([rows[is_edge], columns[is_edge]]), "the matrix")
        if edge_labels is True:
            edge_labels = values[is_edge]
        elif not is_edge.all() and (coded := coded_labels(edge_labels, len(values), HOST, "edge")).values is not None:
            edge_labels = coded._replace(values=coded.values[torch.from_numpy(is_edge)])
        weights = values[is_edge] if has_weights else None
        meaning = Meaning(directed, edge_labels, edge_weight=weights, weight_reduce=weight_reduce)
        edges, nodes = end_to_end(edges, sizes, nodes, "the matrix")
        return cls(noted(with_sides(data_of_pairs(edges, nodes, labels, meaning), sizes)))

    @classmethod
    @untraced
    def from_networkx(
        cls,
        graph: Any,
        labels: Any = None,
        *,
        directed: bool = False,
        edge_labels: Any = None,
        edge_weight: Any = None,
        weight_reduce: WeightReduce | None = None,
    ) -> Graph:
        """From a networkx graph, whose nodes keep their order and become `node_ids`.

        Args:
            graph: Of any of its four classes.
            labels: A sequence, a dict by node, or the name of a node attribute. By default it is the attribute
                `label`, if every node has an integer there, or every node a string.
            directed: Keep the arcs. Each edge of an undirected graph is then an arc both ways.
            edge_labels: A sequence in the order of `graph.edges`, a dict by edge, the name of an edge attribute, or
                `True` for the first of `label`, `type`, `relation` and `sign` that the edges have.
            edge_weight: The name of an edge attribute, `True` for `weight`, or a sequence in the order of
                `graph.edges`. It gives the graph's `edge_weight`.
            weight_reduce: How parallel edges combine: see `tritonminer.load`.

        Example:
            >>> import networkx
            >>> tm.Graph.from_networkx(networkx.karate_club_graph(), labels="club").label_names
            ('Mr. Hi', 'Officer')
        """
        if not is_networkx(graph):
            raise InputTypeError(f"expected a networkx graph, not {type_name(graph)}")
        if isinstance(labels, str | dict):
            by_node = dict(graph.nodes(data=labels)) if isinstance(labels, str) else labels
            if bare := [node for node in graph if by_node.get(node) is None]:
                raise InputError(f"node {bare[0]!r} has no label")
            values = [by_node[node] for node in graph]
            labels = Attribute(labels, values) if isinstance(labels, str) else values
        listed = listed_networkx(graph)
        return cls(data_of_listed(graph, listed, labels, directed, edge_labels, edge_weight, weight_reduce))

    @classmethod
    @untraced
    def from_pandas(
        cls,
        frame: Any,
        labels: Any = None,
        *,
        columns: Sequence[int | str] | None = None,
        bipartite: bool | None = None,
        directed: bool = False,
        edge_labels: Any = None,
        edge_weight: Any = None,
        weight_reduce: WeightReduce | None = None,
        keep_rows: bool = False,
    ) -> Graph:
        """From a data frame. Ids are names, as in `tritonminer.load`.

        Args:
            frame: With an edge in each row; an adjacency matrix whose rows are named as its columns are; or, with
                `bipartite=True`, a table of counts such as `pandas.crosstab` gives.
            labels: A dict or a Series by id, or a sequence in the order of `node_ids`.
            columns, bipartite, directed, weight_reduce, keep_rows: As for `tritonminer.load`, but an integer that
                names a column is that column.
            edge_labels, edge_weight: A column, `True` as in `tritonminer.load`, or a sequence with a value for each
                row.

        Example:
            >>> import pandas
            >>> tm.Graph.from_pandas(pandas.DataFrame({"source": ["a", "b"], "target": ["b", "c"]}))
            Graph(3 nodes, 2 edges, on cpu)
        """
        from .frames import data_of_frame

        if not is_instance(frame, "pandas", "DataFrame"):
            raise InputTypeError(f"expected a pandas DataFrame, not {type_name(frame)}")
        hints = Hints(
            None, columns, bipartite=bipartite, directed=directed, weight_reduce=weight_reduce, keep_rows=keep_rows
        )
        return cls(data_of_frame(frame, hints, labels, edge_labels, edge_weight))

    @classmethod
    @untraced
    def from_pyg(cls, data: Any, labels: Any = None, *, directed: bool = False, edge_labels: Any = None) -> Graph:
        """From PyTorch Geometric, on the data's device.

        Args:
            data: A `Data`. The graphs of a `batch` vector stay apart in `graph_counts`, `split` and frequent mining.
                A `HeteroData` is always directed, and by default its node types and relations are the labels. Its
                nodes are in the order of `to_homogeneous()`, and `node_ids` are `(type, index)`.
            labels, directed, edge_labels: See `Graph`. Either kind of labels may be the name of an attribute, such as
                `"z"`.

        Example:
            >>> from torch_geometric.data import Data
            >>> data = Data(z=torch.tensor([6, 6, 8]), edge_index=torch.tensor([[0, 1], [1, 2]]), num_nodes=3)
            >>> tm.Graph.from_pyg(data, labels="z")
            Graph(3 nodes, 2 edges, labelled, on cpu)
        """
        if is_hetero(data):
            return cls(data_of_hetero(data, labels, edge_labels))
        if not hasattr(data, "edge_index") or not hasattr(data, "num_nodes"):
            raise InputTypeError(f"expected a PyG Data with an edge_index, not {type_name(data)}")
        labels, edge_labels = (
            _attribute(data, each) if isinstance(each, str) else each for each in (labels, edge_labels)
        )
        edges = data.edge_index
        if edges is None:
            if any(getattr(data, name, None) is not None for name in ("adj", "adj_t")):
                raise InputError("the data holds a sparse adjacency matrix but no edge_index; convert it first")
            warn_if_mesh(data)
            device = next((value.device for _, value in data if isinstance(value, Tensor)), "cpu")
            edges = torch.empty((2, 0), dtype=torch.int64, device=device)
        built = data_of(cls.from_edge_index(edges, data.num_nodes, labels, directed=directed, edge_labels=edge_labels))
        built = dataclasses.replace(built, why_unlabelled=PYG_LABELS if labels is None else None)
        return cls(with_batch_vector(built, getattr(data, "batch", None), data))

    @property
    def num_nodes(self) -> int:
        return self._data.num_nodes

    @property
    def num_edges(self) -> int:
        """Each undirected edge counts once, and so does each arc of a directed graph."""
        return self._data.num_edges

    @property
    def directed(self) -> bool:
        return self._data.directed

    @property
    @untraced
    def max_degree(self) -> int:
        """The most neighbours that a node has, in either direction."""
        return int(self._data.checked().degrees().max()) if self.num_nodes else 0

    @property
    def device(self) -> torch.device:
        return self._data.device

    @property
    def labels(self) -> Tensor | None:
        """int64, one for each node. String labels are coded: see `label_names`."""
        return self._data.for_caller("labels")

    @property
    def label_names(self) -> tuple[str, ...] | None:
        """The string that each label code stands for."""
        return self._data.labels.names

    @property
    def edge_labels(self) -> Tensor | None:
        """int64, one for each column of `edge_index`. String labels are coded: see `edge_label_names`."""
        return self._data.for_caller("edge_labels")

    @property
    def edge_label_names(self) -> tuple[str, ...] | None:
        """The string that each edge label's code stands for."""
        return self._data.edge_labels.names

    @property
    def edge_weight(self) -> Tensor | None:
        """float64, one for each column of `edge_index`. No query uses it unless it is passed as `edge_weight=`."""
        return self._data.for_caller("edge_weight")

    @property
    def node_ids(self) -> Sequence[Any]:
        """Each node's id in the file or networkx graph that it came from; otherwise its own number."""
        ids = self._data.node_ids
        return np.arange(self.num_nodes, dtype=np.int64) if ids is None else ids  # type: ignore[return-value]

    @property
    def sides(self) -> Tensor | None:
        """For a graph that was made two-sided, a bool for each node, which is true on the second side."""
        sides = self._data.checked().sides
        return None if sides is None else sides.clone()

    def ids_of(self, numbers: Any) -> Any:
        """The `node_ids` of some node numbers, such as the rows of `match`, as a numpy array of the same shape."""
        return self._data.checked().ids.ids_of(numbers)

    def numbers_of(self, ids: Any) -> Tensor:
        """The numbers of some `node_ids`, as int64 of the same shape on the graph's device.

        For a graph from a `HeteroData`, `ids` may be `{"paper": indices}`.
        """
        return self._data.checked().ids.numbers_of(ids, self.device)

    @untraced
    def to_pyg(self) -> Any:
        """A PyG `Data` with each arc once, or each undirected edge both ways, sorted. It has no loops.

        Labels are `node_type` and `edge_type`, as the codes of `labels` and `edge_labels`; weights are `edge_weight`.
        """
        return pyg_data_of(self._data, self.edge_index)

    @property
    @untraced
    def edge_index(self) -> Tensor:
        """int64 `[2, E]`: the columns given to `from_edge_index` or `from_pyg`, or else each edge or arc, sorted.

        One that has several labels is there with each. With `keep_rows`, there is a column for each row of the table.
        """
        data = self._data.checked()
        if data.given_edges is not None:
            return data.given_edges.long()
        edges = data.edges or renumbered(data.prepared.edge_ends(), data.prepared.original.int())
        return torch.stack(edges).long()

    @untraced
    def to(self, device: torch.device | str | int) -> Graph:
        """The graph on `device`: a copy, unless it is there already."""
        target = as_device(device)
        return self if target == self.device else Graph(self._data.checked().mapped(lambda tensor: tensor.to(target)))

    @untraced
    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the prepared graph to `path`, with its ids and labels, as a file that `load` maps into memory."""
        from ..io.native import write_native

        write_native(path, data_of(self.prepare()))

    @untraced
    def prepare(self) -> Graph:
        """Order and orient the graph now rather than at the first query. A large one on the CPU is built that way."""
        ordered_graph(self)
        return self

    def __getstate__(self) -> dict[str, Any]:
        """The state holds only what the public members show, so it outlives changes to how a graph is held."""
        data = self._data.checked()
        version = 3 if data.sides is not None else 2 if data.directed or data.has_edge_labels else 1
        state = {"version": version, "num_nodes": data.num_nodes, "directed": data.directed, **carried(vars(data))}
        if data.edge_weight is not None:
            state |= {"version": 4, "edge_weight": _with_own_storage(data.edge_weight)}
        for kind, coded in (("label", data.labels), ("edge_label", data.edge_labels)):
            state |= zip(_state_keys(kind), coded.mapped(_with_own_storage))
        return state | {"edge_index": self.edge_index.int(), "edges_were_given": data.given_edges is not None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = state if "version" in state else _state_of_first_release(state["_data"])
        if state["version"] > _PICKLE_VERSION:
            raise InputError(f"the pickled graph has version {state['version']}; upgrade tritonminer to read it")
        labels, edge_labels = (Coded(*map(state.get, _state_keys(kind))) for kind in ("label", "edge_label"))
        meaning = Meaning(state.get("directed", False), edge_labels, edge_weight=state.get("edge_weight"))
        built = data_of_pairs(state["edge_index"], state["num_nodes"], labels, meaning, state["edges_were_given"])
        self._data = dataclasses.replace(built, **carried(state))

    def __repr__(self) -> str:
        kinds = {", labelled": self._data.has_labels, ", edge-labelled": self._data.has_edge_labels}
        kinds[", with weights"] = self._data.edge_weight is not None
        labelled = "".join(kind for kind, holds in kinds.items() if holds)
        edges = f"{self.num_edges:,} {'arcs' if self.directed else 'edges'}"
        return f"Graph({self.num_nodes:,} nodes, {edges}{labelled}, on {self.device})"


def _pickled_whole(graph: Graph) -> tuple[Any, ...]:
    """Between processes, torch sends a tensor as a handle, which is no good once a temporary of the state is freed."""
    return pickle.loads, (pickle.dumps(graph),)


ForkingPickler.register(Graph, _pickled_whole)


def _state_keys(kind: str) -> tuple[str, ...]:
    """What a pickle calls the first fields of a `Coded`."""
    return f"{kind}s", f"{kind}_names", f"{kind}_rows", f"{kind}_width"


def _with_own_storage(values: Tensor) -> Tensor:
    """A pickle holds the whole storage of a view, which the graphs of one collection share."""
    return values.clone() if values.untyped_storage().nbytes() > values.nbytes else values


def _attribute(data: Any, name: str) -> Attribute:
    if getattr(data, name, None) is None:
        raise InputError(f"the data has no attribute {name!r} to take labels from")
    return Attribute(name, getattr(data, name))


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


def data_of(graph: Graph) -> GraphData:
    return graph._data


def members_of(collection: Collection) -> list[Graph]:
    whole = Graph(collection.whole)
    with collector_paused():
        members = [Graph.__new__(Graph) for _ in range(collection.whole.num_graphs)]
        for number, member in enumerate(members):
            member._member_of = _Membership(collection, number, whole)
    return members


def union_of_members(graphs: Sequence[Any]) -> Graph | None:
    """The graphs as one batch if all are members of one collection, for which none needs data of its own."""
    if not graphs or not isinstance(graphs[0], Graph) or (first := graphs[0]._member_of) is None:
        return None
    memberships = (graph._member_of for graph in graphs if isinstance(graph, Graph))
    numbers = [own.number for own in memberships if own and own.collection is first.collection]
    if len(numbers) < len(graphs):
        return None
    is_whole = len(numbers) == first.collection.whole.num_graphs and numbers == list(range(len(numbers)))
    return first.whole if is_whole else Graph(first.collection.union(numbers))


def has_given_edges(graph: Graph) -> bool:
    return graph._data.given_edges is not None


def ordered_graph(graph: Graph, device: torch.device | None = None) -> OrderedGraph:
    """The prepared graph on `device`, by default its own. The first call prepares it there, for good."""
    data, home = graph._data.checked(), graph.device
    device = device or home
    if data.ordered is not None:
        return data.ordered.on_host if device == HOST != home else data.ordered.to(device)
    worker = preparing_device(device, graph.num_nodes, graph.num_edges, data.directed or data.has_edge_labels)
    there = data_of(graph.to(worker))
    assert there.edges is not None
    ordered = there.with_arcs(order_by_degree(there.edges, there.degrees(), there.labels))
    graph._data = dataclasses.replace(data, edges=None, ordered=ordered.to(home))
    return ordered if worker == device else ordered_graph(graph, device)


def is_graph(value: Any) -> bool:
    return isinstance(value, Graph) or is_instance(value, "torch_geometric", "BaseData") or bool(lister_for(value))


def as_graphs(graphs: Sequence[Any], patterns: Sequence[Shape] = ()) -> list[Graph]:
    """Another library's graphs keep their direction and edge labels if one of these patterns asks for them."""
    listings = [list_it(graph) if (list_it := lister_for(graph)) else None for graph in graphs]
    attribute = None
    if any(shape.edge_labelled for shape in patterns):  # one attribute for all, so that a label means one thing
        listings = [listed and listed._replace(edge_attributes=list(listed.edge_attributes)) for listed in listings]
        attributes = [held for listed in listings if listed for held in listed.edge_attributes]
        attribute = edge_label_attribute(attributes) if attributes else "label"

    def converted(graph: Any, listed: Listed | None) -> Graph:
        if listed is not None:
            directed = listed.is_directed and any(shape.directed for shape in patterns)
            labels: list[int] | None = [] if not listed.labels and any(shape.labelled for shape in patterns) else None
            return Graph(data_of_listed(graph, listed, labels, directed, attribute))
        if isinstance(graph, Graph):
            return graph
        if is_instance(graph, "torch_geometric", "BaseData"):
            return Graph.from_pyg(graph)
        raise InputTypeError(
            "expected a tritonminer.Graph, a PyG Data, or a networkx, igraph or rustworkx graph, "
            f"not {type_name(graph)}; see tritonminer.load and Graph.from_edge_index"
        )

    return list(map(converted, graphs, listings))


def as_graph(graph: Any, patterns: Sequence[Shape] = ()) -> Graph:
    return graph if isinstance(graph, Graph) else as_graphs([graph], patterns)[0]

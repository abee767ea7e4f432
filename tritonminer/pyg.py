"""A PyTorch Geometric transform. Needs the extra `pyg`."""

from __future__ import annotations

import copy
import itertools
from collections.abc import Iterable, Iterator, Sequence, Sized
from typing import Any, NamedTuple, Unpack

import torch
from torch import Tensor

try:
    from torch_geometric.data import Data, Dataset
    from torch_geometric.transforms import BaseTransform
    from tqdm import tqdm
except ImportError as error:
    raise ImportError("tritonminer.pyg needs torch_geometric: pip install 'tritonminer[pyg]'") from error

from .errors import CountOverflowError, InputError, InputTypeError
from .graph import Graph, data_of
from .graph.batches import as_union, has_plain_edges, union_of
from .graph.building import Meaning
from .graph.hetero import is_hetero
from .graph.sources import noted, warn_if_mesh
from .inputs.foreign import is_instance, is_networkx, type_name
from .mining.columns import FeatureColumn, count_columns, for_homomorphisms, orbit_columns
from .mining.features import edge_counts, edge_orbits, graph_counts, node_counts, node_homomorphisms, node_orbits
from .mining.ignored import warn_of_unread
from .mining.induced import BY_DEFAULT, warn_if_mined
from .mining.options import Options, check_options
from .pattern import PatternLike, as_pattern, at_least, has_rows, pattern_list, shape_of
from .runtime.advice import warn_once
from .runtime.collector import collector_paused
from .runtime.devices import HOST
from .runtime.untraced import untraced

__all__ = ["AddMotifFeatures"]

_BATCH_ITEMS = 1 << 20  # nodes and edges; a larger batch is no quicker
_SAMPLERS_ATTRIBUTES = "input_id", "batch_size", "e_id", "num_sampled_nodes"


class _Member(NamedTuple):
    """PyG works these out anew at each look, which takes longer than mining a molecule."""

    data: Any
    edges: Tensor
    nodes: int
    source: Graph | None = None  # whose labels it has, if it was given as one


def _batches(graphs: Iterable[Any], size: int | None) -> Iterator[list[_Member]]:
    batch, items = [], 0
    for number, data in enumerate(graphs):
        source, data = (data, data.to_pyg()) if isinstance(data, Graph) else (None, data)
        if not isinstance(data, Data):
            hint = "; call the transform on each" if is_hetero(data) else ""
            raise InputTypeError(
                f"apply takes PyG Data objects or Graphs, but item {number} is {type_name(data)}{hint}"
            )
        edges, nodes = data.edge_index, data.num_nodes or 0
        edges = edges if has_plain_edges(edges, nodes) else Graph.from_pyg(data).edge_index
        batch.append(_Member(data, edges, nodes, source))
        items += batch[-1].nodes + batch[-1].edges.shape[1]
        if len(batch) == size or (size is None and items >= _BATCH_ITEMS):
            yield batch
            batch, items = [], 0
    yield batch


def _joined_attribute(graphs: Sequence[Any], name: str | None, lengths: Iterable[int]) -> Tensor | None:
    """The graphs' tensors end to end, if all are of one kind and have their lengths."""
    values: list[Any] = [getattr(data, name, None) for data in graphs] if name else []
    if not all(type(own) is Tensor and own.shape[:1] == (length,) for own, length in zip(values, lengths)):
        return None
    return torch.cat(values) if len({(own.dtype, own.device, own.shape[1:]) for own in values}) == 1 else None


def _note_slices(batch: Any, name: str, by_edge: bool, per_graph: bool) -> None:
    """`to_data_list` and indexing give back only the attributes whose slices the batch knows."""
    no_edges = torch.zeros(batch.num_graphs + 1, dtype=torch.int64, device=HOST)
    slices = batch._slice_dict.get("edge_index", no_edges) if by_edge else batch.ptr.to(HOST)
    if per_graph:
        slices = torch.arange(batch.num_graphs + 1, device=HOST)
    # New dicts, since a transform's shallow copy shares the old ones with the caller's batch.
    batch._slice_dict = {**batch._slice_dict, name: slices}
    batch._inc_dict = {**batch._inc_dict, name: torch.zeros_like(slices[1:])}


def _note_slices_of_type(batch: Any, store: Any, name: str, by_edge: bool) -> None:
    """`_note_slices`, for one node type or relation of a batch of `HeteroData`."""
    key = store._key
    slices = batch._slice_dict[key]["edge_index"] if by_edge else store.ptr.to(HOST)
    batch._slice_dict = {**batch._slice_dict, key: {**batch._slice_dict.get(key, {}), name: slices}}
    batch._inc_dict = {**batch._inc_dict, key: {**batch._inc_dict.get(key, {}), name: torch.zeros_like(slices[1:])}}


class AddMotifFeatures(BaseTransform):
    """Adds motif counts to a `Data`, for its nodes, its edges, or the whole graph.

    A `HeteroData` gets them on each node type, or with `edges` on each relation. It is directed, and by default its
    types and relations are the labels.

    Args:
        k: Graphlet orbits of up to `k` vertices (3, 4 or 5), in ORCA's order. The default is 4.
        attr_name: Where the counts go. `None` appends them to `x`, or with `edges` to `edge_attr`.
        patterns: Count these instead of the graphlets.
        induced, by_orbit: For `patterns`, as in `tritonminer.node_counts`.
        edges: A row for each column of `edge_index`, rather than for each node.
        per_graph: One row for the graph, `[1, columns]`, as `graph_counts` gives. With `k`, it counts each graphlet.
        homomorphisms: Store `node_homomorphisms` of the patterns, and not their counts.
        labels: The attribute that holds the node labels, for labelled patterns.
        directed: Take `edge_index` as arcs, for directed patterns.
        edge_labels: The attribute that holds the edge labels, for edge-labelled patterns.
        log1p: Store `log(1 + count)`.
        dtype: By default torch's default float.
        options: Those of every query; see `tritonminer.Options`.

    Example:
        >>> from torch_geometric.data import Data
        >>> data = Data(x=torch.ones(3, 1), edge_index=torch.tensor([[0, 1, 2], [1, 2, 0]]))
        >>> AddMotifFeatures(k=4, log1p=True)(data).motif_features.shape
        torch.Size([3, 15])
    """

    # The later arguments, for a transform that was pickled without them.
    homomorphisms = directed = per_graph = False
    edge_labels: str | None = None

    def __init__(
        self,
        k: int | None = None,
        attr_name: str | None = "motif_features",
        *,
        patterns: PatternLike | Iterable[PatternLike] | None = None,
        edges: bool = False,
        per_graph: bool = False,
        induced: bool = BY_DEFAULT,
        by_orbit: bool = False,
        homomorphisms: bool = False,
        labels: str | None = None,
        directed: bool = False,
        edge_labels: str | None = None,
        log1p: bool = False,
        dtype: torch.dtype | None = None,
        **options: Unpack[Options],
    ) -> None:
        if patterns is not None and k is not None:
            raise InputError("give either k or patterns, not both")
        if homomorphisms and (patterns is None or edges):
            raise InputError("homomorphisms are counted by node, and need patterns, such as tritonminer.motifs(4)")
        if patterns is None and not induced:
            raise InputError(
                "graphlet orbits are induced; for induced=False give patterns, such as tritonminer.motifs(4)"
            )
        if per_graph and (edges or by_orbit or homomorphisms):
            raise InputError("per_graph counts each match once, so it cannot go with edges, by_orbit or homomorphisms")
        if per_graph and attr_name is None:
            raise InputError("with per_graph the counts cannot join x, which has a row for each node; give attr_name")
        if options.get("disable") is not None:  # sorted, so that the repr is the same in every process
            options["disable"] = sorted(check_options(options).disabled)
        check_options(options)
        self.k: int | None = 4 if k is None and patterns is None else k
        self.patterns = (
            None if patterns is None else [as_pattern(p) if is_networkx(p) else p for p in pattern_list(patterns)]
        )
        self.attr_name, self.edges, self.by_orbit = attr_name, edges, by_orbit
        self.induced = True if induced is BY_DEFAULT else induced
        self.labels, self.log1p, self.dtype, self.options = labels, log1p, dtype, options
        self.homomorphisms, self.directed, self.edge_labels = homomorphisms, directed, edge_labels
        self.per_graph = per_graph
        if not homomorphisms:
            warn_if_mined(self.patterns or [], induced)
        given = [name for name in ("directed", "labels", "edge_labels") if getattr(self, name)]
        warn_of_unread(given, (column.pattern for column in self.columns()), "the transform's patterns")

    def columns(self) -> list[FeatureColumn]:
        """What each added column counts."""
        if self.per_graph:
            return count_columns(self._counted_by_graph)
        if self.k is not None:
            return orbit_columns(self.k, edges=self.edges)
        if self.homomorphisms:
            return list(for_homomorphisms(self.patterns or [], self.by_orbit).members)
        return count_columns(self.patterns or [], edges=self.edges, by_orbit=self.by_orbit)

    @property
    def _counted_by_graph(self) -> list[Any]:
        if self.k is None:
            return self.patterns or []
        return list(dict.fromkeys(column.pattern for column in orbit_columns(self.k)))

    def _counts(self, graphs: Any, dtype: torch.dtype) -> Tensor:
        arguments: dict[str, Any] = {"dtype": dtype, "log1p": self.log1p, **self.options}
        if self.per_graph:
            return graph_counts(graphs, self._counted_by_graph, induced=self.induced, **arguments)
        if self.k is not None:
            return (edge_orbits if self.edges else node_orbits)(graphs, self.k, **arguments)
        if self.homomorphisms:
            return node_homomorphisms(graphs, self.patterns or [], by_orbit=self.by_orbit, **arguments)
        count = edge_counts if self.edges else node_counts
        return count(graphs, self.patterns or [], induced=self.induced, by_orbit=self.by_orbit, **arguments)

    @property
    def _reads_only_edges(self) -> bool:
        return self.labels is None and self.edge_labels is None and not self.directed

    def _require_meaning(self) -> None:
        """A `Data` does not say that it has arcs or labels, as a `HeteroData` and a `Graph` do."""
        for pattern in map(as_pattern, self.patterns or []):
            if pattern.directed and not self.directed:
                raise InputError(f"the pattern {pattern} is directed; pass directed=True")
            if pattern.edge_labels and self.edge_labels is None:
                raise InputError(f"the pattern {pattern} has edge labels; name the data's in edge_labels=")

    def _graph(self, data: Any, source: Graph | None = None) -> Graph:
        if source is None:
            return Graph.from_pyg(data, self.labels, directed=self.directed, edge_labels=self.edge_labels)
        own = data_of(source)
        edge_labels = own.edge_labels._replace(values=data.get("edge_type"))
        return Graph.from_pyg(data, own.labels, directed=own.directed, edge_labels=edge_labels)

    def _union(self, members: list[_Member]) -> Graph:
        graphs, edges, nodes, sources = zip(*members)
        if None in sources:
            self._require_meaning()
        if any(sources) and not all(shape_of(pattern).is_bare for pattern in self.patterns or []):
            return as_union(list(map(self._graph, graphs, sources)))
        labels = _joined_attribute(graphs, self.labels, nodes)
        edge_labels = _joined_attribute(graphs, self.edge_labels, (part.shape[1] for part in edges))
        if (self.labels and labels is None) or (self.edge_labels and edge_labels is None):
            return as_union(list(map(self._graph, graphs, sources)))
        return Graph(noted(data_of(union_of(edges, nodes, labels, Meaning(self.directed, edge_labels)))))

    def _depends_on_codes(self, graph: Graph) -> bool:
        """Whether the graph has ranked the rows of its labels, and a pattern names those ranks."""
        if data_of(graph).labels.rows is None and data_of(graph).edge_labels.rows is None:
            return False
        patterns = (pattern for pattern in map(as_pattern, self.patterns or []) if not has_rows(pattern))
        return any(shape.labelled or shape.edge_labelled for shape in map(shape_of, patterns))

    @property
    def _name(self) -> str:
        return self.attr_name or ("edge_attr" if self.edges else "x")

    def _appended_to(self, data: Any) -> Tensor | None:
        return getattr(data, self._name, None) if self.attr_name is None else None

    def _dtype_for(self, data: Any) -> torch.dtype:
        """Like PyG's own transforms this keeps the dtype of `x`, unless that is too narrow for counts."""
        existing = self._appended_to(data)
        kept = (torch.float32, torch.float64) if self.log1p else (torch.float32, torch.float64, torch.int64)
        if existing is not None and existing.dtype in kept:
            return existing.dtype
        return self.dtype or torch.get_default_dtype()

    def _warn_of_misuse(self, data: Any) -> None:
        names = {name for store in data.stores for name in store}  # `keys()` would add a tenth to a data set's time
        if "n_id" in names and not names.isdisjoint(_SAMPLERS_ATTRIBUTES):
            warn_once(
                "AddMotifFeatures was given a sampled batch, whose counts miss every edge that was not sampled; "
                "transform the whole graph first, and let the loader slice its table"
            )
        if self.attr_name in names:
            warn_once(f"AddMotifFeatures replaces the data's {self.attr_name!r}; to keep both, pass another attr_name")
        if "face" in names and not data.num_edges:
            warn_if_mesh(data)

    def _store(self, store: Any, counts: Tensor) -> None:
        if (existing := self._appended_to(store)) is not None:
            existing = existing.view(-1, 1) if existing.dim() == 1 else existing
            dtype = torch.promote_types(existing.dtype, counts.dtype)
            counts = torch.cat([existing.to(dtype), counts.to(existing.device, dtype)], dim=-1)
        store[self._name] = counts

    def _attach(self, data: Any, counts: Tensor) -> Any:
        self._warn_of_misuse(data)
        is_batch = is_instance(data, "torch_geometric", "Batch") and hasattr(data, "_slice_dict")
        if self.per_graph or not is_hetero(data):
            self._store(data, counts)
            if is_batch:
                _note_slices(data, self._name, self.edges, self.per_graph)
            return data
        stores = data.edge_stores if self.edges else data.node_stores
        sizes = [store.num_edges if self.edges else store.num_nodes for store in stores]
        for store, rows in zip(stores, counts.split(sizes)):
            self._store(store, rows.clone())
            if is_batch:
                _note_slices_of_type(data, store, self._name, self.edges)
        return data

    def _transform(self, data: Any, source: Graph | None = None) -> Any:
        if is_hetero(data):
            graph = Graph.from_pyg(data, self.labels, edge_labels=self.edge_labels)
        elif source is None:
            self._require_meaning()
            graph = data if self._reads_only_edges and isinstance(data, Data) else self._graph(data)
        else:
            graph = self._graph(data, source)
        if graph is not data and self._depends_on_codes(graph):
            warn_once("labels that are rows, and not one-hot, have other codes in each graph; pass a single column")
        dtype = self._dtype_for(data)
        try:
            return self._attach(data, self._counts(graph, dtype))
        except CountOverflowError:
            if self.dtype in (None, dtype):
                raise
        return self._attach(data, self._counts(graph, self.dtype))

    @untraced
    def forward(self, data: Any) -> Any:
        return self._transform(data.to_pyg(), data) if isinstance(data, Graph) else self._transform(data)

    def _transform_each(self, members: list[_Member]) -> list[Any]:
        return [self._transform(copy.copy(member.data), member.source) for member in members]

    def _transform_together(self, members: list[_Member], dtype: torch.dtype) -> list[Any]:
        graphs = [member.data for member in members]
        if self._depends_on_codes(union := self._union(members)):  # which would then depend on the other graphs
            return self._transform_each(members)
        try:
            counts = self._counts(union, dtype)
        except CountOverflowError:  # only the graphs that overflow may change their dtype
            return self._transform_each(members)
        rows = [1 if self.per_graph else member.edges.shape[1] if self.edges else member.nodes for member in members]
        with collector_paused():
            # Each gets a copy, since a view would keep, and save, the whole batch's counts.
            parts: Any = torch.split_with_sizes_copy(counts, rows)  # type: ignore[func-returns-value]
            return [self._attach(copy.copy(data), part) for data, part in zip(graphs, parts)]

    @untraced
    def apply(self, graphs: Iterable[Any], *, batch_size: int | None = None, progress: bool = False) -> list[Any]:
        """Each `Data` as the transform would give it, but mined many at a time, which is quicker.

        Args:
            graphs: A data set, or any iterable of `Data`. A `Graph` gives its `to_pyg()`, and is mined with its own
                direction and labels.
            batch_size: The graphs to mine at once. By default a batch has about a million nodes and edges.
            progress: Show a bar on standard error.

        Example:
            >>> from torch_geometric.data import Data
            >>> graphs = [Data(edge_index=torch.combinations(torch.arange(n)).T, num_nodes=n) for n in (3, 4)]
            >>> [data.motif_features[0].item() for data in AddMotifFeatures(patterns="triangle").apply(graphs)]
            [1.0, 3.0]
        """
        if isinstance(graphs, Data) or not isinstance(graphs, Iterable | Dataset):
            raise InputTypeError(f"apply takes a data set or an iterable of Data, not {type_name(graphs)}")
        if batch_size is not None:
            at_least(1, batch_size, "batch_size")
        done: list[Any] = []
        with tqdm(total=len(graphs) if isinstance(graphs, Sized) else None, unit="graph", disable=not progress) as bar:
            for batch in _batches(graphs, batch_size):
                for dtype, alike in itertools.groupby(batch, lambda member: self._dtype_for(member.data)):
                    done += self._transform_together(list(alike), dtype)
                bar.update(len(batch))
        return done

    def __repr__(self) -> str:
        names = ("k", "attr_name", "patterns", "edges", "induced", "by_orbit", "labels", "log1p", "dtype")
        arguments = {name: getattr(self, name) for name in names} | dict(sorted(self.options.items()))
        # PyG compares this with the one that it stored, so a later argument appears only where it is used.
        arguments |= {
            name: value
            for name in ("homomorphisms", "directed", "edge_labels", "per_graph")
            if (value := getattr(self, name))
        }
        return f"{type(self).__name__}({', '.join(f'{name}={value!r}' for name, value in arguments.items())})"

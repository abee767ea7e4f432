"""Saved arrays: numpy's .npy and .npz, scipy's sparse .npz, and torch's tensors. No code is ever unpickled."""

from __future__ import annotations

import dataclasses
import io
import math
import pickle
from collections.abc import Collection
from typing import Any

import numpy as np
import pyarrow as pa
import torch

from ...inputs.foreign import is_edge_value, summed_entries
from ...runtime.advice import option
from ...runtime.devices import HOST
from ...runtime.limits import require_memory
from ...runtime.threads import warnings_ignored
from ..edge_labels import typed_edge_labels, typed_weights
from ..evidence.headers import MAX_COLUMNS
from ..evidence.incidence import incidence_fit
from ..evidence.readings import Fit, Reading, undecided
from ..libraries import optional_module, parsing
from ..raw import Array, Hints, RawGraph, Source, shown
from ..sources import Members, refuse_zip_bomb
from .dense import Entries, entries_of, graph_of_matrix
from .frames import graph_of_ends, graph_of_table, sampled_rows
from .ogb import split_into_graphs

NPY_MAGIC = b"\x93NUMPY"
OLD_TORCH_MAGIC = b"\x80\x02\x8a\nl\xfc\x9cF\xf9 j\xa8P\x19"
_EDGE_ARRAYS = ("edge_index", "edges")
_CSR_PARTS = ("data", "indices", "indptr")
_CSR_PREFIXES = ("adj_", "adj_matrix.")  # of those parts, in the GNN benchmarks
_LABEL_ARRAYS = ("edge_labels", "edge_label", "edge_type", "edge_attr", "edge_feat")
_WEIGHT_ARRAYS = ("edge_weight", "weight", "edge_attr")


def _load_npy(source: Source) -> Array:
    """The header's shape is checked against the file's size before anything is allocated."""
    with parsing(source, ".npy"):
        stream = io.BytesIO(source.data)
        old = np.lib.format.read_magic(stream) == (1, 0)
        read_header = np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0
        shape, fortran, dtype = read_header(stream)
        if dtype.kind not in "iufbUS":
            raise source.error(f"holds {dtype} values; save the ids as integers or strings")
        if math.prod(shape) * dtype.itemsize != len(source.data) - stream.tell():
            raise source.error(f"does not hold the {shape} values that its header declares; is it truncated?")
        array = np.frombuffer(source.data, dtype, offset=stream.tell()).reshape(shape, order="F" if fortran else "C")
        return array.astype(str) if dtype.kind == "S" else array.astype(dtype.newbyteorder("="), copy=False)


def read_npy(source: Source, hints: Hints) -> RawGraph:
    return _graph_of_array(source, "NumPy", _load_npy(source), hints, hints.format in ("npy", "edge_index"))


def _is_matrix(array: Array) -> bool:
    rows, width = array.shape
    if min(rows, width) <= 2 or array.dtype.kind == "U":
        return False
    if rows != width:
        return incidence_fit(array[sampled_rows(rows)], None, has_row_names=False) == Fit.LIKELY
    return rows > 4 or np.array_equal(array, array.T) or bool(np.isin(array, (0, 1)).all())


def _graph_of_array(source: Source, kind: str, array: Array, hints: Hints, has_two_rows: bool) -> RawGraph:
    """`has_two_rows` settles a 2 x 2 array: its rows are the sources and the targets."""
    source.heeded.add("columns")
    if array.ndim != 2 or (min(array.shape) < 2 and 2 not in array.shape):
        raise source.error(f"expected edges of shape [2, E] or [E, 2], or a square matrix, not {list(array.shape)}")
    rows, width = array.shape
    if hints.format == "matrix" or (hints.columns is None and _is_matrix(array)):
        if array.dtype.kind == "U":
            raise source.error("an adjacency matrix holds numbers, not text")
        return graph_of_matrix(source, f"{kind} adjacency matrix", entries_of(array), array.shape, hints)
    if hints.columns is None and rows == width == 2 and array[0, 1] != array[1, 0] and not has_two_rows:
        readings = [Reading("row", {"columns": (0, 1)}), Reading("column", {"format": "edge_index"})]
        raise undecided(source, "a 2 x 2 array holds an edge in each", readings)
    if hints.columns is None and rows != 2 and (hints.format == "edge_index" or not (width == 2 or width <= 4 < rows)):
        raise source.error(
            f"the array is {rows} x {width}: not pairs, nor clearly a matrix (pass {option('format', 'matrix')}); "
            f"if rows are edges pass {option('columns', (0, 1))}"
        )

    def as_arrow(values: Array) -> Any:
        return pa.array(np.ascontiguousarray(values))

    with parsing(source, kind):
        if hints.columns is None and rows == 2:
            return graph_of_ends(source, f"{kind} edge array", list(map(as_arrow, array)), hints)
        cells = array[sampled_rows(rows), :MAX_COLUMNS].tolist()
        return graph_of_table(source, f"{kind} edge array", cells, None, width, lambda c: as_arrow(array[:, c]), hints)


def read_npz(source: Source, members: Members, hints: Hints) -> list[RawGraph]:
    has_edge_array = any(f"{name}.npy" in members for name in _EDGE_ARRAYS)
    prefix = next((prefix for prefix in _CSR_PREFIXES if f"{prefix}indptr.npy" in members and not has_edge_array), "")
    if prefix or "format.npy" in members:
        return [_read_scipy(source, members, prefix, hints)]
    named = [name for name in members if name.removesuffix(".npy") in _EDGE_ARRAYS] or list(members)
    if len(named) != 1:
        raise source.error(f"holds {len(members)} arrays, and none is a scipy matrix or named edge_index")
    array = _load_npy(members[named[0]]())
    sizes = [_load_npy(members[name]()) for name in ("num_nodes_list.npy", "num_edges_list.npy") if name in members]
    name = _label_array([name.removesuffix(".npy") for name in members], hints)
    labels = None if name is None else _labels_beside(source, hints, name, _load_npy(members[f"{name}.npy"]()))
    if len(sizes) == 2 and sizes[0].size > 1:  # OGB's binary form of a collection
        with parsing(source, ".npz"):
            return split_into_graphs(source, list(array), sizes[0], sizes[1], labels)
    has_two_rows = named[0] == "edge_index.npy" or hints.format == "edge_index"
    return [_graph_of_labelled_array(source, "NumPy", array, hints, has_two_rows, labels)]


def _label_array(names: Collection[Any], hints: Hints) -> str | None:
    """The name of the array, beside the edges, that holds the labels which the hints ask for."""
    usual = _WEIGHT_ARRAYS if hints.reads_weights else _LABEL_ARRAYS
    wanted = usual if hints.edge_labels is True else [hints.edge_labels] * isinstance(hints.edge_labels, str)
    return next((str(name) for name in wanted if name in names), None)


def _labels_beside(source: Source, hints: Hints, name: str, values: Any) -> Array:
    source.notes.append(f"edge {hints.value_name} in {shown(name)}")
    if values.ndim == 2 and not (hints.reads_weights and values.shape[1] == 1):
        return typed_weights(source, values) if hints.reads_weights else values
    return typed_edge_labels(source, hints, values.reshape(-1))


def _graph_of_labelled_array(
    source: Source, kind: str, array: Array, hints: Hints, has_two_rows: bool, labels: Array | None
) -> RawGraph:
    if labels is None:
        return _graph_of_array(source, kind, array, hints, has_two_rows)
    raw = _graph_of_array(source, kind, array, dataclasses.replace(hints, edge_labels=None), has_two_rows)
    if len(labels) != len(raw.sources):
        raise source.error(f"has {len(labels):,} edge {hints.value_name} for {len(raw.sources):,} edges")
    return dataclasses.replace(raw, edge_labels=labels)


def _read_scipy(source: Source, members: Members, prefix: str, hints: Hints) -> RawGraph:
    """scipy's own file; or, with a prefix, the parts of a CSR matrix and perhaps the class of each node."""
    sparse = optional_module(source, "a sparse .npz", "scipy.sparse", "scipy")
    if prefix and (missing := [part for part in (*_CSR_PARTS, "shape") if f"{prefix}{part}.npy" not in members]):
        raise source.error(f"holds {prefix}indptr, but not {prefix}{missing[0]}")
    with parsing(source, ".npz"):
        shape = tuple(source.declared_nodes(size, None) for size in _load_npy(members[f"{prefix}shape.npy"]()).tolist())
        if prefix:
            matrix = sparse.csr_array(tuple(_load_npy(members[f"{prefix}{part}.npy"]()) for part in _CSR_PARTS), shape)
        else:
            refuse_zip_bomb(source)
            matrix = sparse.load_npz(io.BytesIO(source.data))
        if hasattr(matrix, "check_format"):
            matrix.check_format(full_check=True)
        rows, columns, values = summed_entries(matrix)
        is_edge = is_edge_value(values)
        entries = Entries(rows[is_edge], columns[is_edge], values[is_edge])
        raw = graph_of_matrix(source, "scipy sparse matrix", entries, shape, hints)
        classes = _load_npy(members["labels.npy"]()) if "labels.npy" in members else np.empty(0)
        return dataclasses.replace(raw, labels=classes.copy() if classes.shape == (len(raw.ids),) else None)


def read_torch(source: Source, hints: Hints) -> RawGraph:
    """A tensor, or a dict with one named `edge_index` and perhaps with `num_nodes`."""
    with parsing(source, "torch"), warnings_ignored():  # of pickle protocols and sparse layouts
        if not source.data.startswith(OLD_TORCH_MAGIC):
            refuse_zip_bomb(source)
        try:
            saved = torch.load(io.BytesIO(source.data), map_location=HOST, weights_only=True)
        except pickle.UnpicklingError:
            raise source.error(
                "the torch file is damaged, or holds objects that only running its code could rebuild, such as a PyG "
                "Data; save its edge_index alone"
            ) from None
        held = saved if isinstance(saved, dict) else {}
        name = next((name for name in _EDGE_ARRAYS if name in held), None)
        tensor = held[name] if name else saved
        if not isinstance(tensor, torch.Tensor):
            raise source.error("the torch file holds neither a tensor nor a dict with one named edge_index")
        if tensor.layout != torch.strided:
            return _graph_of_sparse_tensor(source, tensor, hints)
        require_memory(16 * tensor.numel(), HOST, f"{source.name}: its tensor", "check the file")
        array = (tensor.float() if tensor.dtype == torch.bfloat16 else tensor).detach().numpy()
        has_two_rows = name == "edge_index" or hints.format in ("torch", "edge_index")
        key = _label_array(held, hints)
        labels = None if key is None else _labels_beside(source, hints, key, np.asarray(held[key]))
        raw = _graph_of_labelled_array(source, "torch", array, hints, has_two_rows, labels)
        if held.get("num_nodes") is None or raw.declared or raw.two_sided:
            return raw
        nodes = source.declared_nodes(int(held["num_nodes"]), None, "check num_nodes in it")
        if len(raw.ids) and not 0 <= raw.ids[0] <= raw.ids[-1] < nodes:
            raise source.error(f"declares {nodes:,} nodes, but has ids from {raw.ids[0]} to {raw.ids[-1]}")
        ends = raw.ids[raw.sources], raw.ids[raw.targets]
        return raw.renumbered(RawGraph.numbered(raw.format, ends, nodes))


def _graph_of_sparse_tensor(source: Source, tensor: torch.Tensor, hints: Hints) -> RawGraph:
    if tensor.dim() != 2 or tensor.dense_dim():
        raise source.error(f"a sparse adjacency matrix has two dimensions, not shape {list(tensor.shape)}")
    shape = [source.declared_nodes(size, None) for size in tensor.shape]
    # torch takes a loaded tensor's indices on trust, so they are checked by building it again.
    if tensor.layout == torch.sparse_coo:
        checked = torch.sparse_coo_tensor(tensor._indices(), tensor._values(), shape, check_invariants=True)
    elif tensor.layout == torch.sparse_csr:
        parts = tensor.crow_indices(), tensor.col_indices(), tensor.values()
        checked = torch.sparse_csr_tensor(*parts, shape, check_invariants=True).to_sparse_coo()
    else:
        raise source.error(f"holds a tensor of layout {tensor.layout}; save it as COO or CSR")
    checked = checked.detach().coalesce()
    is_edge = is_edge_value(checked.values())
    rows, columns = checked.indices()[:, is_edge].numpy()
    entries = Entries(rows, columns, checked.values()[is_edge])
    return graph_of_matrix(source, "torch sparse matrix", entries, shape, hints)

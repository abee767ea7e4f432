"""tritonminer's own binary format, which docs/formats.md specifies. It holds the prepared graph, ready to be mapped."""

from __future__ import annotations

import dataclasses
import itertools
import json
import re
import struct
import zlib
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from ..csr.arcs import distinct_pairs, with_label_sets
from ..csr.lists import Adjacency, chunks_of
from ..csr.ordered import OrderedGraph, coded_in_order, orient, with_arcs
from ..errors import InputError
from ..graph_data import GraphData
from ..inputs.labels import Coded
from ..inputs.weights import are_finite
from ..runtime.collector import collector_paused
from ..runtime.devices import HOST
from ..runtime.limits import MAX_NODES
from ..runtime.mapping import MappedFile
from .output import is_own_file, whole_file
from .raw import Array, Placement, Source, shown
from .sources import file_errors

MAGIC = b"\x89TMGRAPH"
VERSION = 4  # the first that lists its sections, and holds each edge only in its ends' lists
_PREFIX = struct.Struct("<8sIIQ")  # magic, version, CRC-32 of all that follows the prefix, bytes of the description
_ALIGNMENT = 64
_MOST_READ_BYTES = 1 << 26
_TYPES = {  # of the sections that this release knows
    "rowptr": "<i8", "col": "<i4", "low": "<i4", "high": "<i4", "original": "<i8", "labels": "<i8", "ids": "<i8",
    "given_edges": "<i4", "edge_labels": "<i8", "sides": "|u1", "graph_of_node": "<i8", "edge_weight": "<f8",
}  # fmt: skip


class LongArray(NamedTuple):
    """An array that is never in memory at once. `pieces` may be called more than once."""

    pieces: Callable[[], Iterable[Array]]


def _known_sections(about: dict[str, Any], version: int) -> list[tuple[str, str, int]]:
    """The name, type and length of each array that a file with this description has, in the order they are written."""
    nodes, edges, given = about["nodes"], about["edges"], about["given_edges"]
    lengths = {
        "rowptr": nodes + 1,
        "col": 2 * edges,
        "low": edges if version < 4 else None,
        "high": edges if version < 4 else None,
        "original": nodes,
        "labels": nodes if about["has_labels"] else None,
        "ids": nodes if about["ids"] == "int64" else None,
        "given_edges": None if given is None else 2 * given,
        "edge_labels": (given or 0) if about.get("has_edge_labels") else None,
        "sides": nodes if about.get("has_sides") else None,
        "graph_of_node": None if about.get("graphs") is None else nodes,
        "edge_weight": (given or 0) if about.get("has_edge_weight") else None,
    }
    return [(name, _TYPES[name], length) for name, length in lengths.items() if length is not None]


def _id_to_json(node: Any) -> Any:
    if isinstance(node, tuple):
        return [_id_to_json(part) for part in node]
    if isinstance(node, np.generic):
        return node.item()
    if not isinstance(node, int | float | str):
        raise InputError(f"cannot save node id {node!r}: ids must be numbers, strings or tuples of them")
    return node


def _id_from_json(node: Any) -> Any:
    return tuple(map(_id_from_json, node)) if isinstance(node, list) else node


def write_native(path: Any, data: GraphData) -> None:
    graph = data.prepared
    write_with_lists(path, data, graph.rowptr, graph.col, graph.original)


def _description(data: GraphData, edges: int) -> dict[str, Any]:
    ids = data.node_ids
    about = {
        "nodes": data.num_nodes,
        "edges": edges,
        "has_labels": data.has_labels,
        "label_names": data.labels.names,
        "ids": None if ids is None else "int64" if isinstance(ids, np.ndarray) else [_id_to_json(node) for node in ids],
        "given_edges": None if data.given_edges is None else data.given_edges.shape[1],
        "directed": data.directed,
        "has_edge_labels": data.has_edge_labels,
        "edge_label_names": data.edge_labels.names,
        "has_sides": data.sides is not None,
        "graphs": None if data.graph_of_node is None else data.num_graphs,
    }
    for kind, coded in (("label", data.labels), ("edge_label", data.edge_labels)):
        about |= {} if coded.rows is None else {f"{kind}_rows": coded.rows.tolist()}
        about |= {} if coded.one_hot_width is None else {f"{kind}_width": coded.one_hot_width}
    about |= {} if data.edge_weight is None else {"has_edge_weight": True}
    return about | {"sections": _known_sections(about, VERSION)}


def _pieces_of(array: Array | Tensor | LongArray) -> Iterable[Array]:
    if isinstance(array, LongArray):
        return array.pieces()
    flat = array.reshape(-1)
    return (flat[part].cpu().numpy() for part in chunks_of(flat)) if isinstance(flat, Tensor) else [flat]


def write_with_lists(path: Any, data: GraphData, rowptr: Tensor, col: Tensor | LongArray, original: Tensor) -> None:
    """Writes the graph that has these lists in place of the edges of `data`."""
    about = _description(data, edges=int(rowptr[-1]) // 2)
    description = json.dumps(about).encode()
    arrays = vars(data) | {"rowptr": rowptr, "col": col, "original": original, "ids": data.node_ids}
    arrays |= {"labels": data.labels.values, "edge_labels": data.edge_labels.values}

    def write_body(write: Callable[[Any], object]) -> bytes:
        """Returns the prefix that goes before it."""
        write(description)
        size, checksum = _PREFIX.size + len(description), zlib.crc32(description)
        for name, kind, _ in about["sections"]:
            pieces = (np.ascontiguousarray(piece, kind).data for piece in _pieces_of(arrays[name]))
            for piece in itertools.chain([memoryview(bytes(-size % _ALIGNMENT))], pieces):
                write(piece)
                size, checksum = size + piece.nbytes, zlib.crc32(piece, checksum)
        return _PREFIX.pack(MAGIC, VERSION, checksum, len(description))

    with whole_file(path) as out:
        if is_own_file(out):
            out.seek(_PREFIX.size)
            prefix = write_body(out.write)
            out.seek(0)
            out.write(prefix)
        else:
            out.write(write_body(lambda _: None))
            write_body(out.write)


def is_native_file(path: Path) -> bool:
    with file_errors(path):
        if not path.is_file():
            return False
        with path.open("rb") as stream:
            return stream.read(len(MAGIC)) == MAGIC


def _has_its_checksum(buffer: Any) -> bool:
    _, _, checksum, _ = _PREFIX.unpack_from(buffer)
    return bool(zlib.crc32(memoryview(buffer)[_PREFIX.size :]) == checksum)


def open_native(source: Source, path: Path, place: Placement) -> GraphData:
    """A large file is mapped. A small one is read, so that nothing can change its graph."""
    with file_errors(path):
        if path.stat().st_size <= _MOST_READ_BYTES:
            return read_native(source, bytearray(path.read_bytes()), place)
        mapped = MappedFile(path, _PREFIX.size, _has_its_checksum)
    data = read_native(source, mapped.contents, place)
    return dataclasses.replace(data, mapped_file=mapped) if data.prepared.device == HOST else data


def read_native(source: Source, buffer: Any, place: Placement) -> GraphData:
    """The host checks the lists. The graph is finished where `place` puts it."""
    if len(buffer) < _PREFIX.size or buffer[: len(MAGIC)] != MAGIC:
        raise source.error("is not a graph that tritonminer saved, or is truncated")
    _, version, _, length = _PREFIX.unpack_from(buffer)
    if not 1 <= version <= VERSION:
        raise source.error(
            f"has format version {version}, but this release reads up to version {VERSION}; upgrade tritonminer"
        )
    if not _has_its_checksum(buffer):
        raise source.error("the checksum does not match: the file is damaged or truncated")
    try:
        return _unpack(source, buffer, version, length, place)
    except (ValueError, TypeError, KeyError, OverflowError, RecursionError) as error:
        raise source.error(f"the file is damaged: {error}") from None


def _require(condition: Any, what: str) -> None:
    if not bool(condition):
        raise ValueError(what)


def _within(values: Tensor, stop: int) -> bool:
    return not values.numel() or (int(values.min()) >= 0 and int(values.max()) < stop)


def _arrays_in(source: Source, buffer: Any, at: int, about: dict[str, Any], version: int) -> dict[str, Tensor]:
    """The sections that this release knows. A later one may list more, which are passed over."""
    known, arrays = _known_sections(about, version), {}
    listed = known if version < 4 else list(map(tuple, about["sections"]))
    _require([section for section in listed if section[0] in _TYPES] == known, "its sections are not those described")
    for name, kind, length in listed:
        _require(isinstance(length, int) and length >= 0, "an array has no valid length")
        _require(re.fullmatch(r"[<|][iuf][1248]", kind), "an array has no valid type")
        array = np.frombuffer(buffer, kind, length, at := at + -at % _ALIGNMENT)
        at += array.nbytes
        if name not in _TYPES:
            source.warnings.append(f"its section {shown(name)} is ignored; upgrade tritonminer to read it")
        elif name not in ("low", "high"):  # which repeat the lists
            arrays[name] = torch.from_numpy(array)
    _require(at == len(buffer), "it is longer than its arrays")
    return arrays


def _unpack(source: Source, buffer: Any, version: int, description_bytes: int, place: Placement) -> GraphData:
    with collector_paused():
        from ..kernels.cpu.checking_launch import checked_lists

    at = _PREFIX.size + description_bytes
    about = json.loads(bytes(buffer[_PREFIX.size : at]))
    _require(0 <= about["nodes"] <= MAX_NODES and isinstance(about["has_labels"], bool), "its description is invalid")
    arrays, nodes, ids = _arrays_in(source, buffer, at, about, version), about["nodes"], about["ids"]
    arrays["higher_starts"] = checked_lists(arrays["rowptr"], arrays["col"]).higher_starts
    device = place(nodes, about["edges"], about["has_labels"])
    arrays = {name: array if name == "ids" else array.to(device) for name, array in arrays.items()}
    lists, original = Adjacency(*(arrays[name] for name in Adjacency._fields)), arrays["original"]
    _require(
        _within(original, nodes) and torch.bincount(original, minlength=nodes).eq(1).all(),
        "its order is no permutation",
    )
    labels = _checked_labels(arrays.get("labels"), about, "label")
    given = arrays.get("given_edges")
    _require(given is None or _within(given, nodes), "an edge is out of range")
    _require(ids in (None, "int64") or (isinstance(ids, list) and len(ids) == nodes), "its ids do not match its nodes")
    ordered = orient(lists, original, *coded_in_order(labels, original))
    ids = ids and (arrays["ids"].numpy().copy() if ids == "int64" else [_id_from_json(node) for node in ids])
    given = None if given is None else given.view(2, len(given) // 2)
    directed = about.get("directed", False)
    _require(directed is False or (directed is True and given is not None), "its arcs are missing")
    coded = _checked_labels(arrays.get("edge_labels"), about, "edge_label")
    codes, several = coded.codes(), 0
    if version >= 3 and given is not None and coded.values is not None:
        several = distinct_pairs(given[0], given[1], coded, directed).with_several_labels
        codes = with_label_sets(given, codes, directed)
    ordered = with_arcs(ordered, given, codes, directed)
    weights = arrays.get("edge_weight")
    _require(weights is None or (given is not None and are_finite(weights)), "its weights are invalid")
    meaning = {"directed": directed, "edge_labels": coded, "edge_weight": weights, "with_several_labels": several}
    both_ways = ordered.arcs.mutual_edges() if ordered.arcs else 0
    groups = _checked_groups(ordered, arrays.get("sides"), arrays.get("graph_of_node"), about.get("graphs"))
    return GraphData(nodes, None, labels, ids, given, ordered, listed_both_ways=both_ways, **meaning, **groups)


def _checked_groups(graph: OrderedGraph, sides: Tensor | None, owners: Tensor | None, graphs: Any) -> dict[str, Any]:
    """The fields of a `GraphData` for its sides and its batch."""
    _require(sides is None or _within(sides, 2), "a node is on no side")
    groups: dict[str, Any] = {"sides": None if sides is None else sides.bool()}
    if owners is None:
        return groups
    _require(type(graphs) is int and 0 <= graphs <= MAX_NODES and _within(owners, graphs), "a node is in no graph")
    by_vertex = owners[graph.original]
    for _, low, high in graph.edges_in_chunks():
        _require(torch.equal(by_vertex[low], by_vertex[high]), "an edge joins two graphs of its batch")
    return groups | {"graph_of_node": owners, "num_graphs": graphs}


def _checked_labels(values: Tensor | None, about: dict[str, Any], kind: str) -> Coded:
    names, rows, width = (about.get(f"{kind}_{part}") for part in ("names", "rows", "width"))
    if names is not None:
        distinct = all(isinstance(name, str) for name in names) and len(set(names)) == len(names)
        _require(distinct and values is not None and _within(values, len(names)), "its labels have no names")
        return Coded(values, tuple(names))
    if rows is None or values is None:
        is_one_hot = type(width) is int and values is not None and _within(values, width)
        _require(width is None or is_one_hot, "its labels are not one-hot")
        return Coded(values, one_hot_width=width)
    matrix = torch.from_numpy(np.array(rows, np.int64))
    _require(matrix.dim() == 2 and _within(values, len(matrix)), "its labels have no rows")
    return Coded(values, rows=matrix.to(values.device))

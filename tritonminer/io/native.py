"""tritonminer's own binary format, which docs/formats.md specifies. It holds the prepared graph, ready to be mapped."""

from __future__ import annotations

import dataclasses
import json
import secrets
import struct
import zlib
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor

from ..csr.arcs import distinct_pairs, with_label_sets
from ..csr.lists import Adjacency, chunks_of, occurrences, offsets_of, pack, row_of_entries
from ..csr.ordered import coded_in_order, orient, with_arcs
from ..errors import InputError
from ..graph_data import GraphData
from ..inputs.labels import Coded
from ..runtime.devices import HOST
from ..runtime.limits import MAX_NODES
from ..runtime.mapping import MappedFile
from .output import whole_file
from .raw import Placement, Source
from .sources import file_errors

MAGIC = b"\x89TMGRAPH"
# Version 2 has direction and edge labels, and 3 edges with several. A graph gets the lowest that holds it, so that
# older installs read it.
VERSION = 3
_PREFIX = struct.Struct("<8sIIQ")  # magic, version, CRC-32 of all that follows the prefix, bytes of the description
_ALIGNMENT = 64
_MOST_READ_BYTES = 1 << 26


def _sections(about: dict[str, Any]) -> list[tuple[str, str, int]]:
    """The name, type and length of each array, in file order."""
    nodes, edges = about["nodes"], about["edges"]
    sections = [("rowptr", "<i8", nodes + 1), ("col", "<i4", 2 * edges), ("low", "<i4", edges), ("high", "<i4", edges)]
    sections.append(("original", "<i8", nodes))
    if about["has_labels"]:
        sections.append(("labels", "<i8", nodes))
    if about["ids"] == "int64":
        sections.append(("ids", "<i8", nodes))
    if about["given_edges"] is not None:
        sections.append(("given_edges", "<i4", 2 * about["given_edges"]))
    if about.get("has_edge_labels"):
        sections.append(("edge_labels", "<i8", about["given_edges"]))
    return sections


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
    graph, ids = data.prepared, data.node_ids
    about = {
        "nodes": graph.num_nodes,
        "edges": graph.num_edges,
        "has_labels": data.has_labels,
        "label_names": data.labels.names,
        "ids": None if ids is None else "int64" if isinstance(ids, np.ndarray) else [_id_to_json(node) for node in ids],
        "given_edges": None if data.given_edges is None else data.given_edges.shape[1],
    }
    version = 1 if graph.arcs is None else VERSION if data.with_several_labels else 2
    if version > 1:
        about |= {"directed": data.directed, "has_edge_labels": data.has_edge_labels}
        about["edge_label_names"] = data.edge_labels.names
    for key, rows in (("label_rows", data.labels.rows), ("edge_label_rows", data.edge_labels.rows)):
        about |= {} if rows is None else {key: rows.tolist()}
    arrays = vars(graph) | {"ids": ids, "given_edges": data.given_edges}
    arrays |= {"labels": data.labels.values, "edge_labels": data.edge_labels.values}
    description, checksum = json.dumps(about).encode(), 0
    pieces: list[Any] = [description]
    size = _PREFIX.size + len(description)
    for name, kind, _ in _sections(about):
        held = arrays[name]
        array = np.ascontiguousarray(held.cpu().numpy() if isinstance(held, Tensor) else held, kind).reshape(-1)
        pieces += [bytes(-size % _ALIGNMENT), array.data]
        size += -size % _ALIGNMENT + array.nbytes
    for piece in pieces:
        checksum = zlib.crc32(piece, checksum)
    with whole_file(path) as out:
        out.writelines([_PREFIX.pack(MAGIC, version, checksum, len(description)), *pieces])


def is_native_file(path: Path) -> bool:
    with file_errors(path):
        if not path.is_file():
            return False
        with path.open("rb") as stream:
            return stream.read(len(MAGIC)) == MAGIC


def _has_its_checksum(buffer: Any) -> bool:
    _, _, checksum, _ = _PREFIX.unpack_from(buffer)
    return bool(zlib.crc32(memoryview(buffer)[_PREFIX.size :]) == checksum)


def open_native(path: Path, place: Placement) -> GraphData:
    """A large file is mapped. A small one is read, so that nothing can change its graph."""
    source = Source(str(path), b"")
    with file_errors(path):
        if path.stat().st_size <= _MOST_READ_BYTES:
            return read_native(source, bytearray(path.read_bytes()), place)
        mapped = MappedFile(path, _PREFIX.size, _has_its_checksum)
    data = read_native(source, mapped.contents, place)
    return dataclasses.replace(data, mapped_file=mapped) if data.prepared.device == HOST else data


def read_native(source: Source, buffer: Any, place: Placement) -> GraphData:
    """The host only takes the checksum. The arrays are checked and finished where `place` puts them."""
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
        return _unpack(buffer, version, length, place)
    except (ValueError, TypeError, KeyError, OverflowError, RecursionError) as error:
        raise source.error(f"the file is damaged: {error}") from None


def _require(condition: Any, what: str) -> None:
    if not bool(condition):
        raise ValueError(what)


def _within(values: Tensor, stop: int) -> bool:
    return not values.numel() or (int(values.min()) >= 0 and int(values.max()) < stop)


def _unpack(buffer: Any, version: int, description_bytes: int, place: Placement) -> GraphData:
    at = _PREFIX.size + description_bytes
    about = json.loads(bytes(buffer[_PREFIX.size : at]))
    _require(0 <= about["nodes"] <= MAX_NODES and isinstance(about["has_labels"], bool), "its description is invalid")
    arrays: dict[str, Tensor] = {}
    for name, kind, length in _sections(about):
        _require(isinstance(length, int) and length >= 0, "an array has no valid length")
        array = np.frombuffer(buffer, kind, length, at := at + -at % _ALIGNMENT)
        arrays[name], at = torch.from_numpy(array), at + array.nbytes
    _require(at == len(buffer), "it is longer than its arrays")
    nodes, ids = about["nodes"], about["ids"]
    device = place(nodes, about["edges"], about["has_labels"])
    arrays = {name: array if name == "ids" else array.to(device) for name, array in arrays.items()}
    rowptr, col, low, high, original = (arrays[name] for name in ("rowptr", "col", "low", "high", "original"))
    _check_lists(rowptr, col, low, high)
    _require(
        _within(original, nodes) and torch.bincount(original, minlength=nodes).eq(1).all(),
        "its order is no permutation",
    )
    labels = _checked_labels(arrays.get("labels"), about["label_names"], about.get("label_rows"))
    given = arrays.get("given_edges")
    _require(given is None or _within(given, nodes), "an edge is out of range")
    _require(ids in (None, "int64") or (isinstance(ids, list) and len(ids) == nodes), "its ids do not match its nodes")
    lists = Adjacency(rowptr, col, offsets_of(occurrences(low, nodes)), low, high)
    ordered = orient(lists, original, *coded_in_order(labels, original))
    ids = ids and (arrays["ids"].numpy().copy() if ids == "int64" else [_id_from_json(node) for node in ids])
    given = None if given is None else given.view(2, len(given) // 2)
    directed = about.get("directed", False)
    _require(directed is False or (directed is True and given is not None), "its arcs are missing")
    coded = _checked_labels(arrays.get("edge_labels"), about.get("edge_label_names"), about.get("edge_label_rows"))
    codes, several = coded.codes(), 0
    if version >= 3 and given is not None and coded.values is not None:
        several = distinct_pairs(given[0], given[1], coded, directed).with_several_labels
        codes = with_label_sets(given, codes, directed)
    ordered = with_arcs(ordered, given, codes, directed)
    meaning = {"directed": directed, "edge_labels": coded, "with_several_labels": several}
    both_ways = ordered.arcs.mutual_edges() if ordered.arcs else 0
    return GraphData(nodes, None, labels, ids, given, ordered, listed_both_ways=both_ways, **meaning)


def _checked_labels(values: Tensor | None, names: Any, rows: Any) -> Coded:
    if names is not None:
        distinct = all(isinstance(name, str) for name in names) and len(set(names)) == len(names)
        _require(distinct and values is not None and _within(values, len(names)), "its labels have no names")
        return Coded(values, tuple(names))
    if rows is None or values is None:
        return Coded(values)
    matrix = torch.from_numpy(np.array(rows, np.int64))
    _require(matrix.dim() == 2 and _within(values, len(matrix)), "its labels have no rows")
    return Coded(values, rows=matrix.to(values.device))


def _check_lists(rowptr: Tensor, col: Tensor, low: Tensor, high: Tensor) -> None:
    """All that the kernels assume, checked in pieces so that the file need not fit in memory."""
    _require(rowptr[0] == 0 and rowptr[-1] == len(col) and (rowptr[1:] >= rowptr[:-1]).all(), "its offsets do not rise")
    _require(_within(col, len(rowptr) - 1), "a neighbour is out of range")
    # Symmetry is checked by a hash with a fresh key, which no file can have been made to match.
    key, balance, previous, edges = secrets.randbits(62) | 1, 0, -1, 0

    def digest(keys: Tensor) -> int:
        mixed = keys * key
        return int(((mixed ^ mixed >> 31) * (key ^ 0x2545F4914F6CDD1C) >> 24).sum())

    for part in chunks_of(col):
        sources, targets = row_of_entries(rowptr, part, len(col)), col[part]
        keys, upward = pack(sources, targets), sources < targets
        _require(
            keys[0] > previous and (keys[1:] > keys[:-1]).all() and (sources != targets).all(),
            "a list is not sorted and simple",
        )
        previous, listed = int(keys[-1]), slice(edges, edges := edges + int(upward.sum()))
        _require(
            torch.equal(sources[upward], low[listed]) and torch.equal(targets[upward], high[listed]),
            "its edges and lists differ",
        )
        balance += digest(keys) - digest(pack(targets, sources))
    _require(edges == len(low) and balance == 0, "its lists are not symmetric")

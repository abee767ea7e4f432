"""Writes matches and feature tables with the file's own ids."""

from __future__ import annotations

import json
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import torch
from torch import Tensor

from ..errors import InputError
from ..graph import Graph
from ..io.output import whole_file
from ..temporal import Events
from .display import csv_cell, printable

DELIMITERS = {".csv": ",", ".tsv": "\t"}
FEATURE_SUFFIXES = (".pt", ".npy", ".csv")
_LINES_AT_ONCE = 1 << 16


class IdText:
    """Turns rows of node numbers into lines of their ids. pyarrow joins them, so no Python runs for each row."""

    def __init__(self, graph: Graph | Events, render: Callable[[Any], str]) -> None:
        import pyarrow as pa

        ids = graph.node_ids
        plain = isinstance(ids, np.ndarray)
        self._ids = pa.array(ids).cast(pa.string()) if plain else pa.array([render(node) for node in ids], pa.string())

    def lines(self, nodes: Tensor, delimiter: str, values: Tensor | None = None, end: str = "\n") -> Iterator[str]:
        import pyarrow as pa
        import pyarrow.compute as pc

        for start in range(0, len(nodes), _LINES_AT_ONCE):
            rows = slice(start, start + _LINES_AT_ONCE)
            columns = [self._ids.take(column) for column in nodes[rows].T.contiguous().cpu().numpy()]
            if values is not None:
                columns += [pa.array(column).cast(pa.string()) for column in values[rows].T.contiguous().cpu().numpy()]
            joined = pc.binary_join_element_wise(*columns, delimiter)
            yield pc.binary_join(pa.ListArray.from_arrays([0, len(joined)], joined), end)[0].as_py() + end


def _spaced_cell(node: Any) -> str:
    text = printable(node)
    return '"' + text.replace('"', '""') + '"' if re.search(r'[\s"]', text) else text


def row_lines(graph: Graph, batches: Iterable[Tensor], suffix: str = "") -> Iterator[str]:
    """A row to a line: as CSV or TSV by the file's suffix, and otherwise separated by spaces."""
    delimiter = DELIMITERS.get(suffix, " ")
    text = IdText(graph, (lambda node: csv_cell(node, delimiter)) if suffix in DELIMITERS else _spaced_cell)
    for batch in batches:
        yield from text.lines(batch, delimiter)


def match_lines(graph: Graph, batches: Iterable[Tensor], size: int, suffix: str = "") -> Iterator[str]:
    """`row_lines`, with a header in CSV and TSV."""
    if suffix in DELIMITERS:
        yield DELIMITERS[suffix].join(f"v{vertex}" for vertex in range(size)) + "\n"
    yield from row_lines(graph, batches, suffix)


def match_json(graph: Graph, batches: Iterable[Tensor]) -> Iterator[str]:
    """The items of a JSON array, in pieces."""
    text, separator = IdText(graph, json.dumps), ""
    for batch in batches:
        for lines in text.lines(batch, ", ", end="], ["):
            yield f"{separator}[{lines.removesuffix(', [')}"
            separator = ", "


def write_text(out: BinaryIO, pieces: Iterable[str]) -> None:
    for piece in pieces:
        out.write(piece.encode())


def require_feature_suffix(path: Path) -> None:
    if path.suffix.lower() not in FEATURE_SUFFIXES:
        raise InputError(f"{path}: the output's name must end in {', '.join(FEATURE_SUFFIXES)}")


def _save_with_torch(saved: dict[str, Any], out: BinaryIO) -> None:
    try:
        torch.save(saved, out)
    except RuntimeError as error:  # torch reports a failed write as one of these, while it closes its archive
        raise (error.__context__ if isinstance(error.__context__, OSError) else OSError(str(error))) from None


def write_features(
    path: Path, graph: Graph | Events, nodes: Tensor, counts: Tensor, names: Sequence[str]
) -> list[Path]:
    """`nodes` has each row's one node, or its two. Returns the files written."""
    edges = nodes.shape[1] == 2
    suffix, ids = path.suffix.lower(), graph.node_ids
    if suffix == ".csv":
        with whole_file(path) as out:
            write_text(out, [",".join([*(["source", "target"] if edges else ["id"]), *map(csv_cell, names)]) + "\n"])
            write_text(out, IdText(graph, csv_cell).lines(nodes, ",", counts))
        return [path]
    rows = nodes.cpu().numpy() if edges else nodes.cpu().numpy()[:, 0]
    row_ids = ids[rows] if isinstance(ids, np.ndarray) else np.fromiter(ids, object, len(ids))[rows]
    if suffix == ".pt":
        held = torch.from_numpy(row_ids) if isinstance(ids, np.ndarray) else row_ids.tolist()
        with whole_file(path) as out:
            _save_with_torch({"version": 1, "features": counts.cpu(), "columns": list(names), "ids": held}, out)
        return [path]
    beside = path.with_name(path.name + ".json")  # a .npy is one bare array
    with whole_file(path) as out:
        np.save(out, counts.cpu().numpy())
        out.flush()  # before the other file is begun, so that a failure names this one and leaves neither
        with whole_file(beside) as description:
            write_text(description, [json.dumps({"version": 1, "columns": list(names), "ids": row_ids.tolist()})])
    return [path, beside]

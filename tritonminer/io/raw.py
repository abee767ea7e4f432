"""What the readers are given, and what they return."""

from __future__ import annotations

import dataclasses
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import torch

from ..errors import InputError, InputTypeError
from ..inputs.arrays import checked_flag
from ..inputs.foreign import DIRECTION, EDGE_LABELS, SIGNS, type_name
from ..runtime.choices import FORMATS, WeightReduce
from ..runtime.devices import HOST
from ..runtime.limits import MAX_NODES, require_nodes
from .spill import Spill, looked_up

Placement = Callable[[int, int, bool], torch.device]  # from nodes, edges and whether there are labels
Array = Any  # a one-dimensional numpy array, unless said otherwise

_HEAD_BYTES = 1 << 16
_ROWS_AT_ONCE = 1 << 18
_ALIASES = dict.fromkeys(("edges", "csv", "tsv", "txt", "snap", "konect", "ncol"), "edgelist") | {
    "matrixmarket": "mtx", "g6": "graph6", "s6": "sparse6", "lg": "tve", "g2miner": "graphminer", "tmg": "tritonminer",
    "edgeindex": "edge_index", "multilineadjlist": "multiline_adjlist", "dense": "matrix", "net": "pajek",
    "nodelink": "json", "excel": "xlsx", "pt": "torch",
}  # fmt: skip


class NoEdgeLabelsError(InputError):
    """Edge labels were asked of a file that has none."""


def shown(value: object, longest: int = 40) -> str:
    """A value from a file, fit for a one-line message."""
    text = value.decode(errors="replace") if isinstance(value, bytes) else str(value)
    return repr(text if len(text) <= longest else text[:longest] + "...")


@dataclasses.dataclass
class Source:
    """A file's bytes, after decompression. For a text format they are UTF-8. `convert` leaves them in `FileBytes`."""

    name: str
    data: bytes
    path: Path | None = None  # where its sibling files would be
    suffix: str = ""  # of the innermost file; it only ever breaks a tie
    notes: list[str] = dataclasses.field(default_factory=list)  # what was detected
    warnings: list[str] = dataclasses.field(default_factory=list)  # what was a judgement
    delimiter: str | None = None  # where the text was made from cells, and so it is known
    is_streamed: bool = False  # `data` is then only the start of the file at `path`
    heeded: set[str] = dataclasses.field(default_factory=set)  # the hints on text and tables that its reader takes
    lines_before: int = 0  # if `data` is a later block of the file

    @property
    def head(self) -> bytes:
        """Enough of the start for a pattern that tells the format."""
        return self.data[:_HEAD_BYTES]

    def error(self, cause: str, line: int | None = None) -> InputError:
        return InputError(f"{self.name}{'' if line is None else f', line {self.lines_before + line}'}: {cause}")

    def declared_nodes(self, count: int, line: int | None, advice: str = "check the header") -> int:
        """Refuse a header that claims more vertices than can be held, before anything is allocated for them."""
        if not 0 <= count <= MAX_NODES:
            raise self.error(f"the header declares {count:,} vertices, but the limit is {MAX_NODES:,}; {advice}", line)
        require_nodes(count, f"{self.name}{'' if line is None else f', line {line}'}: ", advice)
        return count


def _on_host(nodes: int, edges: int, labelled: bool) -> torch.device:
    return HOST


def _checked_column(column: Any, argument: str) -> bool | int | str | None:
    if not isinstance(column, int | str | np.integer | None):
        raise InputTypeError(f"{argument} takes True, or a column's name or number, not {type_name(column)}")
    return None if column is False else int(column) if isinstance(column, np.integer) else column


@dataclasses.dataclass(frozen=True)
class Hints:
    """The caller's answers to what a file cannot say for itself."""

    format: str | None = None
    columns: Sequence[int | str] | None = None
    header: bool | None = None
    encoding: str | None = None
    bipartite: bool | None = None
    comments: bool | None = None
    directed: bool = False
    edge_labels: bool | int | str | None = None  # `True`, a column or an attribute
    edge_weight: bool | int | str | None = None  # likewise; readers see it only through `for_weights`
    weight_reduce: WeightReduce | None = None
    keep_rows: bool = False
    reads_weights: bool = False  # the values that `edge_labels` asks for are weights, and are read as floats
    time: bool | int | str | None = None  # for events: their column, or `True` for the usual one
    is_pattern: bool = False  # so it has no isolated vertex
    place: Placement = _on_host
    spill: Spill | None = None  # where an edge list's pairs go, if not into memory

    def checked(self) -> Hints:
        """The hints as the caller gave them, checked, and in the forms that readers take."""
        format, columns = self.format, self.columns
        for argument, value in (("bipartite", self.bipartite), ("comments", self.comments)):
            if value not in (None, True, False):
                raise InputTypeError(f"{argument} takes True or False, not {value!r}")
        name = None if format is None else re.sub(r"[\W_]", "", str(format).lower())
        if name is not None and (name := _ALIASES.get(name, name)) not in FORMATS:
            raise InputError(f"unknown format {format!r}; use one of {', '.join(FORMATS)}")
        pair = columns.split(",") if isinstance(columns, str) else columns
        if pair is not None:
            is_pair = isinstance(pair, Sequence) and len(pair) == 2
            if not (is_pair and all(isinstance(column, int | str | np.integer) for column in pair)):
                raise InputTypeError(f"columns takes two names, or two numbers counted from 0, not {columns!r}")
            pair = [column if isinstance(column, str) else int(column) for column in pair]
        return dataclasses.replace(
            self,
            format=name,
            columns=pair,
            directed=checked_flag(self.directed, "directed"),
            keep_rows=checked_flag(self.keep_rows, "keep_rows"),
            edge_labels=_checked_column(self.edge_labels, "edge_labels"),
            edge_weight=_checked_column(self.edge_weight, "edge_weight"),
            time=_checked_column(self.time, "time"),
        )

    @property
    def for_weights(self) -> Hints:
        """The hints under which a reader gives the weights, in the place of labels."""
        return dataclasses.replace(self, edge_labels=self.edge_weight, reads_weights=True)

    @property
    def value_argument(self) -> str:
        """The caller's name for what `edge_labels` asks for."""
        return "edge_weight" if self.reads_weights else "edge_labels"

    @property
    def value_name(self) -> str:
        return "weights" if self.reads_weights else "labels"


@dataclasses.dataclass
class RawGraph:
    """Pairs of node numbers as the file lists them, loops and repeats included.

    With a `spill`, an edge list's are `SpilledArray`s, which its rules read by `nodes_in` and `with_own_numbers`.
    """

    format: str
    sources: Array
    targets: Array
    ids: Any  # of each node: an int64 array, or a list of strings or of very large integers
    declared: bool = False  # the file lists its vertices, so there are no others
    labels: Any = None
    meaning: frozenset[str] = frozenset()  # of DIRECTION, SIGNS and EDGE_LABELS, those that the source declares
    two_sided: bool = False  # the ids of its two sides have been kept apart
    edge_labels: Any = None  # one for each pair, if the hints ask for them
    edge_weight: Any = None  # likewise, as float64; `with_weights` sets them once a reader has finished
    times: Any = None  # likewise, as the table's own pyarrow column
    undirected: Any = False  # whether the source says that its pairs have no direction: for all, or by a mask
    graph_sizes: Array | None = None  # the nodes of each, if it is several graphs end to end, each with its own ids

    @classmethod
    def numbered(cls, format: str, ends: Array, nodes: int, first_id: int = 0, undirected: bool = False) -> RawGraph:
        """A graph whose vertices are `first_id` and the numbers after it, which must be in range."""
        sources, targets = (np.subtract(ids, first_id, dtype=np.int64).astype(np.int32) for ids in ends)
        ids = np.arange(first_id, first_id + nodes, dtype=np.int64)
        return cls(format, sources, targets, ids, declared=True, undirected=undirected)

    @classmethod
    def numbered_by_graph(cls, format: str, ends: Array, sizes: Array, undirected: bool = False) -> RawGraph:
        """Graphs of so many nodes, whose ids each start at 0. `ends` number the nodes end to end."""
        raw = cls.numbered(format, ends, int(sizes.sum()), undirected=undirected)
        raw.ids -= np.repeat(np.cumsum(sizes) - sizes, sizes)
        return raw

    def in_graphs_of(self, sizes: Array) -> list[RawGraph]:
        """What the reader of a collection returns, whose graphs have so many of the nodes."""
        if len(sizes) < 2:
            return [self] if len(sizes) else []
        return [dataclasses.replace(self, graph_sizes=sizes)]

    @property
    def graphs(self) -> int:
        return 1 if self.graph_sizes is None else len(self.graph_sizes)

    def nodes_in(self, *columns: Array, first_row: int = 0) -> Array:
        """Whether each node is in one of these columns, from a row on."""
        is_there = np.zeros(len(self.ids), bool)
        for column in columns:
            for start in range(first_row, len(column), _ROWS_AT_ONCE):
                is_there[column[start : start + _ROWS_AT_ONCE]] = True
        return is_there

    def with_own_numbers(
        self, format: str, nodes: int, first_id: int = 0, *, first_row: int = 0, target_shift: int = 0
    ) -> RawGraph:
        """As `numbered`, for the pairs from a row on. `target_shift` is added to the ids of their second column."""
        numbers = (np.asarray(self.ids, np.int64) - first_id).astype(np.int32)
        return dataclasses.replace(
            self,
            format=format,
            sources=looked_up(numbers, self.sources, first_row),
            targets=looked_up(numbers + target_shift, self.targets, first_row),
            ids=np.arange(first_id, first_id + nodes, dtype=np.int64),
            declared=True,
        )

    def declaring(self, *, direction: object = False, signs: object = False, edge_labels: object = False) -> RawGraph:
        declared = {DIRECTION: direction, SIGNS: signs, EDGE_LABELS: edge_labels}
        return dataclasses.replace(self, meaning=self.meaning | {name for name, holds in declared.items() if holds})

    def renumbered(self, other: RawGraph) -> RawGraph:
        """The pairs and nodes of `other`, which are its own under other numbers, with all that it says of them."""
        said = {"meaning": self.meaning, "edge_labels": self.edge_labels, "undirected": self.undirected}
        return dataclasses.replace(other, times=self.times, **said)

    def with_pairs(self, rows: Array) -> RawGraph:
        labels = None if self.edge_labels is None else np.asarray(self.edge_labels, object)[rows]
        weights = None if self.edge_weight is None else self.edge_weight[rows]
        undirected = self.undirected if isinstance(self.undirected, bool) else self.undirected[rows]
        sources, targets = self.sources[rows], self.targets[rows]
        return dataclasses.replace(
            self, sources=sources, targets=targets, edge_labels=labels, edge_weight=weights, undirected=undirected
        )

    def as_arcs(self) -> RawGraph:
        """A pair with no direction is an arc each way."""
        if self.undirected is False:
            return self
        mirrored = np.flatnonzero(self.undirected & (self.sources != self.targets))
        arcs = self.with_pairs(np.concatenate([np.arange(len(self.sources), dtype=np.int64), mirrored]))
        added = slice(len(self.sources), None)
        arcs.sources[added], arcs.targets[added] = self.targets[mirrored], self.sources[mirrored]
        return arcs

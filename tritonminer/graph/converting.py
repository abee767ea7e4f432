"""From any file to the binary format, within a memory budget where the file allows it."""

from __future__ import annotations

import contextlib
import dataclasses
import os
from collections.abc import Sequence
from typing import NamedTuple

from ..errors import InputError
from ..inputs.arrays import checked_flag
from ..io.raw import Hints
from ..io.spill import Spill, SpilledArray
from ..runtime.advice import option
from ..runtime.choices import FormatName, WeightReduce
from ..runtime.devices import HOST
from ..runtime.limits import free_memory, parse_bytes
from ..runtime.progress import Progress
from ..runtime.untraced import untraced
from .loading import FilePath, as_indices, graphs_of, naming_the_need, read_file_contents


class Converted(NamedTuple):
    num_nodes: int
    num_edges: int
    directed: bool = False


@untraced
def convert(
    path: FilePath,
    out: FilePath,
    *,
    memory_budget: int | str | None = None,
    progress: bool = False,
    format: FormatName | None = None,
    labels: FilePath | None = None,
    num_nodes: int | None = None,
    columns: Sequence[int | str] | None = None,
    header: bool | None = None,
    encoding: str | None = None,
    bipartite: bool | None = None,
    comments: bool | None = None,
    directed: bool = False,
    edge_labels: bool | int | str | None = None,
    edge_weight: bool | int | str | None = None,
    weight_reduce: WeightReduce | None = None,
    keep_rows: bool = False,
) -> None:
    """Write the file that `load(path).save(out)` would, though the graph may be larger than memory.

    An undirected, unlabelled edge list with integer ids, in text or Parquet, takes the budget and 64 bytes a node,
    and spills the rest beside `out`. Any other graph is held in memory, with a warning if a budget was given.

    Args:
        path: As for `load`.
        out: It is replaced only once the new file is whole.
        memory_budget: In bytes, or as text such as `"512MB"`. By default a quarter of what is free.
        progress: Show a bar on standard error.
        format, labels, num_nodes, columns, header, encoding, bipartite, comments, directed, edge_labels: As for `load`.
        edge_weight, weight_reduce, keep_rows: Likewise.

    Example:
        >>> import tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     tm.convert("examples/communities.txt", f"{folder}/graph.tmg", memory_budget="64MB")
        ...     tm.load(f"{folder}/graph.tmg", device="cpu")
        Graph(60 nodes, 166 edges, on cpu)
    """
    reading = format, columns, header, encoding, bipartite, comments
    hints = Hints(*reading, directed, edge_labels, edge_weight, weight_reduce, keep_rows).checked()
    convert_file(path, out, hints, labels, num_nodes, memory_budget, checked_flag(progress, "progress"))


def _kept_extra(hints: Hints, labels: FilePath | None) -> str | None:
    """The argument that asks for more than a plain graph, if one does."""
    given = {"directed": hints.directed, "bipartite": hints.bipartite, "labels": labels is not None}
    given |= {name: getattr(hints, name) is not None for name in ("edge_labels", "edge_weight", "weight_reduce")}
    given["keep_rows"] = hints.keep_rows
    return next(filter(given.get, given), None)


def convert_file(
    path: FilePath,
    out: FilePath,
    hints: Hints,
    labels: FilePath | None,
    num_nodes: int | None,
    memory_budget: int | str | None,
    shows_progress: bool,
) -> Converted:
    from ..io.formats import NO_EDGE_LIST
    from ..io.output import require_writable
    from ..io.sources import as_path
    from .out_of_core import write_spilled

    budget = free_memory(HOST) // 4 if memory_budget is None else parse_bytes(memory_budget, "memory_budget")
    given, target = as_path(path), as_path(out)
    require_writable(target)
    if target.is_file() and given.exists() and os.path.samefile(given, target):
        raise InputError(f"{target}: is also the input, and would be overwritten")
    folder = target.resolve().parent if target.is_file() or not target.exists() else None
    with (
        contextlib.closing(Progress("convert", shows_progress)) as progress,
        Spill(folder, budget, memory_budget is not None, progress) as spill,
        naming_the_need(
            path, advice=f"only an undirected edge list of integer ids is converted within {option('memory_budget')}"
        ),
    ):
        if extra := _kept_extra(hints, labels):
            spill.give_up(str(path), f"{option(extra)} is given")
        source, contents = read_file_contents(path, hints if extra else dataclasses.replace(hints, spill=spill), labels)
        if isinstance(contents, list) and contents and isinstance(contents[0].sources, SpilledArray):
            raw = contents.pop() if num_nodes is None else as_indices(source, contents.pop(), num_nodes)
            return Converted(len(raw.ids), write_spilled(source, raw, out, spill))
        spill.give_up(source.name, NO_EDGE_LIST if isinstance(contents, list) else None)
        (graph,) = graphs_of(source, contents, hints, labels, num_nodes, takes_many=False)
        graph.save(out)
        return Converted(graph.num_nodes, graph.num_edges, graph.directed)

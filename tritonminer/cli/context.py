"""What the commands share: the graph, the query options, the process group, and printing."""

from __future__ import annotations

import argparse
import contextlib
import json
import os
import re
import sys
from collections.abc import Callable, Iterable, Iterator
from typing import Any, cast

import torch
import torch.distributed as dist
from torch import Tensor

from ..csr.ordered import size_in_bytes
from ..errors import InputError
from ..graph import Graph
from ..graph.loading import read_graphs
from ..io.raw import Hints, NoEdgeLabelsError
from ..kernels import mining_device
from ..mining.ignored import warn_of_unread
from ..mining.options import Options, check_options, graph_allowance, needs_parts
from ..multigpu.launch import init_distributed
from ..multigpu.team import team_of
from ..pattern import Pattern
from ..runtime.devices import HOST, as_device
from ..runtime.jobs import current_job
from ..temporal import Events
from .node_ids import allowed_nodes, anchor

# The hints that are taken as they stand.
_READING_FLAGS = ("format", "header", "encoding", "bipartite", "comments", "directed", "weight_reduce")
_SHARED_COMMANDS = ("count", "motifs", "list", "cliques", "fsm", "features", "temporal")


@contextlib.contextmanager
def _output_to_stderr() -> Iterator[None]:
    """Sends standard output to standard error, also what C++ code prints."""
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        yield
    finally:
        os.dup2(saved, 1)
        os.close(saved)


class Context:
    def __init__(self, args: argparse.Namespace) -> None:
        self.args = args
        self._job = current_job(needs_address=True)  # srun also starts commands that have nothing in common
        self.rank, self.ranks = (self._job.rank, self._job.size) if self._job else (0, 1)
        self._group: Any = None
        self._device = getattr(args, "device", None)
        self._owns_group = False

    def __enter__(self) -> Context:
        if self.args.command in _SHARED_COMMANDS and self._job:
            self._owns_group = not dist.is_initialized()
            device = self._device or ("cpu" if self.args.backend == "cpu" else None)
            with _output_to_stderr():  # in torch 2.8, Gloo greets on standard output
                self._group, self._device = init_distributed(device)
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, traceback: object) -> None:
        if self._owns_group and (error is None or dist.get_backend() == "gloo"):  # NCCL would wait for a lost rank
            dist.destroy_process_group()

    @contextlib.contextmanager
    def together(self) -> Iterator[None]:
        """A step outside any query, whose failure on one rank must still reach the others."""
        team = team_of(self._group)
        try:
            yield
        except BaseException as error:
            team.leave(error)
            raise
        team.leave(None)

    def leave_group(self) -> None:
        """Go on alone."""
        self._group, self.ranks = None, 1

    def total(self, value: int) -> int:
        return team_of(self._group).add_up_exactly([value])[0]

    def most(self, value: int) -> int:
        return max(team_of(self._group).each(value))

    @property
    def shows_progress(self) -> bool:
        return bool(sys.stderr.isatty() and not self.args.quiet if self.args.progress is None else self.args.progress)

    @property
    def options(self) -> Options:
        """Each flag is the option of its name, but for these."""
        args = self.args
        special = Options(
            disable=[name for names in args.disable for name in names.split(",")],
            progress=self.shows_progress,
            group=self._group,
            device=self._device or ("cpu" if args.backend == "cpu" else as_device(None)),
        )
        return cast(Options, {name: getattr(args, name, None) for name in Options.__optional_keys__} | special)

    def _place(self, nodes: int, edges: int, labelled: bool) -> torch.device:
        """A graph that fits is built on the device that mines it. Any other stays on the host, to be cut into parts."""
        if not hasattr(self.args, "backend"):
            return HOST
        choices = check_options(self.options)
        device = mining_device(choices.backend, choices.device or HOST)
        allowance = graph_allowance(choices, HOST, device)
        return HOST if needs_parts(choices, size_in_bytes(nodes, edges, labelled), allowance) else device

    def graph(self) -> Graph:
        return self.graphs(takes_many=False)[0]

    def graphs(self, takes_many: bool) -> list[Graph]:
        args = self.args
        if hasattr(args, "backend"):
            check_options(self.options)  # before the wait for a large file
        if args.file == "-" and self.ranks > 1:
            raise InputError("the ranks cannot share standard input; name a file")
        with self.together():
            return read_graphs(args.file, self.hints, args.labels, args.num_nodes, takes_many)

    @property
    def hints(self) -> Hints:
        args = self.args
        names = args.columns and [
            name for given in args.columns for name in (given.split(",") if len(args.columns) == 1 else [given])
        ]
        columns = names and list(map(_column, names))
        flags: dict[str, Any] = {name: getattr(args, name, None) for name in _READING_FLAGS}
        for name in ("edge_labels", "edge_weight", "time"):
            flags[name] = _column(given) if isinstance(given := getattr(args, name, None), str) else given
        return Hints(**flags, columns=columns, place=self._place).checked()

    def weights(self, graph: Graph) -> Tensor | None:
        """The graph's, if `--edge-weight` asks for them."""
        return None if self.args.edge_weight is None else graph.edge_weight

    def patterns(self, texts: list[str]) -> list[Pattern]:
        with self.together():
            return [_pattern(text, self.args.directed, self.args.edge_labels is not None) for text in texts]

    def warn_of_unread_flags(self, patterns: Iterable[Pattern], what: str) -> None:
        """`what` names the patterns, for the message."""
        given = [name for name in ("directed", "labels", "edge_labels") if getattr(self.args, name)]
        warn_of_unread(given, patterns, what)

    def anchors(self, graph: Graph) -> dict[int, int] | None:
        """`--at`, with the file's ids turned into node numbers."""
        with self.together():
            pairs = [anchor(text, graph) for text in getattr(self.args, "at", ())]
            if len(dict(pairs)) < len(set(pairs)):
                raise InputError("--at gives one pattern vertex two ids")
            return dict(pairs) or None

    def where(self, graph: Graph | Events) -> dict[int, list[int]] | None:
        """`--where`, with the files' ids turned into node numbers."""
        with self.together():
            pairs = [allowed_nodes(text, graph) for text in getattr(self.args, "where", ())]
            if len(dict(pairs)) < len(pairs):
                raise InputError("--where gives one pattern vertex two files")
            return dict(pairs) or None

    def report(self, for_programs: dict[str, Any], for_people: Callable[[], str]) -> None:
        if self.rank == 0:
            print(json.dumps(for_programs) if self.args.json else for_people())


def _column(name: str) -> int | str:
    return int(name) if re.fullmatch(r"-?\d+", name) else name


def _pattern(text: str, directed: bool, has_edge_labels: bool) -> Pattern:
    """A pattern file is read as the graph's is, but need not have edge labels."""
    try:
        return Pattern(text)
    except InputError:
        if not (os.path.exists(text) or re.search(r"[/\\]|\.\w+$", text)):
            raise
    with contextlib.suppress(NoEdgeLabelsError):
        return Pattern.load(text, directed=directed, edge_labels=has_edge_labels)
    return Pattern.load(text, directed=directed)

"""The command line's grammar."""

from __future__ import annotations

import argparse
import functools
from collections.abc import Sequence
from typing import Any, NoReturn

from ..errors import InputError
from ..runtime import choices
from ..version import __version__

_PATTERN = (
    "a name (triangle, diamond, 5-clique, 4-cycle, ...), edges (0-1,1-2:{single,double}), arcs (0>1,1-2,2~>0) or a file"
)
_YES_OR_NO = argparse.BooleanOptionalAction
_REPEATABLE: dict[str, Any] = {"action": "append", "default": []}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see {self.prog} --help)")


def _flag(parser: Any, names: str, value: str | None, summary: str | None = None, **more: Any) -> None:
    """Adds an argument with these spellings. `value` is what the help calls its value."""
    parser.add_argument(*names.split(), metavar=value, help=summary, **more)


def _switch(parser: Any, names: str, summary: str, action: Any = "store_true") -> None:
    parser.add_argument(*names.split(), action=action, help=summary)


def number(text: str) -> float:
    """An integer stays one. argparse shows this function's name in its error."""
    return int(text) if text.strip().lstrip("+-").isdecimal() else float(text)


def _positive(text: str) -> int:
    if not text.isdecimal() or not int(text):
        raise argparse.ArgumentTypeError(f"must be a whole number of at least 1, not {text!r}")
    return int(text)


def _add_reading(parser: argparse.ArgumentParser, of_events: bool = False) -> None:
    _flag(parser, "file", "FILE", "a graph file; - is standard input")
    group = parser.add_argument_group("reading the graph")
    _flag(group, "--format", None, f"overrule detection: {', '.join(choices.FORMATS)}")
    _flag(group, "--labels", "FILE", "a file of `id label` rows, or of one label a line")
    _flag(group, "--columns", "COLUMN", "the two endpoint columns: names, or numbers from 0", nargs="+")
    _switch(group, "--header", "whether the first row is a header", _YES_OR_NO)
    _switch(group, "--bipartite", "whether the two columns are two kinds of node", _YES_OR_NO)
    _switch(group, "--comments", "whether a row that starts with # is a comment", _YES_OR_NO)
    if not of_events:
        _switch(group, "--directed", "keep the direction: a row `u v` is an arc")
    _flag(group, "--edge-labels", "COLUMN", "keep them: the format's own, or this column", nargs="?", const=True)
    _flag(group, "--encoding", None, "for text that is neither Unicode nor Windows-1252")
    _flag(group, "--num-nodes", "N", "take the ids as indices from 0 to N - 1", type=int)


def _add_mining(parser: argparse.ArgumentParser, of_events: bool = False) -> None:
    group = parser.add_argument_group("mining")
    _flag(group, "--device", None, "cpu, cuda or cuda:N (default: a GPU if there is one)")
    _flag(group, "--backend", None, choices=choices.BACKENDS, default="auto")
    _flag(group, "--memory-budget", "SIZE", "working memory, such as 512MB")
    _flag(group, "--time-limit", "SECONDS", "then fail; fsm prints the levels that are complete", type=float)
    _switch(group, "--progress", "default: on a terminal", _YES_OR_NO)
    if of_events:
        return
    _flag(group, "--graph-memory", "SIZE", "mine part by part if the graph is larger than this")
    _flag(group, "--partition", None, "how to cut the graph into parts", choices=choices.PARTITIONS, default="auto")
    _flag(group, "--schedule", None, "how ranks divide the tasks", choices=choices.SCHEDULES, default="chunked")
    _flag(group, "--tasks", None, "what a search starts from", choices=choices.TASKS, default="auto")
    _flag(group, "--disable", "NAME[,NAME]", f"switch off: {', '.join(choices.OPTIMIZATIONS)}", **_REPEATABLE)


def build_parser() -> argparse.ArgumentParser:
    about = "Exact graph pattern mining. Under torchrun, the ranks share the work."
    parser = _Parser(prog="tritonminer", description=about)
    parser.add_argument("--version", action="version", version=f"tritonminer {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, summary: str, flags: Sequence[Any] = (_add_reading, _add_mining)) -> argparse.ArgumentParser:
        added = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        for add in flags:
            add(added)
        _switch(added, "--json", "print one JSON object")
        _switch(added, "-q --quiet", "no notes or progress on standard error")
        return added

    count = command("count", "count the matches of patterns")
    count.set_defaults(top=None)
    _flag(count, "patterns", "PATTERN", _PATTERN, nargs="+")

    motifs = command("motifs", "count every connected pattern of K vertices")
    _flag(motifs, "k", "K", type=int)
    summary = "show only the N largest counts; with --significance, the N furthest from chance"
    _flag(motifs, "--top", "N", summary, type=_positive)

    listing = command("list", "list the matches of a pattern")
    _flag(listing, "pattern", "PATTERN", _PATTERN)
    _flag(listing, "-o --output", "OUT", "a .csv, .tsv or .txt file; under torchrun, one for each rank")

    cliques = command("cliques", "count or list the maximal cliques, or find a largest one")
    _switch(cliques, "--maximum", "only a largest clique")
    _flag(cliques, "--min-size", "N", "leave out the smaller ones", type=int)
    _flag(cliques, "-o --output", "OUT", "also write a clique to a line; under torchrun, a file for each rank")

    fsm = command("fsm", "find the frequent subgraphs of a labelled graph, or of a file of several")
    _flag(fsm, "--min-support", "N", "a count, or a share such as 0.1", type=number, required=True)
    _switch(fsm, "--closed", "leave out a pattern if a larger one contains it and has its support")
    _flag(fsm, "--max-edges", "K", type=int)
    _flag(fsm, "--top", "N", "show only the N patterns with the most support", type=_positive)

    features = command("features", "write the graphlet orbit counts of each node or edge")
    _flag(features, "k", "K", "3, 4 or 5", type=int)
    _switch(features, "--edges", "a row for each edge")
    _switch(features, "--log1p", "write log(1 + count)")
    _flag(features, "--dtype", None, choices=("int64", "float32", "float64"))
    _flag(features, "-o --output", "OUT", "a .pt, .npy or .csv file", required=True)

    flags = [functools.partial(add, of_events=True) for add in (_add_reading, _add_mining)]
    events = command("temporal", "count patterns of events in time; by default the 36 motifs of three", flags)
    events.set_defaults(directed=True, disable=[])
    _flag(events, "patterns", "PATTERN", "events in the order of their times, such as 0>1,1>2,2>0", nargs="*")
    _flag(events, "--within", "W", "the longest span of a match: a number, or for dates such as 1h", required=True)
    _flag(events, "--time", "COLUMN", "default: the one named time or timestamp, or the third of three", default=True)
    _switch(events, "--strict", "a match's times must rise; otherwise equal ones follow the file's order")
    _flag(events, "--plot", "OUT", "also save a heat map of the motifs, or bars: a .png, .svg or .pdf file")
    _flag(events, "-o --output", "OUT", "also write the matches that end at each row: a .pt, .npy or .csv file")

    explain = command("explain", "show a query's route, plan and kernels")
    _flag(explain, "patterns", "PATTERN", f"{_PATTERN}; or the query's K", nargs="*")
    _flag(explain, "--query", "NAME", "a Python call", choices=choices.EXPLAINED_QUERIES, default="count")
    for each in (listing, explain):
        _flag(each, "--limit", "N", "stop after N matches", type=int)
    for each in (features, explain):
        _flag(each, "--nodes", "ID", "only these rows: ids, or a file of them", nargs="+")
        _flag(each, "--pairs", "ID,ID", "a row for each pair, as if an edge: ids, or a file of them", nargs="+")
    for each in (count, motifs, listing, explain):
        _switch(each, "--non-induced", "allow extra edges among the matched vertices")
    for each in (count, motifs):
        summary = "compare with so many random graphs of the same degrees (default: 100)"
        _flag(each, "--significance", "SAMPLES", summary, nargs="?", type=int, const=100)
        _flag(each, "--seed", "N", "of those random graphs", type=int)
        _flag(each, "--null-model", None, "what those keep (default: degrees)", choices=choices.NULL_MODELS)
    for each in (count, motifs, fsm):
        _flag(each, "--plot", "OUT", "also save a bar chart: a .png, .svg or .pdf file")
    for each in (count, listing, explain):
        _flag(each, "--at", "VERTEX=ID", "only matches that map this vertex to this id", **_REPEATABLE)
    for each in (count, listing, explain, events):
        _flag(each, "--where", "VERTEX=FILE", "only matches that map this vertex to an id in the file", **_REPEATABLE)

    info = command("info", "show what a file holds, and how it was read", [_add_reading])
    convert = command("convert", "save a graph in the binary format, which loads at once", [_add_reading])
    _flag(convert, "output", "OUT")
    _flag(convert, "--memory-budget", "SIZE", "such as 4GB; an edge list that needs more spills beside OUT")
    _switch(convert, "--progress", "default: on a terminal", _YES_OR_NO)
    for each in (count, motifs, explain, info, convert):
        summary = "weigh each match by the product of its edges' weights: the format's own, or this column"
        _flag(each, "--edge-weight", "COLUMN", summary, nargs="?", const=True)
        summary = "how rows that name one edge combine (default: mean)"
        _flag(each, "--weight-reduce", None, summary, choices=choices.WEIGHT_REDUCTIONS)

    doctor = command("doctor", "check the installation, and the Triton backend against the CPU one", flags=())
    _flag(doctor, "--device", None, "the GPU to check")

    warmup = command("warmup", "compile the kernels now, so that no query waits for them", flags=())
    _flag(warmup, "--device", None, "the GPU to compile for (default: the current one, if there is one)")
    summary = "compile for GPUs that need not be present, such as sm_80 or gfx942"
    _flag(warmup, "--arch", None, summary, nargs="+", default=[])
    return parser

"""The command line's grammar."""

from __future__ import annotations

import argparse
from typing import NoReturn

from ..errors import InputError
from ..runtime.choices import (
    BACKENDS,
    EXPLAINED_QUERIES,
    FORMATS,
    NULL_MODELS,
    OPTIMIZATIONS,
    PARTITIONS,
    SCHEDULES,
    TASKS,
)
from ..version import __version__

_PATTERN = (
    "a name (triangle, diamond, 5-clique, 4-cycle, ...), edges (0-1,1-2:{single,double}), arcs (0>1,1-2,2~>0) or a file"
)


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see {self.prog} --help)")


def _add_output(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    parser.add_argument("-q", "--quiet", action="store_true", help="no notes or progress on standard error")


def _add_reading(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="a graph file; - is standard input")
    group = parser.add_argument_group("reading the graph")
    group.add_argument("--format", help=f"overrule detection: {', '.join(FORMATS)}")
    group.add_argument("--labels", metavar="FILE", help="a file of `id label` rows, or of one label a line")
    group.add_argument(
        "--columns", nargs="+", metavar="COLUMN", help="the two endpoint columns: names, or numbers from 0"
    )
    group.add_argument("--header", action=argparse.BooleanOptionalAction, help="whether the first row is a header")
    group.add_argument(
        "--bipartite", action=argparse.BooleanOptionalAction, help="whether the two columns are two kinds of node"
    )
    group.add_argument(
        "--comments", action=argparse.BooleanOptionalAction, help="whether a row that starts with # is a comment"
    )
    group.add_argument("--directed", action="store_true", help="keep the direction: a row `u v` is an arc")
    group.add_argument(
        "--edge-labels", nargs="?", const=True, metavar="COLUMN", help="keep them: the format's own, or this column"
    )
    group.add_argument("--encoding", help="for text that is neither Unicode nor Windows-1252")
    group.add_argument("--num-nodes", type=int, metavar="N", help="take the ids as indices from 0 to N - 1")


def _add_mining(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("mining")
    group.add_argument("--device", help="cpu, cuda or cuda:N (default: a GPU if there is one)")
    group.add_argument("--backend", choices=BACKENDS, default="auto")
    group.add_argument("--memory-budget", metavar="SIZE", help="working memory, such as 512MB")
    group.add_argument("--graph-memory", metavar="SIZE", help="mine part by part if the graph is larger than this")
    group.add_argument("--partition", choices=PARTITIONS, default="auto", help="how to cut the graph into parts")
    group.add_argument("--schedule", choices=SCHEDULES, default="chunked", help="how ranks divide the tasks")
    group.add_argument("--tasks", choices=TASKS, default="auto", help="what a search starts from")
    group.add_argument(
        "--disable", action="append", default=[], metavar="NAME[,NAME]", help=f"switch off: {', '.join(OPTIMIZATIONS)}"
    )
    group.add_argument(
        "--time-limit", type=float, metavar="SECONDS", help="then fail; fsm prints the levels that are complete"
    )
    group.add_argument("--progress", action=argparse.BooleanOptionalAction, help="default: on a terminal")


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="tritonminer", description="Exact graph pattern mining. Under torchrun, the ranks share the work."
    )
    parser.add_argument("--version", action="version", version=f"tritonminer {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, summary: str, reads: bool = True, mines: bool = True) -> argparse.ArgumentParser:
        added = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        if reads:
            _add_reading(added)
        if mines:
            _add_mining(added)
        _add_output(added)
        return added

    count = command("count", "count the matches of patterns")
    count.add_argument("patterns", nargs="+", metavar="PATTERN", help=_PATTERN)
    motifs = command("motifs", "count every connected pattern of K vertices")
    motifs.add_argument("k", type=int, metavar="K")
    listing = command("list", "list the matches of a pattern")
    listing.add_argument("pattern", metavar="PATTERN", help=_PATTERN)
    listing.add_argument(
        "-o", "--output", metavar="OUT", help="a .csv, .tsv or .txt file; under torchrun, one for each rank"
    )
    cliques = command("cliques", "count or list the maximal cliques, or find a largest one")
    cliques.add_argument("--maximum", action="store_true", help="only a largest clique")
    cliques.add_argument("--min-size", type=int, metavar="N", help="leave out the smaller ones")
    cliques.add_argument(
        "-o", "--output", metavar="OUT", help="also write a clique to a line; under torchrun, a file for each rank"
    )
    fsm = command("fsm", "find the frequent subgraphs of a labelled graph, or of a file of several")
    fsm.add_argument("--min-support", type=int, required=True, metavar="N")
    fsm.add_argument("--max-edges", type=int, metavar="K")
    features = command("features", "write the graphlet orbit counts of each node or edge")
    features.add_argument("k", type=int, metavar="K", help="3, 4 or 5")
    features.add_argument("--edges", action="store_true", help="a row for each edge")
    features.add_argument("--log1p", action="store_true", help="write log(1 + count)")
    features.add_argument("--dtype", choices=("int64", "float32", "float64"))
    features.add_argument("-o", "--output", required=True, metavar="OUT", help="a .pt, .npy or .csv file")
    explain = command("explain", "show a query's route, plan and kernels")
    explain.add_argument("patterns", nargs="*", metavar="PATTERN", help=f"{_PATTERN}; or the query's K")
    explain.add_argument("--query", choices=EXPLAINED_QUERIES, default="count", metavar="NAME", help="a Python call")
    for each in (listing, explain):
        each.add_argument("--limit", type=int, metavar="N", help="stop after N matches")
    for each in (features, explain):
        each.add_argument("--nodes", nargs="+", metavar="ID", help="only these rows: ids, or a file of them")
        each.add_argument(
            "--pairs", nargs="+", metavar="ID,ID", help="a row for each pair, as if an edge: ids, or a file of them"
        )
    for each in (count, motifs, listing, explain):
        each.add_argument("--non-induced", action="store_true", help="allow extra edges among the matched vertices")
    for each in (count, motifs):
        each.add_argument(
            "--significance",
            nargs="?",
            type=int,
            const=100,
            metavar="SAMPLES",
            help="compare with so many random graphs of the same degrees (default: 100)",
        )
        each.add_argument("--seed", type=int, metavar="N", help="of those random graphs")
        each.add_argument("--null-model", choices=NULL_MODELS, help="what those keep (default: degrees)")
    for each in (count, motifs, fsm):
        each.add_argument("--plot", metavar="OUT", help="also save a bar chart: a .png, .svg or .pdf file")
    for each in (count, listing, explain):
        each.add_argument(
            "--at",
            action="append",
            default=[],
            metavar="VERTEX=ID",
            help="only matches that map this vertex to this id",
        )
        each.add_argument(
            "--where",
            action="append",
            default=[],
            metavar="VERTEX=FILE",
            help="only matches that map this vertex to one of the file's ids",
        )
    command("info", "show what a file holds, and how it was read", mines=False)
    command("convert", "save a graph in the binary format, which loads at once", mines=False).add_argument(
        "output", metavar="OUT"
    )
    doctor = command(
        "doctor", "check the installation, and the Triton backend against the CPU one", reads=False, mines=False
    )
    doctor.add_argument("--device", help="the GPU to check")
    warmup = command("warmup", "compile the kernels now, so that no query waits for them", reads=False, mines=False)
    warmup.add_argument("--device", help="the GPU to compile for (default: the current one, if there is one)")
    warmup.add_argument(
        "--arch", nargs="+", default=[], help="compile for GPUs that need not be present, such as sm_80 or gfx942"
    )
    return parser

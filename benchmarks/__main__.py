"""`python -m benchmarks SUITE... [--graphs FILE...]`: each suite prints a table, and writes it to a file."""

from __future__ import annotations

import argparse
import importlib
import io
import os
import sys
from pathlib import Path

from . import gpu
from .report import Report

_NAMES = """gpu paper hubs peers queries frequent ablation planning searching growth reading markup molecules
selections weights temporal findings expressive significance cliques responsiveness launches balance ranks"""
SUITES = {name: importlib.import_module(f".{name}", __package__) for name in _NAMES.split()}


def main() -> int:
    listing = "\n".join(f"  {name:16}{(module.__doc__ or '').splitlines()[0]}" for name, module in SUITES.items())
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks", description=f"suites:\n{listing}", formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument(
        "suites", nargs="*", metavar="SUITE", help="default: gpu if there is one, else peers ablation; or `all`"
    )
    parser.add_argument("--graphs", nargs="+", type=Path, default=[], metavar="FILE", help="default: generated graphs")
    parser.add_argument(
        "--edges", nargs="+", type=float, metavar="N", help="sizes of the generated graphs, such as 1e6"
    )
    parser.add_argument(
        "--timeout",
        type=float,
        default=60,
        help="seconds after which a peer, or a job of `gpu` or `cliques`, is given up",
    )
    parser.add_argument("--minutes", type=float, default=8, help="for `gpu`: the time that it may take in all")
    parser.add_argument("--within", type=int, default=3600, help="for `temporal`")
    parser.add_argument("--directed", action="store_true", help="for `queries` and `significance`")
    parser.add_argument("--min-support", type=int, default=100, help="for `frequent`, as are the next two")
    parser.add_argument("--max-edges", type=int, default=3)
    parser.add_argument("--edge-labels", action="store_true")
    parser.add_argument("--out", type=Path, default=Path("benchmark-results"))
    args = parser.parse_args()
    names = args.suites or (["gpu"] if gpu.is_wanted() else ["peers", "ablation"])
    if names == ["all"]:
        names = [name for name in SUITES if name != "gpu" or gpu.is_wanted()]
    names.sort(key=lambda name: name != "gpu")  # it times first calls, so no other may run before it
    if unknown := [name for name in names if name not in SUITES]:
        parser.error(f"unknown suite {unknown[0]!r}")
    if os.environ.get("RANK", "0") != "0":  # under torchrun, the first rank reports for all
        sys.stdout = io.StringIO()
        args.out /= f"rank-{os.environ['RANK']}"
    failures = []
    for name in names:
        report = Report(name, args.out)
        SUITES[name].run(args, report)
        report.save()
        failures += report.failures
    print(*failures, sep="\n", file=sys.stderr)
    return bool(failures)


if __name__ == "__main__":
    sys.exit(main())

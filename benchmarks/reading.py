"""Reading and preparing a text file, against `pandas.read_csv` alone."""

from __future__ import annotations

import argparse
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import pyarrow
import pyarrow.csv

import tritonminer as tm

from .measure import PeakMemory, generated_edges, in_new_process, timed
from .report import Report

_TARGET_EDGES, _TIMES_PANDAS, _BYTES_AN_EDGE = 10**7, 3, 80
_WARMING_EDGES = 800_000  # enough to take the same kernels


def _write(path: Path, edges: int, sparse: bool) -> None:
    ends = generated_edges(edges).long()
    ends = 10**18 + ends * 1_000_000_007 if sparse else ends
    options = pyarrow.csv.WriteOptions(include_header=False, delimiter=" ")
    pyarrow.csv.write_csv(pyarrow.table(list(ends.numpy()), names=["u", "v"]), path, options)


class _Times(NamedTuple):
    first: float  # it also pays for the process's first use of so much memory
    best: float
    peak_bytes: int


def _time(read: Callable[[Path], object], path: Path, small: Path) -> _Times:
    read(small)  # finishes the imports, and loads the kernels
    with PeakMemory() as memory:
        first = timed(lambda: read(path))[0]
    return _Times(first, min(first, *(timed(lambda: read(path))[0] for _ in range(2))), memory.added)


def _ours(path: Path) -> object:
    return tm.load(path, device="cpu").prepare()


def _pandas(path: Path) -> object:
    import pandas

    return pandas.read_csv(path, sep=" ", header=None)


def run(args: argparse.Namespace, report: Report) -> None:
    with tempfile.TemporaryDirectory() as folder:
        path, small = Path(folder, "graph.txt"), Path(folder, "small.txt")
        for edges in map(int, args.edges or (1e6, _TARGET_EDGES)):
            for ids, sparse in (("from 0", False), ("near 10^18", True)):
                _write(small, _WARMING_EDGES, sparse)
                _write(path, edges, sparse)
                ours, theirs = (in_new_process(_time, read, path, small) for read in (_ours, _pandas))
                row = {"edges": edges, "ids": ids, "tritonminer": ours.first, "pandas": theirs.first}
                row |= {"tritonminer, best of 3": ours.best, "pandas, best of 3": theirs.best}
                report.add(row | {"peak bytes an edge": ours.peak_bytes // edges})
                if edges >= _TARGET_EDGES:
                    is_quick = ours.first <= _TIMES_PANDAS * theirs.first and ours.best <= _TIMES_PANDAS * theirs.best
                    report.require(is_quick, f"at most {_TIMES_PANDAS} times pandas, ids {ids}")
                    is_lean = ours.peak_bytes < _BYTES_AN_EDGE * edges
                    report.require(is_lean, f"under {_BYTES_AN_EDGE} bytes an edge, ids {ids}")
    report.plot(["edges", "ids"], ["tritonminer", "pandas"], "seconds")

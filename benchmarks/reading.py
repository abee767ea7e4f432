"""Reading and preparing a text file, against `pandas.read_csv` alone."""

from __future__ import annotations

import argparse
import tempfile
from pathlib import Path

import pyarrow
import pyarrow.csv

import tritonminer as tm

from .measure import PeakMemory, generated_edges, in_new_process, timed
from .report import Report

_TARGET_EDGES, _TIMES_PANDAS, _BYTES_AN_EDGE = 10**7, 3, 80


def _write(path: Path, edges: int, sparse: bool) -> None:
    ends = generated_edges(edges).long()
    ends = 10**18 + ends * 1_000_000_007 if sparse else ends
    options = pyarrow.csv.WriteOptions(include_header=False, delimiter=" ")
    pyarrow.csv.write_csv(pyarrow.table(list(ends.numpy()), names=["u", "v"]), path, options)


def _ours(path: Path, small: Path) -> tuple[float, int]:
    tm.load(small, device="cpu").prepare()  # finishes the imports
    with PeakMemory() as memory:
        seconds, _ = timed(lambda: tm.load(path, device="cpu").prepare())
    return seconds, memory.added


def _pandas(path: Path) -> float:
    import pandas

    return timed(lambda: pandas.read_csv(path, sep=" ", header=None))[0]


def run(args: argparse.Namespace, report: Report) -> None:
    with tempfile.TemporaryDirectory() as folder:
        path, small = Path(folder, "graph.txt"), Path(folder, "small.txt")
        for edges in map(int, args.edges or (1e6, _TARGET_EDGES)):
            for ids, sparse in (("from 0", False), ("near 10^18", True)):
                _write(small, 2000, sparse)
                _write(path, edges, sparse)
                (seconds, peak), reference = in_new_process(_ours, path, small), _pandas(path)
                row = {"edges": edges, "ids": ids, "tritonminer": seconds, "pandas": reference}
                report.add(row | {"ratio": seconds / reference, "peak bytes an edge": peak // edges})
                if edges >= _TARGET_EDGES:
                    report.require(
                        seconds <= _TIMES_PANDAS * reference, f"at most {_TIMES_PANDAS} times pandas, ids {ids}"
                    )
                    report.require(peak < _BYTES_AN_EDGE * edges, f"under {_BYTES_AN_EDGE} bytes an edge, ids {ids}")
    report.plot(["edges", "ids"], ["tritonminer", "pandas"], "seconds")

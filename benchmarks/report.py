"""Tables and plots, with the hardware and versions that they were measured on."""

from __future__ import annotations

import contextlib
import importlib.metadata
import json
import platform
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import torch

_PACKAGES = ("tritonminer", "torch", "triton", "numba", "igraph", "networkit", "pyfglt", "scipy", "networkx", "cugraph")


def machine() -> str:
    cpu = platform.processor() or platform.machine()
    with contextlib.suppress(OSError):
        cpu = next(iter(re.findall(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())), cpu)
    gpu = torch.cuda.get_device_name() if torch.cuda.is_available() else "no GPU"
    versions = []
    for package in _PACKAGES:
        with contextlib.suppress(importlib.metadata.PackageNotFoundError):
            versions.append(f"{package} {importlib.metadata.version(package)}")
    return f"{cpu}, {torch.get_num_threads()} threads, {gpu}\nPython {platform.python_version()}, {', '.join(versions)}"


def _cell(value: Any) -> str:
    return f"{value:.3g}" if isinstance(value, float) else f"{value:,}" if isinstance(value, int) else str(value)


class Report:
    def __init__(self, name: str, folder: Path) -> None:
        self.name, self.folder = name, folder
        self.rows: list[dict[str, Any]] = []
        self.failures: list[str] = []
        folder.mkdir(parents=True, exist_ok=True)
        print(f"\n# {name}\n{machine()}", flush=True)

    def add(self, row: Mapping[str, Any]) -> None:
        self.rows.append(dict(row))
        print(", ".join(f"{key}: {_cell(value)}" for key, value in row.items()), flush=True)

    def require(self, holds: bool, what: str) -> None:
        """A wrong answer or a missed target. The command then exits with status 1."""
        if not holds:
            self.failures.append(f"{self.name}: not met: {what}")

    def plot(self, keys: Sequence[str], series: Sequence[str], unit: str, logarithmic: bool = True) -> None:
        """A group of bars for each row, named by its `keys`: one for each of `series` that has a number."""
        from matplotlib.figure import Figure

        figure = Figure(figsize=(10, 2 + len(self.rows) * (0.15 + 0.1 * len(series))), layout="constrained")
        axes, height = figure.subplots(), 0.8 / len(series)
        for index, name in enumerate(series):
            bars = [(at, row[name]) for at, row in enumerate(self.rows) if isinstance(row.get(name), int | float)]
            axes.barh([at + index * height for at, _ in bars], [value for _, value in bars], height, label=name)
        labels = [", ".join(_cell(row[key]) for key in keys) for row in self.rows]
        axes.set_yticks([at + 0.4 - height / 2 for at in range(len(labels))], labels)
        axes.set(xlabel=unit, xscale="log" if logarithmic else "linear", ylim=(len(labels), -0.5))
        figure.legend(loc="outside lower center", ncols=min(len(series), 4))
        figure.suptitle(machine(), fontsize=7)
        figure.savefig(self.folder / f"{self.name}.png", dpi=90)

    def save(self) -> None:
        columns = list(dict.fromkeys(key for row in self.rows for key in row))
        lines = [columns, ["---"] * len(columns), *([_cell(row.get(key, "")) for key in columns] for row in self.rows)]
        table = "\n".join("| " + " | ".join(line) + " |" for line in lines)
        (self.folder / f"{self.name}.md").write_text(f"{machine()}\n\n{table}\n")
        (self.folder / f"{self.name}.json").write_text(json.dumps({"machine": machine(), "rows": self.rows}, indent=1))

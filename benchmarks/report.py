"""Tables and plots, with the hardware and versions that they were measured on."""

from __future__ import annotations

import contextlib
import functools
import importlib.metadata
import platform
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import torch

_PACKAGES = ("tritonminer", "torch", "triton", "numba", "igraph", "networkit", "pyfglt", "scipy", "networkx", "cugraph")


@functools.cache
def machine() -> str:
    cpu = platform.processor() or platform.machine()
    with contextlib.suppress(OSError):
        cpu = next(iter(re.findall(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())), cpu)
    gpu = "no GPU"
    if torch.cuda.is_available():
        device = torch.cuda.get_device_properties(torch.cuda.current_device())
        toolkit = f"ROCm {torch.version.hip}" if torch.version.hip else f"CUDA {torch.version.cuda}"
        gpu = f"{device.name} (capability {device.major}.{device.minor}, {device.total_memory / 1e9:.0f} GB, {toolkit})"
    versions = []
    for package in _PACKAGES:
        with contextlib.suppress(importlib.metadata.PackageNotFoundError):
            versions.append(f"{package} {importlib.metadata.version(package)}")
    return f"{cpu}, {torch.get_num_threads()} threads, {gpu}\nPython {platform.python_version()}, {', '.join(versions)}"


def _cell(value: Any) -> str:
    return f"{value:.3g}" if isinstance(value, float) else f"{value:,}" if isinstance(value, int) else str(value)


def _table(rows: Sequence[Mapping[str, Any]]) -> str:
    columns = list(dict.fromkeys(key for row in rows for key in row))
    lines = [
        columns,
        ["---"] * len(columns),
        *([_cell(row.get(key, "not measured")) for key in columns] for row in rows),
    ]
    return "\n".join("| " + " | ".join(line) + " |" for line in lines) if rows else ""


class _Section(NamedTuple):
    text: str
    rows: list[dict[str, Any]]


class Report:
    def __init__(self, name: str, folder: Path) -> None:
        self.name, self.folder, self.path = name, folder, folder / f"{name}.md"
        self.failures: list[str] = []
        self._sections = [_Section(f"# {name}\n\n{machine()}", [])]
        folder.mkdir(parents=True, exist_ok=True)
        print(f"\n{self._sections[0].text}", flush=True)

    @property
    def rows(self) -> list[dict[str, Any]]:
        return [row for section in self._sections for row in section.rows]

    def section(self, title: str, text: str) -> None:
        """The rows that follow make a table of their own."""
        self._sections.append(_Section(f"## {title}\n\n{text}", []))
        print(self._sections[-1].text, flush=True)

    def add(self, row: Mapping[str, Any]) -> None:
        self.show(self.reserve(row))

    def reserve(self, row: Mapping[str, Any]) -> dict[str, Any]:
        """Adds a row without printing it, and returns it to be filled in."""
        self._sections[-1].rows.append(dict(row))
        return self._sections[-1].rows[-1]

    def show(self, row: Mapping[str, Any]) -> None:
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
        parts = [part for section in self._sections for part in (section.text, _table(section.rows))]
        self.path.write_text("\n\n".join(filter(None, [*parts, *self.failures])) + "\n")

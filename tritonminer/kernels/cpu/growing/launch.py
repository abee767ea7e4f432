"""Launches frequent mining's kernels. All arrays are numpy's, contiguous, and int64 unless said otherwise."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ...interface import Database, ExtensionTable, GrowthTree
from ..launcher import Launcher, Scratch, records
from .extensions import EXTENDING, FRAME, STEP, count_extensions
from .forms import FORMS, renumber_patterns

Array = Any

_WORK_PER_LINK = 100  # of renumbering, in list elements
_WORK_PER_STEP = 10  # of a growth tree in one graph, at a guess


def _launcher(watch: Callable[[], None]) -> Launcher:
    launcher = Launcher(0)
    launcher.on_progress = lambda _: watch()
    return launcher


def renumber(rows: Array, links: int, directed: bool, watch: Callable[[], None]) -> Array:
    """Gives each row its canonical form, in place. Returns the new number of each of its vertices."""
    places = np.zeros((len(rows), rows.shape[1] - links), np.int64)
    fields = {"patterns": len(rows), "rows": rows.ctypes.data, "places": places.ctypes.data, "directed": directed}
    fields |= {"label_columns": places.shape[1], "link_columns": links}
    by_vertex = places.shape[1] + 1
    room = {"keys": by_vertex, "path": by_vertex, "best_path": by_vertex, "colours": by_vertex**2}
    room |= {"trial": links, "best": links}

    def arguments(scratch: Scratch, grain: int) -> Sequence[Any]:
        return [records(FORMS, fields | {name: scratch.words(name, room[name]) for name in room} | {"grain": grain})]

    _launcher(watch).launch(renumber_patterns, len(rows), _WORK_PER_LINK * links, arguments)
    return places


def _steps_of(tree: GrowthTree) -> Array:
    steps, numbers = np.empty(len(tree.parents), STEP), np.arange(len(tree.parents), dtype=np.int64)
    steps["source"], steps["target"], steps["kind"] = tree.sources, tree.targets, tree.kinds
    steps["first_child"], steps["stop_child"] = (tree.parents.searchsorted(numbers, side) for side in ("left", "right"))
    return steps


def extension_counts(
    database: Database, tree: GrowthTree, table: ExtensionTable, work: int, watch: Callable[[], None]
) -> Array | None:
    """`[patterns, table.stride]`, for the tree's last steps. `None` if that would scan more than `work` entries."""
    steps, vertices, launcher = _steps_of(tree), np.zeros(len(database.labels), np.uint8), _launcher(watch)
    fields = {name: array.ctypes.data for name, array in database._asdict().items()}
    fields |= {"graphs": len(database.root_starts) - 1, "vertices": vertices.ctypes.data}
    fields |= {"steps": steps.ctypes.data, "first_leaf": len(steps) - table.patterns, "work_left": work}
    fields |= {"table_stride": table.stride, "closing_start": table.closing_start}
    fields |= {"width": table.width, "way_count": table.ways}
    tables = []

    def arguments(scratch: Scratch, grain: int) -> Sequence[Any]:
        tables.append(np.zeros((table.patterns, table.stride, 2), np.int32))
        own = {"grain": grain, "table": tables[-1].ctypes.data, "matched": scratch.words("matched", table.vertices)}
        return [
            records(EXTENDING, fields | own | {"frames": scratch.words("frames", FRAME.itemsize // 8 * table.links)})
        ]

    # Any graph may hold the matches that take long, so this never runs where it could not be stopped.
    launched = launcher.launch_on_threads(count_extensions, fields["graphs"], _WORK_PER_STEP * len(steps), arguments)
    if any(job["work_left"][0] < 0 for (job,) in launched):
        return None
    return sum((own[:, :, 0] for own in tables[1:]), tables[0][:, :, 0].astype(np.int64))

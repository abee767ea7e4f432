"""What one temporal query works with: its device, kernels, memory and progress."""

from __future__ import annotations

import numpy as np
import torch
from torch import Tensor

from ..kernels import mining_device, open_event_kernels
from ..mining.options import Options
from ..mining.resources import Resources
from ..runtime.devices import HOST

# The usual events of a segment, and the most slots of a batch. The CPU's stay in cache; a GPU's repay its launches.
_EVENTS_TO_A_THREAD, _EVENTS_TO_A_GPU = 1 << 14, 1 << 24
_BATCH_ROWS = {"cpu": 1 << 18, "cuda": 1 << 24}
_BYTES_TO_AN_EVENT = 1000  # of a segment: its lists, and two tables of changes
_BYTES_TO_A_ROW = 1000  # of a batch: a partial match and its span, at each of ten levels


class Run:
    def __init__(self, resources: Resources, home: torch.device) -> None:
        choices, self._resources = resources.choices, resources
        self.device = mining_device(choices.backend, choices.device or (HOST if choices.backend == "cpu" else home))
        self.kernels = open_event_kernels(choices.backend, self.device)
        self.team, self.watch = resources.team, resources.watch
        self.team.work_on(self.device)
        budget = resources.budget(self.device)
        self.most_events = max(budget // (2 * _BYTES_TO_AN_EVENT), 1)  # of a segment
        usual = _EVENTS_TO_A_THREAD * torch.get_num_threads() if self.device == HOST else _EVENTS_TO_A_GPU
        self.usual_events = min(self.most_events, usual)
        self.batch_rows = max(min(budget // (2 * _BYTES_TO_A_ROW), _BATCH_ROWS[self.device.type]), 1)
        # For the triangles of a segment's pairs.
        self.static_options = Options(backend=choices.backend, memory_budget=max(budget // 4, 1))  # type: ignore[typeddict-item]

    def zeros(self, rows: int, columns: int) -> Tensor:
        if self.device == HOST:
            # numpy asks for huge pages. Were they read before they are written, each would fault twice.
            return torch.from_numpy(np.empty((rows, columns), np.int64)).zero_()
        return torch.zeros((rows, columns), dtype=torch.int64, device=self.device)

    def begin_part(self, share: float) -> None:
        """What `advance` hears of from now on is a part of this share of the query."""
        self._resources.progress.scale = share

    def advance(self, share: float) -> None:
        self._resources.progress.advance(share)

    def report(self, _: float) -> None:
        """For a kernel that is under way."""
        self.watch()
        self._resources.progress.show()

"""Progress through the launches of one backend call."""

from __future__ import annotations

from collections.abc import Callable

from ...csr.ordered import OrderedGraph
from . import tuning


class Meter:
    """Every loop of launches advances it, since that is also when a query hears of a time limit or a failed rank.

    A launch returns at once, and the device works later. So before it reports, the meter waits if much is queued.
    """

    def __init__(self, graph: OrderedGraph, on_progress: Callable[[float], None] | None, core_room: int = 0) -> None:
        self.device, self.tuning = graph.device, tuning.tuning_for(graph.device)
        self.unread = graph.rowptr  # stands in for an int64 argument that a launch does not read
        self.core_room = core_room  # the backend's, for the launches that read the core
        self._on_progress = on_progress
        self._done, self._queued = 0.0, 0

    def advance(self, share: float) -> None:
        """Reports `share`, a part of the whole call, of which the device has little left to do."""
        self._done = min(1.0, self._done + share)
        if self._on_progress:
            self._on_progress(self._done)

    def finished(self, share: float) -> None:
        """`advance`, for a caller that has just waited for the device."""
        self._queued = 0
        self.advance(share)

    def launched(self, work: int, share: float) -> None:
        """`advance`, after a launch of up to so much work."""
        self._queued += work
        if self._queued > self.tuning.queued_work:
            self.unread[0].item()  # waits for this stream, and for no other of the caller's
            self._queued = 0
        self.advance(share)

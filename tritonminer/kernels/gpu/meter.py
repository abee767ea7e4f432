"""Progress through the launches of one backend call."""

from __future__ import annotations

from collections.abc import Callable


class Meter:
    """Every loop of launches advances it, since that is also when a query hears of a time limit or a failed rank."""

    def __init__(self, on_progress: Callable[[float], None] | None) -> None:
        self._on_progress = on_progress
        self._done = 0.0

    def advance(self, share: float) -> None:
        """Reports that `share`, a part of the whole call, has just been finished."""
        self._done = min(1.0, self._done + share)
        if self._on_progress:
            self._on_progress(self._done)

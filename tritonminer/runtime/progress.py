"""A progress bar on standard error that appears only when the work turns out to be long."""

from __future__ import annotations

import sys
import time
from typing import Any

_DELAY_SECONDS = 0.5


class Progress:
    """Work is measured in fractions of the query: each batch passes its span on to its children."""

    def __init__(self, description: str, enabled: bool) -> None:
        self.pending = 0.0  # the span of the launch that is running
        self.scale = 1.0  # what all of the current graph's work is of the query's
        self._description, self._enabled = description, enabled
        self._done = 0.0
        self._started = time.monotonic()
        self._bar: Any = None

    def advance(self, span: float) -> None:
        self._done += span * self.scale
        self.pending = 0.0
        self.show()

    def restart(self, description: str) -> None:
        self._description, self._done = description, 0.0
        if self._bar is not None:
            self._bar.set_description_str(description, refresh=False)
            self._bar.reset()

    def show(self, fraction_of_pending: float = 0.0) -> None:
        if not self._enabled or time.monotonic() - self._started < _DELAY_SECONDS:
            return
        if self._bar is None:
            from tqdm import tqdm

            layout = "{desc} {percentage:3.0f}%|{bar}| {elapsed}"
            self._bar = tqdm(
                desc=self._description, total=1.0, file=sys.stderr, leave=False, bar_format=layout, miniters=0
            )
        done = min(1.0, self._done + self.pending * self.scale * fraction_of_pending)
        self._bar.update(max(0.0, done - self._bar.n) * (1 - 1e-9))

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
            self._bar = None

"""Says on standard error when a query is kept waiting by a compiler."""

from __future__ import annotations

import contextlib
import logging
import threading
import time

ANNOUNCED_AFTER_SECONDS = 2.0
_CACHED_SECONDS = 0.25  # a kernel that is ready sooner came from the cache on disk


class Compilation:
    """A context manager around each compilation, which may nest. Short ones add up, and a query is told once."""

    def __init__(self, kernels: str) -> None:
        self._kernels = kernels
        self._lock = threading.Lock()
        self._depth = 0
        self._started = 0.0
        self._unannounced_seconds = 0.0
        self._announced = False
        self._timer: threading.Timer | None = None

    def begin_query(self) -> None:
        self._announced = False

    def __enter__(self) -> None:
        with self._lock:
            self._depth += 1
            if self._depth > 1 or self._announced:
                return
            self._started = time.monotonic()
            delay = max(ANNOUNCED_AFTER_SECONDS - self._unannounced_seconds, _CACHED_SECONDS)
            self._timer = threading.Timer(delay, self._announce)
            self._timer.daemon = True
            with contextlib.suppress(RuntimeError):  # some Pythons start no thread once the main one has returned
                self._timer.start()

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._depth -= 1
            if self._depth or self._timer is None:
                return
            self._timer.cancel()
            self._timer = None
            seconds = time.monotonic() - self._started
            if seconds > _CACHED_SECONDS and not self._announced:
                self._unannounced_seconds += seconds

    def _announce(self) -> None:
        self._announced = True
        self._unannounced_seconds = 0.0
        # A warning, since Python shows nothing milder unless logging has been configured.
        logging.getLogger("tritonminer").warning(
            "tritonminer is compiling %s kernels; later runs will find them cached (see `tritonminer warmup`)",
            self._kernels,
        )


CPU_COMPILATION = Compilation("CPU")
GPU_COMPILATION = Compilation("GPU")

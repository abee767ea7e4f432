"""Messages to the user: an argument as they would type it, in Python or on the command line, and warnings."""

from __future__ import annotations

import contextlib
import functools
import logging
import shlex
from collections.abc import Iterator

_ANY_VALUE = object()
_on_command_line = False  # not a context variable, since readers raise their errors on worker threads


@contextlib.contextmanager
def as_flags() -> Iterator[None]:
    global _on_command_line
    _on_command_line = True
    try:
        yield
    finally:
        _on_command_line = False


def either(*, python: str, command: str) -> str:
    return command if _on_command_line else python


def option(name: str, value: object = _ANY_VALUE) -> str:
    """`columns=(1, 2)` or `--columns 1 2`; with no value, `columns=` or `--columns`."""
    if not _on_command_line:
        return f"{name}=" if value is _ANY_VALUE else f"{name}={value!r}"
    flag = name.replace("_", "-")
    if value is _ANY_VALUE or isinstance(value, bool):
        return f"--{flag}" if value else f"--no-{flag}"
    values = value if isinstance(value, tuple) else (value,)
    return shlex.join([f"--{flag}", *(str(each).removeprefix("torch.") for each in values)])


@functools.lru_cache(maxsize=4096)
def warn_once(message: str) -> None:
    """A loop that repeats a query hears of it only the first time."""
    logging.getLogger("tritonminer").warning("%s", message)

"""Runs a command, and turns every expected failure into one line and an exit status."""

from __future__ import annotations

import argparse
import contextlib
import gc
import logging
import os
import signal
import sys
import threading
from collections.abc import Iterator, Sequence

from ..errors import MemoryLimitError, RankError, TimeLimitError, TritonMinerError
from ..runtime.advice import as_flags
from ..runtime.limits import is_out_of_memory
from . import commands
from .arguments import build_parser
from .context import Context
from .display import printable

BAD_INPUT, FAILED, INTERRUPTED, PIPE_CLOSED = 2, 1, 130, 141


class _NoteFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        return f"note: {printable(record.getMessage())}"


@contextlib.contextmanager
def _notes_on_stderr(wanted: bool) -> Iterator[None]:
    logger, handler = logging.getLogger("tritonminer"), logging.StreamHandler(sys.stderr)
    handler.setFormatter(_NoteFormatter())
    level = logger.level
    logger.setLevel(logging.INFO if wanted else logging.ERROR)
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)


@contextlib.contextmanager
def _unwinding_on_sigterm() -> Iterator[None]:
    """So that a job that is told to stop leaves no partial files."""
    if threading.current_thread() is not threading.main_thread() or "RANK" in os.environ:
        yield  # a rank may be blocked in a collective, where a Python handler would never run
        return
    previous = signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, previous)


def _run(args: argparse.Namespace) -> int:
    with _notes_on_stderr(not args.quiet and os.environ.get("RANK", "0") == "0"), _unwinding_on_sigterm():
        if args.command == "doctor":
            from .doctor import doctor

            return doctor(args)
        if args.command == "warmup":
            from .warmup import warmup

            return warmup(args)
        with Context(args) as context:
            status = commands.COMMANDS[args.command](context)
    sys.stdout.flush()
    return status or 0


def _fail(message: object, status: int) -> int:
    print(f"tritonminer: {printable(' '.join(str(message).splitlines()))}", file=sys.stderr)
    return status


def main(argv: Sequence[str] | None = None) -> int:
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")  # ids may be in any script, and the terminal in none
    try:
        with as_flags():
            return _run(build_parser().parse_args(argv))
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or Python complains again as it exits
        return PIPE_CLOSED
    except TritonMinerError as error:
        return _fail(
            f"error: {error}", FAILED if type(error) in (RankError, MemoryLimitError, TimeLimitError) else BAD_INPUT
        )
    except KeyboardInterrupt:
        return _fail("interrupted", INTERRUPTED)
    except OSError as error:
        return _fail(f"error: {error}", FAILED)
    except (RuntimeError, MemoryError) as error:
        if not is_out_of_memory(error):
            raise
        return _fail("error: out of memory; try a smaller --memory-budget, or --graph-memory", FAILED)


def run() -> None:
    """The process's entry point. Garbage collection is kept from walking torch's million objects again and again."""
    gc.freeze()
    status = main()
    gc.freeze()
    sys.exit(status)

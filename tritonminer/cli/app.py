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
from collections.abc import Callable, Iterator, Sequence

from ..errors import MemoryLimitError, RankError, TimeLimitError, TritonMinerError
from ..runtime.advice import as_flags
from ..runtime.collector import collector_paused
from ..runtime.jobs import current_job
from .arguments import build_parser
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
    """Turns SIGTERM into an exception, so that a job that is told to stop leaves no partial files."""
    if threading.current_thread() is not threading.main_thread() or current_job(needs_address=True):
        yield  # a rank may be blocked in a collective, where a Python handler would never run
        return
    previous = signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, previous)


def _command_named(name: str) -> Callable[[argparse.Namespace], int]:
    """Imported only now, since torch comes with it."""
    if name == "doctor":
        from .doctor import doctor

        return doctor
    if name == "warmup":
        from .warmup import warmup

        return warmup
    from .commands import run_on_graph

    return run_on_graph


def _replace_closed_streams(args: argparse.Namespace) -> None:
    """Python makes a closed stream `None`. A command whose result is a file can do without its summary."""
    is_result_lost = sys.stdout is None and getattr(args, "output", None) in (None, "-") and args.command != "warmup"
    for name in ("stdout", "stderr"):
        if getattr(sys, name) is None:
            setattr(sys, name, open(os.devnull, "w"))  # noqa: SIM115
    if is_result_lost:
        raise OSError("standard output is closed, so the result would be lost")


def _run(args: argparse.Namespace, owns_process: bool) -> int:
    _replace_closed_streams(args)
    with collector_paused():
        command = _command_named(args.command)
        if owns_process:
            gc.freeze()  # or every collection walks torch's million objects again
    job = current_job(needs_address=True)
    with _notes_on_stderr(not args.quiet and not (job and job.rank)), _unwinding_on_sigterm():
        status = command(args)
    sys.stdout.flush()
    return status


def _fail(message: object, status: int) -> int:
    print(f"tritonminer: {printable(' '.join(str(message).splitlines()))}", file=sys.stderr)
    return status


def main(argv: Sequence[str] | None = None, *, owns_process: bool = False) -> int:
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")  # ids may be in any script, and the terminal in none
    try:
        with as_flags():
            return _run(build_parser().parse_args(argv), owns_process)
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
        from ..runtime.limits import is_out_of_memory

        if not is_out_of_memory(error):
            raise
        return _fail("error: out of memory; try a smaller --memory-budget, or --graph-memory", FAILED)


def run() -> None:
    """The process's entry point."""
    status = main(owns_process=True)
    if "triton" in sys.modules:
        gc.unfreeze()  # Triton's bindings would report whatever is frozen as leaked, on standard error
    else:
        gc.freeze()  # which spares a last collection
    sys.exit(status)

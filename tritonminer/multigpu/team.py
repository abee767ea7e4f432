"""The processes that share a query, and all the communication between them.

Only `all_reduce` (sum) and `all_gather` of int64, float64 and uint8 are used: NCCL and Gloo both have those.

No rank may wait for data from a rank that has failed. So every exchange of data is preceded by status rounds, each a
sum of [failed, finished, matches found], which go on until all have finished or one has failed. A rank that is still
working joins the rounds without waiting for them. That way it soon hears of a failure or a reached limit, and a long
search never runs into the group's timeout.
"""

from __future__ import annotations

import contextlib
import hashlib
import time
from collections.abc import Iterator, Mapping
from typing import Any

import torch
import torch.distributed as dist
from torch import Tensor

from ..csr import chunks
from ..errors import InputError, InputTypeError, RankError, RankMismatchError
from ..inputs import HOST, as_device
from ..ordered import OrderedGraph

_POLL_SECONDS = 0.05
_MESSAGE_BYTES = 1024
_VALUES_PER_SUM = 1 << 24  # a table on the host passes through the device in pieces
_DIGIT_BITS = 32


class Stopped(Exception):
    """The query has found enough, or has run out of time. All ranks get it in the same status round."""


def fingerprint(graph: OrderedGraph) -> tuple[Any, ...]:
    """A checksum in which every entry and its place count."""
    sums = []
    for tensor in (graph.rowptr, graph.col, graph.original, graph.labels):
        total = torch.zeros((), dtype=torch.int64, device=graph.device)
        for part in chunks(0 if tensor is None else len(tensor)):
            assert tensor is not None
            mixed = torch.arange(part.start, part.stop, device=graph.device).mul_(0x2545F4914F6CDD1D).add_(tensor[part])
            mixed *= 0x5851F42D4C957F2D
            total += mixed.bitwise_xor_(mixed >> 29).mul_(mixed >> 17).sum()
        sums.append(int(total))
    return graph.num_nodes, graph.num_edges, sums, graph.label_codes


class Team:
    def __init__(self, group: Any) -> None:
        if not dist.is_available() or not isinstance(group, dist.ProcessGroup):
            raise InputTypeError(f"group must be a torch.distributed group that this process is in, not {group!r}")
        if not dist.is_initialized():
            raise InputError("the group has been destroyed")
        self._group, self.rank, self.size = group, group.rank(), group.size()
        self._device = as_device("cuda") if "nccl" in dist.get_backend(group) and torch.cuda.is_available() else HOST
        self._round: tuple[Any, Tensor] | None = None
        self._last_poll = time.monotonic()
        self._ended = False
        self.found = 0
        self.stop_at: int | None = None  # raise `Stopped` once all ranks together have found this many

    @contextlib.contextmanager
    def _connected(self) -> Iterator[None]:
        try:
            yield
        except RuntimeError as error:
            self._ended = True
            raise RankError(
                f"rank {self.rank} lost contact with another rank, so there is no result: {error}"
            ) from error

    def _start_round(self, failed: bool, finished: bool) -> None:
        status = torch.tensor([failed, finished, self.found], dtype=torch.int64, device=self._device)
        with self._connected():
            self._round = dist.all_reduce(status, group=self._group, async_op=True), status

    def _end_round(self, message: str = "") -> bool:
        """Whether all ranks have finished."""
        assert self._round is not None
        (work, status), self._round = self._round, None
        with self._connected():
            work.wait()
            failed, finished, found = status.tolist()
        if failed:
            self._ended = True
            padded = list(message.encode()[:_MESSAGE_BYTES].ljust(_MESSAGE_BYTES, b"\0"))
            texts = [bytes(row).rstrip(b"\0").decode(errors="replace") for row in self._gather(padded, torch.uint8)]
            raise RankError("; ".join(f"rank {rank} failed: {text}" for rank, text in enumerate(texts) if text))
        if self.stop_at is not None and found >= self.stop_at:
            self.stop_at = None
            raise Stopped
        return bool(finished == self.size)

    def _gather(self, values: list[int], dtype: torch.dtype = torch.int64) -> list[list[int]]:
        own = torch.tensor(values, dtype=dtype, device=self._device)
        rows = [torch.empty_like(own) for _ in range(self.size)]
        with self._connected():
            dist.all_gather(rows, own, group=self._group)
            return torch.stack(rows).tolist()

    def poll(self) -> None:
        """Take part in the status rounds without waiting for them."""
        if time.monotonic() - self._last_poll < _POLL_SECONDS:
            return
        self._last_poll = time.monotonic()
        if self._round is not None and self._round[0].is_completed():
            self._end_round()
        if self._round is None:
            self._start_round(failed=False, finished=False)

    def settle(self) -> None:
        """Wait until every rank has got this far."""
        while self._round is None or not self._end_round():
            self._start_round(failed=False, finished=True)
        self._last_poll = time.monotonic()

    def leave(self, error: BaseException | None) -> None:
        """End the query: tell the others of a failure, or else hear of theirs."""
        if self._ended or isinstance(error, KeyboardInterrupt | SystemExit) or not dist.is_initialized():
            return  # a process that is going down must not wait; the others see it lost
        if error is None or isinstance(error, GeneratorExit):
            self.stop_at = None
            self.settle()
            return
        message = f"{type(error).__name__}: {error}"
        with contextlib.suppress(RankError):  # this rank's own error says more
            if self._round is not None:
                with contextlib.suppress(Stopped):
                    self._end_round(message)
            self._start_round(failed=True, finished=False)
            self._end_round(message)

    def gather(self, values: list[int]) -> list[list[int]]:
        self.settle()
        return self._gather(values)

    def agree(self, claims: Mapping[str, object]) -> None:
        """Raise on every rank unless all make the same claims."""
        digests = [int.from_bytes(hashlib.sha256(repr(claim).encode()).digest()[:7]) for claim in claims.values()]
        rows = self.gather(digests)
        for index, name in enumerate(claims):
            if differing := [rank for rank, row in enumerate(rows) if row[index] != rows[0][index]]:
                self._ended = True
                raise RankMismatchError(
                    f"the ranks must all hold the same {name}, but rank {differing[0]}'s differs from rank 0's"
                )

    def add_up(self, values: Tensor) -> None:
        self.settle()
        for part in chunks(len(values), _VALUES_PER_SUM):
            piece = values[part].to(self._device)
            with self._connected():
                dist.all_reduce(piece, group=self._group)
            values[part] = piece

    def add_up_exactly(self, values: list[int]) -> list[int]:
        """Sums of non-negative integers of any size, sent as 32-bit digits."""
        if not values:
            return []
        bits = max(row[0] for row in self.gather([max(values).bit_length()]))
        shifts = range(0, bits + 1, _DIGIT_BITS)
        digits = [[value >> shift & (2**_DIGIT_BITS - 1) for shift in shifts] for value in values]
        summed = torch.tensor(digits, dtype=torch.int64, device=self._device)
        self.add_up(summed.view(-1))
        return [sum(digit << shift for digit, shift in zip(row, shifts)) for row in summed.tolist()]

    def share_of(self, limit: int, found: int) -> int:
        """How many of its `found` rows this rank keeps, so that all ranks together keep `limit` at most."""
        self.stop_at = None
        return max(0, limit - sum(row[0] for row in self.gather([found])[: self.rank]))

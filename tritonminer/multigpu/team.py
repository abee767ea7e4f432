"""The processes that share a query, and all the communication between them.

Only `all_reduce` (sum) and `all_gather` of int64, float64 and uint8 are used: NCCL and Gloo both have those.

No rank may wait for data from a rank that has failed. So every exchange of data is preceded by status rounds, each a
sum of `_Status`, which go on until all have finished or one has failed. A rank that is still
working joins the rounds without waiting for them. That way it soon hears of a failure or a reached limit, and a long
search never runs into the group's timeout.
"""

from __future__ import annotations

import contextlib
import hashlib
import time
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple, TypeVar

import numpy as np
import torch
import torch.distributed as dist
from torch import Tensor

from ..csr.lists import chunks
from ..errors import InputError, InputTypeError, RankError, RankMismatchError, TimeLimitError
from ..runtime.devices import HOST, rank_device

Result = TypeVar("Result")

_POLL_SECONDS = 0.05
_MESSAGE_BYTES = 1024
_VALUES_PER_SUM = 1 << 24  # a table on the host passes through the device in pieces
_FEW_VALUES = 1 << 12  # these take longer to start on a GPU than to send by the host
_COUNT_DTYPES = torch.uint8, torch.int16, torch.int32, torch.int64
_DIGIT_BITS = 32  # in which an integer of any size is sent
_GOODBYE_SECONDS = 5.0  # a working rank joins a round between any two launches


class Stopped(Exception):
    """The query has found enough, or has run out of time. All ranks get it in the same status round."""


class _Status(NamedTuple):
    """What each rank adds to a status round."""

    failed: int = 0
    finished: int = 0
    found: int = 0
    leaving: int = 0  # its process is exiting, or was interrupted
    leaving_rank: int = 0


def _backends(group: Any) -> dict[str, str]:
    """The group's backend for each type of device."""
    name = str(dist.get_backend(group)).lower()
    if name == "undefined":  # after a bare `init_process_group()`
        name = str(dist.get_backend_config(group)).lower()
    if ":" in name:
        return dict(pair.strip().split(":") for pair in name.split(","))
    return {"cuda" if name == "nccl" else "cpu": name}


def _digest(claim: object) -> int:
    return int.from_bytes(hashlib.sha256(repr(claim).encode()).digest()[:7])


class Team:
    """The processes that share a query. This is the team of one, which has no other to wait for or to tell."""

    rank, size = 0, 1
    is_group = False  # a group divides its work whatever its size, so that one GPU can test what many would run
    found = 0  # by this rank
    stop_at: int | None = None  # raise `Stopped` once all ranks together have found this many

    def work_on(self, device: torch.device) -> None:
        """Tell it, before any exchange, where this rank's tensors are."""

    def poll(self) -> None:
        """Raise if a rank has failed, or if enough has been found. It does not wait for the others."""
        if self.stop_at is not None and self.found >= self.stop_at:
            raise Stopped

    def settle(self) -> None:
        """Wait until every rank has got this far."""

    def disband(self) -> None:
        """The ranks go on alone, so that each may finish or drop its iterator whenever it likes."""

    def leave(self, error: BaseException | None) -> None:
        """End the query: tell the others of a failure, or else hear of theirs."""

    def agree(self, claims: Callable[[], Mapping[str, object]]) -> None:
        """Raise on every rank unless all make the same claims."""

    def are_alike(self, claim: object) -> bool:
        """Whether all the ranks make the same claim."""
        return len(set(self.each(_digest(claim)))) == 1

    def stacked(self, counts: Tensor) -> Tensor:
        """Each rank's rows of a table of int64, none of them negative, in the order of the ranks."""
        return counts

    def add_up(self, values: Tensor) -> Tensor:
        """Replace contiguous values by their sums over the ranks, and return them."""
        return values

    def add_up_exactly(self, values: list[int]) -> list[int]:
        """The sums over the ranks of integers of any size."""
        return values

    def joined(self, rows: Tensor, share: Tensor | slice, size: int) -> Tensor:
        """A table of so many rows, of which this rank has those at `share`."""
        return rows

    def each(self, value: int) -> list[int]:
        """The value of each rank."""
        return [value]

    def share_of(self, rows: Tensor, limit: int | None) -> Tensor:
        """As many of this rank's rows as the earlier ranks leave of a limit on all of them together."""
        return rows if limit is None else rows[: max(0, limit - sum(self.each(len(rows))[: self.rank]))]

    def any(self, holds: bool) -> bool:
        """Whether it holds on any rank."""
        return any(self.each(holds))

    def unless_any_gave_up(self, result: Result | None) -> Result | None:
        """This rank's result, or `None` on every rank if any has `None`."""
        return None if self.any(result is None) else result


class GroupTeam(Team):
    """The ranks of a torch.distributed group."""

    is_group = True

    def __init__(self, group: Any) -> None:
        if not dist.is_available() or not isinstance(group, dist.ProcessGroup):
            raise InputTypeError(f"group must be a torch.distributed group that this process is in, not {group!r}")
        if not dist.is_initialized():
            raise InputError("the group has been destroyed")
        self._group, self.rank, self.size = group, group.rank(), group.size()
        backends = _backends(group)
        self._has_nccl = backends.get("cuda") == "nccl"
        # Status goes by the host wherever the group can: Gloo raises when a rank is lost, while NCCL only waits.
        self._device = HOST if "cpu" in backends else rank_device()
        self._gpu: torch.device | None = None
        self._table_device: torch.device | None = None
        self._round: tuple[Any, Tensor] | None = None
        self._last_poll = time.monotonic()
        self._ended = False

    def work_on(self, device: torch.device) -> None:
        if device.type == "cuda" and self._has_nccl:
            self._gpu = device
            self._device = HOST if self._device == HOST else device

    @contextlib.contextmanager
    def _connected(self) -> Iterator[None]:
        try:
            yield
        except RuntimeError as error:
            self._ended = True
            raise RankError(
                f"rank {self.rank} lost contact with another rank, so there is no result: {error}"
            ) from error
        except BaseException:
            self._ended = True  # interrupted within a collective, so nothing more can be said in step
            raise

    def _start_round(self, status: _Status) -> None:
        sums = torch.tensor(status._replace(found=self.found), dtype=torch.int64, device=self._device)
        with self._connected():
            self._round = dist.all_reduce(sums, group=self._group, async_op=True), sums

    def _end_round(self, message: str = "") -> bool:
        """Whether all ranks have finished."""
        assert self._round is not None
        (work, sums), self._round = self._round, None
        with self._connected():
            work.wait()
            failed, finished, found, leaving, leaving_rank = sums.tolist()
        if leaving:
            self._ended = True
            who = f"rank {leaving_rank}" if leaving == 1 else f"{leaving} ranks"
            raise RankError(f"{who} left the query by an exit or an interrupt, so there is no result")
        if failed:
            self._ended = True
            padded = list(message.encode()[:_MESSAGE_BYTES].ljust(_MESSAGE_BYTES, b"\0"))
            texts = [bytes(row).rstrip(b"\0").decode(errors="replace") for row in self._gather(padded, torch.uint8)]
            if all(text.startswith(TimeLimitError.__name__) for text in texts if text):
                raise TimeLimitError(next(filter(None, texts)).partition(": ")[2])
            raise RankError("; ".join(f"rank {rank} failed: {text}" for rank, text in enumerate(texts) if text))
        if self.stop_at is not None and found >= self.stop_at:
            self.stop_at = None
            raise Stopped
        return bool(finished == self.size)

    def _gather(self, values: list[int], dtype: torch.dtype = torch.int64) -> list[list[int]]:
        sent = torch.tensor(values, dtype=dtype, device=self._device)
        rows = [torch.empty_like(sent) for _ in range(self.size)]
        with self._connected():
            dist.all_gather(rows, sent, group=self._group)
            return torch.stack(rows).tolist()

    def poll(self) -> None:
        if self._ended or time.monotonic() - self._last_poll < _POLL_SECONDS:
            return
        self._last_poll = time.monotonic()
        if self._round is not None and self._round[0].is_completed():
            self._end_round()
        if self._round is None:
            self._start_round(_Status())

    def settle(self) -> None:
        while not self._ended and (self._round is None or not self._end_round()):
            self._start_round(_Status(finished=1))
        self._last_poll = time.monotonic()

    def disband(self) -> None:
        self.settle()
        self._ended = True

    def leave(self, error: BaseException | None) -> None:
        is_abandoned = isinstance(error, GeneratorExit)  # while paused, and maybe by a collection on one rank alone
        if self._ended or is_abandoned or not dist.is_initialized():
            return
        if isinstance(error, KeyboardInterrupt | SystemExit):
            with contextlib.suppress(RankError, TimeLimitError):
                self._say_goodbye(error)
            return
        if error is None:
            self.stop_at = None
            self.settle()
            return
        message = f"{type(error).__name__}: {error}"
        with contextlib.suppress(RankError, TimeLimitError):  # this rank's own error says more
            if self._round is not None:
                with contextlib.suppress(Stopped):
                    self._end_round(message)
            self._start_round(_Status(failed=1))
            self._end_round(message)

    def _say_goodbye(self, error: BaseException) -> None:
        """A process that is going down waits only briefly for the others to hear of it."""
        deadline, self.stop_at = time.monotonic() + _GOODBYE_SECONDS, None

        def round_ends_in_time() -> bool:
            while self._round is not None and not self._round[0].is_completed():
                if time.monotonic() > deadline:
                    return False
                time.sleep(_POLL_SECONDS / 10)
            return True

        if not round_ends_in_time():
            return
        if self._round is not None:
            self._end_round(type(error).__name__)
        self._start_round(_Status(leaving=1, leaving_rank=self.rank))
        round_ends_in_time()

    def _meet(self) -> None:
        assert not self._ended, "the ranks have parted"
        self.settle()

    def each(self, value: int) -> list[int]:
        self._meet()
        return [row[0] for row in self._gather([value])]

    def agree(self, claims: Callable[[], Mapping[str, object]]) -> None:
        made = claims()
        digests = list(map(_digest, made.values()))
        self._meet()
        rows = self._gather(digests)
        for index, name in enumerate(made):
            if differing := [rank for rank, row in enumerate(rows) if row[index] != rows[0][index]]:
                self._ended = True
                raise RankMismatchError(
                    f"the ranks must all hold the same {name}, but rank {differing[0]}'s differs from rank 0's"
                )

    def _device_for(self, values: int) -> torch.device:
        """Large sums go by NCCL, provided that every rank works on a GPU."""
        if values <= _FEW_VALUES or not self._has_nccl or self._device != HOST:
            return self._device
        if self._table_device is None:
            self._table_device = HOST if self.any(self._gpu is None) else self._gpu
        return self._table_device or HOST

    def add_up(self, values: Tensor) -> Tensor:
        flat = values.view(-1)
        device = self._device_for(len(flat))
        self._meet()
        for part in chunks(len(flat), _VALUES_PER_SUM):
            piece = flat[part].to(device)
            with self._connected():
                dist.all_reduce(piece, group=self._group)
            flat[part] = piece
        return values

    def joined(self, rows: Tensor, share: Tensor | slice, size: int) -> Tensor:
        table = rows.new_zeros((size, rows.shape[1]))
        table[share] = rows
        return self.add_up(table)

    def stacked(self, counts: Tensor) -> Tensor:
        """They travel in the fewest bytes that hold them, which for molecules is an eighth or a quarter."""
        own = counts.reshape(-1)
        largest = int(own.max()) if len(own) else 0
        self._meet()
        rows, lengths, maxima = zip(*self._gather([len(counts), len(own), largest]))
        dtype = next(kind for kind in _COUNT_DTYPES if max(maxima) <= torch.iinfo(kind).max)
        size, device = (sum(rows), counts.shape[1]), self._device_for(max(lengths))
        # numpy asks for huge pages, which fill several times as fast.
        table = torch.from_numpy(np.empty(size, np.int64)) if counts.device == HOST else counts.new_empty(size)
        for part in chunks(max(lengths), _VALUES_PER_SUM):
            sent = torch.empty(part.stop - part.start, dtype=dtype, device=device)
            sent[: len(own[part])] = own[part]
            received = [torch.empty_like(sent) for _ in range(self.size)]
            with self._connected():
                dist.all_gather([piece.view(torch.uint8) for piece in received], sent.view(torch.uint8), self._group)
            for share, piece in zip(table.view(-1).split(lengths), received):
                share[part] = piece[: len(share[part])]
        return table

    def add_up_exactly(self, values: list[int]) -> list[int]:
        if not values:
            return []
        bits = max(self.each(max(map(abs, values)).bit_length()))
        shifts = range(0, bits + 1, _DIGIT_BITS)
        *lower, highest = shifts  # whose digit keeps the sign
        digits = [[*(value >> shift & (2**_DIGIT_BITS - 1) for shift in lower), value >> highest] for value in values]
        summed = self.add_up(torch.tensor(digits, dtype=torch.int64, device=self._device))
        return [sum(digit << shift for digit, shift in zip(row, shifts)) for row in summed.tolist()]


def team_of(group: Any) -> Team:
    """The team for a `group=` option, which is `None` for one process."""
    return Team() if group is None else GroupTeam(group)

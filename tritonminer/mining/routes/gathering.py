"""Joins a route's batches of matches into one tensor. A large result is counted first, and refused if it cannot fit."""

from __future__ import annotations

import abc
import contextlib
from collections.abc import Callable, Generator, Iterable, Iterator
from dataclasses import dataclass

import torch
from torch import Tensor

from ...multigpu.team import Stopped
from ...plan.backtracking import Target
from ...runtime.advice import either
from ...runtime.limits import free_memory, require_memory
from ..site import Site
from .route import Counting, EngineRoute, Matching

Batches = Generator[Tensor, None, None]

FEW_MATCHES = 1_000_000  # up to this limit, the wait for the first matches counts for more than the rate
_UNCOUNTED_BYTES = 64 * 2**20  # a result this small is gathered without counting it first


@dataclass
class Stream(EngineRoute, Matching):
    """A route that finds its matches in batches, and never gives up."""

    target: Target
    routes_to_count: Callable[[Site, Target], Iterator[Counting]]

    @abc.abstractmethod
    def batches(self, lazily: bool = True) -> Batches:
        """With `lazily`, the first batches are small, for a caller that may stop early."""

    def inner_routes(self) -> Iterator[tuple[str, Iterable[Counting]]]:
        if self.request.call == "match" and (self.request.limit is None or self.request.limit > FEW_MATCHES):
            title = "only if the result is large, it is counted first"
            yield title, self.routes_to_count(self.site, self.target)

    def _rows_that_fit(self) -> int | None:
        """Raises if the result cannot fit. Returns the number of its rows, if it had to count them."""
        limit, device, team = self.request.limit, self.request.graph.device, self.site.team
        row_bytes, progress = 8 * self.target.shape.size, self.resources.progress
        allowed = _UNCOUNTED_BYTES if team.is_group else free_memory(device) // 4  # the ranks must decide alike
        if limit is not None and (limit <= FEW_MATCHES or limit * row_bytes <= allowed):
            return None
        progress.scale = 0.0
        (rows,) = self.resources.first_answer(
            self.routes_to_count(self.site, self.target), lambda route: route.counts()
        )
        progress.scale = 1.0
        rows *= 1 if self.target.unique else self.target.shape.symmetry.automorphism_count()
        rows = rows if limit is None else min(rows, limit)
        copies = 2 if team.is_group else 1  # a share's size is not known, so its batches are joined at the end
        advice = either(python="stream them with iter_matches, or pass limit=", command="pass a smaller --limit")
        require_memory(copies * rows * row_bytes // team.size, device, f"listing {rows:,} matches", advice)
        return rows

    def rows(self) -> Tensor:
        limit, team = self.request.limit, self.site.team
        gathered = _Gathered(self.no_matches(), None if team.is_group else self._rows_that_fit)
        if team.is_group:  # the ranks count together, so they cannot wait until one has many rows
            self._rows_that_fit()
        team.stop_at = limit
        with contextlib.suppress(Stopped), contextlib.closing(self.batches(lazily=limit is not None)) as batches:
            while (limit is None or gathered.size < limit) and (rows := next(batches, None)) is not None:
                gathered.add(rows if limit is None else rows[: limit - gathered.size])
                team.found = gathered.size
            team.settle()
        team.stop_at = None
        return team.share_of(gathered.rows(), limit)


class _Gathered:
    """Keeps batches until they are large. It then asks `count`, and writes them into one tensor of that many rows."""

    def __init__(self, no_rows: Tensor, count: Callable[[], int | None] | None) -> None:
        self._batches, self._count = [no_rows], count
        self._whole: Tensor | None = None
        self.size = 0

    def add(self, rows: Tensor) -> None:
        if self._count and 8 * (self.size + len(rows)) * rows.shape[1] > _UNCOUNTED_BYTES:
            expected, self._count = self._count(), None
            if expected is not None:
                self._whole = rows.new_empty((expected, rows.shape[1]))
                torch.cat(self._batches, out=self._whole[: self.size])
                self._batches.clear()
        if self._whole is None:
            self._batches.append(rows)
        else:
            self._whole[self.size : self.size + len(rows)] = rows
        self.size += len(rows)

    def rows(self) -> Tensor:
        if self._whole is not None and self.size != len(self._whole):
            raise AssertionError(f"listed {self.size} matches but counted {len(self._whole)}; please report this")
        return torch.cat(self._batches) if self._whole is None else self._whole

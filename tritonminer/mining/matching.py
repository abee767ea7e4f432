"""Queries that list matches, or look for one."""

from __future__ import annotations

import contextlib
from collections.abc import Generator, Iterator
from typing import Any, Unpack

import torch
from torch import Tensor

from ..engine.search import has_match, list_matches
from ..errors import InputError
from ..kernels.tensors import take
from ..multigpu.team import Stopped
from ..pattern import PatternLike, whole_number
from ..plan.explain import describe_search
from ..plan.reach import reach_of
from ..programs.searches import SearchPlan
from ..runtime.advice import either
from ..runtime.limits import free_memory, require_memory
from ..runtime.untraced import started, untraced
from ..shapes.shape import canonical
from .counting import count_shapes
from .options import Options
from .query import Query

_UNCOUNTED_BYTES = 64 * 2**20  # a result this small is gathered without counting it first


def _begin(query: Query, graph: Any, pattern: PatternLike, induced: bool, unique: bool, *more: object) -> SearchPlan:
    query.open(graph)
    shape = query.shape(pattern)
    query.begin(shape, bool(induced), bool(unique), *more)
    plan = query.plan_listing(shape, induced, unique)
    query.agree_on_plan(lambda: list(describe_search(plan)))
    return plan


def batches_of_matches(
    query: Query, plan: SearchPlan, lazily: bool, alone: bool = False, span: float = 1.0
) -> Generator[Tensor, None, None]:
    for run in query.runs(reach_of([plan]), alone):
        if lazily:
            run.start_small()
        for columns in list_matches(run, plan, span):
            rows = take(run.graph.original, torch.stack(columns, dim=1).view(-1)).view(-1, len(columns))
            yield rows.to(query.graph.device)


@untraced
def iter_matches(
    graph: Any, pattern: PatternLike, *, induced: bool = True, unique: bool = True, **options: Unpack[Options]
) -> Iterator[Tensor]:
    """The rows of `match` in batches of bounded size, each computed when it is asked for.

    With `group`, each rank gets its own share, and every rank must exhaust or close its iterator.
    """

    def batches() -> Generator[Any, None, None]:
        with Query("list", options) as query:
            plan = _begin(query, graph, pattern, induced, unique)
            query.watches_team = False  # the caller may use the group between batches
            yield None
            yield from batches_of_matches(query, plan, lazily=True)

    return started(batches())


def checked_limit(limit: int | None) -> int | None:
    if limit is not None and (limit := whole_number(limit, "limit")) < 0:
        raise InputError(f"limit must be at least 0, not {limit}")
    return limit


@untraced
def match(
    graph: Any,
    pattern: PatternLike,
    *,
    induced: bool = True,
    limit: int | None = None,
    unique: bool = True,
    **options: Unpack[Options],
) -> Tensor:
    """int64 `[matches, k]` on the graph's device: column `i` holds the node that pattern vertex `i` maps to.

    `limit` stops the search. With `group`, each rank gets its own share, and `limit` applies to all together.
    """
    with Query("match", options) as query:
        limit = checked_limit(limit)
        plan = _begin(query, graph, pattern, induced, unique, limit)
        gathered = _Gathered(query, plan, bool(induced), bool(unique), limit)
        if query.team:
            gathered.refuse_if_too_large(query.team.size)
            query.team.stop_at = limit
        with (
            contextlib.suppress(Stopped),
            contextlib.closing(batches_of_matches(query, plan, limit is not None)) as found,
        ):
            while (limit is None or gathered.size < limit) and (rows := next(found, None)) is not None:
                gathered.add(rows)
            if query.team:
                query.team.settle()
        rows = gathered.rows()
        return rows if query.team is None or limit is None else rows[: query.team.share_of(limit, len(rows))]


class _Gathered:
    """Collects batches. A large result is counted first, and is refused if it cannot fit."""

    def __init__(self, query: Query, plan: SearchPlan, induced: bool, unique: bool, limit: int | None) -> None:
        self._query, self._shape, self._induced, self._unique, self._limit = query, plan.shape, induced, unique, limit
        self._row_bytes, self._device = 8 * plan.shape.size, query.graph.device
        self._batches = [torch.empty((0, plan.shape.size), dtype=torch.int64, device=self._device)]
        self._whole: Tensor | None = None
        self._checked = False
        self.size = 0

    def refuse_if_too_large(self, ranks: int = 1) -> int | None:
        """Returns the number of rows, if it had to count them."""
        self._checked = True
        allowed = _UNCOUNTED_BYTES if self._query.team else free_memory(self._device) // 4
        if self._limit is not None and self._limit * self._row_bytes <= allowed:
            return None
        self._query.progress.scale = 0.0
        rows = count_shapes(self._query, [canonical(self._shape)], self._induced)[0]
        self._query.progress.scale = 1.0
        rows *= 1 if self._unique else self._shape.symmetry.automorphism_count()
        rows = rows if self._limit is None else min(rows, self._limit)
        copies = 2 if self._query.team else 1  # a share's size is not known, so its batches are joined at the end
        advice = either(python="stream them with iter_matches, or pass limit=", command="pass a smaller --limit")
        require_memory(copies * rows * self._row_bytes // ranks, self._device, f"listing {rows:,} matches", advice)
        return rows

    def add(self, rows: Tensor) -> None:
        rows = rows if self._limit is None else rows[: self._limit - self.size]
        large = (self.size + len(rows)) * self._row_bytes > _UNCOUNTED_BYTES
        if large and not self._checked and (expected := self.refuse_if_too_large()) is not None:
            self._whole = rows.new_empty((expected, rows.shape[1]))
            torch.cat(self._batches, out=self._whole[: self.size])
            self._batches.clear()
        if self._whole is None:
            self._batches.append(rows)
        else:
            self._whole[self.size : self.size + len(rows)] = rows
        self.size += len(rows)
        if self._query.team:
            self._query.team.found = self.size

    def rows(self) -> Tensor:
        if self._whole is not None and self.size != len(self._whole):
            raise AssertionError(f"listed {self.size} matches but counted {len(self._whole)}; please report this")
        return torch.cat(self._batches) if self._whole is None else self._whole


@untraced
def exists(graph: Any, pattern: PatternLike, *, induced: bool = True, **options: Unpack[Options]) -> bool:
    """Whether there is a match. Stops at the first."""
    with Query("exists", options) as query:
        plan = _begin(query, graph, pattern, induced, True)

        def search() -> bool:
            for run in query.runs(reach_of([plan])):
                run.start_small()
                if any(has_match(run, plan)):
                    return True
            return False

        if query.team is None:
            return search()
        query.team.stop_at = 1
        try:
            query.team.found = int(search())
            query.team.settle()
        except Stopped:
            return True
        return False

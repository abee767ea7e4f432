"""Queries that list matches, or look for one."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Generator, Iterable, Iterator
from typing import Any, Literal, Unpack, overload

import torch
from torch import Tensor

from ..multigpu.team import Stopped
from ..pattern import PatternLike, at_least
from ..plan.backtracking import Target
from ..runtime.advice import either
from ..runtime.limits import free_memory, require_memory
from ..runtime.untraced import started, untraced
from . import choose
from .anchors import Anchors, take_where
from .choose import FEW_MATCHES
from .counting import count_target, totals_by
from .options import Options
from .resources import Query
from .routes.route import Finding, Formulas, Listing, Route, TrieWalk, Way
from .routes.searches import attempted_rows, batches_by
from .routes.small_graphs import walked_rows
from .routes.walks import hand_over, no_rows, rows_by_walk
from .selection import split_matches
from .where import Where

_UNCOUNTED_BYTES = 64 * 2**20  # a result this small is gathered without counting it first


def _batches(query: Query, pattern: Any, induced: bool, unique: bool, at: Anchors | None) -> Iterable[Tensor]:
    def follow(route: Route) -> Iterable[Tensor] | None:
        if route.way in (Way.SMALL_GRAPH, Way.WALK):
            rows = _rows_by(query, route, None)
            if rows is None:
                return None
            return [rows] if len(rows) else []
        if route.way is not Way.HANDOVER:
            return batches_by(query, route, None, lazily=True)
        assert isinstance(route.plan, Finding)
        inner = hand_over(query, route.plan.target)
        found = _batches(inner.query, inner.pattern, induced, unique, inner.at)
        return (inner.in_callers_numbers(rows, query.graph.device) for rows in found)

    return query.answer(choose.for_matches(query, pattern, induced, unique, at, None), follow)


@untraced
def iter_matches(
    graph: Any,
    pattern: PatternLike,
    *,
    induced: bool = True,
    unique: bool = True,
    at: Anchors | None = None,
    where: Where | None = None,
    **options: Unpack[Options],
) -> Iterator[Tensor]:
    """The rows of `match` in batches of bounded size, each computed when it is asked for.

    With `group`, each rank gets its own share, and may drop its iterator at any time.

    Args:
        graph: As for `count`, or a list or `Batch`, which is mined as one graph.
        pattern: A `Pattern`, a name such as `"triangle"`, or edges such as `"0-1,1-2"`.
        induced: Whether the matched nodes must have exactly the pattern's edges. `False` allows more.
        unique: `False` takes every mapping, where by default those that differ by a symmetry of the pattern are
            one.
        at: `{0: 17}` keeps only the matches that map pattern vertex 0 to node 17.
        where: `{0: nodes}` keeps vertex 0 to these nodes, given as a boolean mask or as numbers.
        options: `backend`, `memory_budget`, `time_limit`, `group` and the others in `Options`.

    Returns:
        An iterator of int64 `[matches, k]`.

    Example:
        >>> graph = tm.Graph.from_edge_index([[0, 1, 2, 2], [1, 2, 0, 3]])  # a triangle with a tail
        >>> sum(len(rows) for rows in tm.iter_matches(graph, "wedge", memory_budget="64MB"))
        2
    """

    def batches() -> Generator[Any, None, None]:
        with Query("list", options) as query:
            query.take(graph, [pattern])
            found = _batches(query, pattern, induced, unique, take_where(query, [pattern], where, at))
            yield from query.streamed(found)

    return started(batches())


def checked_limit(limit: int | None) -> int | None:
    return None if limit is None else at_least(0, limit, "limit")


class _MatchArguments(Options, total=False):
    induced: bool
    limit: int | None
    unique: bool
    at: Anchors | None
    where: Where | None


@overload
def match(
    graph: Any, pattern: PatternLike, *, split: Literal[False] = False, **arguments: Unpack[_MatchArguments]
) -> Tensor: ...
@overload
def match(
    graph: Any, pattern: PatternLike, *, split: Literal[True], **arguments: Unpack[_MatchArguments]
) -> list[Tensor]: ...
@untraced
def match(
    graph: Any,
    pattern: PatternLike,
    *,
    induced: bool = True,
    limit: int | None = None,
    unique: bool = True,
    at: Anchors | None = None,
    where: Where | None = None,
    split: bool = False,
    **options: Unpack[Options],
) -> Tensor | list[Tensor]:
    """The matches of a pattern of `k` vertices, in no fixed order.

    With `group`, each rank gets its own share, and `limit` applies to all together.

    Args:
        graph: As for `count`, or a list or `Batch`, which is mined as one graph.
        pattern: A `Pattern`, a name such as `"triangle"`, or edges such as `"0-1,1-2"`.
        induced: Whether the matched nodes must have exactly the pattern's edges. `False` allows more.
        limit: Stop after this many.
        unique: `False` takes every mapping, where by default those that differ by a symmetry of the pattern are
            one.
        at: `{0: 17}` keeps only the matches that map pattern vertex 0 to node 17.
        where: `{0: nodes}` keeps vertex 0 to these nodes, given as a boolean mask or as numbers.
        split: For a list or `Batch`, return a list with each graph's matches, in its own node numbers.
        options: `backend`, `memory_budget`, `time_limit`, `group` and the others in `Options`.

    Returns:
        int64 `[matches, k]` on the graph's device. Column `i` holds the node that pattern vertex `i` maps to.

    Example:
        >>> graph = tm.Graph.from_edge_index([[0, 1, 2, 2], [1, 2, 0, 3]])  # a triangle with a tail
        >>> tm.match(graph, "0-1,1-2,2-3,3-1")[:, :2]  # the tail, and where it joins
        tensor([[3, 2]])
    """
    with Query("match", options) as query:
        query.take(graph, [pattern])
        at = take_where(query, [pattern], where, at)
        rows = _rows(query, pattern, induced, unique, at, checked_limit(limit))
        return split_matches(rows, query.graph) if split else rows


def _rows(query: Query, pattern: Any, induced: bool, unique: bool, at: Anchors | None, limit: int | None) -> Tensor:
    chosen = choose.for_matches(query, pattern, induced, unique, at, limit)
    return query.answer(chosen, lambda route: _rows_by(query, route, limit))


def _handed_over_rows(query: Query, target: Target, limit: int | None) -> Tensor:
    if query.team.rank > 0:
        return no_rows(query, target)
    inner = hand_over(query, target)
    rows = _rows(inner.query, inner.pattern, target.induced, target.unique, inner.at, limit)
    return inner.in_callers_numbers(rows, query.graph.device)


def _rows_by(query: Query, route: Route, limit: int | None) -> Tensor | None:
    """This rank's rows of `match`, or `None` if the route gives up. A count gives up unless it is 0."""
    if isinstance(route.plan, TrieWalk):
        return walked_rows(query, route.plan, limit)
    if isinstance(route.plan, Formulas):
        none = torch.empty((0, route.plan.requests[0].shape.size), dtype=torch.int64, device=query.graph.device)
        return none if totals_by(query, route) == [0] else None
    if isinstance(route.plan, Finding) and route.way is Way.WALK:
        return rows_by_walk(query, route.plan, limit)
    if isinstance(route.plan, Finding) and route.way is Way.HANDOVER:
        return _handed_over_rows(query, route.plan.target, limit)
    if limit and route.work < math.inf:
        return attempted_rows(query, route, limit)
    assert isinstance(route.plan, Finding | Listing)
    return _gather(query, route.plan.target, batches_by(query, route, limit, lazily=limit is not None), limit)


def _gather(query: Query, target: Target, batches: Generator[Tensor, None, None], limit: int | None) -> Tensor:
    gathered, team = _Gathered(query, target, limit), query.team
    if team.is_group:  # the ranks count together, so they cannot wait until one has many rows
        gathered.refuse_if_too_large()
    team.stop_at = limit
    with contextlib.suppress(Stopped), contextlib.closing(batches):
        while (limit is None or gathered.size < limit) and (rows := next(batches, None)) is not None:
            gathered.add(rows)
        team.settle()
    team.stop_at = None
    rows = gathered.rows()
    if limit is None:
        return rows
    on_earlier_ranks = sum(team.each(len(rows))[: team.rank])
    return rows[: max(0, limit - on_earlier_ranks)]


class _Gathered:
    """Collects batches. A large result is counted first, and is refused if it cannot fit."""

    def __init__(self, query: Query, target: Target, limit: int | None) -> None:
        self._query, self._target, self._limit = query, target, limit
        self._row_bytes, self._device = 8 * target.shape.size, query.graph.device
        self._batches = [torch.empty((0, target.shape.size), dtype=torch.int64, device=self._device)]
        self._whole: Tensor | None = None
        self._checked = False
        self.size = 0

    def refuse_if_too_large(self) -> int | None:
        """Raises if the result cannot fit. Returns the number of rows, if it had to count them."""
        self._checked, team = True, self._query.team
        allowed = _UNCOUNTED_BYTES if team.is_group else free_memory(self._device) // 4
        if self._limit is not None and (self._limit <= FEW_MATCHES or self._limit * self._row_bytes <= allowed):
            return None
        self._query.progress.scale = 0.0
        rows = count_target(self._query, self._target)
        self._query.progress.scale = 1.0
        rows = rows if self._limit is None else min(rows, self._limit)
        copies = 2 if team.is_group else 1  # a share's size is not known, so its batches are joined at the end
        advice = either(python="stream them with iter_matches, or pass limit=", command="pass a smaller --limit")
        require_memory(copies * rows * self._row_bytes // team.size, self._device, f"listing {rows:,} matches", advice)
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
        self._query.team.found = self.size

    def rows(self) -> Tensor:
        if self._whole is not None and self.size != len(self._whole):
            raise AssertionError(f"listed {self.size} matches but counted {len(self._whole)}; please report this")
        return torch.cat(self._batches) if self._whole is None else self._whole


@untraced
def exists(
    graph: Any,
    pattern: PatternLike,
    *,
    induced: bool = True,
    at: Anchors | None = None,
    where: Where | None = None,
    **options: Unpack[Options],
) -> bool:
    """Whether there is a match. The search stops at the first.

    Args:
        graph: As for `count`, or a list or `Batch`, which is mined as one graph.
        pattern: A `Pattern`, a name such as `"triangle"`, or edges such as `"0-1,1-2"`.
        induced: Whether the matched nodes must have exactly the pattern's edges. `False` allows more.
        at: `{0: 17}` keeps only the matches that map pattern vertex 0 to node 17.
        where: `{0: nodes}` keeps vertex 0 to these nodes, given as a boolean mask or as numbers.
        options: `backend`, `memory_budget`, `time_limit`, `group` and the others in `Options`.

    Example:
        >>> graph = tm.Graph.from_edge_index([[0, 1, 2, 2], [1, 2, 0, 3]])  # a triangle with a tail
        >>> tm.exists(graph, "triangle"), tm.exists(graph, "triangle", at={0: 3})
        (True, False)
    """
    with Query("exists", options) as query:
        query.take(graph, [pattern])
        at = take_where(query, [pattern], where, at)
        chosen = choose.for_matches(query, pattern, induced, True, at, limit=1)
        return query.answer(chosen, lambda route: _exists_by(query, route))


def _exists_by(query: Query, route: Route) -> bool | None:
    if isinstance(route.plan, Formulas):
        return totals_by(query, route) != [0]
    if (rows := _rows_by(query, route, 1)) is None:
        return None
    return query.team.any(len(rows) > 0)

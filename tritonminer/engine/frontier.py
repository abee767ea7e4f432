"""The bounded frontier: breadth-first within a batch, depth-first across batches.

A level is sized by count and prefix sum, and then written a window at a time, so a batch never passes the budget,
not even for a single hub. A batch is finished before the next is made.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, field
from typing import Protocol

import torch
from torch import Tensor

from ..csr.lists import offsets_of
from ..kernels.interface import Lists, Rows, Window, Written
from ..kernels.tensors import take, window_of
from .run import Result, Run

_FEWEST_SIFTED_ROWS = 1 << 16  # fewer would not repay the launches
_SAMPLED_EVERY = 61


@dataclass(eq=False)
class Level:
    """A batch of partial matches: each row adds one vertex to a row of the level above."""

    vertices: Tensor
    span: float  # its fraction of the query, for the progress bar
    parents: Tensor | None = None
    above: Level | None = None
    weights: Tensor | None = None
    stored: dict[Hashable, Lists] = field(default_factory=dict)  # one list for each row
    first_row: int = 0  # in the level that it is a slice of

    def __len__(self) -> int:
        return self.vertices.shape[0]

    @property
    def depth(self) -> int:
        return 0 if self.above is None else self.above.depth + 1

    def at(self, depth: int) -> Level:
        level = self
        for _ in range(self.depth - depth):
            assert level.above is not None
            level = level.above
        return level

    def as_rows(self) -> Rows:
        if self.above is None or self.parents is None:
            return Rows((self.vertices,), ())
        vertices, parents = self.above.as_rows()
        return Rows((*vertices, self.vertices), (*parents, self.parents))

    def _mapped(self, rows: Tensor | slice, size: int, first_row: int) -> Level:
        def pick(column: Tensor) -> Tensor:
            return column[rows] if isinstance(rows, slice) else take(column, rows)

        parents, weights = (None if column is None else pick(column) for column in (self.parents, self.weights))
        stored = {key: held.select(rows) for key, held in self.stored.items()}
        span = self.span * size / max(len(self), 1)
        return Level(pick(self.vertices), span, parents, self.above, weights, stored, first_row)

    def slice(self, start: int, stop: int) -> Level:
        stop = min(stop, len(self))
        if stop - start == len(self):
            return self
        return self._mapped(slice(start, stop), stop - start, self.first_row + start)

    def select(self, rows: Tensor) -> Level:
        return self._mapped(rows, len(rows), 0)

    def with_span(self, span: float) -> Level:
        return Level(self.vertices, span, self.parents, self.above, self.weights, dict(self.stored), self.first_row)

    def ancestor_rows(self, depth: int, rows: Tensor | None = None) -> Tensor | None:
        """The row at `depth` above each of `rows`. `None` stands for all of a level's rows, in order."""
        if depth == self.depth:
            return rows
        assert self.above is not None and self.parents is not None
        return self.above.ancestor_rows(depth, self.parents if rows is None else take(self.parents, rows))

    def column(self, depth: int) -> Tensor:
        """The vertex at `depth` for each row."""
        rows, vertices = self.ancestor_rows(depth), self.at(depth).vertices
        return vertices if rows is None else take(vertices, rows)

    def columns(self, rows: Tensor | None = None) -> list[Tensor]:
        """The vertices at every depth, for each of `rows`."""
        newest = self.vertices if rows is None else take(self.vertices, rows)
        if self.above is None or self.parents is None:
            return [newest]
        return [*self.above.columns(self.parents if rows is None else take(self.parents, rows)), newest]


class Expansion(Protocol):
    """A plan step, bound to the kernels that evaluate it."""

    def count(self, level: Level) -> Tensor: ...

    def total(self, level: Level) -> int: ...

    def write(self, level: Level, window: Window) -> Written: ...


def in_batches(run: Run, level: Level, work: Callable[[Level], Result]) -> Iterator[tuple[Level, Result]]:
    """Apply `work`, which must be safe to repeat, to slices of a level; smaller ones if memory runs out."""
    start = 0
    while start < len(level):
        batch = level.slice(start, start + run.batch_rows)
        try:
            result = work(batch)
        except (RuntimeError, MemoryError) as error:
            run.shrink_after(error)
            continue
        start += len(batch)
        yield batch, result


def children(run: Run, level: Level, expansion: Expansion, most: int | None = None) -> Iterator[Level]:
    """The next level, in batches. With `most`, a row gets only its first few children."""

    def size(batch: Level) -> tuple[Tensor, int]:
        counts = expansion.count(batch)
        offsets = offsets_of(counts if most is None else counts.clamp_(max=most))
        return offsets, int(offsets[-1])

    for batch, (offsets, total) in in_batches(run, level, size):
        first = 0
        while first < total:
            try:
                window = window_of(offsets, first, min(run.batch_rows, total - first), total)
                written = expansion.write(batch, window)
            except (RuntimeError, MemoryError) as error:
                run.shrink_after(error)
                continue
            first += window.size
            yield Level(written.ids, batch.span * window.size / total, written.parents, batch, written.weights)
            run.batch_done()
        if not total:
            run.progress.advance(batch.span)


def without_dead_ends(run: Run, level: Level, expansion: Expansion) -> Level:
    """The rows that have a child, if a sample shows that most have none; or else all the rows.

    Sets that are kept for later levels are then made for fewer. A directed house in email-Enron takes half the time.
    """

    def with_a_child(rows: Level) -> Tensor:
        return expansion.count(rows).nonzero().squeeze(1)

    def sifted() -> Level:
        sample = level.select(torch.arange(0, len(level), _SAMPLED_EVERY, device=run.device))
        if 2 * len(with_a_child(sample)) > len(sample):
            return level
        alive = level.select(with_a_child(level))
        run.progress.advance(level.span - alive.span)
        return alive

    if len(level) < _FEWEST_SIFTED_ROWS:
        return level
    try:
        return sifted()
    except (RuntimeError, MemoryError) as error:
        run.shrink_after(error)
        return level


def rows_that_fit(offsets: Tensor, limit: int) -> tuple[int, int]:
    """How many leading lists have `limit` entries at most (never none), and their entries."""
    if (total := int(offsets[-1])) <= limit:
        return len(offsets) - 1, total
    rows = max(1, int(torch.searchsorted(offsets, limit, right=True)) - 1)
    return rows, int(offsets[rows])


def _leading(run: Run, level: Level, expansion: Expansion) -> tuple[Tensor, Written]:
    offsets = offsets_of(expansion.count(level))
    rows, total = rows_that_fit(offsets, run.batch_rows)
    return offsets[: rows + 1], expansion.write(level, Window(offsets, 0, total, 0, rows))


def leading_sets(run: Run, level: Level, expansion: Expansion) -> Lists:
    """The sets of as many leading rows as fit in a batch."""
    offsets, written = _leading(run, level, expansion)
    return Lists.from_offsets(offsets, written.ids, written.weights)


def leading_children(run: Run, level: Level, expansion: Expansion) -> tuple[Level, Level, Tensor]:
    """As many leading rows as have children that fit in a batch, those children, and each row's offset among them."""
    offsets, written = _leading(run, level, expansion)
    level = level.slice(0, len(offsets) - 1)
    return level, Level(written.ids, 0.0, written.parents, level, written.weights), offsets


def with_stored(
    run: Run, level: Level, keys: tuple[Hashable, ...], build: Callable[[Level, Hashable], Lists]
) -> Iterator[Level]:
    """Slices of a level that hold a list for each row under each key. `build` may serve only the leading rows."""
    if not keys:
        yield level
        return
    start, size = 0, run.batch_rows
    while start < len(level):
        batch = level.slice(start, start + min(size, run.batch_rows))
        batch, asked = batch.with_span(batch.span), len(batch)
        try:
            for key in keys:
                lists = build(batch, key)
                batch = batch.slice(0, len(lists.starts))
                batch.stored[key] = lists
        except (RuntimeError, MemoryError) as error:
            run.shrink_after(error)
            continue
        # Rows that were sized but did not fit are sized again, so ask for about as many as fitted.
        start, size = start + len(batch), 2 * asked if len(batch) == asked else len(batch) + len(batch) // 8
        yield batch
        run.batch_done()

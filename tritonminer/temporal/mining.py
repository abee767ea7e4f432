"""Answers a temporal query segment by segment: the motifs by trios, and any other pattern by a search.

Both fill the columns of one table, and a pattern's answer is a sum of those. The ranks of a group each take a range of
last events, with the window before it.
"""

from __future__ import annotations

import logging
from collections.abc import Iterator, Sequence
from typing import Any

import torch
from torch import Tensor

from ..csr.ordered import checksum
from ..errors import CountOverflowError
from ..inputs.arrays import checked_flag
from ..kernels.tensors import exact_sum, take
from ..mining.resources import Resources
from ..runtime.limits import require_memory
from . import trios
from .candidates import sequenced
from .events import as_events, contents_of
from .filters import Filters, label_masks, where_masks
from .patterns import motifs_in, parsed
from .planning import Searches
from .run import Run
from .search import Found, Search
from .timeline import Cut, Segment, cuts_of, segment_of
from .times import window_starts
from .trio_kinds import By

_log = logging.getLogger("tritonminer")
_LEAST_BYTES_TO_AN_EVENT = 150  # of a segment, for its lists and what sorts them


def _require_no_overflow(is_wrapped: bool, what: str) -> None:
    if is_wrapped:
        raise CountOverflowError(f"a count of {what} does not fit int64; shorten within, or use count, which is exact")


class Query:
    def __init__(
        self,
        resources: Resources,
        events: Any,
        texts: Sequence[Any],
        within: Any,
        strict: Any,
        where: Any,
        candidates: Any = None,
    ) -> None:
        self.events = as_events(events)
        self._patterns, self._strict = list(map(parsed, texts)), checked_flag(strict, "strict")
        self._run = Run(resources, self.events.device)
        self._all = sequenced(self.events, candidates, within, self._patterns)
        window = self._all.window
        self._firsts = window_starts(self._all.timeline.times, self._all.timeline.times, window)
        self._filters = Filters(
            label_masks(self._all.labels, [own.label for each in self._patterns for own in each.events], "event"),
            label_masks(
                contents_of(self.events)[0].labels,
                [own for each in self._patterns for own in each.labels.values()],
                "node",
            ),
            where_masks(where, self._patterns, self.events),
        )
        self._run.team.agree(lambda: {"events": self._fingerprint(), "query": (list(texts), window, self._strict)})

    def _fingerprint(self) -> list[int]:
        timeline, masks = self._all.timeline, (mask for own in self._filters for mask in own.values())
        tensors = timeline.numbers, *timeline.ends, timeline.times.view(torch.int64), *masks
        return [self.events.num_nodes, self._all.rows, *map(checksum, tensors)]

    def _plan(self, listing: bool = False) -> None:
        by_trios = [None if listing or self._filters.where else motifs_in(own) for own in self._patterns]
        self._motifs = list(dict.fromkeys(motif for own in by_trios for motif in own or ()))
        self._searches = Searches(first_column=len(self._motifs))
        self._columns = [
            self._searches.add(pattern, self._filters.where) if own is None else list(map(self._motifs.index, own))
            for pattern, own in zip(self._patterns, by_trios)
        ]
        _log.debug("temporal: %d motifs by trios, and %d searches", len(self._motifs), len(self._searches.tries))

    def _segment(self, ranks: slice) -> Segment:
        size, device = ranks.stop - ranks.start, self._run.device
        require_memory(_LEAST_BYTES_TO_AN_EVENT * size, device, f"a window of {size:,} events", "shorten within")
        firsts = (self._firsts[ranks].to(device) - ranks.start).clamp_(min=0)
        events = self._all.timeline.part(ranks)
        return segment_of(self._run.kernels, events, firsts, self._strict, self.events.num_nodes, self._all.num_real)

    def _segments(self) -> Iterator[tuple[Cut, Segment]]:
        """This rank's."""
        run, size = self._run, len(self._firsts)
        own = range(size * run.team.rank // run.team.size, size * (run.team.rank + 1) // run.team.size)
        for cut in cuts_of(self._firsts, own, run.usual_events, run.most_events):
            run.watch()
            run.begin_part((cut.stop - cut.first) / len(own) / max(bool(self._motifs) + bool(self._searches.tries), 1))
            yield cut, self._segment(slice(cut.context, cut.stop))
            run.advance(bool(self._motifs))

    def _signed_parts(self, cut: Cut, segment: Segment) -> Iterator[tuple[int, Segment]]:
        """Trios count all of a segment's matches, so those that lie in its context are taken off."""
        if self._motifs:
            yield 1, segment
            if cut.first - cut.context >= 3:
                yield -1, self._segment(slice(cut.context, cut.first))

    def _rows_of(self, cut: Cut, segment: Segment) -> Tensor:
        """Each event's row of a table by event, which is negative if it has none or is context."""
        rows = segment.numbers - (self._all.num_real or 0)
        rows[: cut.first - cut.context] = -1
        return rows

    def _found(self, cut: Cut, segment: Segment, by: By | None) -> Iterator[Found]:
        if self._searches.tries:
            search = Search(self._run, segment, self._filters, by)
            yield from search.find(self._searches, self._rows_of(cut, segment) >= 0)

    def _table(self, rows: int) -> Tensor:
        columns = self._searches.stop_column
        require_memory(
            8 * rows * columns, self._run.device, f"a table of {rows:,} by {columns}", "ask for fewer patterns"
        )
        return self._run.zeros(rows, columns)

    def _by_pattern(self, table: Tensor, what: str) -> Tensor:
        """The table's sums are not negative. Two such wrap to a negative, if at all."""
        if self._columns != [[column] for column in range(table.shape[1])]:
            parts, table = table, table.new_zeros((len(table), len(self._columns)))
            for place, columns in enumerate(self._columns):
                for column in columns:
                    table[:, place] += parts[:, column]
                    _require_no_overflow(len(columns) > 1 and bool((table[:, place] < 0).any()), what)
        return table.to(self.events.device)

    def totals(self) -> list[int]:
        self._plan()
        totals = [0] * self._searches.stop_column
        for cut, segment in self._segments():
            for sign, part in self._signed_parts(cut, segment):
                for column, count in enumerate(trios.totals(self._run, part, self._motifs)):
                    totals[column] += sign * count
            for column, partial, counts in self._found(cut, segment, By.TOTAL):
                totals[column] += partial.size if counts is None else int(counts.sum())
        totals = self._run.team.add_up_exactly(totals)
        return [sum(totals[column] for column in columns) for columns in self._columns]

    def _add_found(self, table: Tensor, found: Found, rows: Sequence[Tensor], sums: list[int]) -> None:
        """Adds to these rows for each match, and adds as much to the column's exact sum."""
        counts = rows[0].new_ones(found.partial.size) if found.counts is None else found.counts
        for own in rows:
            table.view(-1).index_add_(0, own * table.shape[1] + found.column, counts)
        sums[found.column] += len(rows) * int(counts.sum())

    def _checked(self, table: Tensor, sums: list[int], what: str) -> Tensor:
        """The ranks' tables, added up. No column has wrapped whose exact sum is small, or is what it sums to."""
        table = self._run.team.add_up(table)
        for column, total in enumerate(self._run.team.add_up_exactly(sums)):
            if total >= 2**63:
                _require_no_overflow(bool((table[:, column] < 0).any()) or exact_sum(table[:, column]) != total, what)
        return self._by_pattern(table, what)

    def by_event(self) -> Tensor:
        self._plan()
        table, sums = self._table(self._all.rows), [0] * self._searches.stop_column
        for cut, segment in self._segments():
            rows = self._rows_of(cut, segment)
            if self._motifs:  # an event ends fewer than 2^58 of those
                trios.add_by_event(self._run, segment, self._motifs, rows, table)
            for found in self._found(cut, segment, By.EVENT):
                self._add_found(table, found, [take(rows, found.partial.ranks[0])], sums)
        return self._checked(table, sums, "an event")

    def by_node(self) -> Tensor:
        self._plan()
        table, sums = self._table(self.events.num_nodes), [0] * self._searches.stop_column
        for cut, segment in self._segments():
            for sign, part in self._signed_parts(cut, segment):
                counts = trios.by_node(self._run, part, self._motifs)
                table[:, : len(self._motifs)].index_add_(0, part.nodes, counts, alpha=sign)
                for column, total in enumerate(trios.sums_of_columns(self._run, part, self._motifs, counts)):
                    sums[column] += sign * total
            for found in self._found(cut, segment, By.NODE):
                self._add_found(table, found, [take(segment.nodes, own) for own in found.partial.nodes], sums)
        return self._checked(table, sums, "a node")

    def matches(self, limit: int | None) -> Iterator[Tensor]:
        """This rank's, in batches."""
        self._plan(listing=True)
        for cut, segment in self._segments() if limit != 0 else ():
            for column, partial, _ in self._found(cut, segment, None):
                events = [
                    take(segment.numbers, partial.ranks[place, :limit]) for place in self._searches.orders[column]
                ]
                yield torch.stack(events, dim=1).to(self.events.device)
                if limit is not None and (limit := limit - partial.size) <= 0:
                    return

    def no_matches(self) -> Tensor:
        return torch.empty((0, len(self._patterns[0].events)), dtype=torch.int64, device=self.events.device)

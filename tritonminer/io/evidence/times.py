"""Chooses the column of a table that holds the times of its events."""

from __future__ import annotations

import itertools
import re
from collections.abc import Callable
from typing import Any

from ...runtime.advice import option
from ..arrow import pc
from ..raw import Hints, Source, shown
from .columns import Column, Kind, Sample
from .headers import chosen_columns, column_place, plain

_CLOCK_OR_ZONE = re.compile(r"\d\d?:\d\d\S*|[-+]\d\d:?\d\d|Z|[A-Z]{3,4}|[AaPp][Mm]")


def _ascends(column: Column) -> bool:
    values = column.values
    are_numbers = all(isinstance(value, int) for value in values)
    return are_numbers and not column.is_constant and all(a <= b for a, b in itertools.pairwise(values))  # type: ignore[operator]


def _may_start_with_time(sample: Sample) -> bool:
    """Whether three columns are rather `t i j`, as SocioPatterns writes them, than `i j t`."""
    first, third = sample[0], sample[2]
    if third.holds_epoch_times or not third.may_hold_ids:
        return False
    if first.holds_epoch_times or not first.may_hold_ids:
        return True
    as_ends, as_last_two = sample.likeness((0, 1)), sample.likeness((1, 2))
    if _ascends(third):
        return _ascends(first) and as_ends == 0 < as_last_two
    return _ascends(first) and (as_last_two > as_ends or not sample.shares_ids((0, 1)))


def time_column(source: Source, sample: Sample, hints: Hints) -> int | None:
    """`None` unless the hints ask for times."""
    if hints.time is None or hints.time is not True:
        return None if hints.time is None else column_place(source, hints.time, sample.names, sample.width)
    names = [sample.name(place) or "" for place in sample.places]
    if len(named := [place for place, name in enumerate(names) if plain(name) in ("time", "timestamp")]) == 1:
        return named[0]
    if not sample.rows and sample.width < 3:
        raise source.error("holds no events")
    is_unnamed = all(name in ("", str(place)) for place, name in enumerate(names))
    if not (is_unnamed and sample.width == 3):
        held = f"its columns are {', '.join(map(shown, names[:20]))}"
        held = f"it has {sample.width} columns with no names, numbered from 0" if is_unnamed else held
        raise source.error(f"cannot tell which column has the times: {held}; pass {option('time')}")
    if hints.columns is not None:
        return 3 - sum(chosen_columns(source, hints.columns, sample.names, sample.width))
    if sample.rows and _may_start_with_time(sample):
        raise source.error(
            f"its rows may be `time source target`, as SocioPatterns' are; if so, pass {option('time', 0)}, "
            f"and otherwise {option('time', 2)}"
        )
    return 2


def times_at(sample: Sample, place: int, column_at: Callable[[int], Any]) -> Any:
    """The column as pyarrow holds it. A date gets back the clock and the zone that spaces have parted from it."""
    column, is_dated = column_at(place), sample[place].kind == Kind.DATES
    for part in range(place + 1, sample.width if is_dated else 0):
        if sample.name(part) or not all(map(_CLOCK_OR_ZONE.fullmatch, sample[part].cells)):
            break
        if part == place + 1 and ":" not in sample[part].cells[0]:
            break
        text = column_at(part).cast("string")
        column = pc.binary_join_element_wise(column.cast("string"), text, " ")
    return column

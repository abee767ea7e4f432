"""What a sample of a table's columns looks like: ids, an index, weights, times or relations."""

from __future__ import annotations

import enum
import functools
import re
from collections.abc import Sequence

from ..ids import as_integer
from ..layout import is_missing, is_number
from ..raw import shown
from .headers import MAX_COLUMNS, Pair

_DATE = re.compile(r"\d{4}[-/.]\d\d?[-/.]\d\d?([T ].*)?|\d\d?[-/.]\d\d?[-/.]\d{4}( .*)?|\d\d?:\d\d(:[\d.]+)?")
_MANY_VALUES = 50  # with this many, the range of a column's values stands for the whole column's
SHARED = 0.2  # the likeness from which two columns of integers draw on one set; small weights reach it by chance


class Kind(enum.Enum):
    INTEGERS = "integers"
    TEXT = "text"
    FRACTIONS = "fractions"
    DATES = "dates"
    SYMBOLS = "symbols"
    BLANKS = "mostly blanks"


def make_of(name: str) -> str:
    """A key that is equal for names of one make, such as `n1` and `n25`, or `u` and `v`."""
    if re.fullmatch(r"[^\W\d]", name):
        return "A" if name.isupper() else "a"
    return re.sub(r"\d+", "0", name)


class Column:
    def __init__(self, cells: Sequence[str], top_rows: int) -> None:
        self.cells, self._top_rows = cells, top_rows

    @functools.cached_property
    def values(self) -> list[int | str]:
        return [cell if (value := as_integer(cell)) is None else value for cell in self.cells]

    @functools.cached_property
    def distinct(self) -> set[int | str]:
        return {value for value in self.values if isinstance(value, int) or not is_missing(value)}

    @functools.cached_property
    def integers(self) -> set[int]:
        return {value for value in self.distinct if isinstance(value, int)}

    @functools.cached_property
    def kind(self) -> Kind:
        words = [value for value in self.distinct if isinstance(value, str)]
        if 2 * sum(map(is_missing, self.cells)) > len(self.cells):
            return Kind.BLANKS
        if not words:
            return Kind.INTEGERS if self.integers else Kind.BLANKS
        if all(map(is_number, words)):
            return Kind.FRACTIONS if 2 * len(words) >= len(self.distinct) else Kind.INTEGERS
        if all(map(_DATE.fullmatch, words)):
            return Kind.DATES
        return Kind.SYMBOLS if all(re.fullmatch(r"[-<=>:→↔]+|\{.*", word) for word in words) else Kind.TEXT

    @property
    def may_hold_ids(self) -> bool:
        return self.kind in (Kind.INTEGERS, Kind.TEXT)

    @property
    def is_constant(self) -> bool:
        return len(self.cells) > 1 and len(self.distinct) == 1

    @property
    def is_unique(self) -> bool:
        return len(self.distinct) == len(self.cells) > 1

    @property
    def counts_rows(self) -> bool:
        top = self.values[: self._top_rows]
        return len(top) > 1 and any(top == list(range(start, start + len(top))) for start in (0, 1))

    @property
    def is_serial(self) -> bool:
        """Codes such as `e0005` and `e0006`, in order."""
        top = [(len(cell), cell) for cell in self.cells[: self._top_rows]]
        return (
            self.is_unique and len(top) > 2 and len(self.makes) == 1 and "word" not in self.makes and top == sorted(top)
        )

    @property
    def holds_epoch_times(self) -> bool:
        """Seconds, or milliseconds, from 1985 to 2096."""
        if self.kind != Kind.INTEGERS:
            return False
        return any(5e8 * unit < min(self.integers) <= max(self.integers) < 4e9 * unit for unit in (1, 1000))

    @property
    def holds_times(self) -> bool:
        are_years = self.kind == Kind.INTEGERS and min(self.integers) >= 1500 and max(self.integers) <= 2100
        return are_years or self.kind == Kind.DATES or self.holds_epoch_times

    @functools.cached_property
    def makes(self) -> set[str]:
        return {make_of(cell) if re.search(r"\d", cell) else "word" for cell in self.cells}


class Sample:
    """Rows of a table, of which the first `top_rows` are consecutive."""

    def __init__(
        self, rows: Sequence[Sequence[str]], width: int, names: Sequence[str] | None, top_rows: int | None = None
    ) -> None:
        self.rows, self.width, self.names = rows, width, names
        self._top_rows = len(rows) if top_rows is None else top_rows
        self._columns: dict[int, Column] = {}

    def __getitem__(self, place: int) -> Column:
        if place not in self._columns:
            cells = [row[place] if place < len(row) else "" for row in self.rows]
            self._columns[place] = Column(cells, self._top_rows)
        return self._columns[place]

    @property
    def places(self) -> range:
        return range(min(self.width, MAX_COLUMNS))

    def name(self, place: int) -> str | None:
        return self.names[place] if self.names and place < len(self.names) else None

    def shown(self, *places: int) -> str:
        """The columns as a message names them, such as "columns 0 and 2"."""
        names = (shown(name) if (name := self.name(place)) else str(place) for place in places)
        return f"column{'s' * (len(places) > 1)} {' and '.join(names)}"

    def kind_of(self, pair: Pair) -> Kind | None:
        """The kind of ids that both columns could hold."""
        first, second = self[pair[0]], self[pair[1]]
        if not (first.may_hold_ids and second.may_hold_ids):
            return None
        if first.kind == second.kind:
            return first.kind
        return Kind.TEXT if first.integers and second.integers else None

    def likeness(self, pair: Pair) -> float:
        """From 0 to 1: how much of their values two columns share."""
        first, second = self[pair[0]], self[pair[1]]
        shared = len(first.distinct & second.distinct) / max(len(first.distinct | second.distinct), 1)
        if min(len(first.integers), len(second.integers)) < _MANY_VALUES:
            return shared
        # A sample of a large graph meets few ids twice, but they still spread over one range.
        lows, highs = (sorted(map(extreme, (first.integers, second.integers))) for extreme in (min, max))
        return max(shared, (highs[0] - lows[1]) / (highs[1] - lows[0]))

    def shares_ids(self, pair: Pair) -> bool:
        kind = self.kind_of(pair)
        return kind is not None and (self.likeness(pair) > 0 if kind == Kind.TEXT else self.likeness(pair) >= SHARED)

    def loops(self, pair: Pair) -> int:
        return sum(u == v for u, v in zip(self[pair[0]].values, self[pair[1]].values))

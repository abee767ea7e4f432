"""Finds where the title and header of an edge list end."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...runtime.advice import option
from ..ids import as_integer
from ..layout import Layout, Row, is_missing, is_number
from ..raw import Hints, RawGraph, shown
from ..table import SPACES, split_fields
from .columns import make_of
from .counts import count_lines
from .headers import MAX_COLUMNS, Pair, named_endpoints, paired_names, plain
from .readings import HEADER_OR_EDGE, undecided
from .sides import names_column

_IDS_COMPARED = 1000
_ROWS_FOR_KIND = 3  # below a header, that must agree on a column being numeric


def find_header(layout: Layout, hints: Hints) -> int | None:
    """The last row above the edges, where that is certain."""
    if hints.header is False or not layout.rows:
        return None
    wanted = {column.strip().lower() for column in hints.columns or () if isinstance(column, str)}
    tests = (
        lambda row: wanted and len(row.fields) >= 2 and wanted <= {field.lower() for field in row.fields},
        lambda row: _names_columns(layout, row),
        lambda row: _is_words_above_numbers(layout, row),
        lambda row: _numbers_its_columns(layout, row) and _is_unlike_the_rest(layout, row),
        lambda row: _numbers_all_but_the_index(layout, row),
    )
    found = next((index for test in tests if (index := layout.find(test)) is not None), None)
    if not found and layout.split_top_by_spaces():  # a header that was typed above the rows
        return find_header(layout, hints)
    if found is not None:
        return found
    if counts := count_lines(layout):
        return len(counts) - 1
    if (hints.header or wanted) and commented_header(layout, layout.width) is None:
        return next((index for index, row in enumerate(layout.rows) if len(row.filled) >= 2), 0)
    return None


def commented_header(layout: Layout, width: int) -> list[str] | None:
    """The names in a comment just above the rows. Between spaces, only telling ones set it apart from prose."""
    names = split_fields(layout.last_comment, layout.delimiter) or []
    if len(names) != width or any(map(is_number, names)):
        return None
    return names if layout.delimiter != SPACES or named_endpoints(names) else None


def question_numbered_header(layout: Layout) -> None:
    """pandas names unnamed columns `0,1`, which is also the commonest first edge."""
    if len(layout.rows) < 3 or layout.delimiter != "," or not _numbers_its_columns(layout, row := layout.rows[0]):
        return
    below = [{as_integer(field) for field in other.fields[:2]} for other in layout.rows[1:]]
    if {0, 1} in below:
        return  # the graph is the same either way
    # A list that does start with this edge is sorted, or numbers its nodes as they appear.
    if not below[0] & {0, 1, 2}:
        evidence = f"{','.join(row.fields)!r} is how pandas names columns, so it is either"
        raise undecided(layout.source, evidence, HEADER_OR_EDGE, row.line)
    layout.source.warnings.append(
        f"line {row.line} was read as an edge (to say so pass {option('header', False)}); "
        f"if it is pandas' header for unnamed columns, pass {option('header', True)}"
    )


def question_first_words(layout: Layout, raw: RawGraph, columns: Pair) -> None:
    """Raises if the first row, which `raw` has as its first edge, is so unlike the others that it may be a header."""
    row, below = layout.rows[0], [other.fields for other in layout.rows[1:] if len(other.fields) > 1]
    if all(map(is_number, row.fields[:2])) or not below or not isinstance(raw.ids[0], str):
        return
    ends = [row.fields[column] for column in columns]
    if raw.two_sided:
        makes = [{make_of(fields[side]) for fields in below} for side in (0, 1)]
        may_be_header = len(below) > 2 and all(make_of(row.fields[side]) not in makes[side] for side in (0, 1))
    else:
        may_be_header = _stand_out(ends, raw, row.is_spaced)
    if may_be_header:
        raise undecided(layout.source, f"{shown(ends[0])} and {shown(ends[1])} are either", HEADER_OR_EDGE, row.line)


def _stand_out(ends: list[str], raw: RawGraph, is_spaced: bool) -> bool:
    """Whether the first edge's ends are words above numbers, or names that never come back and are unlike the rest."""
    sources, targets = raw.sources[1:], raw.targets[1:]
    uses = np.bincount(np.concatenate([sources, targets]), minlength=len(raw.ids))
    others = [raw.ids[node] for node in np.flatnonzero(uses).tolist()]
    if all(as_integer(name) is not None or is_missing(name) for name in others):
        return len(sources) >= 2 and any(as_integer(end) is None for end in ends)
    others, comes_back = others[:_IDS_COMPARED], uses[raw.sources[0]] or uses[raw.targets[0]]
    if (len(sources) < 3 and not is_spaced) or comes_back or set(map(make_of, others)) & set(map(make_of, ends)):
        return False
    cases = str.islower, str.isupper, str.istitle
    are_cased_apart = any(all(map(is_cased, ends)) and not any(map(is_cased, others)) for is_cased in cases)
    is_only_lone_edge = not np.any((uses[sources] == 1) & (uses[targets] == 1))
    return is_only_lone_edge or are_cased_apart or is_spaced or all(map(names_column, ends))


def _numbers_its_columns(layout: Layout, row: Row) -> bool:
    return row is layout.rows[0] and len(row.fields) > 1 and row.fields == list(map(str, range(layout.width)))


def _numbers_all_but_the_index(layout: Layout, row: Row) -> bool:
    """Whether the header is indented past the index, as pandas prints a frame."""
    if row is not layout.rows[0] or len(row.fields) < 2 or layout.source.data[row.start : row.start + 1] != b" ":
        return False
    counted = all(
        other.fields[0] == str(i) and len(other.fields) > len(row.fields) for i, other in enumerate(layout.rows[1:])
    )
    return counted and len(layout.rows) > 1 and row.fields == list(map(str, range(len(row.fields))))


def _is_unlike_the_rest(layout: Layout, row: Row) -> bool:
    """Whether some column holds no integer below this row."""
    below = [other.fields for other in _below(layout, row) if len(other.fields) == layout.width]

    def lacks_integers(column: int) -> bool:
        return not any(fields[column].lstrip("-").isdigit() for fields in below)

    if not below or (any(field in ("0", "1") for fields in below for field in fields[:2]) and lacks_integers(0)):
        return False
    if lacks_integers(0) and lacks_integers(1):
        return not all(is_number(field) for fields in below for field in fields[:2])
    is_written_as_floats = len(below) > 1 and all("." in fields[-1] for fields in below)
    return layout.width > 2 and layout.delimiter != SPACES and is_written_as_floats


def _below(layout: Layout, row: Row) -> Sequence[Row]:
    """The rows below a header, without the repeats of it that joined files have."""
    return [other for other in layout.rows if other.line > row.line and other.fields != row.fields]


def _names_columns(layout: Layout, row: Row) -> bool:
    below = _below(layout, row)
    if row.fields[0] == "" and row is layout.rows[0] and len(row.fields) == layout.width > 2:
        return bool(below) and all(as_integer(other.fields[0]) is not None for other in below)  # pandas's index
    cells = {field for other in layout.rows if other.fields != row.fields for field in other.fields}
    if (pair := named_endpoints(row.fields)) is not None:
        # Short words like `u` and `n1` may be nodes too. Then they come back, or others like them do.
        makes, names = set(map(make_of, cells)), [row.fields[c] for c in pair]
        is_among_edges = any(len(other.filled) == layout.width for other in _above(layout, row))
        if is_among_edges and not cells.isdisjoint(names):
            return False
        return not any(make_of(name) in makes and (len(name) <= 2 or name[-1].isdigit()) for name in names)
    is_top = row is layout.rows[0] and len(row.fields) == layout.width > 1
    if is_top and all(map(names_column, row.fields[:2])) and not any(map(names_column, cells)):
        return True
    # `gene_a` and `gene_b` are nodes if any other cell is named in that way.
    stems = [stem for stem in paired_names(row.fields).values() if len(stem) > 2 or not stem]
    words = set(map(plain, cells))
    is_apart = cells.isdisjoint(row.fields) and not any(map(is_number, row.fields))
    is_telling = any(not (stem and any(stem in word for word in words)) for stem in stems)
    return is_apart and is_telling and (bool(below) or layout.width > 2)


def _is_words_above_numbers(layout: Layout, row: Row) -> bool:
    if all(map(is_number, row.filled[:2])):
        return False
    below = _below(layout, row)

    def holds_numbers(column: int) -> bool:
        cells = [other.fields[column] if column < len(other.fields) else "" for other in below]
        given = cells if column < 2 else [cell for cell in cells if not is_missing(cell)]
        return bool(given) and all(map(is_number, given[:_ROWS_FOR_KIND]))

    numeric = [column for column in range(min(layout.width, MAX_COLUMNS)) if holds_numbers(column)]
    if not numeric or (len(row.filled) == layout.width and any(map(is_number, row.filled))):
        return False
    unrepeated = len(below) == sum(other.line > row.line for other in layout.rows)
    has_numeric_ends = numeric[:2] == [0, 1]
    names = row.filled[:2]
    comes_back = any(field in names for other in below for field in other.fields)
    if comes_back and unrepeated and (row is layout.rows[0] or not has_numeric_ends):
        return False  # its names are nodes
    if has_numeric_ends:
        return True
    if len(row.fields) != layout.width or any(len(other.filled) == layout.width for other in _above(layout, row)):
        return False
    # An empty or NA weight is no name.
    return not any(is_number(row.fields[column]) or (column and is_missing(row.fields[column])) for column in numeric)


def _above(layout: Layout, row: Row) -> Sequence[Row]:
    return [other for other in layout.rows if other.line < row.line]

"""JSON with a record for each edge: an array of objects, or JSON Lines. Their keys are a table's column names."""

from __future__ import annotations

import itertools
import json
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from ...runtime.advice import option
from ..evidence.headers import named_endpoints, paired_names
from ..evidence.sides import names_nodes
from ..raw import Hints, RawGraph, Source, shown
from ..table import COMMENTS
from ..text import content_lines
from .frames import SAMPLED_ROWS, arrow_column, graph_of_table

Record = dict[str, Any]


def is_json_lines(source: Source) -> bool:
    lines = [text for _, text, _ in itertools.islice(content_lines(source.data, COMMENTS), 2)]
    return len(lines) == 2 and lines[0].endswith(b"}") and all(text.startswith(b"{") for text in lines)


def json_lines(source: Source) -> Iterator[Record]:
    for line, text, _ in content_lines(source.data, COMMENTS):
        try:
            record = json.loads(text.decode())
        except (ValueError, RecursionError):
            record = None
        if not isinstance(record, dict):
            raise source.error(f"{shown(text)} is not a JSON object; is the file truncated?", line)
        yield record


def read_records(source: Source, hints: Hints, records: Callable[[], Iterable[Record]]) -> RawGraph:
    """`records` is called for each column that is read, so that JSON Lines are never all held as objects."""
    source.heeded.add("columns")
    top = list(itertools.islice(records(), SAMPLED_ROWS))
    names = list(dict.fromkeys(itertools.chain.from_iterable(top)))
    # Records may be of anything, and their keys in any order, so the first two are no default.
    if not (hints.columns or named_endpoints(names) or paired_names(names) or all(map(names_nodes, names[:2]))):
        keys = ", ".join(map(shown, names[:20]))
        raise source.error(
            f"its records have the keys {keys}; if each is an edge, name its ends by {option('columns')}"
        )

    def column_at(place: int) -> Any:
        return arrow_column([record.get(names[place]) for record in records()])

    cells = [list(map(record.get, names)) for record in top]
    return graph_of_table(source, "JSON records", cells, names, len(names), column_at, hints)

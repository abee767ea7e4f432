"""Flags name nodes by their ids in the file, while queries take their numbers."""

from __future__ import annotations

import os
import re
from collections.abc import Sequence

import numpy as np

from ..errors import InputError
from ..graph import Graph
from ..temporal import Events


def _numbers(names: Sequence[str], graph: Graph | Events, flag: str) -> list[int]:
    from ..io.ids import as_integer

    ids = graph.node_ids
    if isinstance(ids, np.ndarray):
        values = [as_integer(name) for name in names]
        wanted = [value for value in values if value is not None and abs(value) < 2**63]
        places = np.flatnonzero(np.isin(ids, wanted))
        by_value = dict(zip(ids[places].tolist(), places.tolist()))
        numbers = [by_value.get(value) for value in values]
    else:
        by_name = {str(node): place for place, node in enumerate(ids)}
        numbers = [by_name.get(name) for name in names]
    if None in numbers:
        raise InputError(f"{flag} names the id {names[numbers.index(None)]!r}, which the graph does not have")
    return [number for number in numbers if number is not None]


def anchor(text: str, graph: Graph) -> tuple[int, int]:
    if not (parts := re.fullmatch(r"\s*(\d{1,9})\s*[=:](.+)", text)):
        raise InputError(f"--at takes a pattern vertex and an id, such as 0=17, not {text!r}")
    return int(parts[1]), _numbers([parts[2].strip()], graph, "--at")[0]


def _rows(arguments: Sequence[str], width: int) -> list[list[str]]:
    """The fields of each argument, or of each line if the one argument is a file."""
    from ..io.formats import read_text
    from ..io.table import SPACES, split_fields

    lines = list(arguments)
    if len(lines) == 1 and os.path.isfile(lines[0]):
        lines = read_text(lines[0], None).data.decode().splitlines()
    delimiters = ",\t" + SPACES * (width > 1)
    return [
        split_fields(line.strip(), next((mark for mark in delimiters if mark in line.strip()), ",")) or [line]
        for line in lines
        if line.strip() and not line.startswith("# ")
    ]


def listed_nodes(arguments: Sequence[str], graph: Graph | Events, flag: str = "--nodes") -> list[int]:
    return _numbers([name for fields in _rows(arguments, 1) for name in fields], graph, flag)


def allowed_nodes(text: str, graph: Graph | Events) -> tuple[int, list[int]]:
    """The pattern vertex of one `--where`, and the nodes in its file."""
    if not (parts := re.fullmatch(r"\s*(\d{1,9})\s*=(.+)", text)):
        raise InputError(f"--where takes a pattern vertex and a file of ids, such as 0=accounts.txt, not {text!r}")
    if not os.path.isfile(path := os.path.expanduser(parts[2].strip())):
        raise InputError(f"--where names {path}, which is not a file; for one id, use --at")
    return int(parts[1]), listed_nodes([path], graph, "--where")


def listed_pairs(arguments: Sequence[str], graph: Graph) -> list[list[int]]:
    """The sources, and the targets."""
    rows = _rows(arguments, 2)
    if odd := [fields for fields in rows if len(fields) != 2]:
        raise InputError(f"--pairs takes two ids in each argument or line, such as 3,17, not {','.join(odd[0])!r}")
    numbers = _numbers([name for fields in rows for name in fields], graph, "--pairs")
    return [numbers[::2], numbers[1::2]]

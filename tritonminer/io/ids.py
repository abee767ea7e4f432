"""Numbers the ids of a file: integers by value, and anything else as text."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Sequence
from decimal import Decimal
from typing import Any

import numpy as np
import pyarrow as pa

from ..errors import InputError
from .arrow import POOL, pc, values_of
from .integer_ids import IdsAsMet, number_integers
from .raw import Array, Source, shown
from .spill import NeedsMemory, Spill, looked_up

Complaint = Callable[[str, int], InputError]  # from a cause and the row that it is about

_WHOLE = re.compile(r"([-+]?[0-9]{1,100})(?:[.,]0{0,2}|\.0*)?")
_SCIENTIFIC = re.compile(r"[-+]?[0-9]{1,30}(\.[0-9]{0,40})?[eE][-+]?[0-9]{1,2}")
_FORTRAN = re.compile(r"[-+]?[0-9]\.[0-9]{1,40}[dD][-+][0-9]{2}")
_GROUPED = re.compile(r"-?[1-9][0-9]{0,2}([,' \N{NARROW NO-BREAK SPACE}])[0-9]{3}(\1[0-9]{3}){0,30}")
SPREADSHEET_ERRORS = ("#N/A", "#REF!", "#VALUE!", "#DIV/0!", "#NAME?", "#NUM!", "#NULL!")
MISSING = {"na", "nan", "n/a", "null", "none", "<na>", "\\n", "-", "?", "inf", *map(str.lower, SPREADSHEET_ERRORS)}
_EXACT_DIGITS = 15  # of a number that a spreadsheet or a float64 has held


def as_integer(text: str) -> int | None:
    """The integer that the text spells, also as `3.0`, `1e+05` or `1,234`; otherwise `None`."""
    if whole := _WHOLE.fullmatch(text):
        return int(whole[1])
    if _FORTRAN.fullmatch(text):
        text = text.upper().replace("D", "E")
    if _SCIENTIFIC.fullmatch(text) and (value := Decimal(text)) == int(value):
        return int(value)
    return int(text.replace(grouped[1], "")) if (grouped := _GROUPED.fullmatch(text)) else None


def first_row_with(columns: list[Any], value: object) -> int:
    return min(row for column in columns if (row := pc.index(column, value).as_py()) >= 0)


def integer_columns(columns: list[Any], complain: Complaint) -> list[Array]:
    """int64 arrays, for a format whose ids must be numbers."""
    if columns[0].type == pa.int64():
        return [column.to_numpy() for column in columns]
    arrays = []
    for column in columns:
        (codes,), texts = _encoded([column])
        values = [as_integer(text) for text in texts.to_pylist()]
        for text, value in zip(texts, values):
            if value is None or abs(value) >= 2**63:
                raise complain(f"{shown(text.as_py())} is not a vertex number", first_row_with([column], text))
        arrays.append(np.array(values, np.int64)[codes])
    return arrays


def require_range(arrays: list[Array], first_id: int, nodes: int, complain: Complaint) -> None:
    for ids in arrays:
        if len(ids) and (ids.min() < first_id or ids.max() >= first_id + nodes):
            row = int(np.argmax((ids < first_id) | (ids >= first_id + nodes)))
            raise complain(f"vertex {ids[row]} is out of the declared range, {first_id} to {first_id + nodes - 1}", row)


def _encoded(columns: list[Any]) -> tuple[list[Array], Any]:
    """Each column as int32 codes of one dictionary."""
    chunks = [chunk for column in columns for chunk in column.chunks if len(chunk)]
    if not chunks:
        return [np.empty(0, np.int32) for _ in columns], pa.array([], columns[0].type)
    encoded = pc.dictionary_encode(pa.chunked_array(chunks), memory_pool=POOL)
    codes = np.concatenate([values_of(chunk.indices, np.int32) for chunk in encoded.chunks])
    return np.split(codes, len(columns)), encoded.chunks[-1].dictionary


def number_ids(columns: list[Any], complain: Complaint) -> tuple[list[Array], Any]:
    """Each column as int32 node numbers, and the id of each node."""
    if columns[0].type == pa.int64():
        return number_integers([[values_of(chunk, np.int64) for chunk in c.chunks if len(chunk)] for c in columns])
    codes, dictionary = _encoded(columns)
    values = _interpreted(dictionary.to_pylist(), lambda cause, text: complain(cause, first_row_with(columns, text)))
    ids, numbers = sorted_ids(values)
    return [numbers.astype(np.int32)[column] for column in codes], ids


def spill_ids(blocks: Iterable[list[Any]], complain: Complaint, spill: Spill) -> tuple[list[Array], Array]:
    """`number_ids` for two columns that come in blocks of rows, and go to disk. The ids must fit int64."""
    met, columns = IdsAsMet(), [spill.new_array(np.int32) for _ in range(2)]
    fault: tuple[str, int] | None = None  # it is none if a later id turns out to be text

    def note_fault(cause: str, row: int) -> InputError:
        nonlocal fault
        fault = fault or (cause, len(columns[0]) + row)
        return InputError(cause)

    for block in blocks:
        if block[0].type == pa.int64():
            ends = [np.concatenate([values_of(chunk, np.int64) for chunk in c.chunks]) for c in block if len(c)]
        else:
            try:
                numbers, ids = number_ids(block, note_fault)
            except InputError:
                continue
            if not isinstance(ids, np.ndarray):
                raise NeedsMemory("its ids are not all integers of 64 bits")
            ends = [ids[column] for column in numbers]
        for column, values in zip(columns, ends):
            column.append(met.numbers_of(values))
    if fault:
        raise complain(*fault)
    ids, places = met.in_order()
    return [looked_up(places, column) for column in columns], ids


def _interpreted(texts: list[str], complain: Callable[[str, str], InputError]) -> list[Any]:
    """The integers that the texts spell, if they all do."""
    values = []
    for text in texts:
        if (value := as_integer(text)) is None and text.lower() not in MISSING:
            return texts
        values.append(value)
    if texts and all(value is None for value in values):
        return texts
    for text, value in zip(texts, values):
        if value is None:
            raise complain(f"{shown(text)} is a missing value, not an id; remove the row", text)
        if abs(value) >= 10**_EXACT_DIGITS and "e" in text.lower():
            raise complain(f"{shown(text)} has been rounded by a spreadsheet or a float; export ids as text", text)
    return values


def sorted_ids(values: list[Any]) -> tuple[Any, Array]:
    """The distinct ids in order, and the place of each value among them."""
    if all(isinstance(value, int) and -(2**63) <= value < 2**63 for value in values):
        return np.unique(np.array(values, np.int64), return_inverse=True)
    ids = sorted(set(values))
    place = {value: index for index, value in enumerate(ids)}
    return ids, np.array([place[value] for value in values], np.int32)


def stray_text(texts: Sequence[str]) -> str | None:
    """One of the texts that is no integer, if most are."""
    sample = texts[:: max(1, len(texts) // 100_000)]
    words = [text for text in sample if as_integer(text) is None]
    return words[0] if words and 4 * len(words) <= len(sample) else None


def warn_of_stray_text(source: Source, texts: Sequence[str], what: str) -> None:
    if (word := stray_text(texts)) is not None:
        source.warnings.append(f"most {what} are integers, but {shown(word)} is not, so all were read as text")

"""Numbers int64 ids in order of value: by a table where they are dense, and by hashing where they are not."""

from __future__ import annotations

import itertools
import secrets
from collections.abc import Callable

import numpy as np

from .raw import Array
from .threads import on_threads

_PIECE = 1 << 16  # ids looked up at a time; the temporaries stay in the cache
_SLOTS_PER_ID = 4


def number_integers(columns: list[list[Array]]) -> tuple[list[Array], Array]:
    """Each column, given in pieces, as int32 node numbers; and the id of each node."""
    pieces = list(itertools.chain(*columns))
    if not pieces:
        return [np.empty(0, np.int32) for _ in columns], np.empty(0, np.int64)
    smallest, largest = min(int(piece.min()) for piece in pieces), max(int(piece.max()) for piece in pieces)
    if largest - smallest <= sum(map(len, pieces)):
        present = np.zeros(largest - smallest + 1, bool)

        def mark(piece: Array) -> None:
            present[piece - smallest] = True

        on_threads(mark, pieces)
        number = np.cumsum(present, dtype=np.int32) - 1
        return [_mapped(c, lambda ids: number.take(ids - smallest)) for c in columns], np.flatnonzero(
            present
        ) + smallest
    ids = _distinct(on_threads(_distinct, columns))
    look_up = _hash_table(ids)
    return [_mapped(column, look_up) for column in columns], ids


def _distinct(pieces: list[Array]) -> Array:
    values = np.concatenate(pieces)
    values.sort()
    return values[np.concatenate([[True], values[1:] != values[:-1]])]


def _mapped(column: list[Array], number_of: Callable[[Array], Array]) -> Array:
    pieces = [piece[start : start + _PIECE] for piece in column for start in range(0, len(piece), _PIECE)]
    out = np.empty(sum(map(len, pieces)), np.int32)
    places = np.split(out, np.cumsum([len(piece) for piece in pieces[:-1]], dtype=np.int64))
    on_threads(lambda pair: np.copyto(pair[1], number_of(pair[0])), list(zip(pieces, places)))
    return out


def _hash_table(ids: Array) -> Callable[[Array], Array]:
    """Open addressing. The keys are random, so that no pattern in the ids can make them collide."""
    bits, keys = (_SLOTS_PER_ID * len(ids)).bit_length(), [np.uint64(secrets.randbits(64) | 1) for _ in range(2)]
    table = np.full(1 << bits, -1, np.int32)

    def home(values: Array) -> Array:
        mixed = values.view(np.uint64) * keys[0]
        mixed ^= mixed >> np.uint64(32)
        mixed *= keys[1]
        return (mixed >> np.uint64(64 - bits)).view(np.int64)

    waiting, slots = np.arange(len(ids), dtype=np.int32), home(ids)
    while len(waiting):
        free = table[slots] < 0
        table[slots[free]] = waiting[free]
        lost = table[slots] != waiting
        waiting, slots = waiting[lost], (slots[lost] + 1) % len(table)

    def look_up(values: Array) -> Array:
        slots = home(values)
        numbers: Array = table.take(slots)
        wrong = np.flatnonzero(ids.take(numbers) != values)
        while len(wrong):
            slots[wrong] += 1
            numbers[wrong] = table.take(slots[wrong], mode="wrap")
            wrong = wrong[ids.take(numbers[wrong]) != values[wrong]]
        return numbers

    return look_up

"""Numbers int64 ids in order of value. For many, kernels use a table where they are dense, and else hash them."""

from __future__ import annotations

import itertools
import secrets
from collections.abc import Callable

import numpy as np
import torch

from ..csr.lists import chunks
from ..errors import InputError
from ..runtime.limits import MAX_NODES
from .raw import Array
from .threads import on_threads

_FEWEST_FOR_KERNELS = 1 << 18  # fewer are sorted sooner than the kernels are loaded
_PIECE = 1 << 18
_SLOTS_PER_ID = 2
_PIECE_AS_MET = 1 << 16  # the table must have room for all of a piece to be new


def number_integers(columns: list[list[Array]]) -> tuple[list[Array], Array]:
    """Each of some columns of one length, given in pieces, as int32 node numbers; and the id of each node."""
    whole = itertools.chain(*columns)
    pieces = [_as_typed(piece[start : start + _PIECE]) for piece in whole for start in range(0, len(piece), _PIECE)]
    size = sum(map(len, pieces))
    extremes = [int(value) for pair in on_threads(lambda ids: (ids.min(), ids.max()), pieces) for value in pair]
    base = min(extremes, default=0) - 1
    if size < _FEWEST_FOR_KERNELS or base <= -(2**63):
        ids, numbers = np.unique(np.concatenate([np.empty(0, np.int64), *pieces]), return_inverse=True)
        return np.split(numbers.astype(np.int32), len(columns)), ids
    span = max(extremes) - base + 1
    ids, look_up = _by_table(pieces, base, span) if span <= size else _by_hashing(pieces, base)
    numbers = np.empty(size, np.int32)
    places = np.split(numbers, np.cumsum([len(piece) for piece in pieces[:-1]], dtype=np.int64))
    on_threads(lambda pair: look_up(*pair), list(zip(pieces, places)))
    return np.split(numbers, len(columns)), ids


def _as_typed(ids: Array) -> Array:
    """Numba would compile a kernel once more for arrays that can be written, or that have gaps."""
    view = np.ascontiguousarray(ids).view()
    view.flags.writeable = False
    return view


def _by_table(pieces: list[Array], base: int, span: int) -> tuple[Array, Callable[[Array, Array], None]]:
    from ..kernels.cpu.reading.numbering import look_up_dense, mark_present

    present = np.zeros(span, bool)
    on_threads(lambda ids: mark_present(ids, base, present), pieces)
    numbers = np.cumsum(present, dtype=np.int32) - 1
    return np.flatnonzero(present) + base, lambda ids, out: look_up_dense(ids, base, numbers, out)


def _by_hashing(pieces: list[Array], base: int) -> tuple[Array, Callable[[Array, Array], None]]:
    from ..kernels.cpu.reading.numbering import insert_hashed, look_up_hashed

    def table_of(ids: Array, room: int) -> tuple[int, Array]:
        key, table = secrets.randbits(63) | 1, np.zeros((1 << (_SLOTS_PER_ID * room).bit_length(), 2), np.int64)
        insert_hashed(_as_typed(ids), base, key, table)
        return key, table

    def ids_in(table: Array) -> Array:
        return table[:, 0][table[:, 0] != 0] + base

    def distinct(share: list[Array]) -> Array:
        (key, table), held = table_of(np.empty(0, np.int64), _PIECE), 0
        for ids in share:
            if 4 * (held + len(ids)) > 3 * len(table):
                key, table = table_of(ids_in(table), held + len(ids))
            held += insert_hashed(ids, base, key, table)
        return ids_in(table)

    threads = min(torch.get_num_threads(), 4)  # each holds nearly all the ids
    ids = np.concatenate(on_threads(distinct, [pieces[first::threads] for first in range(threads)]))
    ids.sort()
    ids = ids[np.concatenate([[True], ids[1:] != ids[:-1]])]
    key, table = table_of(ids, len(ids))
    return ids, lambda piece, out: look_up_hashed(piece, base, key, table, out)


class IdsAsMet:
    """Numbers ids in the order that they are met, with at most 55 bytes for each."""

    def __init__(self) -> None:
        self._key, self._held = secrets.randbits(63) | 1, 0
        self._table = np.zeros((2 * _PIECE_AS_MET, 2), np.int64)

    def numbers_of(self, ids: Array) -> Array:
        from ..kernels.cpu.reading.numbering import number_as_met

        numbers = np.empty(len(ids), np.int32)
        for piece in chunks(len(ids), _PIECE_AS_MET):
            if 4 * (self._held + _PIECE_AS_MET) > 3 * len(self._table):
                self._grow()
            self._held = number_as_met(_as_typed(ids[piece]), self._key, self._table, self._held, numbers[piece])
            if self._held > MAX_NODES:
                raise InputError(f"the graph has more nodes than the limit of {MAX_NODES:,}")
        return numbers

    def _take_ids(self) -> Array:
        """The id with each number. The table is let go."""
        ids = np.empty(self._held, np.int64)
        for piece in chunks(len(self._table)):
            slots = self._table[piece]
            slots = slots[slots[:, 1] != 0]
            ids[slots[:, 1] - 1] = slots[:, 0]
        del self._table
        return ids

    def _grow(self) -> None:
        slots, ids = 2 * len(self._table), self._take_ids()
        self._table, self._held = np.zeros((slots, 2), np.int64), 0
        self.numbers_of(ids)

    def in_order(self) -> tuple[Array, Array]:
        """The last step: the ids by value, and the place among them of each number."""
        ids = self._take_ids()
        order, places = ids.argsort(), np.empty(len(ids), np.int32)
        places[order] = np.arange(len(ids), dtype=np.int32)
        return ids[order], places

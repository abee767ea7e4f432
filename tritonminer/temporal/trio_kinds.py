"""The kinds of trio that the 36 motifs are made of, and the motif that each of their terms counts.

A star is two events of one pair, and a third from the list of one of its nodes, less those of the pair itself. A
triangle's background is its pair with the most events, which is only ever searched.
"""

from __future__ import annotations

import enum
import functools
import itertools
from typing import NamedTuple

from ..programs import events
from ..programs.events import NONE, TERMS, Term
from .patterns import Arc, motif_of


class By(enum.Enum):
    """What a row of a result is for."""

    TOTAL = enum.auto()
    EVENT = enum.auto()
    NODE = enum.auto()


class _Role(NamedTuple):
    slot: int  # among a trio's lists
    arc: Arc  # that an entry stands for, unless it is flipped


class _Kind(NamedTuple):
    rows: _Role
    partners: _Role
    background: _Role
    times: tuple[int, int, int]  # that it adds to each of a trio's nodes; a star's other leaf gets changes
    sign: int = 1
    thirds: tuple[int, ...] = (0, 1, 2)

    @property
    def centre(self) -> int | None:
        """The vertex whose list is the background, if it is a node's."""
        return self.background.arc[0] if self.rows.slot == self.partners.slot != self.background.slot else None


# A pair's trio has the lists of the pair, its lower node and its higher node.
_PAIR = _Role(0, (0, 1))
_OF_A_PAIR = (
    _Kind(_PAIR, _PAIR, _PAIR, times=(1, 1, 0), thirds=(0,)),  # each place of the third event would give them all
    _Kind(_PAIR, _PAIR, _Role(1, (0, 2)), times=(1, 1, 0)),
    _Kind(_PAIR, _PAIR, _Role(2, (1, 2)), times=(1, 1, 0)),
    # Only counts by node need these two. Any other takes the pair's own motifs off its stars afterwards.
    _Kind(_PAIR, _PAIR, _Role(0, (0, 2)), times=(-1, -2, 0), sign=-1),
    _Kind(_PAIR, _PAIR, _Role(0, (2, 1)), times=(-2, -1, 0), sign=-1),
)
# A triangle's has its pairs in order. Each background has a kind for either of the others as the rows.
_SIDES = [_Role(slot, arc) for slot, arc in enumerate([(0, 1), (0, 2), (1, 2)])]
_OF_A_TRIANGLE = tuple(
    _Kind(rows, partners, background, times=(1, 1, 1)) for background, rows, partners in itertools.permutations(_SIDES)
)
KINDS_THAT_ADD = 3
assert len(_OF_A_PAIR) == events.PAIR_KINDS


def _arcs(term: Term, row: Arc, partner: Arc, third: Arc) -> list[Arc]:
    arcs = [row, partner] if term.row_is_earlier else [partner, row]
    return [*arcs[: term.third], third, *arcs[term.third :]]


def _turned(arc: Arc, flip: int) -> Arc:
    return (arc[1], arc[0]) if flip else arc


def _thirds_on_nodes(by: By) -> tuple[int, ...]:
    return {By.TOTAL: (), By.EVENT: (2,), By.NODE: (0, 1, 2)}[by]


@functools.cache
def node_columns(by: By) -> tuple[list[int], list[int]]:
    """The motif that each column of the changes on nodes counts, at an entry that is not flipped and one that is."""
    cases = list(itertools.product(_thirds_on_nodes(by), range(2), range(2)))
    straight, flipped = (
        [
            motif_of(_arcs(Term(third, True, 0, 0), _turned((0, 1), first), _turned((0, 1), second), to_leaf))
            for third, first, second in cases
        ]
        for to_leaf in ((0, 2), (2, 0))
    )
    return straight, flipped


def _motif(kind: _Kind, term: Term, flips: tuple[int, int, int]) -> int:
    roles = kind.rows, kind.partners, kind.background
    return motif_of(_arcs(term, *(_turned(role.arc, flip) for role, flip in zip(roles, flips))))


def _changed(kind: _Kind, by: By, term: Term, row_flip: int, partner_flip: int) -> int:
    motif = _motif(kind, term, (row_flip, partner_flip, 0))
    if term.third not in kind.thirds or term.third not in _thirds_on_nodes(by):
        return NONE
    if kind.centre is not None:
        return node_columns(by)[0].index(motif)
    return motif if by == By.EVENT else NONE


def _column(kind: _Kind, by: By, term: Term, row_flip: int, partner_flip: int, third_flip: int) -> int:
    """By event, the last event is taken not to be flipped. The running sums turn it."""
    if term.third not in kind.thirds:
        return NONE
    if by == By.EVENT and (term.third == 2 or (term.row_is_earlier and partner_flip)):
        return NONE
    is_last = by == By.EVENT and not term.row_is_earlier
    return _motif(kind, term, (0 if is_last else row_flip, partner_flip, third_flip))


@functools.cache
def kind_words(by: By) -> list[list[int]]:
    table, flips = [], range(2)
    for kind in _OF_A_PAIR + _OF_A_TRIANGLE:
        words = [kind.rows.slot, kind.partners.slot, kind.background.slot, kind.sign, int(kind.centre is not None)]
        words += kind.times
        words += [_changed(kind, by, *case) for case in itertools.product(TERMS, flips, flips)]
        words += [_column(kind, by, *case) for case in itertools.product(TERMS, flips, flips, flips)]
        assert len(words) == events.KIND_WORDS
        table.append(words)
    return table

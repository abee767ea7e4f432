"""The set expression that gives the candidates for one vertex. Level `i` is the vertex matched `i`-th."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Hashable, Iterable, Iterator
from typing import Any, TypeVar, dataclass_transform

from ..shapes.shape import Label

_Class = TypeVar("_Class", bound=type)


@dataclass_transform()
def plan_data(cls: _Class) -> _Class:
    """A frozen dataclass that hashes once: plans are deep, and are looked up for every batch."""
    frozen: Any = dataclasses.dataclass(frozen=True)(cls)
    fields_hash, fields_equal = frozen.__hash__, frozen.__eq__
    frozen._hash = functools.cached_property(lambda self: hash((cls.__name__, fields_hash(self))))
    frozen._hash.__set_name__(frozen, "_hash")
    frozen.__hash__ = lambda self: self._hash
    frozen.__eq__ = lambda self, other: (
        self is other or (type(other) is frozen and self._hash == other._hash and fields_equal(self, other))
    )
    return frozen


@plan_data
class Source:
    """A sorted list that belongs to a level: its vertex's neighbours, or a set or table stored for its row."""

    level: int
    higher_only: bool = False
    stored: Hashable | None = None  # the `Step` or table that makes the list
    weight: Hashable | None = None  # an expression with a value for each edge
    power: int = 1  # the exponent of the list's weights
    common_with: int | None = None  # an earlier, adjacent level: only the neighbours of both count


@plan_data
class Step:
    within: tuple[Source, ...]  # intersected; by ascending level
    without: tuple[int, ...] = ()  # levels whose neighbours are removed
    above: tuple[int, ...] = ()  # levels whose vertex a candidate must exceed
    below: tuple[int, ...] = ()
    distinct: tuple[int, ...] = ()  # levels whose vertex nothing else rules out
    label: Label | None = None
    domain: int | None = None  # the level whose pruned candidate set applies
    weight: Hashable | None = None  # an expression with a value for each node

    def stored_sources(self) -> Iterator[Source]:
        return (source for source in self.within if source.stored is not None)


def stored_at(level: int, steps: Iterable[Step]) -> tuple[Step, ...]:
    """The kept sets that `level` must hold for these steps, each after those that it is made from."""
    kept: dict[Step, None] = {}
    for source in (source for step in steps for source in step.stored_sources() if source.level >= level):
        assert isinstance(source.stored, Step)
        kept |= dict.fromkeys(stored_at(level, [source.stored]))
        if source.level == level:
            kept[source.stored] = None
    return tuple(kept)

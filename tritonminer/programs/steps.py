"""The set expression that gives the candidates for one vertex. Level `i` is the vertex matched `i`-th."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Hashable, Iterable, Iterator
from typing import Any, TypeVar, dataclass_transform

from ..shapes.constraints import EdgeConstraint
from ..shapes.labels import VertexLabel

_Class = TypeVar("_Class", bound=type)
_Item = TypeVar("_Item")


@dataclass_transform()
def plan_data(cls: _Class) -> _Class:
    """A frozen dataclass that hashes once: plans are deep, and are looked up for every batch."""
    frozen: Any = dataclasses.dataclass(frozen=True)(cls)
    fields_hash, fields_equal = frozen.__hash__, frozen.__eq__

    def remembered_hash(self: Any) -> int:
        try:
            return self._hash
        except AttributeError:
            return vars(self).setdefault("_hash", hash((cls.__name__, fields_hash(self))))

    def equals(self: Any, other: object) -> bool:
        return self is other or (type(other) is frozen and hash(self) == hash(other) and fields_equal(self, other))

    def fields_only(self: Any) -> dict[str, Any]:
        """A hash is good only in the process that made it."""
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}

    frozen.__hash__, frozen.__eq__, frozen.__getstate__ = remembered_hash, equals, fields_only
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
    constraint: EdgeConstraint | None = None  # only the neighbours whose edge, taken from the level's vertex, has it


@plan_data
class Step:
    within: tuple[Source, ...]  # intersected; by ascending level
    without: tuple[int, ...] = ()  # levels whose neighbours are removed
    above: tuple[int, ...] = ()  # levels whose vertex a candidate must exceed
    below: tuple[int, ...] = ()
    distinct: tuple[int, ...] = ()  # levels whose vertex nothing else rules out
    without_arcs: tuple[Source, ...] = ()  # filtered lists that are removed too
    label: VertexLabel | None = None
    domain: int | None = None  # the level whose pruned candidate set applies
    anchor: int | None = None  # the number of the anchor whose node is the only candidate
    weight: Hashable | None = None  # an expression with a value for each node

    def stored_sources(self) -> Iterator[Source]:
        return (source for source in self.within if source.stored is not None)


HIGHER_NEIGHBOURS = Step((Source(0, higher_only=True),), above=(0,))
TRIANGLE_STEPS = (
    Step(()),
    HIGHER_NEIGHBOURS,
    Step((Source(0, higher_only=True), Source(1, higher_only=True)), above=(1,)),
)


def stored_at(level: int, steps: Iterable[Step]) -> tuple[Step, ...]:
    """The kept sets that `level` must hold for these steps, each after those that it is made from."""
    kept: dict[Step, None] = {}
    for source in (source for step in steps for source in step.stored_sources() if source.level >= level):
        assert isinstance(source.stored, Step)
        kept |= dict.fromkeys(stored_at(level, [source.stored]))
        if source.level == level:
            kept[source.stored] = None
    return tuple(kept)


def bit_mask(members: Iterable[int]) -> int:
    """How kernels take a set of levels."""
    return sum(1 << member for member in set(members))


def grouped(items: Iterable[_Item], key: Callable[[_Item], Hashable]) -> list[list[_Item]]:
    """Plans that go on alike share their work. The groups are in the order of their first items."""
    groups: dict[Hashable, list[_Item]] = {}
    for item in items:
        groups.setdefault(key(item), []).append(item)
    return list(groups.values())


UNQUEUED = 2**31 - 1  # the place of an edge that peeling has not reached

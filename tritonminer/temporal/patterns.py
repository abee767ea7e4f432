"""Temporal patterns, read from their text, and the 36 motifs of three events."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from ..errors import InputError, InputTypeError
from ..inputs.foreign import type_name
from ..shapes.labels import Choice
from ..shapes.lettered import is_lettered, parse_lettered
from ..shapes.names import parse_pairs

MAX_EVENTS = 10
_EXAMPLE = "its events in the order of their times, such as '0>1,1>2,2>0'"
Arc = tuple[int, int]


class Event(NamedTuple):
    ends: Arc
    is_directed: bool
    label: Choice | None


class Pattern(NamedTuple):
    """Its events are in the order of their times."""

    events: tuple[Event, ...]
    labels: dict[int, Choice | None]  # of every vertex


def motifs() -> list[str]:
    """The 36 patterns of three events on two or three nodes, as Paranjape, Benson and Leskovec (2017) order them.

    Their table has a row for each second event, and a column for each third.

    Example:
        >>> tm.temporal.motifs()[:2]
        ['0>1,2>1,0>1', '0>1,2>1,1>0']
    """
    seconds, thirds = ("2>1", "1>2", "2>0", "0>2", "1>0", "0>1"), ("0>1", "1>0", "0>2", "2>0", "1>2", "2>1")
    return [f"0>1,{second},{third}" for second in seconds for third in thirds]


def _is_connected(arcs: Sequence[Arc]) -> bool:
    reached = set(arcs[0])
    for _ in arcs:
        reached.update(*(arc for arc in arcs if not reached.isdisjoint(arc)))
    return all(reached.issuperset(arc) for arc in arcs)


def parsed(text: Any) -> Pattern:
    if not isinstance(text, str):
        raise InputTypeError(f"a temporal pattern is text with {_EXAMPLE}; {type_name(text)} has no such order")
    return _parsed(text)


@functools.lru_cache(maxsize=1024)
def _parsed(text: str) -> Pattern:
    if (named := parse_lettered(text) if is_lettered(text) else parse_pairs(text)) is None:
        raise InputError(f"cannot read the temporal pattern {text!r}; write {_EXAMPLE}")
    if named.anti_edges or named.absent_arcs:
        raise InputError(f"{text!r} has an absent edge, but a temporal match counts whatever other events there are")
    if len(named.edges) > MAX_EVENTS:
        raise InputError(f"a temporal pattern has up to {MAX_EVENTS} events, but {text!r} has {len(named.edges)}")
    if any(source == target for source, target in named.edges):
        raise InputError(f"{text!r} has a loop, and loops match nothing")
    if not _is_connected(named.edges):
        raise InputError(f"the pattern {text!r} is not connected")
    events = (
        Event(arc, bool(named.directed) and place not in named.either_way, label)
        for place, (arc, label) in enumerate(zip(named.edges, named.edge_labels or itertools.repeat(None)))
    )
    labels = dict.fromkeys(itertools.chain(*named.edges)) | dict(enumerate(named.labels or ()))
    return Pattern(tuple(events), labels)


def _renumbered(arcs: Iterable[Arc]) -> tuple[Arc, ...]:
    numbers: dict[int, int] = {}
    return tuple((numbers.setdefault(u, len(numbers)), numbers.setdefault(v, len(numbers))) for u, v in arcs)


@functools.cache
def _motif_numbers() -> dict[tuple[Arc, ...], int]:
    return {_renumbered(event.ends for event in parsed(text).events): number for number, text in enumerate(motifs())}


def motif_of(arcs: Iterable[Arc]) -> int:
    """The place in `motifs()` of three arcs among two or three vertices."""
    return _motif_numbers()[_renumbered(arcs)]


def arcs_of(motif: int) -> tuple[Arc, ...]:
    return list(_motif_numbers())[motif]


def motifs_in(pattern: Pattern) -> list[int] | None:
    """The motifs whose matches together are the pattern's, if there are such."""
    labels = [*pattern.labels.values(), *(event.label for event in pattern.events)]
    if len(pattern.events) != 3 or len(pattern.labels) > 3 or any(label is not None for label in labels):
        return None
    ways = ([ends] if is_directed else [ends, ends[::-1]] for ends, is_directed, _ in pattern.events)
    return sorted(set(map(motif_of, itertools.product(*ways))))

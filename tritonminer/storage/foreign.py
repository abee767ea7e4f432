"""What the attributes of another library's graph mean here, and the words for what is lost of them."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

# What a source can declare of its edges, and a simple undirected graph lacks.
DIRECTION, SIGNS, EDGE_LABELS = "direction", "signs", "edge labels"
_EDGE_LABEL_ATTRIBUTES = ("label", "type", "relation")


def usable_labels(found: Sequence[Any]) -> Sequence[Any] | None:
    """The nodes' `label` attributes, if all are integers or all are strings."""
    is_usable = any(all(isinstance(label, kind) for label in found) for kind in (str, int | np.integer))
    return found if found and is_usable else None


def why_unusable(nodes: Sequence[Any], found: Sequence[Any]) -> str | None:
    """For labels that are not usable; `None` if there are none at all."""
    bare = [node for node, label in zip(nodes, found) if label is None]
    if len(bare) == len(nodes):
        return None
    if bare:
        return f"only {len(nodes) - len(bare):,} of the graph's {len(nodes):,} nodes have one: {bare[0]!r} has none"
    return "the graph's are neither all integers nor all strings"


def declared_by_edges(attributes: Iterable[Mapping[str, Any]]) -> tuple[bool, bool]:
    """Whether the edges differ in sign, and whether in label."""
    seen: dict[str, set[str]] = {name: set() for name in ("sign", *_EDGE_LABEL_ATTRIBUTES)}
    for held in filter(None, attributes):
        for name in seen.keys() & held.keys():
            seen[name].add(repr(held[name]))
    return len(seen["sign"]) > 1, any(len(seen[name]) > 1 for name in _EDGE_LABEL_ATTRIBUTES)


def lost_meaning(declared: Collection[str], one_way_edges: int) -> tuple[str, ...]:
    """A source that lists every edge both ways loses nothing with its direction."""
    return tuple(
        name for name in (DIRECTION, SIGNS, EDGE_LABELS) if name in declared and (name != DIRECTION or one_way_edges)
    )


def loss_warning(lost: Sequence[str]) -> str:
    listed = " and ".join(filter(None, [", ".join(lost[:-1]), lost[-1]]))
    return f"the {listed} that it declares {'is' if lost == (DIRECTION,) else 'are'} ignored: every edge counts alike"

"""Warns of what a caller has asked a graph to keep, and no pattern then reads."""

from __future__ import annotations

from collections.abc import Collection, Iterable

from ..pattern import Pattern
from ..runtime.advice import either, option, warn_once

_WHAT_READS = {"directed": "arcs", "labels": "node labels", "edge_labels": "edge labels"}


def warn_of_unread(given: Collection[str], patterns: Iterable[Pattern], what: str) -> None:
    """`given` are those of `directed`, `labels` and `edge_labels` that were passed. `what` names the patterns."""
    patterns = list(patterns)
    for name, kept in _WHAT_READS.items():
        if name in given and not any(getattr(pattern, name) for pattern in patterns):
            remedy = either(python="give patterns that have them", command="`count` and `list` take patterns that do")
            warn_once(f"{option(name)} changes nothing here, since {what} have no {kept}; {remedy}")

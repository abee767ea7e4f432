"""What a pattern's labels mean in one graph, and warnings of those that can match nothing there."""

from __future__ import annotations

import dataclasses
import difflib
import functools
from collections.abc import Iterable

from ..graph import Graph, data_of
from ..pattern import Pattern, ignored_attributes, shape_of
from ..runtime.advice import warn_once
from ..shapes.labels import Label, as_known, label_order, same_numbers
from ..shapes.shape import Shape

_MOST_SHOWN = 5


def with_known_labels(shape: Shape, graph: Graph) -> Shape:
    """The shape with each label spelt as the graph spells it."""
    data = data_of(graph)
    if shape.labelled:
        shape = shape.with_labels([v if v is None else as_known(v, data.known_labels) for v in shape.labels])
    if not shape.edge_labelled:
        return shape
    constraints = (
        constraint.relabelled(lambda label: as_known(label, data.known_edge_labels)) for constraint in shape.constraints
    )
    return dataclasses.replace(shape, constraints=tuple(constraints))


def _near_labels(label: Label, known: frozenset[Label]) -> list[Label]:
    ordered = sorted(known, key=label_order)
    by_text = {str(other).casefold(): other for other in ordered}
    alike = [by_text[text] for text in difflib.get_close_matches(str(label).casefold(), by_text, _MOST_SHOWN)]
    return list(dict.fromkeys([*same_numbers(label, ordered), *alike]))


@functools.lru_cache(maxsize=1024)
def _warn_if_missing(label: Label, known: frozenset[Label], item: str) -> None:
    if not known or as_known(label, known) in known:
        return
    if near := _near_labels(label, known):
        hint = f"did you mean {' or '.join(map(repr, near))}?"
    else:
        shown = sorted(known, key=label_order)[:_MOST_SHOWN]
        hint = f"the graph has {', '.join(map(repr, shown))}{' and more' * (len(known) > len(shown))}"
    warn_once(f"no {item} has the label {label!r}, so a pattern with it matches nothing; {hint}")


def warn_of_unused_labels(graph: Graph, patterns: Iterable[Pattern]) -> None:
    """Warns of labels that the graph lacks, and of a networkx pattern's attributes that are ignored."""
    data = data_of(graph)
    if graph.labels is None and graph.edge_labels is None:
        return
    for pattern in patterns:
        shape, ignored = shape_of(pattern), ignored_attributes(pattern)
        for label in (label for label in shape.labels if label is not None):
            _warn_if_missing(label, data.known_labels, "node")
        for label in (label for constraint in shape.constraints for label in constraint.labels):
            _warn_if_missing(label, data.known_edge_labels, "edge")
        for argument, name, names in (
            ("labels", data.labels.attribute, ignored.of_nodes),
            ("edge_labels", data.edge_labels.attribute, ignored.of_edges),
        ):
            if name in names:
                warn_once(
                    f"the graph's {argument} are its attribute {name!r}, but the networkx pattern's is ignored; "
                    f"to match by it, pass Pattern(pattern, {argument}={name!r})"
                )

"""What a pattern's labels mean in one graph, and warnings of those that can match nothing there."""

from __future__ import annotations

import difflib
import heapq
import string
from collections.abc import Iterable, Sequence

from ..errors import InputError
from ..graph import Graph, data_of
from ..pattern import Pattern, PatternLike, ignored_attributes, shape_of
from ..runtime.advice import either, option, warn_once
from ..shapes.labels import (
    AnyOf,
    KnownLabels,
    Label,
    Row,
    as_code,
    choices_of,
    label_order,
    named_in,
)
from ..shapes.shape import Shape

_MOST_SHOWN = 5
_MOST_COMPARED = 1000  # labels; comparing one takes about 25 microseconds
_LONGEST_CORRECTED = 100  # characters
_MOST_REMEMBERED = 4096

_warned: set[tuple[Label, int, str, str]] = set()  # with the hash of a graph's labels, which keeps none of them alive


def require_labels(graph: Graph, need: str) -> None:
    if not data_of(graph).has_labels:
        cause = data_of(graph).why_unlabelled or "the graph has none"
        raise InputError(f"{need}, but {cause}; give the graph {option('labels')}")


def as_matched_in(graph: Graph, pattern: PatternLike, induced: bool) -> Shape:
    """The pattern as it is to be matched in this graph, which must have what it asks for."""
    shape = shape_of(pattern)
    if shape.names_labels:
        require_labels(graph, f"the pattern {pattern} has labels")
    if shape.directed and not graph.directed:
        remedy = f"load or build it with {option('directed', True)}"
        raise InputError(f"the pattern {pattern} is directed, but the graph is not; {remedy}")
    if shape.edge_labelled and not data_of(graph).has_edge_labels:
        remedy = f"load or build it with {option('edge_labels')}"
        raise InputError(f"the pattern {pattern} has edge labels, but the graph has none; {remedy}")
    if shape.tests_arcs:
        warn_of_mutual_arcs(graph, [shape], induced)
    return shape.respelt(data_of(graph).spelling, data_of(graph).edge_spelling).as_matched(induced)


def _one_slip_away(text: str) -> set[str]:
    """The text in other cases, and with one character dropped, added or changed, or two exchanged."""
    slips, characters = (
        {text.lower(), text.upper(), text.title()},
        {*text, *string.ascii_letters, *string.digits, *"_- "},
    )
    for head, tail in ((text[:at], text[at:]) for at in range(min(len(text), _LONGEST_CORRECTED) + 1)):
        slips |= {head + tail[1:], head + tail[1:2] + tail[:1] + tail[2:]}
        slips |= {head + character + rest for character in characters for rest in (tail, tail[1:])}
    return slips


def _near_labels(label: Label, known: KnownLabels) -> list[Label]:
    """Many labels are not compared one by one: only the label's own slips are looked up among them."""
    compared = known if len(known) <= _MOST_COMPARED else known & _one_slip_away(str(label))
    by_text = {str(other).casefold(): other for other in sorted(compared, key=label_order)}
    alike = [by_text[text] for text in difflib.get_close_matches(str(label).casefold(), by_text, _MOST_SHOWN)]
    return list(dict.fromkeys([*known.same_numbers(label), *alike]))


def _hint(label: Label, known: KnownLabels) -> str:
    if near := _near_labels(label, known):
        return f"did you mean {' or '.join(map(repr, near))}?"
    shown = heapq.nsmallest(_MOST_SHOWN, known, key=label_order)
    return f"the graph has {', '.join(map(repr, shown))}{' and more' if len(known) > len(shown) else ''}"


def warn_of_missing(labels: Iterable[Label], known: KnownLabels, item: str, is_in_a_set: bool) -> None:
    """`labels` are one label, or the members of one set, of which only the first few that are missing are named."""
    missing = [label for label in labels if known and known.spelling(label) not in known]
    effect = "it adds nothing to its set" if is_in_a_set else "a pattern with it matches nothing"
    for label in missing[:_MOST_SHOWN]:
        if (warning := (label, hash(known), item, effect)) not in _warned:
            if len(_warned) >= _MOST_REMEMBERED:
                _warned.clear()
            _warned.add(warning)
            warn_once(f"no {item} has the label {label!r}, so {effect}; {_hint(label, known)}")
    if len(missing) > _MOST_SHOWN:
        warn_once(f"no {item} has any of {len(missing) - _MOST_SHOWN:,} more labels of that set")


def warn_of_unused_labels(graph: Graph, patterns: Sequence[Pattern]) -> None:
    """Warns of labels that the graph lacks, and of a networkx pattern's attributes that are ignored."""
    data = data_of(graph)
    if not (data.has_labels or data.has_edge_labels):
        return
    shapes = list(map(shape_of, patterns))
    of_nodes = dict.fromkeys(label for shape in shapes for label in shape.labels)
    constraints = dict.fromkeys(constraint for shape in shapes for constraint in shape.constraints)
    of_edges = dict.fromkeys(label for constraint in constraints for label in constraint.labels)
    for item, labels, known, rows in (
        ("node", of_nodes, data.known_labels, data.node_rows),
        ("edge", of_edges, data.known_edge_labels, data.edge_rows),
    ):
        for choice in (choice for label in labels for choice in choices_of(label)):
            codes = (as_code(own) for own in named_in(choice) if not isinstance(own, Row) or rows.width is None)
            warn_of_missing(codes, known, item, isinstance(choice, AnyOf))
            for width in {len(own.values) for own in named_in(choice) if isinstance(own, Row)}:
                if rows.width not in (None, width):  # a batch may well lack a row, but not have another width
                    sizes = f"rows of {width} numbers, but the graph's have {rows.width}"
                    warn_once(f"a pattern's {item} labels are {sizes}, so it matches nothing")
    for ignored in set(map(ignored_attributes, patterns)):
        for argument, name, names in (
            ("labels", data.labels.attribute, ignored.of_nodes),
            ("edge_labels", data.edge_labels.attribute, ignored.of_edges),
        ):
            if name in names:
                warn_once(
                    f"the graph's {argument} are its attribute {name!r}, but the networkx pattern's is ignored; "
                    f"to match by it, pass Pattern(pattern, {argument}={name!r})"
                )


def warn_of_mutual_arcs(graph: Graph, shapes: Iterable[Shape], induced: bool) -> None:
    """An induced match has no arc but the pattern's, so where every arc has its reverse, a one-way arc never fits."""
    data = data_of(graph)
    if not (induced and data.directed and 0 < data.listed_both_ways == data.adjacent_pairs):
        return
    constraints = (constraint for shape in shapes for constraint in shape.constraints)
    if any(bool(own.forward) != bool(own.backward) for own in constraints):
        warn_once(
            "every arc of the graph has its reverse, as after PyG's ToUndirected, so an induced pattern with a "
            f"one-way arc matches nothing; pass {either(python='induced=False', command='--non-induced')}"
        )

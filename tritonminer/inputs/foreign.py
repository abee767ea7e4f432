"""Other libraries' graphs: telling them without importing them, what their attributes mean, and what is lost."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError
from ..runtime.advice import option

# What a source can declare of its edges, and a simple undirected graph lacks.
DIRECTION, SIGNS, EDGE_LABELS = "direction", "signs", "edge labels"
_EDGE_LABEL_ATTRIBUTES = ("label", "type", "relation")
DECLARING_ATTRIBUTES = (*_EDGE_LABEL_ATTRIBUTES, "sign")
WEIGHT_ATTRIBUTES = ("weight", "value")  # the second is GML's


def is_instance(value: Any, package: str, name: str) -> bool:
    """`isinstance`, without importing an optional package."""
    return _descends_from(type(value), package, name)  # type: ignore[arg-type]


@functools.lru_cache(maxsize=256)
def _descends_from(kind: type, package: str, name: str) -> bool:
    return any(base.__name__ == name and base.__module__.startswith(package) for base in kind.__mro__)


def is_networkx(value: Any) -> bool:
    return is_instance(value, "networkx", "Graph")


def type_name(value: Any) -> str:
    """The value's type with its module, since half a dozen libraries have a `Graph`."""
    kind = type(value)
    return kind.__qualname__ if kind.__module__ == "builtins" else f"{kind.__module__}.{kind.__qualname__}"


class Listed(NamedTuple):
    """Another library's graph, in plain lists."""

    node_ids: list[Any] | None  # if they are not just the numbers
    labels: list[Any]  # each node's attribute `label`, or `None`
    pairs: list[tuple[int, int]]
    edge_attributes: Iterable[Mapping[str, Any]]
    is_directed: bool


def listed_networkx(graph: Any) -> Listed:
    number = {node: index for index, node in enumerate(graph)}
    pairs = [(number[u], number[v]) for u, v in graph.edges()]
    attributes = (held for *_, held in graph.edges(data=True))
    return Listed(
        list(graph), [label for _, label in graph.nodes(data="label")], pairs, attributes, graph.is_directed()
    )


def listed_igraph(graph: Any) -> Listed:
    names = graph.vs["name"] if "name" in graph.vertex_attributes() else None
    labels = graph.vs["label"] if "label" in graph.vertex_attributes() else [None] * graph.vcount()
    attributes = (
        (edge.attributes() for edge in graph.es) if graph.edge_attributes() else itertools.repeat({}, graph.ecount())
    )
    return Listed(names, labels, graph.get_edgelist(), attributes, graph.is_directed())


def listed_rustworkx(graph: Any) -> Listed:
    """A node's number is its index. The gap that a removed node leaves becomes an isolated node."""
    label_of = {
        index: payload.get("label") if isinstance(payload, dict) else None
        for index, payload in zip(graph.node_indices(), graph.nodes())
    }
    any_label = next(iter(label_of.values()), None)  # no pattern matches an isolated node, whatever its label
    labels = [label_of.get(index, any_label) for index in range(max(label_of, default=-1) + 1)]
    attributes = (payload if isinstance(payload, dict) else {} for payload in graph.edges())
    return Listed(None, labels, list(graph.edge_list()), attributes, is_instance(graph, "rustworkx", "PyDiGraph"))


def lister_for(value: Any) -> Callable[[Any], Listed] | None:
    if is_networkx(value):
        return listed_networkx
    if is_instance(value, "igraph", "Graph"):
        return listed_igraph
    is_rustworkx = any(is_instance(value, "rustworkx", name) for name in ("PyGraph", "PyDiGraph"))
    return listed_rustworkx if is_rustworkx else None


def is_edge_value(values: Any) -> Any:
    """Which entries of a matrix, as an array or a tensor, are edges: all but zeros and NaN."""
    return (values != 0) & (values == values)


def summed_entries(matrix: Any) -> tuple[Any, Any, Any]:
    """The rows and columns of a scipy matrix's `nonzero()`, and each one's value, in which repeats are summed."""
    listed = matrix.tocoo()
    rows, columns, values = (part[listed.data != 0] for part in (listed.row, listed.col, listed.data))
    if len(rows) and not getattr(matrix, "has_canonical_format", False) and (summed := listed.tocsr()).nnz < listed.nnz:
        values = np.asarray(summed[rows, columns]).reshape(-1)
    return rows, columns, values


def usable_labels(found: Sequence[Any]) -> Sequence[Any] | None:
    """The nodes' `label` attributes, if all are strings or all are finite numbers."""
    if all(isinstance(label, str) for label in found):
        return found or None
    are_numbers = all(isinstance(label, int | float | np.integer | np.floating) for label in found)
    return found if are_numbers and all(abs(label) < 2**63 for label in found) else None


def why_unusable(nodes: Sequence[Any], found: Sequence[Any]) -> str | None:
    """Why the nodes' `label` attributes cannot be labels; `None` if there are none at all."""
    bare = [node for node, label in zip(nodes, found) if label is None]
    if len(bare) == len(nodes):
        return None
    if bare:
        return f"only {len(nodes) - len(bare):,} of the graph's {len(nodes):,} nodes have one: {bare[0]!r} has none"
    return "the graph's are neither all numbers nor all strings"


def _values_by_attribute(attributes: Iterable[Mapping[str, Any]]) -> dict[str, set[str]]:
    seen: dict[str, set[str]] = {name: set() for name in DECLARING_ATTRIBUTES}
    for held in filter(None, attributes):
        for name in seen.keys() & held.keys():
            seen[name].add(repr(held[name]))
    return seen


def declared_by_edges(attributes: Iterable[Mapping[str, Any]]) -> tuple[bool, bool]:
    """Whether the edges differ in sign, and whether in label."""
    seen = _values_by_attribute(attributes)
    return len(seen["sign"]) > 1, any(len(seen[name]) > 1 for name in _EDGE_LABEL_ATTRIBUTES)


def edge_label_attribute(attributes: Iterable[Mapping[str, Any]]) -> str | None:
    """The first of the usual attributes that some edge has a value for."""
    seen = _values_by_attribute(attributes)
    return next((name for name in seen if seen[name] - {repr(None), repr("")}), None)


def edge_labels_from(attributes: Sequence[Mapping[str, Any]], name: Any, edge_name: Callable[[int], str]) -> list[Any]:
    """Each edge's attribute of this name or, for `True`, of a usual one."""
    if name is True and (name := edge_label_attribute(attributes)) is None and attributes:
        held = ", ".join(map(repr, dict.fromkeys(key for of_edge in attributes for key in of_edge))) or "none"
        raise InputError(f"the edges have no attribute `label`; name one in {option('edge_labels')} (they have {held})")
    labels = [of_edge.get(name) for of_edge in attributes]
    if None in labels:
        raise InputError(f"the edge {edge_name(labels.index(None))} has no attribute {name!r} to take its label from")
    return labels


def edge_weights_from(attributes: Sequence[Mapping[str, Any]], name: Any, edge_name: Callable[[int], str]) -> list[Any]:
    """Each edge's attribute of this name or, for `True`, of a usual one."""
    if name is True:
        name = next((usual for usual in WEIGHT_ATTRIBUTES if any(usual in held for held in attributes)), "weight")
    weights = [of_edge.get(name) for of_edge in attributes]
    if bare := [edge for edge, weight in enumerate(weights) if weight is None]:
        raise InputError(f"the edge {edge_name(bare[0])} has no attribute {name!r} to take its weight from")
    return weights


def lost_meaning(declared: Collection[str], one_way_edges: int) -> tuple[str, ...]:
    """A source that lists every edge both ways loses nothing with its direction."""
    return tuple(
        name for name in (DIRECTION, SIGNS, EDGE_LABELS) if name in declared and (name != DIRECTION or one_way_edges)
    )


def loss_warning(lost: Sequence[str], where: str = "") -> str:
    listed = " and ".join(filter(None, [", ".join(lost[:-1]), lost[-1]]))
    keeping = dict.fromkeys(option("directed" if name == DIRECTION else "edge_labels", True) for name in lost)
    verb, pronoun = ("is", "it") if lost == (DIRECTION,) else ("are", "them")
    return (
        f"the {listed} that it declares {verb} ignored: every edge counts alike; "
        f"to keep {pronoun}, pass {' and '.join(keeping)}{where}"
    )

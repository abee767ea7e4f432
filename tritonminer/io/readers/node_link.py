"""JSON with lists of nodes and of edges, as networkx, D3, Gephi, graphology, vis.js and Cytoscape write it."""

from __future__ import annotations

import dataclasses
import json
import re
from typing import Any

from ...inputs.foreign import DIRECTION
from ..libraries import parsing
from ..raw import Hints, RawGraph, Source, shown
from .declared import DeclaredGraph
from .records import is_json_lines, json_lines, read_records

Item = dict[str, Any]

_ENDS = ("source", "target"), ("from", "to")
_NOT_A_GRAPH = 'is JSON, but not a node-link graph, with "nodes" and "links" or "edges", nor an array of edge records'


def _hashable(node: Any) -> Any:
    if isinstance(node, dict):  # D3 puts the nodes themselves into its links
        return _hashable(next((node[key] for key in ("id", "key", "name", "index") if key in node), None))
    return tuple(map(_hashable, node)) if isinstance(node, list) else node


def _is_cytoscapes(item: Any) -> bool:
    return isinstance(item, dict) and isinstance(item.get("data"), dict) and "source" not in item


def _flat(item: Item) -> Item:
    """Cytoscape keeps all of an item in `data`, and graphology its attributes in `attributes`."""
    inner = [item[key] for key in ("data", "attributes") if isinstance(item.get(key), dict)]
    return {name: value for fields in (*inner, item) for name, value in fields.items()} if inner else item


def _lists(source: Source, data: Any) -> tuple[list[Item], list[Item]]:
    """The nodes and the edges."""
    held = data.get("elements", data) if isinstance(data, dict) else data
    if isinstance(held, list) and held and all(map(_is_cytoscapes, held)):
        items = list(map(_flat, held))  # Cytoscape's elements, of both kinds
        return [item for item in items if "source" not in item], [item for item in items if "source" in item]
    keys = [key for key in ("links", "edges") if isinstance(held, dict) and "nodes" in held and key in held]
    if len(keys) != 1 or not isinstance(held["nodes"], list | dict) or not isinstance(held[keys[0]], list):
        raise source.error(_NOT_A_GRAPH)

    def edge(link: Any) -> Item:
        return _flat(link) if isinstance(link, dict) else dict(zip(_ENDS[0], link if isinstance(link, list) else ()))

    nodes = held["nodes"]
    if isinstance(nodes, dict):
        nodes = [{**(node if isinstance(node, dict) else {}), "id": key} for key, node in nodes.items()]
    return [_flat(node) if isinstance(node, dict) else {"id": node} for node in nodes], list(map(edge, held[keys[0]]))


def _ends(source: Source, link: Item) -> tuple[Any, Any]:
    for first, second in _ENDS:
        if first in link and second in link:
            return _hashable(link[first]), _hashable(link[second])
    raise source.error(f'the link {shown(json.dumps(link))} needs a "source" and a "target"')


def _ids(nodes: list[Item], ends: set[Any]) -> list[Any]:
    """By the first field that the links use. Nodes with no id that are linked by their places keep those."""
    fields = [field for field in ("id", "key", "name") if nodes and all(field in node for node in nodes)]
    options = [[_hashable(node[field]) for node in nodes] for field in fields if ends or field != "name"]
    by_id = [_hashable(node.get("id", place)) for place, node in enumerate(nodes)]
    return next((ids for ids in options if ends.issubset(ids) and len(set(ids)) == len(ids)), by_id)


def _pairs_by_id(source: Source, pairs: list[tuple[Any, Any]], ids: list[Any], may_be_places: bool) -> list[Any]:
    """Links name a node by its id, by its place as in D3, or by the value that its id spells as in networkx."""
    ends = {end for pair in pairs for end in pair}
    if ends.issubset(ids):
        return pairs
    by_text = {str(node): node for node in ids}
    strays = {str(end) for end in ends} - by_text.keys()
    by_spelling = [] if strays or len(by_text) < len(ids) else [(by_text[str(u)], by_text[str(v)]) for u, v in pairs]
    if may_be_places and ends.isdisjoint(ids) and all(isinstance(end, int) and 0 <= end < len(ids) for end in ends):
        by_place = [(ids[u], ids[v]) for u, v in pairs]
        if by_spelling and by_spelling != by_place:
            source.warnings.append("the links' numbers were read as places in the list of nodes; if ids, quote them")
        return by_place
    if not by_spelling:
        stray = min(strays or map(str, ends.difference(ids)))
        raise source.error(f"a link uses {shown(stray)}, which is not the id of a node")
    return by_spelling


def read_json(source: Source, hints: Hints) -> RawGraph:
    if is_json_lines(source):
        return read_records(source, hints, lambda: json_lines(source))
    with parsing(source, "JSON"):
        data = json.loads(re.sub(rb"\A(\s*(//|#).*)+", b"", source.data))
    if isinstance(data, dict) and "nodes" not in data and "elements" not in data:
        data = next((data[key] for key in ("graph", "edges", "links") if data.get(key)), data)
    records = [data] if isinstance(data, dict) and "source" in data and "nodes" not in data else data
    are_objects = isinstance(records, list) and records and all(isinstance(item, dict) for item in records)
    if are_objects and not _is_cytoscapes(records[0]):
        return read_records(source, hints, lambda: records)
    return _read_node_link(source, hints, data)


def _read_node_link(source: Source, hints: Hints, data: Any) -> RawGraph:
    nodes, links = _lists(source, data)
    pairs = [_ends(source, link) for link in links]
    ids = _ids(nodes, {end for pair in pairs for end in pair})
    if len(set(ids)) < len(ids):
        raise source.error("two nodes of the JSON graph have the same id")
    by_cytoscape = all(isinstance(link.get("data"), dict) and "source" in link["data"] for link in links)
    pairs = _pairs_by_id(source, pairs, ids, may_be_places=not by_cytoscape)
    about = data if isinstance(data, dict) else {}
    kind = about["options"].get("type") if isinstance(about.get("options"), dict) else None
    directed = about.get("directed", None if kind is None else kind != "undirected")
    graph = DeclaredGraph(source, hints, "node-link JSON")
    graph.is_undirected = directed is False
    for node, attributes in zip(ids, nodes):
        graph.add_node(node, attributes)
    for pair, link in zip(pairs, links):
        graph.add_edge(*pair, directed is False or link.get("undirected") is True)
        graph.describe_edge(link)
    raw = graph.raw()
    # D3's and Cytoscape's files do not say whether their links have a direction.
    return raw if directed is not None else dataclasses.replace(raw, meaning=raw.meaning - {DIRECTION})

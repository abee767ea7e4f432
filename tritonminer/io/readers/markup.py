"""GraphML, GEXF, GML and sparse6, through networkx; and node-link JSON."""

from __future__ import annotations

import dataclasses
import io
import json
import re
import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from ...inputs.foreign import declared_by_edges, usable_labels
from ...runtime.devices import HOST
from ...runtime.limits import require_memory
from ..edge_labels import labels_from_attributes
from ..libraries import optional_module, parsing
from ..named import from_names
from ..raw import Hints, RawGraph, Source, shown
from ..text import content_lines
from .graph6 import declared_size

Attributes = Mapping[str, Any]

_NETWORKX_BYTES_A_NODE = 600


def _networkx(source: Source, kind: str) -> Any:
    return optional_module(source, f"reading {kind}", "networkx", "formats")


def _graph(
    source: Source, hints: Hints,
    format: str, nodes: Mapping[Any, Attributes], edges: Iterable[tuple[Any, Any, Attributes]], directed: bool,
    names: Sequence[Any] | None = None,
) -> RawGraph:  # fmt: skip
    """`names` stand for the nodes' own keys. The attribute `label` is a label, unless it only names each node."""
    edges, name = list(edges), dict(zip(nodes, names or nodes))
    labels = usable_labels([attributes.get("label") for attributes in nodes.values()])
    if labels is not None and (labels == names or list(map(str, labels)) == list(map(str, nodes))):
        labels = None
    raw = from_names(format, name.values(), [(name[u], name[v]) for u, v, _ in edges], labels)
    raw.undirected = not directed
    raw.edge_labels = labels_from_attributes(source, hints, [attributes for _, _, attributes in edges])
    signs, edge_labels = declared_by_edges(attributes for _, _, attributes in edges)
    return raw.declaring(direction=directed, signs=signs, edge_labels=edge_labels)


def _of_networkx(source: Source, hints: Hints, format: str, graph: Any, names: Sequence[Any] | None = None) -> RawGraph:
    return _graph(
        source, hints, format, dict(graph.nodes(data=True)), graph.edges(data=True), graph.is_directed(), names
    )


def _distinct_values(graph: Any, attribute: str) -> list[Any] | None:
    values = [value for _, value in graph.nodes(data=attribute)]
    are_plain = all(isinstance(value, str | int | float) for value in values)
    return values if are_plain and len(set(values)) == len(values) else None


def _xml(source: Source, kind: str) -> bytes:
    """The XML without its declaration, which may name the encoding that the text no longer has."""
    if b"<!ENTITY" in source.data:
        raise source.error(f"the {kind} file defines XML entities, which can expand without bound; remove them")
    return re.sub(rb"\A\s*<\?xml[^>]*>", b"", source.data)


def read_graphml(source: Source, hints: Hints) -> list[RawGraph]:
    networkx, text = _networkx(source, "GraphML"), _xml(source, "GraphML")
    text = re.sub(rb"<graphml\s*>", b'<graphml xmlns="http://graphml.graphdrawing.org/xmlns">', text, count=1)
    with parsing(source, "GraphML"), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of ports and untyped keys, which do not touch the edges
        reader = networkx.readwrite.graphml.GraphMLReader(force_multigraph=True)
        graphs = list(reader(string=text))
        edges = sum(element.tag.endswith("}edge") for element in reader.xml.iter())
    if not graphs:
        raise source.error("the GraphML file holds no graph")
    if edges > sum(graph.number_of_edges() for graph in graphs):
        raise source.error("the GraphML file has edges inside nested graphs, or with one id, which networkx would drop")
    return [_of_networkx(source, hints, "GraphML", graph, _igraph_names(source, graph)) for graph in graphs]


def _igraph_names(source: Source, graph: Any) -> Sequence[Any] | None:
    """igraph calls its vertices n0, n1 and so on, and keeps their names as an attribute."""
    if b"Created by igraph" not in source.data[:1024] or list(graph) != [f"n{i}" for i in range(len(graph))]:
        return None
    return _distinct_values(graph, "name") or range(len(graph))


def read_gexf(source: Source, hints: Hints) -> RawGraph:
    networkx, text = _networkx(source, "GEXF"), _xml(source, "GEXF")
    with parsing(source, "GEXF"):
        graph = networkx.read_gexf(io.BytesIO(text))
    if _distinct_values(graph, "label"):  # the text that Gephi shows
        networkx.set_node_attributes(graph, None, "label")
    return _of_networkx(source, hints, "GEXF", graph)


def read_gml(source: Source, hints: Hints) -> RawGraph:
    networkx, text = _networkx(source, "GML"), source.data.decode()
    # networkx refuses a repeated edge unless the file announces them, which few do.
    text = re.sub(r"(?m)^[ \t]*multigraph\s+[01]\b", "", text)
    text = re.sub(r"\bgraph\s*\[", "graph [ multigraph 1 ", text, count=1)
    with parsing(source, "GML"):
        graph = networkx.parse_gml(text, label=None)
    by_igraph = text.startswith('Creator "igraph')
    names = (by_igraph and _distinct_values(graph, "name")) or _distinct_values(graph, "label")
    return _of_networkx(source, hints, "GML", graph, names)


def read_sparse6(source: Source, hints: Hints) -> list[RawGraph]:
    networkx, graphs = _networkx(source, "sparse6"), []
    for line, text, _ in content_lines(source.data, (b"#",)):
        text = text.removeprefix(b">>sparse6<<")
        if not re.fullmatch(rb":[?-~]+", text):
            raise source.error(f"{shown(text)} is not a sparse6 line", line)
        nodes = source.declared_nodes(declared_size(text[1:])[0], line)
        require_memory(_NETWORKX_BYTES_A_NODE * nodes, HOST, f"{source.name}: {nodes:,} vertices", "check the file")
        with parsing(source, "sparse6"):
            graphs.append(_of_networkx(source, hints, "sparse6", networkx.from_sparse6_bytes(text)))
    return graphs


def _hashable(node: Any) -> Any:
    return tuple(map(_hashable, node)) if isinstance(node, list) else node


def read_node_link(source: Source, hints: Hints) -> RawGraph:
    with parsing(source, "JSON"):
        data = json.loads(re.sub(rb"\A(\s*(//|#).*)+", b"", source.data))
        lists = [key for key in ("links", "edges") if isinstance(data, dict) and "nodes" in data and key in data]
        if len(lists) != 1:
            raise source.error('is JSON, but not a node-link graph: an object with "nodes", and "links" or "edges"')
        items = [node if isinstance(node, dict) else {"id": node} for node in data["nodes"]]
        nodes = {_hashable(item.get("id", place)): item for place, item in enumerate(items)}
        links = [link if isinstance(link, dict) else {"source": link[0], "target": link[1]} for link in data[lists[0]]]
        edges = [(_hashable(link["source"]), _hashable(link["target"]), link) for link in links]
        ends = {end for u, v, _ in edges for end in (u, v)}
    if len(nodes) < len(items):
        raise source.error("two nodes of the JSON graph have the same id")
    if ends and ends.isdisjoint(nodes) and all(isinstance(end, int) and 0 <= end < len(nodes) for end in ends):
        by_place = list(nodes)  # as D3 has them
        edges = [(by_place[u], by_place[v], link) for u, v, link in edges]
    elif strays := ends - nodes.keys():
        raise source.error(f"a link uses {shown(min(map(str, strays)))}, which is not the id of a node")
    raw = _graph(source, hints, "node-link JSON", nodes, edges, bool(data.get("directed")))
    return dataclasses.replace(raw, undirected=data.get("directed") is False)  # D3's files do not say

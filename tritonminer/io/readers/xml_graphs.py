"""GraphML and GEXF, in any namespace. They are streamed, and an attribute that is not needed is never looked at."""

from __future__ import annotations

import abc
import itertools
import re
from typing import Any, NamedTuple
from xml.parsers import expat

from ..raw import Hints, RawGraph, Source, shown
from ..text import text_blocks
from .declared import NODE_ATTRIBUTES, DeclaredGraph, typed

XmlAttributes = dict[str, str]

_DECLARATION = re.compile(rb"\A(\s*)<\?xml[^>]*>")  # which may name an encoding that the text no longer has


_EDGE = re.compile(
    r'<edge(?=[^<>]* source=")(?=[^<>]* target=")(?:\s+[\w:]+="[^"<>]*")+\s*(?:/>|>[^!?]{0,2000}?</edge>)'
)
_VARYING = re.compile(r'(?<= )(source|target|id|weight|value|start|end)="[^"]*"|(?<=>)[^<]*[^<\s][^<]*(?=<)')
_PLAIN_VALUE = r'[^"<&\t\r\n]*'  # which the parser would leave as it is
_RUNS_TO_A_BLOCK = 8


def _patterns_like(edge: str) -> tuple[re.Pattern[str], re.Pattern[str]]:
    """For one edge that is written as this is but for its values, and for a run of them."""
    pieces, at = list[str](), 0
    for value in _VARYING.finditer(edge):
        name, is_end = value[1], value[1] in ("source", "target") and value.start() < edge.index(">")
        any_value = f"(?P<{name}>{_PLAIN_VALUE})" if is_end else _PLAIN_VALUE
        pieces += re.escape(edge[at : value.start()]), f'{name}="{any_value}"' if name else "[^<&]*"
        at = value.end()
    one = "".join([*pieces, re.escape(edge[at:])])
    return re.compile(one), re.compile(rf"(?:\s*{re.sub(r'[(][?]P<[a-z]+>', '(?:', one)})*")


class _Key(NamedTuple):
    """A declared attribute."""

    name: str
    kind: str | None


_DRAWN_LABEL = _Key("label", None)  # as yEd has it, within the data that draws a node or an edge


class _Reader(abc.ABC):
    """Subclasses hear of each element in the root's namespace by its bare name, and of others with their prefix."""

    format: str

    def __init__(self, source: Source, hints: Hints) -> None:
        self.source, self.hints = source, hints
        self.graphs: list[DeclaredGraph] = []
        self.defaults: dict[str, dict[str, Any]] = {"node": {}, "edge": {}}
        self.parser = expat.ParserCreate("utf-8")
        self.parser.buffer_text = True
        self._text: list[str] = []

    @abc.abstractmethod
    def start(self, tag: str, attributes: XmlAttributes) -> None: ...

    @abc.abstractmethod
    def end(self, tag: str) -> None: ...

    def error(self, cause: str) -> Exception:
        return self.source.error(cause, self.parser.CurrentLineNumber)

    def gather_text(self) -> None:
        self._text.clear()
        self.parser.CharacterDataHandler = self._text.append

    def gathered_text(self) -> str | None:
        """`None` if none was being gathered."""
        was_gathering, self.parser.CharacterDataHandler = self.parser.CharacterDataHandler, None
        return "".join(self._text) if was_gathering else None

    def _start_root(self, tag: str, _: XmlAttributes) -> None:
        self.parser.StartElementHandler, self.parser.EndElementHandler = self.start, self.end
        if prefix := tag[: tag.find(":") + 1]:
            self.parser.StartElementHandler = lambda tag, attributes: self.start(tag.removeprefix(prefix), attributes)
            self.parser.EndElementHandler = lambda tag: self.end(tag.removeprefix(prefix))

    def _refuse_entity(self, *_: object) -> None:
        raise self.error(f"the {self.format} file defines XML entities, which can expand without bound; remove them")

    def _edges_read(self) -> int:
        return len(self.graphs[-1].undirected) if self.graphs else 0

    def _parse(self, text: str) -> None:
        """Two calls of Python for each element would alone take 1.6 times igraph's time, so like edges go in bulk.

        The parser reads one. If that was indeed an edge, and had no attribute that is needed, so it is with the rest.
        """
        at, first_comment = 0, text.find("<!")
        for _ in range(_RUNS_TO_A_BLOCK):
            if (example := _EDGE.search(text, at, len(text) if first_comment < 0 else first_comment)) is None:
                break
            self.parser.Parse(text[at : example.start()])
            edges, at = self._edges_read(), example.end()
            self.parser.Parse(example[0])
            if self._edges_read() == edges + 1 and self.graphs[-1].last_described < edges and "<node" not in example[0]:
                one, run = _patterns_like(example[0])
                stop = found.end() if (found := run.match(text, at)) else at
                pairs = one.findall(text, at, stop)
                pairs = pairs if one.groupindex["source"] == 1 else [pair[::-1] for pair in pairs]
                self.graphs[-1].add_edges(itertools.chain.from_iterable(pairs), bool(self.graphs[-1].undirected[-1]))
                self.parser.Parse("\n" * text.count("\n", at, stop))  # so that an error has its line
                at = stop
        self.parser.Parse(text[at:])

    def read(self) -> list[DeclaredGraph]:
        self.parser.StartElementHandler, self.parser.EntityDeclHandler = self._start_root, self._refuse_entity
        try:
            for number, block in enumerate(text_blocks(self.source)):
                self._parse((block if number else _DECLARATION.sub(rb"\1", block)).decode())
            self.parser.Parse("", True)
        except expat.ExpatError as error:
            cause = f"the {self.format} file is damaged or truncated ({expat.ErrorString(error.code)})"
            raise self.source.error(cause, error.lineno) from None
        except KeyError as error:
            raise self.error(f"an element lacks its attribute {shown(error.args[0])}") from None
        except IndexError:
            raise self.error("a node or an edge stands outside any graph") from None
        if not self.graphs:
            raise self.source.error(f"the {self.format} file holds no graph")
        return self.graphs


class _GraphMl(_Reader):
    format = "GraphML"

    def __init__(self, source: Source, hints: Hints) -> None:
        super().__init__(source, hints)
        self._keys: dict[str, _Key] = {}
        self._declaring: XmlAttributes = {}  # the key that is open
        self._are_undirected: list[bool] = []  # for each graph that is open
        self._open: list[tuple[str | None, dict[str, Any]]] = []  # nodes by their id, and edges
        self._data: _Key | None = None  # that is open; what lies within it is some other program's

    def start(self, tag: str, attributes: XmlAttributes) -> None:
        if self._data is not None:
            self._end_value(is_plain=False)
            if tag.endswith(("NodeLabel", "EdgeLabel")) and self._open and "label" not in self._open[-1][1]:
                self._data = _DRAWN_LABEL
                self.gather_text()
        elif tag == "edge":
            way = attributes.get("directed")
            is_undirected = self._are_undirected[-1] if way is None else way.strip() not in ("true", "1")
            self.graphs[-1].add_edge(attributes["source"], attributes["target"], is_undirected)
            self._open.append((None, {}))
        elif tag == "data":
            key = self._data = self._keys.get(attributes.get("key", ""), _Key("", None))
            is_of_edge = self._open and self._open[-1][0] is None
            if self.graphs[-1].wants(key.name) if is_of_edge else self._open and key.name in NODE_ATTRIBUTES:
                self.gather_text()
        elif tag == "node":
            self.graphs[-1].add_node(attributes["id"], {})
            self._open.append((attributes["id"], {}))
        else:
            self._start_other(tag, attributes)

    def _start_other(self, tag: str, attributes: XmlAttributes) -> None:
        if tag == "graph":
            is_undirected = attributes.get("edgedefault", "").strip() != "directed"
            if not self._are_undirected:  # a nested graph's nodes and edges are its parent's
                self.graphs.append(DeclaredGraph(self.source, self.hints, self.format))
                self.graphs[-1].is_undirected = is_undirected
            self._are_undirected.append(is_undirected)
        elif tag == "key" and "id" in attributes:
            self._declaring = attributes
            name = attributes.get("attr.name", attributes["id"])
            self._keys[attributes["id"]] = _Key(name, attributes.get("attr.type"))
        elif tag == "default" and self._declaring:
            self.gather_text()
        elif tag == "hyperedge":
            raise self.error("the GraphML file has hyperedges, but an edge here joins two nodes")

    def _end_value(self, is_plain: bool) -> None:
        """Data that holds elements has no value, but a drawn label ends where they start."""
        key, text = self._data, self.gathered_text()
        if key is not None and text is not None and (is_plain or key is _DRAWN_LABEL):
            self._open[-1][1][key.name] = typed(text, key.kind)

    def end(self, tag: str) -> None:
        if self._data is not None:
            self._end_value(is_plain=True)
            self._data = None if tag == "data" else self._data
        elif tag == "edge":
            if (attributes := self._open.pop()[1]) or self.defaults["edge"]:
                self.graphs[-1].describe_edge(self.defaults["edge"] | attributes)
        elif tag == "node":
            node, attributes = self._open.pop()
            self.graphs[-1].add_node(node, self.defaults["node"] | attributes)
        elif tag == "graph":
            self._are_undirected.pop()
        elif tag == "default" and (text := self.gathered_text()) is not None:
            key = self._keys[self._declaring["id"]]
            for owner, defaults in self.defaults.items():
                if self._declaring.get("for", "all") in (owner, "all"):
                    defaults[key.name] = typed(text, key.kind)


def read_graphml(source: Source, hints: Hints) -> list[RawGraph]:
    def names_of(graph: DeclaredGraph) -> Any:
        """igraph calls its vertices n0, n1 and so on, and keeps their names as an attribute."""
        nodes = range(len(graph.numbers))
        if b"Created by igraph" not in source.data[:1024] or list(graph.numbers) != [f"n{i}" for i in nodes]:
            return None
        return graph.distinct("name") or nodes

    return [graph.raw(names_of(graph)) for graph in _GraphMl(source, hints).read()]


class _Gexf(_Reader):
    format = "GEXF"

    def __init__(self, source: Source, hints: Hints) -> None:
        super().__init__(source, hints)
        self._keys: dict[str, _Key] = {}  # of edges; a node's label is no declared attribute
        self._declares_edges = False
        self._declaring: _Key | None = None
        self._edge: dict[str, Any] | None = None  # the attributes of the one that is open

    def _start_edge(self, attributes: XmlAttributes) -> None:
        graph, way = self.graphs[-1], attributes.get("type")
        is_undirected = graph.is_undirected if way is None else way.strip().lower() != "directed"
        graph.add_edge(attributes["source"], attributes["target"], is_undirected)
        self._edge = {}
        for name, kind in (("label", None), ("kind", None), ("weight", "double"), ("id", None)):
            if name in attributes and graph.wants(name):
                self._edge[name] = typed(attributes[name], kind)

    def _start_value(self, edge: dict[str, Any], attributes: XmlAttributes) -> None:
        key = self._keys.get(attributes.get("for", attributes.get("id", "")))
        if key is not None and "value" in attributes and self.graphs[-1].wants(key.name):
            value = typed(attributes["value"], key.kind)
            is_dynamic = not attributes.keys().isdisjoint(("start", "end", "timestamp"))
            if edge.setdefault(key.name, value) != value and is_dynamic and key.name == self.hints.edge_labels:
                raise self.error(f"an edge's {shown(key.name)} changes over time, but it can have only one label")

    def start(self, tag: str, attributes: XmlAttributes) -> None:
        if tag == "edge":
            self._start_edge(attributes)
        elif tag == "attvalue" and self._edge is not None:
            self._start_value(self._edge, attributes)
        elif tag == "node":
            self.graphs[-1].add_node(attributes["id"], attributes)
        elif tag == "graph":
            self.graphs.append(DeclaredGraph(self.source, self.hints, self.format))
            self.graphs[-1].is_undirected = attributes.get("defaultedgetype", "").strip().lower() != "directed"
        elif tag == "attributes":
            self._declares_edges = attributes.get("class") == "edge"
        elif tag == "attribute" and self._declares_edges and "id" in attributes:
            key = _Key(attributes.get("title", attributes["id"]), attributes.get("type"))
            self._declaring = self._keys[attributes["id"]] = key
        elif tag == "default" and self._declaring:
            self.gather_text()

    def end(self, tag: str) -> None:
        if tag == "edge":
            if self._edge or self.defaults["edge"]:
                self.graphs[-1].describe_edge(self.defaults["edge"] | (self._edge or {}))
            self._edge = None
        elif tag == "default" and self._declaring:
            self.defaults["edge"][self._declaring.name] = typed(self.gathered_text() or "", self._declaring.kind)
        elif tag == "attribute":
            self._declaring = None


def read_gexf(source: Source, hints: Hints) -> list[RawGraph]:
    """Labels that all differ are only the text that Gephi shows."""
    return [graph.raw(has_labels=not graph.distinct("label")) for graph in _Gexf(source, hints).read()]

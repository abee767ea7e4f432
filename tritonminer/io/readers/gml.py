"""GML: lists of `key value`, where a value may be a list in brackets. It is streamed, and only ids are checked."""

from __future__ import annotations

import html
import itertools
import re
from collections.abc import Iterator
from typing import Any

from ...inputs.foreign import DECLARING_ATTRIBUTES
from ..raw import Hints, RawGraph, Source, shown
from ..text import text_blocks
from .declared import NODE_ATTRIBUTES, DeclaredGraph

Tokens = Iterator[Any]  # text, or a list of the ends of some edges that have nothing else of use

_TOKEN = re.compile(r'[^\s\[\]"#][^\s\[\]"]*|[\[\]]|"[^"]*"|#.*|"')
_CHARACTER = re.compile(r"&#?\w+;")


def _token_lists(source: Source) -> Iterator[list[str]]:
    carried = ""  # a string that the last block left open
    for block in text_blocks(source):
        text = carried + block.decode()
        if '"' not in text and "#" not in text:
            yield text.replace("[", " [ ").replace("]", " ] ").split()
            continue
        tokens, carried = _TOKEN.findall(text), ""
        if '"' in tokens:
            tokens, carried = tokens[: tokens.index('"')], text[text.rindex('"') :]
        yield [token for token in tokens if token[0] != "#"] if "#" in text else tokens
    if carried:
        raise _damage(source, f"the string {shown(carried)} is never closed")


def _with_edges_in_bulk(tokens: list[Any]) -> list[Any]:
    """Replaces the edges from the block's first to its last by the list of their ends, if all have the same keys."""
    try:
        first = tokens.index("edge")
        length = tokens.index("]", first) + 1 - first
    except ValueError:
        return tokens
    edges, example = (len(tokens) - first) // length, tokens[first : first + length]
    run, keys = tokens[first : first + edges * length], example[2:-1:2]
    fixed = [0, 1, *range(2, length, 2)]
    are_alike = length % 2 and all(run[place::length].count(example[place]) == edges for place in fixed)
    are_flat = example[1] == "[" and run.count("[") == run.count("]") == edges
    if not (
        are_alike and are_flat and {"source", "target"} <= set(keys) and set(keys).isdisjoint(DECLARING_ATTRIBUTES)
    ):
        return tokens
    ends = [""] * (2 * edges)
    ends[::2], ends[1::2] = (run[3 + 2 * keys.index(key) :: length] for key in ("source", "target"))
    try:
        values = list(map(int, ends))
    except ValueError:
        values = list(map(_value, ends))
    return [*tokens[:first], "edges", values, *tokens[first + len(run) :]]


def _damage(source: Source, detail: str) -> Exception:
    return source.error(f"the GML file is damaged or truncated ({detail})")


def _value(token: str) -> Any:
    if token[0] == '"':
        return _CHARACTER.sub(lambda found: html.unescape(found[0]), token[1:-1])
    for number in (int, float):
        try:
            return number(token)
        except ValueError:
            continue
    return token


def _fields(source: Source, tokens: Tokens) -> dict[str, str]:
    """The rest of a list, without the lists inside it."""
    fields: dict[str, str] = {}
    for key in tokens:
        if key == "]":
            return fields
        if (value := next(tokens, "]")) == "]" or key == "[":
            raise _damage(source, f"{shown(key)} has no value")
        if value == "[":
            _skip_list(tokens)
        else:
            fields[key] = value
    raise _damage(source, "a bracket is never closed")


def _skip_list(tokens: Tokens) -> None:
    depth = 1
    for token in tokens:
        depth += (token == "[") - (token == "]")
        if not depth:
            return


def _graph(source: Source, hints: Hints, tokens: Tokens) -> RawGraph:
    graph, declared, is_directed = DeclaredGraph(source, hints, "GML"), set[Any](), False
    try:
        while (key := next(tokens)) != "]":
            if isinstance(value := next(tokens), list):
                graph.add_edges(value, False)
            elif value != "[":
                is_directed = _value(value) not in (0, "0") if key == "directed" else is_directed
            elif key == "edge":
                fields = _fields(source, tokens)
                graph.add_edge(_value(fields.pop("source")), _value(fields.pop("target")), False)
                if fields:
                    graph.describe_edge({name: _value(token) for name, token in fields.items() if graph.wants(name)})
            elif key == "node":
                fields = _fields(source, tokens)
                if (node := _value(fields["id"])) in declared:
                    raise source.error(f"two nodes of the GML graph have the id {shown(node)}")
                declared.add(node)
                graph.add_node(node, {name: _value(fields[name]) for name in NODE_ATTRIBUTES & fields.keys()})
            else:
                _skip_list(tokens)
    except StopIteration:
        raise _damage(source, "a bracket is never closed") from None
    except KeyError as error:
        raise source.error(f"the GML graph has {'an edge' if key == 'edge' else 'a node'} with no {error}") from None
    if strays := graph.numbers.keys() - declared:
        raise source.error(f"an edge uses {shown(min(map(str, strays)))}, which is not the id of a node")
    graph.direct_all(is_directed)  # which may be said last
    by_igraph = source.data.startswith(b'Creator "igraph')
    return graph.raw((by_igraph and graph.distinct("name")) or graph.distinct("label"))


def read_gml(source: Source, hints: Hints) -> list[RawGraph]:
    lists = _token_lists(source)
    tokens = itertools.chain.from_iterable(map(_with_edges_in_bulk, lists) if hints.edge_labels is None else lists)
    graphs, key = [], ""
    for token in tokens:
        if token == "[" and str(key).lower() == "graph":
            graphs.append(_graph(source, hints, tokens))
        elif token == "[":
            _skip_list(tokens)
        elif token == "]":
            raise _damage(source, "a bracket is closed that was never opened")
        key = token
    if not graphs:
        raise source.error("the GML file holds no graph")
    return graphs

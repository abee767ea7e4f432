"""Brute force for label sets, `where`, several labels on an edge, and either-way and absent arcs.

Hosts and patterns are drawn as plain data, and tritonminer sees only its public arguments.
"""

import itertools
import random
from typing import NamedTuple

import oracle
import torch

import tritonminer as tm

NODE_CHOICES = [None, None, {"a"}, {"a", "b"}, {"a", "b"}, {"b", "c"}]
EDGE_NEEDS = [[], [], [], [{"x"}], [{"x", "y"}], [{"y", "z"}], [{"x"}, {"y"}], [{"x", "y"}, {"y", "z"}]]


class Host(NamedTuple):
    labels: list
    rows: list  # (source, target, label), in which a pair may come with several labels
    directed: bool

    def arcs(self):
        held = {}
        for u, v, label in self.rows:
            for arc in [(u, v)] if self.directed else [(u, v), (v, u)]:
                held.setdefault(arc, set()).add(label)
        return held

    def graph(self, lone_nodes=0, device=oracle.DEVICE):
        edge_index = torch.tensor([row[:2] for row in self.rows], device=device).T
        meaning = {"directed": self.directed, "edge_labels": [row[2] for row in self.rows]}
        labels = self.labels + ["a"] * lone_nodes
        return tm.Graph.from_edge_index(edge_index, len(labels), labels, **meaning)


class Wanted(NamedTuple):
    labels: list  # a set, or None, for each vertex
    links: dict  # (u, sign, v): the sets of which the edge must hold a label each
    where: dict

    def pattern(self):
        def text(u, sign, v, choice):
            return f"{u}{sign}{v}" + (f":{{{','.join(sorted(choice))}}}" if choice else "")

        items = (text(*link, choice) for link, needs in self.links.items() for choice in needs or [None])
        return tm.Pattern(",".join(items), labels=self.labels)

    def automorphisms(self, fixed=()):
        def renamed(order):
            return {
                ((order[u], order[v]) if ">" in sign else frozenset((order[u], order[v])), sign): needs
                for (u, sign, v), needs in self.links.items()
            }

        vertices = range(len(self.labels))
        asked = [(self.labels[v], self.where.get(v), v if v in fixed else None) for v in vertices]
        orders = (order for order in itertools.permutations(vertices) if [asked[v] for v in order] == asked)
        return [order for order in orders if renamed(order) == renamed(vertices)]


def draw_host(rng, nodes=8):
    directed, most_labels = rng.random() < 0.6, rng.choice([1, 2, 3])
    pairs = (itertools.permutations if directed else itertools.combinations)(range(nodes), 2)
    kept = [pair for pair in pairs if rng.random() < (0.45 if directed else 0.65)]
    rows = [(*pair, label) for pair in kept for label in rng.sample("xyz", rng.randint(1, most_labels))]
    rng.shuffle(rows)
    return Host([*"abc", *rng.choices("abc", k=nodes - 3)], rows, directed)


def draw_wanted(rng, host, size):
    """Half of the patterns repeat one choice throughout, so that they have symmetries."""

    def drawing(choices):
        drawn_from = rng.choice([choices, [rng.choice(choices)]])
        return lambda: rng.choice(drawn_from)

    node_choice, edge_needs = drawing(NODE_CHOICES), drawing(EDGE_NEEDS)
    edges = {(rng.randrange(v), v) for v in range(1, size)}
    signs = [["-"], ["-"], [">"], ["<"], [">", "<"], [">", "<~"]] if host.directed else [["-"]]
    apart = [[], [], [], ["-"], ["-"], ["~"], *[["~>"], ["<~"]] * host.directed]
    joined, links = drawing(signs), {}
    for u, v in itertools.combinations(range(size), 2):
        for sign in joined() if (u, v) in edges else rng.choice(apart):
            link = (v, sign[1:] + ">", u) if "<" in sign else (u, sign, v)
            links[link] = [] if "~" in sign else edge_needs()
    nodes = range(len(host.labels))
    sets = [set(rng.sample(nodes, rng.choice([0, 1, 2, 4, 5, 6, 6, 7]))) for _ in range(2)]
    where = {vertex: rng.choice(sets) for vertex in rng.sample(range(size), rng.choice([0, 1, 1, 2, size]))}
    return Wanted([node_choice() for _ in range(size)], links, where)


def _holds(arcs, wanted, row, induced):
    """Whether the links among the row's vertices hold, where the last of them takes part."""
    last = len(row) - 1
    for (u, sign, v), needs in wanted.links.items():
        if max(u, v) != last:
            continue
        ways = [(row[u], row[v])] if ">" in sign else [(row[u], row[v]), (row[v], row[u])]
        held = set().union(*(arcs.get(way, ()) for way in ways))
        if bool(held) == ("~" in sign) or not all(held & choice for choice in needs):
            return False
    for u, v in (arc for other in range(last * induced) for arc in ((other, last), (last, other))):
        if (row[u], row[v]) in arcs and not {(u, ">", v), (u, "-", v), (v, "-", u)} & wanted.links.keys():
            return False
    return True


def mappings(host, wanted, induced, injective=True, added=None):
    arcs, rows = host.arcs() | (added or {}), [()]
    for vertex, choice in enumerate(wanted.labels):
        nodes = [n for n, label in enumerate(host.labels) if choice is None or label in choice]
        nodes = [n for n in nodes if n in wanted.where.get(vertex, [n])]
        longer = ((*row, n) for row in rows for n in nodes if not (injective and n in row))
        rows = [row for row in longer if _holds(arcs, wanted, row, induced)]
    return rows


def _images(rows, orders):
    return sorted(tuple(row[v] for v in order) for row in rows for order in orders)


def check_matches(graph, host, wanted, induced, at, collect=list, **options):
    pattern, orders = wanted.pattern(), wanted.automorphisms(at)
    expected = sorted(row for row in mappings(host, wanted, induced) if all(row[v] == n for v, n in at.items()))
    asked = {"induced": induced, "where": wanted.where, "at": at} | options
    assert tm.count(graph, pattern, **asked) * len(orders) == len(expected)
    assert tm.count(graph, pattern, unique=False, **asked) == len(expected)
    assert _images(collect(tm.match(graph, pattern, **asked).tolist()), orders) == expected
    streamed = [row for rows in tm.iter_matches(graph, pattern, unique=False, **asked) for row in rows.tolist()]
    assert sorted(map(tuple, collect(streamed))) == expected
    some = collect(tm.match(graph, pattern, limit=2, **asked).tolist())
    assert len(some) == min(2, len(expected) // len(orders)) and set(map(tuple, some)) <= set(expected)
    assert tm.exists(graph, pattern, **asked) == bool(expected)


def _edge_value(wanted, rows, positions, pair):
    arcs = {(u, v) for u, v in positions if (u, ">", v) in wanted.links}
    arcs |= {way for u, v in set(positions) - arcs for way in ((u, v), (v, u))}
    return sum((row[u], row[v]) == tuple(pair) for row in rows for u, v in arcs) // len(wanted.automorphisms())


def check_features(graph, host, wanted, induced, by_orbit, **options):
    pattern, rows, symmetries = wanted.pattern(), mappings(host, wanted, induced), len(wanted.automorphisms())
    asked = {"induced": induced, "where": wanted.where} | options
    by_node = [
        [
            sum(row[v] == node for row in rows for v in column.positions) // symmetries
            for column in tm.count_columns(pattern, by_orbit=by_orbit)
        ]
        for node in range(graph.num_nodes)
    ]
    assert tm.node_counts(graph, pattern, by_orbit=by_orbit, **asked).tolist() == by_node
    assert tm.node_counts(graph, pattern, by_orbit=by_orbit, nodes=[5, 1], **asked).tolist() == [by_node[5], by_node[1]]
    columns = tm.count_columns(pattern, edges=True, by_orbit=by_orbit)
    by_edge = [[_edge_value(wanted, rows, c.positions, pair) for c in columns] for pair in graph.edge_index.T.tolist()]
    assert tm.edge_counts(graph, pattern, by_orbit=by_orbit, **asked).tolist() == by_edge
    assert tm.graph_counts([graph], pattern, **asked).tolist() == [[len(rows) // symmetries]]


def check_pairs(graph, host, wanted, induced, **options):
    wanted = wanted._replace(links={link: [] for link in wanted.links})
    pairs, (column,) = [(0, 1), (1, 0), (2, 5), (6, 3), (4, 7)], tm.count_columns(wanted.pattern(), edges=True)
    added = [dict.fromkeys([pair] if host.directed else [pair, pair[::-1]], frozenset("x")) for pair in pairs]
    found = (mappings(host, wanted, induced, added=arcs) for arcs in added)
    expected = [[_edge_value(wanted, rows, column.positions, pair)] for rows, pair in zip(found, pairs)]
    asked = {"induced": induced, "where": wanted.where, "pairs": torch.tensor(pairs, device="cpu").T} | options
    assert tm.edge_counts(graph, wanted.pattern(), **asked).tolist() == expected


def check_homomorphisms(graph, host, wanted, **options):
    kept = {
        (u, s, v): needs for (u, s, v), needs in wanted.links.items() if "~" not in s or (v, ">", u) in wanted.links
    }
    wanted = wanted._replace(links=kept)
    rows, asked = mappings(host, wanted, False, injective=False), {"where": wanted.where} | options
    assert tm.count_homomorphisms(graph, wanted.pattern(), **asked) == len(rows)
    by_node = [[sum(row[0] == node for row in rows)] for node in range(graph.num_nodes)]
    assert tm.node_homomorphisms(graph, wanted.pattern(), **asked).tolist() == by_node


def check_drawn_queries(seed, lone_nodes=0, sizes=(2, 3, 3, 4, 4, 5), collect=list, **options):
    """Lone nodes make the sets of `where` few among the graph's."""
    rng = random.Random(seed)
    host, induced = draw_host(rng), rng.random() < 0.35
    size, graph = rng.choice(sizes), host.graph(lone_nodes)
    drawn = (draw_wanted(rng, host, size) for _ in range(1 if seed % 10 == 9 else 30))
    wanted = max(drawn, key=lambda own: min(len(mappings(host, own, induced)), 3))
    some_row = next(iter(mappings(host, wanted, induced)), range(size))
    for at in ({}, {(vertex := rng.randrange(size)): some_row[vertex]}):
        check_matches(graph, host, wanted, induced, at, collect, **options)
    check_features(graph, host, wanted, induced, rng.random() < 0.5, **options)
    check_pairs(graph, host, wanted, induced, **options)
    check_homomorphisms(graph, host, wanted, **options)


def check_a_long_path(seed, **options):
    """Patterns of more than 8 vertices have routes of their own. The last vertex's arc leaves the path no symmetry."""
    rng, size = random.Random(seed), 9
    arcs = [(u, (u + step) % 14) for u in range(14) for step in (1, 3, 13) if step == 1 or rng.random() < 0.3]
    host = Host(rng.choices("aab", k=14), [(*arc, label) for arc in arcs for label in rng.sample("xyz", 2)], True)
    links = {(v, "-", v + 1): rng.choice([[], [{"x", "y"}]]) for v in range(size - 2)} | {
        (7, ">", 8): [],
        (3, "~>", 0): [],
    }
    where = {2: set(rng.sample(range(14), rng.choice([3, 9]))), 6: set(rng.sample(range(14), 11))}
    wanted = Wanted([None] * (size - 1) + [{"a", "b"}], links, where)
    expected, asked = sorted(mappings(host, wanted, False)), {"induced": False, "where": where} | options
    for graph in (host.graph(), host.graph(lone_nodes=150)):
        assert tm.count(graph, wanted.pattern(), **asked) == len(expected) > 0
        assert sorted(map(tuple, tm.match(graph, wanted.pattern(), **asked).tolist())) == expected
        assert tuple(tm.match(graph, wanted.pattern(), limit=1, **asked)[0].tolist()) in expected

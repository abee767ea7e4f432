"""Draws a graph, its form, a pattern, a call and options together, and compares the answer with networkx's matchers.

No threshold is patched. A small random host is padded with lone nodes and lone edges, which no pattern of three
vertices can match, up to one side or the other of a size at which a graph is built or mined in another way.
"""

import copy
import pickle
import random
from typing import NamedTuple

import networkx as nx
import nx_oracle
import pytest
import torch
from slow import seeds
from torch_geometric.data import Data

import tritonminer as tm

pytestmark = pytest.mark.small_graphs
# The most pairs with a small graph's plan, on the small-graph route, and built by torch.
PAIR_LIMITS, NODE_LIMIT = (999, 2048, 16_383), 2048
OPTIONS = [
    {},
    {},
    {},
    {"time_limit": 600},
    {"memory_budget": "1GB"},
    {"memory_budget": "1MB"},
    {"backend": "cpu", "tasks": "vertex"},
    {"partition": "roots"},
    *({"disable": {name}} for name in ("counting", "fusion", "pruning", "local-graphs")),
]


class Drawn(NamedTuple):
    core: nx.Graph  # its nodes are the graph's from `first` on
    first: int
    padded: nx.Graph
    graph: object


def padded_around(core, rng):
    """The padded host, and the number that the core's node 0 has in it."""
    pairs = rng.choice([0, 0, 0, *PAIR_LIMITS])
    lone_edges = pairs and pairs + rng.randrange(2) - core.number_of_edges()
    lone_nodes = 0 if pairs or rng.random() < 0.7 else NODE_LIMIT + rng.randrange(2) - len(core)
    extra = 2 * lone_edges + lone_nodes
    first, start = rng.choice([(0, len(core)), (extra, 0)])
    padded, (*_, bond) = type(core)(), next(iter(core.edges(data=True)))
    padded.add_nodes_from(range(len(core) + extra), label=core.nodes[0]["label"])
    padded.update(nx.relabel_nodes(core, lambda node: node + first))
    padded.add_edges_from(((start + 2 * edge, start + 2 * edge + 1) for edge in range(lone_edges)), **bond)
    return padded, first


def as_rustworkx(host):
    rustworkx = pytest.importorskip("rustworkx")
    graph = (rustworkx.PyDiGraph if host.is_directed() else rustworkx.PyGraph)()
    graph.add_nodes_from([held for _, held in host.nodes(data=True)])
    graph.add_edges_from(list(host.edges(data=True)))
    graph.remove_nodes_from([node for node in list(host)[:-1] if not host.degree(node)][:3])
    return graph


def from_columns(host, through_pyg):
    edges, bonds = torch.tensor(list(host.edges)).T, [label for *_, label in host.edges(data="label")]
    meaning = {"labels": [label for _, label in host.nodes(data="label")], "directed": host.is_directed()}
    meaning["edge_labels"] = None if None in bonds else bonds
    if through_pyg:
        return tm.Graph.from_pyg(Data(edge_index=edges, num_nodes=len(host)), **meaning)
    return tm.Graph.from_edge_index(edges, len(host), **meaning)


def saved(graph, folder):
    graph.save(folder / "graph.tmg")
    return tm.load(folder / "graph.tmg", device="cpu")


FORMS = {
    "networkx": lambda host, folder: host,
    "igraph": lambda host, folder: pytest.importorskip("igraph").Graph.from_networkx(host),
    "rustworkx": lambda host, folder: as_rustworkx(host),
    "from_networkx": lambda host, folder: nx_oracle.graph_of(host, "cpu"),
    "from_edge_index": lambda host, folder: from_columns(host, False),
    "from_pyg": lambda host, folder: from_columns(host, True),
    "pickled": lambda host, folder: pickle.loads(pickle.dumps(from_columns(host, False))),
    "prepared and copied": lambda host, folder: copy.deepcopy(nx_oracle.graph_of(host, "cpu").prepare()),
    "saved": lambda host, folder: saved(from_columns(host, False), folder),
    "bare Data": lambda host, folder: Data(edge_index=torch.tensor(list(host.edges)).T, num_nodes=len(host)),
}


def draw_pattern(core, form, rng):
    pattern = nx_oracle.random_pattern(rng.random(), core, rng.choice([3, 3, 4, 4, 5]))
    if form == "bare Data" or (core.is_directed() and rng.random() < 0.2):
        pattern = tm.Pattern(pattern.edges)
    absent = tm.Pattern(pattern.edges).to_networkx()
    anti_edges = sorted(nx.non_edges(absent))[: rng.choice([0, 0, 1])]
    meaning = {name: getattr(pattern, name) for name in ("labels", "directed", "edge_labels")}
    return tm.Pattern(pattern.edges, anti_edges=anti_edges, **meaning)


def check_count(drawn, pattern, induced, rng, options):
    unique = rng.random() < 0.7
    expected = len(nx_oracle.mappings(drawn.core, pattern, induced))
    expected //= len(nx_oracle.automorphisms(pattern)) if unique else 1
    assert tm.count(drawn.graph, pattern, induced=induced, unique=unique, **options) == expected


def check_match(drawn, pattern, induced, rng, options):
    at = rng.choice([{}, {rng.randrange(pattern.num_vertices): rng.randrange(len(drawn.core))}])
    asked = options | {"induced": induced, "at": {vertex: node + drawn.first for vertex, node in at.items()} or None}
    rows = (tm.match(drawn.graph, pattern, **asked) - drawn.first).tolist()
    nx_oracle.assert_lists_each_match_once(rows, drawn.core, pattern, induced, at)
    assert tm.count(drawn.graph, pattern, **asked) == sum(map(len, tm.iter_matches(drawn.graph, pattern, **asked)))
    assert tm.exists(drawn.graph, pattern, **asked) == bool(rows)
    some = (tm.match(drawn.graph, pattern, limit=2, **asked) - drawn.first).tolist()
    assert len(some) == min(2, len(rows))
    assert set(map(tuple, some)) <= set(nx_oracle.mappings(drawn.core, pattern, induced))


def check_node_counts(drawn, pattern, induced, rng, options):
    by_orbit, nodes = rng.random() < 0.5, list(range(drawn.first, drawn.first + len(drawn.core)))
    expected = nx_oracle.feature_rows(drawn.core, tm.count_columns(pattern, by_orbit=by_orbit), induced)
    asked = options | {"induced": induced, "by_orbit": by_orbit}
    table = tm.node_counts(drawn.graph, pattern, **asked)
    assert table[nodes].tolist() == expected and table.sum() == table[nodes].sum()
    assert tm.node_counts(drawn.graph, pattern, nodes=nodes[::-2], **asked).tolist() == expected[::-2]


def check_edge_counts(drawn, pattern, induced, rng, options):
    graph = drawn.graph if isinstance(drawn.graph, tm.Graph) else nx_oracle.graph_of(drawn.padded, "cpu")
    columns, pairs = tm.count_columns(pattern, edges=True, by_orbit=True), (graph.edge_index.T - drawn.first).tolist()
    table = tm.edge_counts(graph, pattern, induced=induced, by_orbit=True, **options)
    assert table.tolist() == nx_oracle.feature_rows(drawn.core, columns, induced, pairs)


def check_homomorphisms(drawn, pattern, induced, rng, options):
    meaning = {name: getattr(pattern, name) for name in ("labels", "directed", "edge_labels")}
    plain = tm.Pattern(pattern.edges, **meaning)
    table = tm.node_homomorphisms(drawn.graph, plain, **options).flatten()
    assert table[drawn.first :][: len(drawn.core)].tolist() == nx_oracle.homomorphisms_by_node(drawn.core, plain)
    assert tm.count_homomorphisms(drawn.graph, plain, **options) == table.sum()


def check_lists(drawn, pattern, induced, rng, options):
    graphs, count = [drawn.graph, type(drawn.core)(), drawn.graph], nx_oracle.count(drawn.core, pattern, induced)
    assert tm.graph_counts(graphs, pattern, induced=induced, **options).tolist() == [[count], [0], [count]]
    _, none, last = tm.match(graphs, pattern, induced=induced, split=True, **options)
    nx_oracle.assert_lists_each_match_once((last - drawn.first).tolist(), drawn.core, pattern, induced)
    assert not len(none)


CHECKS = [check_count, check_match, check_node_counts, check_edge_counts, check_homomorphisms, check_lists]


@pytest.mark.parametrize("seed", seeds(60, 420))
def test_a_drawn_query_gives_the_answer_of_brute_force(seed, tmp_path):
    rng, form, check = random.Random(seed), list(FORMS)[seed % len(FORMS)], CHECKS[seed // len(FORMS) % len(CHECKS)]
    labels, bonds = rng.choice(["ab", (3, -4)]), rng.choice([None, "xy", (1, 2), (1.5, 2.5)])
    core = nx_oracle.random_host(seed, rng.random() < 0.4, bonds, rng.choice([9, 11]), 0.42, labels)
    padded, first = padded_around(core, rng)
    drawn = Drawn(core, first, padded, FORMS[form](padded, tmp_path))
    check(drawn, draw_pattern(core, form, rng), rng.random() < 0.5, rng, rng.choice(OPTIONS))

"""What networkx's matchers say of directed and edge-labelled graphs. Labels are the attribute `label`."""

import functools
import itertools
import math
import random
import statistics
from collections import Counter

import networkx as nx
import numpy as np
import oracle
import pytest
import torch

import tritonminer as tm
from tritonminer.mining.null_model import null_model_of


@functools.cache
def random_host(seed, directed, edge_labels=None, nodes=9, density=0.42, labels="ab"):
    rng, host = random.Random(seed), nx.DiGraph() if directed else nx.Graph()
    host.add_nodes_from((node, {"label": rng.choice(labels)}) for node in range(nodes))
    for pair in (itertools.permutations if directed else itertools.combinations)(range(nodes), 2):
        if rng.random() < density:
            host.add_edge(*pair, **({"label": rng.choice(edge_labels)} if edge_labels else {}))
    return host


def fan_of_labels(labels):
    """A hub that is joined to each node of a path, whose nodes have so many labels and some twice."""
    host = nx.wheel_graph(labels + 6)
    nx.set_node_attributes(host, {node: node % labels for node in host}, "label")
    return host


def graph_of(host, device=None):
    has_labels = any(label is not None for *_, label in host.edges(data="label"))
    graph = tm.Graph.from_networkx(host, directed=host.is_directed(), edge_labels="label" if has_labels else None)
    return graph.to(device or oracle.DEVICE)


def random_pattern(seed, host, size):
    """Cut from the host so that it has matches, less some edges and labels."""
    rng = random.Random(seed)
    skeleton = host.to_undirected(as_view=True)
    chosen = [rng.choice(sorted(max(nx.connected_components(skeleton), key=len)))]
    while len(chosen) < size:
        chosen.append(rng.choice(sorted({v for u in chosen for v in skeleton[u]} - set(chosen))))
    piece = nx.relabel_nodes(host.subgraph(chosen), dict(zip(chosen, rng.sample(range(size), size))))
    for edge in rng.sample(sorted(piece.edges), rng.choice((0, 0, 1, 2)) if size > 3 else 0):
        if nx.is_connected(nx.restricted_view(piece, [], [edge]).to_undirected()):
            piece.remove_edge(*edge)
    edges, keeps = sorted(piece.edges), rng.choice((0.0, 0.0, 0.5))
    return tm.Pattern(
        edges,
        directed=host.is_directed(),
        labels=[piece.nodes[v]["label"] if rng.random() < keeps else None for v in range(size)],
        edge_labels=[piece.edges[edge].get("label") if rng.random() < 0.7 else None for edge in edges],
    )


def _is_label(wanted, own):
    """A pattern holds a fraction as its text."""
    return wanted in (None, str(own) if isinstance(own, float) else own)


def _fits(own, wanted):
    return _is_label(wanted.get("label"), own.get("label"))


def _matcher(host, template, fits):
    kind = nx.isomorphism.DiGraphMatcher if template.is_directed() else nx.isomorphism.GraphMatcher
    return kind(host if template.is_directed() else host.to_undirected(), template, fits, fits)


def mappings(host, pattern, induced):
    return _mappings(host, repr(pattern), pattern, induced)


@functools.cache
def _mappings(host, _numbering, pattern, induced):
    matcher = _matcher(host, pattern.to_networkx(), _fits)
    found = matcher.subgraph_isomorphisms_iter() if induced else matcher.subgraph_monomorphisms_iter()
    rows = (tuple(sorted(images, key=images.get)) for images in found)
    apart = [pair for u, v in pattern.anti_edges for pair in ((u, v), (v, u))]
    return sorted(row for row in rows if not any(host.has_edge(row[u], row[v]) for u, v in apart))


def automorphisms(pattern):
    template, apart = pattern.to_networkx(), set(map(frozenset, pattern.anti_edges))
    found = _matcher(template, template, dict.__eq__).isomorphisms_iter()
    orders = (tuple(images[v] for v in range(len(images))) for images in found)
    return [order for order in orders if {frozenset(order[v] for v in pair) for pair in apart} == apart]


def count(host, pattern, induced):
    return len(mappings(host, pattern, induced)) // len(automorphisms(pattern))


def assert_lists_each_match_once(rows, host, pattern, induced, at=None):
    at = at or {}
    fixing = [order for order in automorphisms(pattern) if all(order[v] == v for v in at)]
    expected = [row for row in mappings(host, pattern, induced) if all(row[v] == node for v, node in at.items())]
    assert sorted(tuple(row[v] for v in order) for row in rows for order in fixing) == expected, pattern


def feature_rows(host, columns, induced, pairs=None):
    """For each node, or for each of the pairs."""
    table = []
    for column in columns:
        rows, repeats = mappings(host, column.pattern, induced), len(automorphisms(column.pattern))
        if pairs is None:
            uses, keys = Counter(row[v] for row in rows for v in column.positions), host
        else:
            key = tuple if column.pattern.directed else frozenset
            uses = Counter(key((row[u], row[v])) for row in rows for u, v in column.positions)
            keys = map(key, pairs)
        table.append([uses[own] // repeats for own in keys])
    return [list(row) for row in zip(*table)]


def homomorphisms_by_node(host, pattern):
    factors = []
    for edge, label in zip(pattern.edges, pattern.edge_labels or itertools.repeat(None)):
        matrix = np.zeros((len(host),) * 2, np.int64)
        for u, v, own in (host if pattern.directed else host.to_undirected()).to_directed().edges(data="label"):
            matrix[u, v] = _is_label(label, own)
        factors += [matrix, list(edge)]
    for vertex, label in enumerate(oracle.labels_of(pattern)):
        factors += [np.array([label in (None, own) for _, own in host.nodes(data="label")], np.int64), [vertex]]
    return np.einsum(*factors, [0], optimize=True).tolist()


def _key_in_order(graph, order):
    place = {node: index for index, node in enumerate(order)}
    ends = list if graph.is_directed() else sorted
    edges = sorted((*ends((place[u], place[v])), str(label)) for u, v, label in graph.edges(data="label"))
    return tuple(str(graph.nodes[node].get("label")) for node in order), tuple(edges)


def key_of(graph):
    """Equal for isomorphic graphs, by trying every order."""
    return min(_key_in_order(graph, order) for order in itertools.permutations(graph))


def _connected_sets_of_edges(host, most):
    at_node = {node: [edge for edge in host.edges if node in edge] for node in host}
    sets = {frozenset([edge]) for edge in host.edges}
    for _ in range(most - 1):
        sets |= {edges | {other} for edges in sets for edge in edges for node in edge for other in at_node[node]}
    return sets


def frequent_subgraphs(hosts, min_support, max_edges):
    """From every connected set of edges. Support is the minimum image for one host, and counts hosts for a list."""
    holders, mapped = {}, {}
    for number, host in enumerate(hosts if isinstance(hosts, list) else [hosts]):
        for edges in _connected_sets_of_edges(host, max_edges):
            piece = host.edge_subgraph(edges).copy()
            keys = {order: _key_in_order(piece, order) for order in itertools.permutations(piece)}
            holders.setdefault(key := min(keys.values()), set()).add(number)
            mapped.setdefault(key, []).extend(order for order in keys if keys[order] == key)

    def support(key):
        return len(holders[key]) if isinstance(hosts, list) else min(len(set(nodes)) for nodes in zip(*mapped[key]))

    return {key: value for key in holders if (value := support(key)) >= min_support}


def by_key(supports):
    keyed = {key_of(pattern.to_networkx()): support for pattern, support in supports.items()}
    assert len(keyed) == len(supports), "an isomorphism class came twice"
    return keyed


def assert_queries_hold(host, patterns, induced, collect=list, **options):
    """Every kind of query. `collect` makes one list of this process's rows and those of any others."""
    graph, asked = graph_of(host), options | {"induced": induced}
    assert tm.count(graph, patterns, **asked) == {pattern: count(host, pattern, induced) for pattern in patterns}
    columns = tm.count_columns(patterns, by_orbit=True)
    assert tm.node_counts(graph, patterns, by_orbit=True, **asked).tolist() == feature_rows(host, columns, induced)
    columns, pairs = tm.count_columns(patterns, edges=True, by_orbit=True), graph.edge_index.T.tolist()
    assert tm.edge_counts(graph, patterns, by_orbit=True, **asked).tolist() == feature_rows(
        host, columns, induced, pairs
    )
    for pattern in patterns:
        rows = mappings(host, pattern, induced)
        assert_lists_each_match_once(collect(tm.match(graph, pattern, **asked).tolist()), host, pattern, induced)
        assert tm.exists(graph, pattern, **asked) == bool(rows)
        at = {1: rows[-1][1] if rows else 0}
        anchored = collect(tm.match(graph, pattern, at=at, **asked).tolist())
        assert_lists_each_match_once(anchored, host, pattern, induced, at)
        assert tm.count(graph, pattern, at=at, **asked) == len(anchored)
    if not induced:
        plain = [pattern for pattern in patterns if not pattern.anti_edges]
        expected = [homomorphisms_by_node(host, pattern) for pattern in plain]
        assert tm.node_homomorphisms(graph, plain, **options).T.tolist() == expected
        assert tm.count_homomorphisms(graph, plain, **options) == dict(zip(plain, map(sum, expected)))


def assert_maximal_cliques_hold(host, min_size=1, collect=list, **options):
    """`collect` makes one list of this process's cliques and those of any others."""
    graph = tm.Graph.from_networkx(host).to(oracle.DEVICE)
    expected = sorted(sorted(clique) for clique in nx.find_cliques(host) if len(clique) >= min_size)
    by_size = sorted(Counter(map(len, expected)).items())
    assert list(tm.count_maximal_cliques(graph, min_size=min_size, **options).items()) == by_size
    batches = list(tm.iter_maximal_cliques(graph, min_size=min_size, **options))
    assert all(len(batch) and batch.dtype == torch.int64 for batch in batches)
    assert sorted(collect([sorted(clique) for batch in batches for clique in batch.tolist()])) == expected


def assert_significance_holds(host, induced, samples, **options):
    """The samples are the library's, whose chain has its own tests. All that is counted in them is networkx's."""
    graph = tm.Graph.from_networkx(host, directed=host.is_directed(), labels=[0] * len(host))
    drawn = null_model_of(graph, "degrees", 10, 7).draw(range(samples), lambda _: None).pairs
    hosts = [type(host)(pairs.T.tolist()) for pairs in drawn]
    found = tm.significance(graph.to(oracle.DEVICE), 3, samples=samples, seed=7, induced=induced, **options)
    assert list(found) == tm.motifs(3, directed=host.is_directed())
    for pattern, own in found.items():
        real, *counts = (count(each, pattern, induced) for each in (host, *hosts))
        mean, std = statistics.mean(counts), statistics.stdev(counts)
        tails = (
            (1 + sum(c >= real for c in counts)) / (1 + samples),
            (1 + sum(c <= real for c in counts)) / (1 + samples),
        )
        assert own == pytest.approx((real, mean, std, (real - mean) / std if std else math.nan, *tails), nan_ok=True)


def census(host, size):
    """Each motif's induced count, from every connected set of nodes. Up to 5 vertices, degrees tell motifs apart."""

    def key(graph, nodes):
        around = {node: nodes.intersection(graph[node]) for node in nodes}
        return tuple(sorted(tuple(sorted(len(around[other]) for other in own)) for own in around.values()))

    sets = {frozenset([node]) for node in host}
    for _ in range(size - 1):
        sets = {nodes | {other} for nodes in sets for node in nodes for other in host[node] if other not in nodes}
    counts = Counter(key(host, nodes) for nodes in sets)
    motifs = {key(nx.Graph(motif.edges), frozenset(range(size))): motif for motif in tm.motifs(size)}
    assert len(motifs) == len(tm.motifs(size))
    return {motif: counts[own] for own, motif in motifs.items()}


def truss_numbers(host):
    """For each edge, as a frozenset, the largest k for which networkx's k-truss holds it."""
    numbers, k = {}, 2
    while (host := nx.k_truss(host, k)).number_of_edges():
        numbers |= dict.fromkeys(map(frozenset, host.edges), k)
        k += 1
    return numbers


def assert_cohesion_holds(seed, home, most=40, **options):
    """On columns with loops, repeats and both directions, of a graph whose direction and labels are to be ignored."""
    rng = random.Random(seed)
    size = rng.randint(5, most)
    host = [
        nx.gnp_random_graph(size, rng.uniform(0.1, 0.8), seed=seed),
        nx.powerlaw_cluster_graph(size, rng.randint(2, 4), 0.8, seed=seed),
        nx.compose(nx.circulant_graph(size, [1, 2]), nx.complete_graph(size // 3)),
    ][seed % 3]
    columns = [rng.sample(edge, 2) for edge in host.edges] + [[0, 0]]
    columns += [rng.sample(edge, 2) for edge in rng.choices(columns, k=5)]
    meaning = {"directed": seed % 2 == 1, "edge_labels": [0] * len(columns) if seed % 4 > 1 else None}
    graph = tm.Graph.from_edge_index(torch.tensor(columns, device=home).T, size, **meaning)
    assert tm.clustering(graph, **options).tolist() == [nx.clustering(host, node) for node in range(size)]
    assert tm.transitivity(graph, **options) == nx.transitivity(host)
    expected = truss_numbers(host)
    assert tm.truss_numbers(graph, **options).tolist() == [expected.get(frozenset(edge), 0) for edge in columns]

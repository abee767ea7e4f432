"""Brute force, straight from the definitions. Nothing here uses the engine or the planner."""

import functools
import itertools
import random
from collections import Counter

import numpy as np
import torch

import tritonminer as tm

DEVICE = torch.device("cuda" if torch.cuda.is_available() else "cpu")


class Sample:
    """A small graph as Python sets."""

    def __init__(self, nodes, edges, labels=None):
        self.nodes, self.labels = nodes, labels
        self.edges = sorted({(min(edge), max(edge)) for edge in edges if edge[0] != edge[1]})
        self.around = [set() for _ in range(nodes)]
        for u, v in self.edges:
            self.around[u].add(v)
            self.around[v].add(u)
        self.mappings = functools.cache(self._mappings)

    def graph(self, device="cpu"):
        edge_index = torch.tensor(self.edges, dtype=torch.int64, device=device).reshape(-1, 2).T
        return tm.Graph.from_edge_index(edge_index, self.nodes, self.labels)

    def _mappings(self, edges, labels, absent):
        """Every injective map, by backtracking."""
        order = [0]
        while len(order) < len(labels):
            order.append(next(b for e in edges for a, b in (e, e[::-1]) if a in order and b not in order))
        found = [()]
        for level, vertex in enumerate(order):
            touched = [i for i in range(level) if (min(order[i], vertex), max(order[i], vertex)) in edges]
            avoided = [i for i in range(level) if (min(order[i], vertex), max(order[i], vertex)) in absent]
            allowed = {v for v in range(self.nodes) if labels[vertex] is None or self.labels[v] == labels[vertex]}
            found = [
                (*row, v)
                for row in found
                for v in allowed.intersection(*(self.around[row[i]] for i in touched)).difference(
                    row, *(self.around[row[i]] for i in avoided)
                )
            ]
        places = [order.index(vertex) for vertex in range(len(labels))]
        return [tuple(row[place] for place in places) for row in found]


def labels_of(pattern):
    return pattern.labels or (None,) * pattern.num_vertices


def mappings(sample, pattern, induced):
    pairs = itertools.combinations(range(pattern.num_vertices), 2)
    absent = tuple(pair for pair in pairs if pair not in pattern.edges) if induced else pattern.anti_edges
    return sample.mappings(pattern.edges, labels_of(pattern), absent)


@functools.cache
def _automorphisms(edges, labels, anti_edges):
    def keeps(order, pairs):
        return all((min(order[u], order[v]), max(order[u], order[v])) in pairs for u, v in pairs)

    return [
        order
        for order in itertools.permutations(range(len(labels)))
        if keeps(order, edges) and keeps(order, anti_edges) and tuple(labels[v] for v in order) == labels
    ]


def automorphisms(pattern):
    return _automorphisms(pattern.edges, labels_of(pattern), pattern.anti_edges)


def count(sample, pattern, induced):
    return len(mappings(sample, pattern, induced)) // len(automorphisms(pattern))


def assert_lists_each_match_once(rows, sample, pattern, induced):
    """The rows' images under the automorphisms must be exactly the mappings, with no repeats."""
    images = [tuple(row[v] for v in order) for row in rows.tolist() for order in automorphisms(pattern)]
    assert sorted(images) == sorted(mappings(sample, pattern, induced)), pattern


def assert_anchored_queries_hold(sample, pattern, induced, at, collect=list, **options):
    """`collect` makes one list of this process's rows and those of any others."""
    fits = sorted(row for row in mappings(sample, pattern, induced) if all(row[v] == node for v, node in at.items()))
    fixing = [order for order in automorphisms(pattern) if all(order[v] == v for v in at)]
    graph, options = sample.graph(DEVICE), options | {"induced": induced, "at": at}
    rows = collect(tm.match(graph, pattern, **options).tolist())
    assert sorted(tuple(row[v] for v in order) for row in rows for order in fixing) == fits, (pattern, at)
    batches = tm.iter_matches(graph, pattern, unique=False, **options)
    assert sorted(collect([tuple(row) for batch in batches for row in batch.tolist()])) == fits
    assert tm.count(graph, pattern, **options) == len(fits) // len(fixing)
    assert tm.exists(graph, pattern, **options) == bool(fits)
    first = collect(tm.match(graph, pattern, limit=1, **options).tolist())
    assert len(first) == min(1, len(fits)) and all(tuple(row) in fits for row in first)


def homomorphisms_by_node(sample, pattern, root=0):
    """A sum over all maps, of the product of adjacency entries and label indicators."""
    adjacency = np.zeros((sample.nodes, sample.nodes), np.int64)
    for u, v in sample.edges:
        adjacency[u, v] = adjacency[v, u] = 1
    factors = [part for edge in pattern.edges for part in (adjacency, list(edge))]
    for vertex, label in enumerate(labels_of(pattern)):
        if label is not None:
            factors += [np.array([own == label for own in sample.labels], np.int64), [vertex]]
    return np.einsum(*factors, [root], optimize=True).tolist()


def node_column(sample, pattern, induced, vertices):
    uses = Counter(row[v] for row in mappings(sample, pattern, induced) for v in vertices)
    return [uses[node] // len(automorphisms(pattern)) for node in range(sample.nodes)]


def edge_column(sample, pattern, induced, edges):
    uses = Counter(frozenset((row[u], row[v])) for row in mappings(sample, pattern, induced) for u, v in edges)
    return [uses[frozenset(edge)] // len(automorphisms(pattern)) for edge in sample.edges]


def feature_table(sample, columns, induced, edges=False):
    column_of = edge_column if edges else node_column
    return torch.tensor([column_of(sample, c.pattern, induced, c.positions) for c in columns], device="cpu").T


def random_sample(seed, nodes=11, density=0.45, labels=None):
    rng = random.Random(seed)
    edges = [pair for pair in itertools.combinations(range(nodes), 2) if rng.random() < density]
    return Sample(nodes, edges, labels and [rng.choice(labels) for _ in range(nodes)])


@functools.cache
def mixed_sample(seed):
    """A clique, a star and a complete bipartite graph, joined by random edges, and an isolated last node."""
    rng = random.Random(seed)
    name = rng.sample(range(17), 17)
    edges = list(itertools.combinations(range(6), 2))
    edges += [(6, leaf) for leaf in range(7, 12)] + [(a, b) for a in (12, 13) for b in (14, 15, 16)]
    edges += [rng.sample(range(17), 2) for _ in range(14)]
    return Sample(18, [(name[u], name[v]) for u, v in edges])


def renumbered(pattern, seed):
    new = random.Random(seed).sample(range(pattern.num_vertices), pattern.num_vertices)
    labels = [labels_of(pattern)[new.index(v)] for v in range(len(new))]
    edges, anti_edges = ([(new[u], new[v]) for u, v in pairs] for pairs in (pattern.edges, pattern.anti_edges))
    return tm.Pattern(edges, labels=labels, anti_edges=anti_edges)


def small_patterns(largest=5):
    return [pattern for size in range(2, largest + 1) for pattern in tm.motifs(size)]


def graph_of(edges, nodes=None, labels=None):
    return tm.Graph.from_edge_index(torch.tensor(list(edges), dtype=torch.int64).reshape(-1, 2).T, nodes, labels)


def complete_graph(nodes, labels=None):
    return graph_of(itertools.combinations(range(nodes), 2), labels=labels)


def star_graph(leaves):
    return tm.Graph.from_edge_index(torch.stack([torch.zeros(leaves, dtype=torch.int64), torch.arange(1, leaves + 1)]))


def skewed_graph(nodes, edges, seed=0, labels=None):
    """Too large for brute force, with hubs."""
    generator = torch.Generator().manual_seed(seed)
    ends = (torch.rand((2, edges), generator=generator) ** 3 * nodes).long()
    return tm.Graph.from_edge_index(ends, nodes, labels and torch.randint(labels, (nodes,), generator=generator))


def pattern_key(edges, labels):
    """Equal for isomorphic labelled patterns, by trying every order."""
    return min(
        (
            tuple(labels[order.index(v)] for v in range(len(labels))),
            tuple(sorted(tuple(sorted((order[u], order[v]))) for u, v in edges)),
        )
        for order in itertools.permutations(range(len(labels)))
    )


def frequent_subgraphs(sample, min_support, max_edges):
    """Minimum-image support. Every connected pattern comes from a smaller one, whose support is no less."""
    names, found = sorted(set(sample.labels)), {}
    level = {((name,), ()) for name in names}
    for _ in range(max_edges):
        grown = {
            pattern_key((*edges, (u, v)), (*labels, name) if v == len(labels) else labels)
            for labels, edges in level
            for u, v in itertools.combinations(range(len(labels) + 1), 2)
            if (u, v) not in edges
            for name in (names if v == len(labels) else names[:1])
        }
        supports = {
            (labels, edges): min((len(set(column)) for column in zip(*sample.mappings(edges, labels, ()))), default=0)
            for labels, edges in grown
        }
        level = {key for key, support in supports.items() if support >= min_support}
        found |= {key: supports[key] for key in level}
    return found


def by_key(supports):
    keyed = {pattern_key(pattern.edges, pattern.labels): support for pattern, support in supports.items()}
    assert len(keyed) == len(supports), "an isomorphism class came twice"
    return keyed


def rows_at_pairs(sample, columns, induced, pairs):
    """By adding each pair to the graph, alone."""
    rows = []
    for pair in pairs:
        grown = Sample(sample.nodes, [*sample.edges, pair], sample.labels)
        by_edge = dict(zip(grown.edges, feature_table(grown, columns, induced, edges=True).tolist()))
        rows.append(by_edge.get((min(pair), max(pair)), [0] * len(columns)))
    return rows

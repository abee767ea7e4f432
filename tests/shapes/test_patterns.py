import itertools
import math
import pickle
import random

import networkx as nx
import oracle
import pytest

import tritonminer as tm
from tritonminer.pattern import shape_of


@pytest.mark.parametrize(("size", "expected"), [(2, 1), (3, 2), (4, 6), (5, 21), (6, 112), (7, 853)])
def test_motifs_are_the_connected_graphs_of_the_atlas(size, expected):
    atlas = {tm.Pattern(g.edges) for g in nx.graph_atlas_g() if len(g) == size and nx.is_connected(g)}
    assert len(tm.motifs(size)) == len(atlas) == expected
    assert set(tm.motifs(size)) == atlas


def test_equality_is_isomorphism_with_labels_and_anti_edges():
    rng = random.Random(0)
    patterns = []
    for base in rng.choices(tm.motifs(4), k=60):
        absent = [pair for pair in itertools.combinations(range(4), 2) if pair not in base.edges]
        anti_edges = [pair for pair in absent if rng.random() < 0.3]
        patterns.append(tm.Pattern(base.edges, labels=rng.choices([None, "a"], [3, 1], k=4), anti_edges=anti_edges))

    def coloured(pattern):
        graph = pattern.to_networkx()
        graph.add_edges_from(pattern.anti_edges, absent=True)
        return graph

    for first, second in itertools.combinations(patterns, 2):
        same = nx.is_isomorphic(coloured(first), coloured(second), dict.__eq__, dict.__eq__)
        assert (first == second) == same
    for pattern in patterns:
        assert hash(oracle.renumbered(pattern, 1)) == hash(pattern)
        assert shape_of(pattern).symmetry.automorphism_count() == len(oracle.automorphisms(pattern))


@pytest.mark.parametrize(
    ("graph", "automorphisms"),
    [
        (nx.complete_graph(20), math.factorial(20)),
        (nx.star_graph(19), math.factorial(19)),
        (nx.cycle_graph(32), 64),
        (nx.hypercube_graph(5), 3840),
        (nx.petersen_graph(), 120),
        (nx.frucht_graph(), 1),
        (nx.paley_graph(17).to_undirected(), 136),
        (nx.windmill_graph(10, 3), 2**10 * math.factorial(10)),
        (nx.complete_bipartite_graph(10, 10), 2 * math.factorial(10) ** 2),
    ],
)
def test_large_symmetric_patterns_are_planned_and_found_once_in_themselves(graph, automorphisms):
    pattern = tm.Pattern(nx.convert_node_labels_to_integers(graph).edges)
    assert oracle.renumbered(pattern, 3) == pattern
    assert shape_of(pattern).symmetry.automorphism_count() == automorphisms
    assert "symmetry order" in tm.explain(graph, pattern)
    if len(graph) <= 17 or pattern in (tm.clique(20), tm.star(20), tm.cycle(32)):
        assert tm.count(graph, pattern) == 1


def test_names_are_accepted_back():
    for pattern in [*oracle.small_patterns(6), tm.Pattern("0-1,1-2,2-3,0~2")]:
        assert tm.Pattern(pattern.name) == pattern
    usual = ["4-path", "4-star", "4-cycle", "tailed-triangle", "diamond", "4-clique"]
    assert [pattern.name for pattern in tm.motifs(4)] == usual


def test_a_pattern_keeps_its_numbering_and_cannot_change():
    pattern = tm.Pattern([(2, 0), (2, 1)], labels=["a", None, 3], anti_edges=[(1, 0)])
    copy = pickle.loads(pickle.dumps(pattern))
    assert (copy.edges, copy.labels, copy.anti_edges) == (((0, 2), (1, 2)), ("a", None, 3), ((0, 1),))
    assert str(pattern) == "(a:a)-(c:3), (b:*)-(c:3), (a:a)~(b:*)"
    with pytest.raises(AttributeError):
        pattern.edges = ()


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: tm.Pattern([(0, 1), (2, 3)]), "disconnected"),
        (lambda: tm.Pattern([(1, 2), (2, 3)]), "numbered from 0"),
        (lambda: tm.Pattern("triangel"), "unknown pattern 'triangel'; did you mean 'triangle'"),
        (lambda: tm.Pattern([(0, 0)]), "self-loop"),
        (lambda: tm.Pattern([(0, -1)]), "negative"),
        (lambda: tm.Pattern([(0, 1.5)]), "integer"),
        (lambda: tm.Pattern([]), "at least one edge"),
        (lambda: tm.Pattern([(0, 1)], anti_edges=[(1, 0)]), "both an edge and an anti-edge"),
        (lambda: tm.Pattern([(0, 1)], labels=[1]), "2 vertices but 1 labels"),
        (lambda: tm.clique(33), "2 to 32"),
        (lambda: tm.cycle(2), "3 to 32"),
        (lambda: tm.motifs(12), "2 to 7"),
    ],
)
def test_bad_patterns_name_the_cause(make, cause):
    with pytest.raises(ValueError, match=cause) as caught:
        make()
    assert isinstance(caught.value, tm.TritonMinerError)


def test_labellings_hash_alike_only_if_they_are_isomorphic():
    """Equal hashes cost a canonical form each, which made a large result of frequent mining ten times as slow."""
    paths = [tm.Pattern("4-path", labels=labels) for labels in itertools.product(range(7), repeat=4)]
    assert len(set(map(hash, paths))) == len(set(paths)) == (7**4 + 7**2) // 2

"""Labelled matching and frequent subgraphs."""

import itertools
import random

import networkx as nx
import oracle
import pytest
import torch

import tritonminer as tm

SAMPLE = oracle.random_sample(11, 13, 0.55, labels="aab")


def labelled_patterns():
    rng = random.Random(0)
    return [
        tm.Pattern(p.edges, labels=rng.choices(["a", "b", None], [3, 1, 2], k=p.num_vertices))
        for p in oracle.small_patterns()
    ]


@pytest.mark.parametrize(
    "options", [{}, {"disable": {"counting"}}, {"disable": ["counting", "pruning"], "memory_budget": 1}], ids=str
)
def test_labelled_counts_and_rows(options):
    graph = SAMPLE.graph()
    for pattern, induced in itertools.product(labelled_patterns(), (False, True)):
        assert tm.count(graph, pattern, induced=induced, **options) == oracle.count(SAMPLE, pattern, induced), pattern
        oracle.assert_lists_each_match_once(
            tm.match(graph, pattern, induced=induced, **options), SAMPLE, pattern, induced
        )


def test_labelled_formulas(formulas_only):
    patterns = labelled_patterns()
    for induced, some in ((False, patterns[::2]), (True, patterns[:9])):
        assert tm.count(SAMPLE.graph(), some, induced=induced) == {p: oracle.count(SAMPLE, p, induced) for p in some}
    for edges, counts in ((False, tm.node_counts), (True, tm.edge_counts)):
        columns = tm.count_columns(patterns[:12], edges=edges, by_orbit=True)
        found = counts(SAMPLE.graph(), patterns[:12], induced=False, by_orbit=True)
        assert torch.equal(found, oracle.feature_table(SAMPLE, columns, False, edges))


@pytest.mark.parametrize("size", [16, 32])
def test_large_labelled_queries_against_networkx(size):
    graph = nx.gnm_random_graph(300, 900, seed=size)
    nx.set_node_attributes(graph, {v: random.Random(v).randrange(8) * 1000 - 7 for v in graph}, "label")
    query = nx.convert_node_labels_to_integers(graph.subgraph(list(nx.bfs_tree(graph, 0))[:size]))
    pattern = tm.Pattern(query.edges, labels=[label for _, label in query.nodes(data="label")])
    matcher = nx.isomorphism.GraphMatcher(graph, query, dict.__eq__)
    expected = sorted(tuple(sorted(image, key=image.get)) for image in matcher.subgraph_monomorphisms_iter())
    assert sorted(map(tuple, tm.match(graph, pattern, induced=False, unique=False).tolist())) == expected
    assert tm.count(graph, pattern, induced=False, unique=False) == len(expected) > 0


def test_a_label_that_the_graph_lacks_counts_zero():
    for edges in ("edge", "4-cycle", "house"):
        pattern = tm.Pattern(edges, labels={0: "z"})
        assert tm.count(SAMPLE.graph(), pattern) == 0
        assert not tm.node_counts(SAMPLE.graph(), pattern).any()


@pytest.mark.parametrize(
    ("seed", "labels", "min_support", "options"),
    [
        (5, "aab", 4, {}),
        (1, [5, 5, 7, -1], 2, {"memory_budget": 1}),
        (2, "a", 9, {"disable": tm.OPTIMIZATIONS}),
        (3, "aab", 4, {"partition": "roots", "graph_memory": 900}),
    ],
)
def test_frequent_subgraphs_equal_the_definition(seed, labels, min_support, options):
    sample = oracle.random_sample(seed, 13, 0.24, labels)
    found = tm.frequent_subgraphs(sample.graph(), min_support, max_edges=5, **options)
    assert oracle.by_key(found) == oracle.frequent_subgraphs(sample, min_support, 5)
    assert max(len(pattern.edges) for pattern in found) == 5
    assert not found.partial


def test_trials_and_pruning_give_the_same_supports(tune):
    tune(_TRIAL_COST=0)
    tune(_PRUNING_COST=0)
    sample = oracle.random_sample(0, 13, 0.3, "ab")
    assert oracle.by_key(tm.frequent_subgraphs(sample.graph(), 3, max_edges=4)) == oracle.frequent_subgraphs(
        sample, 3, 4
    )


def test_small_supports():
    path = oracle.graph_of([(0, 1), (1, 2), (2, 3)], labels=[0] * 4)
    expected = {tm.Pattern(tm.path(k).edges, labels=[0] * k): support for k, support in ((2, 4), (3, 2), (4, 2))}
    assert tm.frequent_subgraphs(path, 1) == expected
    fork = oracle.graph_of([(0, 2), (1, 2)], labels=list("xxy"))
    assert tm.frequent_subgraphs(fork, 1, max_edges=1) == {tm.Pattern("edge", labels=["x", "y"]): 1}
    assert tm.frequent_subgraphs(fork, 2) == tm.frequent_subgraphs(oracle.graph_of([], 2, [0, 0]), 1) == {}


def test_a_dense_core_with_trillions_of_matches():
    found = tm.frequent_subgraphs(oracle.complete_graph(300, [0] * 300), 2, max_edges=5, memory_budget="4MB")
    assert list(found.values()) == [300] * (1 + 1 + 3 + 5 + 12)


def test_a_returned_pattern_goes_into_match():
    graph = SAMPLE.graph()
    for pattern, support in tm.frequent_subgraphs(graph, 4, max_edges=2).items():
        rows = tm.match(graph, pattern, induced=False, unique=False)
        assert min(len(column.unique()) for column in rows.T) == support


def test_a_filter_and_a_support_of_ones_own():
    graph = oracle.random_sample(0, 13, 0.3, "ab").graph()
    everything = tm.frequent_subgraphs(graph, 3, max_edges=3)

    def is_path(pattern):
        return pattern.num_vertices > len(pattern.edges) and max(dict(pattern.to_networkx().degree).values()) <= 2

    paths = tm.frequent_subgraphs(graph, 3, max_edges=3, pattern_filter=is_path)
    assert paths == {pattern: support for pattern, support in everything.items() if is_path(pattern)} != everything

    def minimum_image(pattern, batches):
        seen = torch.zeros(pattern.num_vertices, graph.num_nodes, dtype=torch.bool)
        for rows in batches:
            seen.scatter_(1, rows.T, True)
        return int(seen.sum(1).min())

    assert tm.frequent_subgraphs(graph, 3, max_edges=3, support=minimum_image) == everything


def test_the_stream_yields_a_level_before_it_starts_the_next():
    asked = []
    stream = tm.iter_frequent_subgraphs(SAMPLE.graph(), 2, pattern_filter=lambda p: asked.append(len(p.edges)) is None)
    pattern, _ = next(stream)
    assert len(pattern.edges) == max(asked) == 1


def test_a_time_limit_keeps_the_levels_that_are_complete():
    graph = oracle.complete_graph(40, [0] * 40)
    tm.frequent_subgraphs(graph, 1, max_edges=3)  # compiles the kernels
    with pytest.warns(RuntimeWarning, match="partial"):
        found = tm.frequent_subgraphs(graph, 1, time_limit=0.5)
    assert found.partial
    assert found == tm.frequent_subgraphs(graph, 1, max_edges=max(len(pattern.edges) for pattern in found))


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: tm.count(oracle.complete_graph(3), tm.Pattern("edge", labels=[1, 1])), "the graph has none"),
        (lambda: tm.frequent_subgraphs(oracle.complete_graph(3), 1), "needs vertex labels"),
        (lambda: tm.iter_frequent_subgraphs(SAMPLE.graph(), 0), "min_support must be at least 1"),
        (lambda: tm.frequent_subgraphs(SAMPLE.graph(), 1.5), "must be an integer, or a share"),
        (lambda: tm.frequent_subgraphs(SAMPLE.graph(), 1, max_edges=0), "max_edges must be at least 1"),
    ],
)
def test_errors_name_the_cause(call, cause):
    with pytest.raises(tm.TritonMinerError, match=cause):
        call()

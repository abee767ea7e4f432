"""Whole queries for the Triton backend. Each takes the options to run with, and checks its result against an oracle.

Between them they reach every kernel and mode.
"""

import contextlib
import itertools
import math
import random
from collections import Counter
from unittest import mock

import networkx as nx
import nx_oracle
import oracle
import set_oracle
import temporal_oracle
import torch
from random_polynomials import assert_polynomials_hold
from thresholds import tuned, with_a_core
from weighted_oracle import assert_weighted_call_holds, drawn_case

import tritonminer as tm
from tritonminer.plan import counts

SAMPLE = oracle.mixed_sample(0)
LABELLED = oracle.random_sample(0, 13, 0.3, "ab")
WALK_AND_FRONTIER = {}, {"disable": {"fusion"}}
QUICK, THOROUGH, EXHAUSTIVE = {}, {}, {}


def quick(query):
    QUICK[query.__name__] = query


def thorough(query):
    THOROUGH[query.__name__] = query


def exhaustive(query):
    EXHAUSTIVE[query.__name__] = query


def check_counts(patterns, induced, options, sample=SAMPLE):
    expected = {
        pattern: oracle.count(sample, tm.Pattern(pattern) if isinstance(pattern, str) else pattern, induced)
        for pattern in patterns
    }
    assert tm.count(sample.graph(oracle.DEVICE), patterns, induced=induced, **options) == expected


def check_rows(pattern, induced, options, sample=SAMPLE):
    rows = tm.match(sample.graph(oracle.DEVICE), pattern, induced=induced, **options)
    oracle.assert_lists_each_match_once(rows, sample, pattern, induced)


def check_orbits(k, edges, options):
    found = (tm.edge_orbits if edges else tm.node_orbits)(SAMPLE.graph(oracle.DEVICE), k, **options)
    assert torch.equal(found.cpu(), oracle.feature_table(SAMPLE, tm.orbit_columns(k, edges=edges), True, edges))


@contextlib.contextmanager
def gpu_tuned(**constants):
    """Changes some of the GPU's tuning constants."""
    from tritonminer.kernels.gpu import tuning

    usual = tuning.tuning_for
    with mock.patch.object(tuning, "tuning_for", lambda device: usual(device)._replace(**constants)):
        yield


def on_device(reference):
    return tm.Graph.from_networkx(reference).to(oracle.DEVICE)


@quick
def triangles_and_census(**options):
    check_counts(["triangle"], True, options)
    check_counts(tm.motifs(4), True, options)
    assert tm.count(oracle.Sample(4, []).graph(oracle.DEVICE), ["triangle", "diamond"], **options) == {
        "triangle": 0,
        "diamond": 0,
    }


@quick
def triangles_within_and_beside_a_core(**options):
    reference = nx.gnm_random_graph(70, 900, seed=2)
    graph, expected = on_device(reference), sum(nx.triangles(reference).values()) // 3
    for core_vertices, long_list in ((0, 1024), (37, 1024), (70, 1024), (37, 2)):
        with with_a_core(core_vertices), gpu_tuned(long_list=long_list, piece_work=64, piece_step=64):
            assert tm.count(graph, "triangle", **options) == expected
    assert tm.count(graph, "triangle", **options | {"memory_budget": 256}) == expected
    with with_a_core(37):
        cliques = sum(len(clique) == 4 for clique in nx.enumerate_all_cliques(reference))
        assert tm.count(graph, "4-clique", **options) == cliques
    assert tm.count(graph, "triangle", disable={"fusion"}, **options) == expected


@quick
def four_cycles_by_node(**options):
    """The dense part's roots have tables by vertex, and those of the late, sparse one hashed tables."""
    reference = nx.disjoint_union_all([nx.empty_graph(1500), nx.gnm_random_graph(30, 200, seed=0), nx.wheel_graph(6)])
    reference.add_edges_from([(1500, 1531), (1500, 1533)])
    matrix = torch.from_numpy(nx.to_numpy_array(reference, nodelist=range(len(reference)))).long()[1500:, 1500:]
    common = (matrix @ matrix).fill_diagonal_(0)
    expected = [0] * 1500 + ((common * (common - 1)).sum(1) // 2).tolist()
    for walks, table_bytes in ((0, 1 << 20), (0, 6000), (10**6, 1 << 20)):
        with tuned(WALKS_TO_GATHER_AN_ARC=walks), gpu_tuned(wedge_table_bytes=table_bytes):
            assert tm.node_counts(on_device(reference), "4-cycle", induced=False, **options)[:, 0].tolist() == expected


@quick
def induced_search_in_small_batches(**options):
    check_rows(tm.cycle(4), True, options | {"memory_budget": 1})


@quick
def listing_on_bitmaps(**options):
    check_rows(tm.clique(4), True, options)


def check_cliques(pairs, singles, sizes, options):
    graph = on_device(nx.complete_multipartite_graph(*[2] * pairs, *[1] * singles))
    for k in sizes:
        expected = sum(math.comb(pairs, j) * 2**j * math.comb(singles, k - j) for j in range(pairs + 1))
        assert tm.count(graph, tm.clique(k), **options) == expected


@quick
def cliques_with_and_without_pivots(**options):
    check_cliques(2, 5, (5, 7), options)


@thorough
def cliques_in_several_words(**options):
    check_cliques(3, 31, (5, 9), options)
    check_cliques(3, 6, (4, 7), options | {"memory_budget": 3000})


@quick
def wedges_in_hash_tables(**options):
    """So sparse that tables by vertex would be mostly empty."""
    grid = nx.disjoint_union(nx.grid_2d_graph(12, 12), nx.empty_graph(2000))
    assert tm.count(on_device(grid), "4-cycle", induced=False, **options) == 11 * 11
    assert tm.edge_counts(on_device(grid), "4-cycle", induced=False, **options).sum() == 4 * 11 * 11


@quick
def orbits(**options):
    check_orbits(4, True, options)


@quick
def orbits_of_a_small_graph(**options):
    with tuned(MOST_ITEMS=2048):
        check_orbits(3, True, options)


@quick
def a_join_with_tables(**options):
    found = tm.node_counts(SAMPLE.graph(oracle.DEVICE), "5-cycle", induced=False, **options)
    assert found.flatten().tolist() == oracle.node_column(SAMPLE, tm.cycle(5), False, range(5))


@contextlib.contextmanager
def planning_with(**thresholds):
    with tuned(SEARCH_PENALTY=1e12, **thresholds):
        counts.forget_plans()
        yield
    counts.forget_plans()


def check_wheels(options):
    wheel, graph = tm.motifs(5)[18], SAMPLE.graph(oracle.DEVICE)
    found = tm.node_counts(graph, wheel, induced=False, **options)
    assert found.flatten().tolist() == oracle.node_column(SAMPLE, wheel, False, range(5))


@quick
def wheels_on_bitmaps(**options):
    with planning_with(LOCAL_PAIR=-1e9):
        check_wheels(options)
        check_counts([tm.motifs(5)[19]], False, options)


@thorough
def wheels_in_tables_by_position(**options):
    with planning_with(_by_local_squares=lambda term: None):
        check_wheels(options)


@thorough
def wheels_in_several_words(**options):
    with planning_with(LOCAL_PAIR=-1e9):
        for rim in (33, 62, 63):  # the hub's row is two words, the longest that a lane takes, and one bit more
            graph = on_device(nx.complete_multipartite_graph(1, 2, rim))
            assert tm.count(graph, tm.motifs(5)[18], induced=False, **options) == math.comb(rim, 2)


@thorough
def hashed_tables_beside_dense_ones(**options):
    """Isolated nodes come first, and leave room for a dense table only at the hub."""
    host = nx.disjoint_union(nx.wheel_graph(24), nx.disjoint_union(nx.petersen_graph(), nx.empty_graph(300)))
    at_node = Counter(node for cycle in nx.simple_cycles(host, length_bound=5) if len(cycle) == 5 for node in cycle)
    for limit in (2**63, 50):  # exactly, and modulo primes
        with (
            planning_with(PLANNING_STEP=0.0),
            tuned("bounds", "formulas", INT64_LIMIT=limit),
        ):
            found = tm.node_counts(on_device(host), "5-cycle", induced=False, **options)
        assert found.flatten().tolist() == [at_node[node] for node in host]


@thorough
def homomorphisms(**options):
    graph, expected = SAMPLE.graph(oracle.DEVICE), oracle.homomorphisms_by_node(SAMPLE, tm.cycle(5))
    assert tm.node_homomorphisms(graph, "5-cycle", **options).flatten().tolist() == expected
    assert tm.count_homomorphisms(graph, "5-cycle", **options) == sum(expected)


@thorough
def chosen_nodes_and_pairs(**options):
    graph, pairs = SAMPLE.graph(oracle.DEVICE), [(0, 9), (17, 3), (4, 4), *SAMPLE.edges[:2]]
    for way in WALK_AND_FRONTIER:
        found = tm.edge_orbits(graph, 4, pairs=torch.tensor(pairs, device=oracle.DEVICE).T, **options | way)
        assert found.tolist() == oracle.rows_at_pairs(SAMPLE, tm.orbit_columns(4, edges=True), True, pairs)
    (found,) = tm.node_counts(on_device(nx.cycle_graph(99)), "4-path", nodes=[5, 50], split=True, **options)
    assert found.tolist() == [[4], [4]]


def check_directed_census(k, options):
    host = nx_oracle.random_host(3, True, nodes=10, density=0.45)
    expected = {motif: nx_oracle.count(host, motif, True) for motif in tm.motifs(k, directed=True)}
    assert tm.count_motifs(nx_oracle.graph_of(host), k, **options) == expected


def check_coloured_patterns(seeds, options):
    for seed in seeds:
        host = nx_oracle.random_host(
            seed % 3, seed % 3 != 1, "xy" if seed % 3 else None, density=0.35 + 0.2 * (seed % 3 == 1)
        )
        nx_oracle.assert_queries_hold(
            host, [nx_oracle.random_pattern(seed, host, 3 + seed % 4)], seed % 5 < 3, **options
        )


@quick
def triads(**options):
    check_directed_census(3, options)


@thorough
def directed_and_edge_labelled_patterns(**options):
    check_coloured_patterns(range(4), options)
    hosts = [nx_oracle.random_host(seed, True, "xxy", 5, 0.3, "aab") for seed in range(5)]
    found = tm.frequent_subgraphs(list(map(nx_oracle.graph_of, hosts)), 3, max_edges=2, **options)
    assert nx_oracle.by_key(found) == nx_oracle.frequent_subgraphs(hosts, 3, 2)


@exhaustive
def every_directed_motif(**options):
    check_directed_census(4, options)


@exhaustive
def colours_in_searches_with_each_optimisation_off(**options):
    for seed, name in enumerate(tm.OPTIMIZATIONS, 4):
        check_coloured_patterns([seed], options | {"disable": {name}})


@thorough
def two_weights_on_triangles(**options):
    pattern = tm.Pattern("0-1,0-2,1-2,0-3,2-3,1-4,2-4")
    found = tm.edge_counts(SAMPLE.graph(oracle.DEVICE), pattern, induced=False, **options)
    assert found.flatten().tolist() == oracle.edge_column(SAMPLE, pattern, False, pattern.edges)


@thorough
def random_polynomials(backend):
    for modulus in (0, 2**31 - 1):
        assert_polynomials_hold(backend, 0, modulus, oracle.DEVICE)


@quick
def frequent_subgraphs(**options):
    for edges, disabled in ((3, set()), (2, {"sharing"})):
        found = tm.frequent_subgraphs(LABELLED.graph(oracle.DEVICE), 3, max_edges=edges, disable=disabled, **options)
        assert oracle.by_key(found) == oracle.frequent_subgraphs(LABELLED, 3, edges)


@thorough
def labellings_with_direction_and_in_several_words(**options):
    for host, edges in ((nx_oracle.random_host(1, True, "xxy", 7, 0.4), 3), (nx_oracle.fan_of_labels(70), 2)):
        found = tm.frequent_subgraphs(nx_oracle.graph_of(host), 1, max_edges=edges, **options)
        assert nx_oracle.by_key(found) == nx_oracle.frequent_subgraphs(host, 1, edges)


def with_many_parallel_links(directed):
    """Two copies of a tailed triangle, whose edges have from one to five labels."""
    pairs = {(0, 1): "vwxyz", (1, 2): "xy", (2, 0): "z", (2, 3): "wx", (3, 2): "y"}
    rows = [(u + first, v + first, label) for first in (0, 4) for (u, v), held in pairs.items() for label in held]
    return set_oracle.Host(list("aaab" * 2), rows, directed).graph()


@thorough
def labellings_with_several_labels_on_an_edge(**options):
    graph = with_many_parallel_links(directed=True)
    expected = tm.frequent_subgraphs(graph.to("cpu"), 2, max_edges=3, disable={"sharing"})
    with tuned(_STEPS_FOR_A_SEARCH=1e18):
        assert tm.frequent_subgraphs(graph, 2, max_edges=3, **options) == expected


def many_labels_in_a_batch(**options):
    """Each graph is one edge, whose labels no other has."""
    graphs = [tm.Graph.from_edge_index([[0], [1]], labels=[own, -1], edge_labels=[own]) for own in range(70)]
    patterns = [tm.Pattern(f"0-1:{own}", labels=[own, -1]) for own in range(70)]
    with tuned(MOST_ITEMS=2048):
        found = tm.graph_counts([graph.to(oracle.DEVICE) for graph in graphs], patterns, **options)
    assert found.tolist() == [[int(row == column) for column in range(70)] for row in range(70)]


thorough(many_labels_in_a_batch)


@quick
def first_matches_of_a_labelled_pattern(**options):
    pattern = tm.Pattern("wedge", labels=["a", "b", None])
    assert all(tm.exists(LABELLED.graph(oracle.DEVICE), pattern, **options | way) for way in WALK_AND_FRONTIER)
    rows = tm.match(LABELLED.graph(oracle.DEVICE), pattern, limit=10**6, **options)
    oracle.assert_lists_each_match_once(rows, LABELLED, pattern, True)


@thorough
def anchors(**options):
    for pattern, vertices in ((tm.clique(3), [1]), (tm.cycle(4), [0, 2]), (tm.star(4), [2]), (tm.clique(6), [0, 3])):
        row = oracle.mappings(SAMPLE, pattern, True)[0]
        for way in WALK_AND_FRONTIER:
            oracle.assert_anchored_queries_hold(SAMPLE, pattern, True, {v: row[v] for v in vertices}, **options | way)


@thorough
def relatives_of_a_large_clique(**options):
    host = nx.complete_multipartite_graph(2, 2, *[1] * 7)
    graph, cliques = on_device(host), [set(own) for own in nx.enumerate_all_cliques(host) if len(own) == 8]
    assert tm.node_counts(graph, "8-clique", **options).flatten().tolist() == [
        sum(v in c for c in cliques) for v in host
    ]
    expected = [sum(own.issuperset(edge) for own in cliques) for edge in sorted(host.edges)]
    assert tm.edge_counts(graph, "8-clique", **options).flatten().tolist() == expected
    assert sorted(map(sorted, tm.match(graph, "8-clique", **options).tolist())) == sorted(map(sorted, cliques))
    assert not tm.exists(graph, "10-clique", **options)
    assert tm.exists(on_device(nx.complete_graph(14)), "14-path", induced=False, **options)


@thorough
def cliques_with_labels_and_direction(**options):
    host = nx_oracle.random_host(5, False, "xxxxxxxxy", 9, 0.95, "aab")
    labelled = tm.Pattern(tm.clique(5).edges, labels="aaabb", edge_labels=["x"] * 10)
    nx_oracle.assert_queries_hold(host, [labelled], False, **options)
    host, tournament = nx_oracle.random_host(2, True, None, 8, 0.6), tm.Pattern("0>1,0>2,3>0,1>2,2>3,1>3")
    nx_oracle.assert_queries_hold(host, [tournament], False, **options | {"disable": {"counting"}})


@exhaustive
def every_pattern_by_search(**options):
    for induced in (False, True):
        check_counts(oracle.small_patterns(), induced, options | {"disable": {"counting"}})
    for pattern in [*tm.motifs(4), *tm.motifs(5)[15::2]]:
        check_rows(pattern, True, options)


@exhaustive
def every_pattern_by_formula(**options):
    for sample in (SAMPLE, oracle.Sample(8, itertools.product(range(3), range(3, 8)))):
        check_counts(oracle.small_patterns(), True, options, sample)
    check_counts(tm.motifs(5), False, options | {"memory_budget": 1}, oracle.random_sample(1, 8, 0.6))


@exhaustive
def six_vertex_census(**options):
    check_counts(tm.motifs(6), False, options, oracle.random_sample(6, 8, 0.7))


@thorough
def five_vertex_orbits(**options):
    check_orbits(5, False, options)


@exhaustive
def five_vertex_edge_orbits(**options):
    check_orbits(5, True, options)


@thorough
def sums_modulo_primes(**options):
    with (
        tuned("bounds", "formulas", INT64_LIMIT=50),
    ):
        check_counts(["5-cycle", "0-1,0-2,0-3,0-4,1-2,2-3,3-4"], False, options)


@thorough
def offsets_of_a_very_large_graph(**options):
    with tuned(WIDE_NODES=0):
        check_counts(["triangle", *tm.motifs(4)], True, options)
        check_rows(tm.cycle(4), False, options)
        check_orbits(4, True, options)


@thorough
def wedge_counters_at_their_limits(**options):
    """Three hubs that share `k` neighbours fill a counter to `k`. After 1,000 lone nodes a square's table is hashed."""
    parts = [nx.empty_graph(1000), nx.cycle_graph(4), *(nx.complete_bipartite_graph(3, k) for k in (15, 16, 255, 256))]
    graph = on_device(nx.disjoint_union_all(parts))
    expected = [1] * 4 + [2 * (k - 1) for k in (15, 16, 255, 256) for _ in range(3 * k)]
    assert tm.edge_counts(graph, "4-cycle", induced=False, **options).flatten().tolist() == expected
    assert tm.count(graph, "4-cycle", induced=False, **options) == sum(expected) // 4


@thorough
def triangle_sums_too_large_to_share_a_word(**options):
    with tuned(_PAIRED_LIMIT=0):
        check_orbits(4, True, options)


@thorough
def hubs_shared_among_programs(**options):
    with gpu_tuned(long_list=1, piece_work=70, piece_step=35):
        check_counts(["triangle", "5-clique"], True, options)
        check_rows(tm.cycle(4), False, options)
        check_orbits(4, True, options)
        QUICK["a_join_with_tables"](**options)
        QUICK["frequent_subgraphs"](**options)
    with gpu_tuned(long_list=1, piece_work=3, piece_step=3):
        QUICK["first_matches_of_a_labelled_pattern"](**options)


@quick
def labellings_at_a_hub(**options):
    """The hub's list is thinned, though only one of its leaves leads on to the other node with its label."""
    sample = oracle.Sample(16, [*((0, leaf) for leaf in range(1, 15)), (9, 15), (3, 4)], ["a", *"b" * 14, "a"])
    found = tm.frequent_subgraphs(sample.graph(oracle.DEVICE), 1, max_edges=3, **options)
    assert oracle.by_key(found) == oracle.frequent_subgraphs(sample, 1, 3)


@thorough
def labels(**options):
    sample = oracle.random_sample(11, 13, 0.55, labels="aab")
    for edges, names in (("wedge", "ab*"), ("4-clique", "aa*b"), ("house", "a*aab")):
        check_rows(tm.Pattern(edges, labels=[None if name == "*" else name for name in names]), False, options, sample)
    found = tm.frequent_subgraphs(LABELLED.graph(oracle.DEVICE), 4, max_edges=3, **options)
    assert oracle.by_key(found) == oracle.frequent_subgraphs(LABELLED, 4, 3)


@thorough
def steps_with_kernels_of_their_own(**options):
    with tuned(_VARIANT_COST=0):
        check_rows(tm.cycle(4), True, options)
        check_rows(tm.clique(4), True, options)
        found = tm.node_counts(SAMPLE.graph(oracle.DEVICE), "5-cycle", induced=False, **options)
    assert found.flatten().tolist() == oracle.node_column(SAMPLE, tm.cycle(5), False, range(5))


@thorough
def patterns_of_many_vertices(**options):
    ring = nx.cycle_graph(14)
    ring.add_edge(0, 2)
    graph = on_device(ring)
    for induced in (False, True):
        matcher = nx.isomorphism.GraphMatcher(ring, nx.path_graph(11))
        maps = matcher.subgraph_isomorphisms_iter() if induced else matcher.subgraph_monomorphisms_iter()
        found = {2 * len(tm.match(graph, "11-path", induced=induced, **options | way)) for way in WALK_AND_FRONTIER}
        assert found == {len(list(maps))}
    check_rows(tm.clique(6), True, options | {"disable": {"local-graphs", "reuse"}})


@thorough
def sets_and_absent_arcs(**options):
    rng = random.Random(1)
    host, links = set_oracle.draw_host(rng), {(0, "-", 1): [{"x", "y"}], (1, ">", 2): [], (0, "~>", 2): []}
    wanted = set_oracle.Wanted([{"a", "b"}, None, {"b", "c"}], links, {1: {0, 2, 3, 5, 6}})
    for way in WALK_AND_FRONTIER:
        set_oracle.check_matches(host.graph(lone_nodes=300), host, wanted, False, {}, **options | way)


@quick
def maximal_cliques(**options):
    nx_oracle.assert_maximal_cliques_hold(
        nx.disjoint_union(nx.gnp_random_graph(9, 0.6, seed=0), nx.empty_graph(1)), **options
    )


@quick
def large_maximal_cliques(**options):
    nx_oracle.assert_maximal_cliques_hold(nx.gnp_random_graph(10, 0.7, seed=3), 5, **options)


@thorough
def colours_rule_out_large_maximal_cliques(**options):
    host = nx.complete_multipartite_graph(*[3] * 13)
    host.add_edges_from((node, 39) for node in range(0, 39, 3))
    assert tm.count_maximal_cliques(tm.Graph.from_networkx(host).to(oracle.DEVICE), min_size=14, **options) == {14: 1}


@thorough
def a_search_that_is_measured_first(**options):
    with tuned(LEAST_MEASURED=0, DERIVATION=dict.fromkeys(range(2, 6), 1.0), _LEAST_FOR_A_TABLE=0):
        counts.forget_plans()
        set_oracle.check_drawn_queries(1, sizes=(4,), **options | {"disable": {"fusion"}})
    counts.forget_plans()


@thorough
def maximal_cliques_in_several_words_and_batches(**options):
    nx_oracle.assert_maximal_cliques_hold(nx.complete_multipartite_graph(2, 2, *[1] * 33), **options)
    nx_oracle.assert_maximal_cliques_hold(nx.gnp_random_graph(12, 0.6, seed=1), 3, **options | {"memory_budget": 2000})


@thorough
def significance(**options):
    nx_oracle.assert_significance_holds(nx_oracle.random_host(0, False), True, samples=3, **options)


@thorough
def weighted_joins_and_their_gradients(**options):
    for call, pattern in (("count", "triangle"), ("edge_counts", "4-cycle"), ("node_homomorphisms", "5-cycle")):
        with tuned(PLANNING_STEP=0.0):
            case = drawn_case(5, bare=pattern, plain=True)
            assert_weighted_call_holds(case, call, home=oracle.DEVICE, disable={"cost-model", "fusion"}, **options)


@thorough
def weighed_cycles_and_their_gradients(**options):
    """The lone nodes come first in the vertex order, so the roots with few walks have hashed tables."""
    host = nx.disjoint_union(nx.barabasi_albert_graph(20, 4, seed=0), nx.cycle_graph(4))
    edges, nodes = torch.tensor(list(host.edges), device="cpu").T, 100
    reals = {"dtype": torch.float64, "device": "cpu"}
    graph = tm.Graph.from_edge_index(edges.to(oracle.DEVICE), nodes)
    weights = torch.linspace(-1, 2, edges.shape[1], requires_grad=True, **reals)
    matrix = torch.zeros(nodes, nodes, **reals).index_put(tuple(edges), weights)
    matrix, scale = matrix + matrix.T, torch.linspace(-1, 1, nodes, **reals)
    squares = matrix * matrix
    walks_back = squares.sum(1) ** 2 + squares @ squares.sum(1) - (squares * squares).sum(1)
    for pattern, size, degenerate in (("triangle", 3, 0), ("4-cycle", 4, walks_back)):
        by_node = (torch.linalg.matrix_power(matrix, size).diagonal() - degenerate) / 2
        given = options | {"induced": False, "edge_weight": weights.to(oracle.DEVICE), "disable": {"cost-model"}}
        total = tm.count(graph, pattern, **given).cpu()
        scaled = tm.node_counts(graph, pattern, **given)[:, 0].cpu() @ scale
        for found, expected in ((total, by_node.sum() / size), (scaled, by_node @ scale)):
            torch.testing.assert_close(found, expected)
            gradients = (torch.autograd.grad(own, weights, retain_graph=True) for own in (found, expected))
            torch.testing.assert_close(*gradients)


@thorough
def events_in_time(backend):
    case, patterns = temporal_oracle.drawn_case(1, size=14, plain=True), [*tm.temporal.motifs(), "0>1,1-2,2>3,3-0"]
    temporal_oracle.assert_counts_hold(case, patterns, oracle.DEVICE, backend=backend)


@thorough
def trusses(**options):
    nx_oracle.assert_cohesion_holds(3, oracle.DEVICE, most=16, **options)

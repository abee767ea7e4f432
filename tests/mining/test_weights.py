"""Weighted counts and their gradients."""

import itertools
import logging
import math
from fractions import Fraction

import networkx as nx
import pytest
import torch
from oracle import DEVICE, mixed_sample, skewed_graph
from slow import seeds, thorough_for
from torch_geometric.data import Batch, Data, HeteroData
from weighted_oracle import assert_weighted_call_holds, drawn_case

import tritonminer as tm
from tritonminer.csr.lists import order_of_pairs

CALLS = ["count", "node_counts", "edge_counts", "graph_counts", "node_homomorphisms"]
BY_FORMULA, BY_JOINS, BY_VISITING = (
    {"disable": own} for own in ({"cost-model"}, {"cost-model", "fusion"}, {"counting"})
)
TAILED = tm.Graph.from_edge_index([[0, 1, 2, 2], [1, 2, 0, 3]])


def drawn_weights(graph, seed=0):
    generator = torch.Generator().manual_seed(seed)
    return (torch.rand(graph.edge_index.shape[1], dtype=torch.float64, generator=generator) + 0.5).requires_grad_()


def routes_logged(caplog):
    return [
        record.getMessage().split(": ")[1].split(" on ")[0] for record in caplog.records if record.levelname == "DEBUG"
    ]


@pytest.mark.parametrize("seed", seeds(40, 400))
@pytest.mark.parametrize("options", [BY_FORMULA, BY_VISITING], ids=["formula", "visiting"])
def test_drawn_cases_agree_with_brute_force(seed, options):
    case = drawn_case(seed, largest=5 if seed >= 40 or options == BY_VISITING else 4)
    assert_weighted_call_holds(case, CALLS[seed % len(CALLS)], by_orbit=seed % 3 == 0, **options)


@pytest.mark.parametrize("seed", seeds(10, 60))
@pytest.mark.parametrize("options", [{"memory_budget": 1}, {"partition": "roots"}], ids=["tiny budget", "parts"])
def test_drawn_cases_within_limits(seed, options):
    options = options | BY_FORMULA
    assert_weighted_call_holds(drawn_case(1000 + seed, largest=4), CALLS[seed % 4], **options)


@pytest.mark.small_graphs
@pytest.mark.parametrize("seed", seeds(10, 60))
def test_drawn_cases_by_default(seed):
    assert_weighted_call_holds(drawn_case(2000 + seed), CALLS[seed % len(CALLS)])


@pytest.mark.parametrize("call", CALLS[:3] + CALLS[4:])
@pytest.mark.parametrize("pattern", ["triangle", "4-cycle", "diamond", "house", "5-cycle", "4-clique"])
def test_plain_patterns_by_kernels_and_by_joins(call, pattern, unhurried):
    for options in (BY_FORMULA, BY_JOINS):
        assert_weighted_call_holds(drawn_case(5, bare=pattern, plain=True), call, **options)


@pytest.mark.parametrize("seed", seeds(9, 60))
def test_rows_whose_terms_cancel_are_visited_in_both_passes(seed, tune, caplog):
    tune(_MOST_CANCELLED=1.5)
    case = drawn_case(3000 + seed, bare=["4-path", "wedge", "tailed-triangle"][seed // 3 % 3])
    case = case._replace(weights=[weight or 0.5 for weight in case.weights]) if seed % 2 else case
    with caplog.at_level(logging.DEBUG, "tritonminer"):
        assert_weighted_call_holds(case, CALLS[seed % 3], by_orbit=True, **BY_FORMULA)
    assert "formula" in routes_logged(caplog)


def test_a_huge_weight_costs_its_light_neighbours_no_digits(caplog, tune, warnings_logged):
    """By power sums alone, the hub's value would be the rounding error of 10^36."""
    tune(_MANY_MATCHES=3)
    weights = [1e12, 0.01, 0.02, 0.03, 0.1, 0.7]
    graph = tm.Graph.from_edge_index([[0, 0, 0, 0, 5, 5], [1, 2, 3, 4, 6, 7]])
    given = torch.tensor(weights, dtype=torch.float64, requires_grad=True)
    with caplog.at_level(logging.DEBUG, "tritonminer"):
        table = tm.node_counts(graph, "4-star", induced=False, by_orbit=True, edge_weight=given)
    assert routes_logged(caplog)[:2] == ["formula", "visiting"] and "narrower range" in warnings_logged()[0]
    exact = sum(math.prod(map(Fraction, three)) for three in itertools.combinations(weights[:4], 3))
    assert table[0, 0].item() == pytest.approx(float(exact), rel=1e-14)
    assert not table[5:].any()
    table[0, 0].backward()
    assert given.grad[0].item() == pytest.approx(0.01 * 0.02 + 0.01 * 0.03 + 0.02 * 0.03, rel=1e-14)


def test_a_row_without_matches_has_no_gradient():
    graph, weights = tm.Graph.from_edge_index([[0, 0], [1, 2]]), torch.tensor([1e9 / 7, 0.3], requires_grad=True)
    for call in (tm.count, tm.node_counts, tm.edge_counts):
        found = call(graph, "4-star", induced=False, edge_weight=weights)
        assert not found.any() and not torch.autograd.grad(found.sum(), weights)[0].any()


@pytest.mark.parametrize(
    "options",
    [{}, BY_JOINS, pytest.param({"backend": "triton"}, marks=pytest.mark.triton)],
    ids=["auto", "joins", "triton"],
)
def test_a_light_cycle_beside_a_heavy_one(options):
    device = DEVICE if "backend" in options else "cpu"
    graph = tm.Graph.from_edge_index([[0, 0, 0, 1, 1, 1], [2, 3, 4, 2, 3, 4]]).to(device)
    weights = torch.tensor([1e9, 1e-3, 2e-3, 1e9, 1e-3, 1e-3], dtype=torch.float64, device=device)
    table = tm.node_counts(graph, "4-cycle", induced=False, edge_weight=weights, **options)[:, 0]
    assert table[2:].tolist() == pytest.approx([3e12, 1e12, 2e12], rel=1e-12)


@pytest.mark.parametrize("induced", [False, True])
@pytest.mark.parametrize("call", [tm.count, tm.node_counts, tm.edge_counts])
@pytest.mark.parametrize("options", [BY_FORMULA, BY_VISITING], ids=["formula", "visiting"])
def test_gradcheck(call, induced, options):
    graph = tm.Graph.from_edge_index([[0, 1, 2, 3, 0, 4, 4, 1, 5], [1, 2, 3, 0, 4, 1, 2, 0, 4]])
    patterns, weights = ["triangle", "4-cycle", "tailed-triangle"], drawn_weights(graph)

    def counted(given):
        found = call(graph, patterns, induced=induced, edge_weight=given, **options)
        return tuple(found.values()) if call is tm.count else found

    assert torch.autograd.gradcheck(counted, weights, fast_mode=True, nondet_tol=1e-12)


@pytest.mark.parametrize("induced", [False, True])
@pytest.mark.parametrize("size", [4, pytest.param(5, marks=pytest.mark.thorough)])
def test_weights_of_one_give_the_plain_counts(induced, size):
    graph, patterns = skewed_graph(150, 500), tm.motifs(size)
    options = {"induced": induced, "edge_weight": torch.ones(500, dtype=torch.float64)} | BY_FORMULA
    assert tm.count(graph, patterns, **options) == tm.count(graph, patterns, induced=induced)
    for call in (tm.node_counts, tm.edge_counts):
        plain = call(graph, patterns, induced=induced, by_orbit=True)
        assert torch.equal(call(graph, patterns, by_orbit=True, **options), plain.double())


@pytest.mark.parametrize("budget", ["1GB", "40KB"])
def test_threads_on_a_graph_with_hubs_agree_with_matrices(budget):
    """With the small budget, the threads add to one array."""
    ends = skewed_graph(500, 12_000).edge_index.sort(0).values.unique(dim=1)
    graph = tm.Graph.from_edge_index(ends[:, ends[0] != ends[1]], 500)
    weights, (low, high) = drawn_weights(graph), graph.edge_index
    matrix = torch.zeros(500, 500, dtype=torch.float64).index_put((low, high), weights)
    matrix, scale = matrix + matrix.T, torch.linspace(-1, 1, 500, dtype=torch.float64)[:, None]
    expected = torch.stack([torch.linalg.matrix_power(matrix, k).diagonal() for k in (3, 4)], dim=1)
    found = tm.node_homomorphisms(graph, ["triangle", "4-cycle"], edge_weight=weights, memory_budget=budget)
    torch.testing.assert_close(found, expected)
    torch.testing.assert_close(*(torch.autograd.grad((own * scale).sum(), weights) for own in (found, expected)))


@pytest.mark.parametrize("nodes", [30, 2**31 - 1], ids=["in one key", "by argsort"])
def test_pairs_are_ordered(nodes):
    pairs = torch.combinations(torch.arange(nodes - 30, nodes))[torch.randperm(435, generator=torch.manual_seed(0))]
    assert pairs[order_of_pairs(*pairs.T, nodes)].tolist() == sorted(pairs.tolist())


def test_weights_follow_the_sorted_edges_of_a_graph_that_was_given_no_columns():
    graph = tm.Graph.from_networkx(nx.gnm_random_graph(30, 150, seed=0))
    weights, given = drawn_weights(graph), tm.Graph.from_edge_index(graph.edge_index)
    tables = [tm.edge_counts(own, "triangle", edge_weight=weights) for own in (graph, given)]
    torch.testing.assert_close(*tables)
    torch.testing.assert_close(*(torch.autograd.grad(table.square().sum(), weights) for table in tables))
    nodes, edges = tm.match(graph, "edge", return_edges=True)
    assert torch.equal(graph.edge_index.T[edges[:, 0]], nodes.sort(1).values)


def test_anchors_every_mapping_and_chosen_nodes():
    case = drawn_case(7, bare="tailed-triangle", plain=True)._replace(reduce="mean")
    graph, weights = case.graph(), torch.tensor(case.weights, dtype=torch.float64)
    options = {"induced": False, "edge_weight": weights}
    for at in ({1: 2}, {0: 1, 3: 4}):
        anchored = case._replace(where={vertex: [node] for vertex, node in at.items()})
        for way in ({}, BY_FORMULA):
            torch.testing.assert_close(tm.count(graph, case.pattern, at=at, **options, **way), anchored.total(weights))
    torch.testing.assert_close(tm.count(graph, case.pattern, unique=False, **options), 2 * case.total(weights))
    chosen = tm.node_counts(graph, case.pattern, nodes=[4, 0, 4], **options)
    torch.testing.assert_close(chosen, case.node_counts(weights, by_orbit=False)[[4, 0, 4]])


@pytest.mark.small_graphs
def test_batches_take_an_attribute_or_a_tensor_for_each_graph():
    cases = [drawn_case(seed, bare="wedge", plain=True)._replace(reduce="mean", induced=True) for seed in range(3)]
    weights = [torch.tensor(case.weights, dtype=torch.float64, requires_grad=True) for case in cases]
    members = [Data(edge_index=c.graph().edge_index, num_nodes=c.nodes, w=w) for c, w in zip(cases, weights)]
    expected = torch.stack([case.total(own) for case, own in zip(cases, weights)])[:, None]
    for graphs, given in ((Batch.from_data_list(members), "w"), (members, "w"), (members, weights)):
        found = tm.graph_counts(graphs, "wedge", edge_weight=given)
        torch.testing.assert_close(found, expected)
        torch.testing.assert_close(
            *(torch.autograd.grad(t.sum(), weights, retain_graph=True) for t in (found, expected))
        )
    for rows, case, own in zip(tm.edge_counts(members, "wedge", edge_weight="w", split=True), cases, weights):
        torch.testing.assert_close(rows, case.edge_counts(own, by_orbit=False))


def test_typed_graphs_take_an_attribute_of_every_relation():
    data = HeteroData()
    data["a"].num_nodes = data["b"].num_nodes = 2
    data["a", "pays", "b"].update({"edge_index": torch.tensor([[0, 1], [0, 0]]), "w": torch.tensor([2.0, 3.0])})
    data["b", "owns", "b"].update({"edge_index": torch.tensor([[0], [1]]), "w": torch.tensor([10.0])})
    assert tm.count(data, "0>1:pays,1>2:owns", edge_weight="w") == 50


def test_types_of_the_results():
    for dtype in (torch.float16, torch.bfloat16, torch.float32):
        weights = torch.tensor([2, 3, 0.5, 7], dtype=dtype, requires_grad=True)
        total = tm.count(TAILED, "triangle", edge_weight=weights)
        total.backward()
        assert (total.dtype, total.shape, total.item(), weights.grad.tolist()) == (dtype, (), 3, [1.5, 1, 6, 0])
    assert tm.count(TAILED, "triangle", edge_weight=[2, 3, 4, 5]).dtype == torch.float64
    scaled = tm.node_counts(TAILED, "triangle", edge_weight=[2, 3, 4, 5], log1p=True, dtype=torch.float32)
    torch.testing.assert_close(scaled, torch.tensor([[24.0]] * 3 + [[0]]).log1p())
    assert tm.node_counts(TAILED, [], edge_weight=[1, 1, 1, 1]).shape == (4, 0)


@pytest.mark.parametrize("call", CALLS)
def test_graphs_without_edges(call):
    for edges in ([[], []], [[1], [1]]):
        weights = torch.ones(len(edges[0]), requires_grad=True)
        found = getattr(tm, call)(tm.Graph.from_edge_index(edges, 3), "triangle", edge_weight=weights)
        found.sum().backward()
        assert not found.any() and not weights.grad.any()


def test_a_graph_that_was_first_weighed_for_inference_still_trains():
    graph = tm.Graph.from_edge_index(TAILED.edge_index)
    with torch.inference_mode():
        assert tm.node_counts(graph, "triangle", edge_weight=torch.ones(4)).sum() == 3
    tm.node_counts(graph, "triangle", edge_weight=(weights := torch.ones(4, requires_grad=True))).sum().backward()
    assert weights.grad.tolist() == [3, 3, 3, 0]


def test_gradients_reach_a_compiled_module():
    graph = mixed_sample(0).graph()
    features, layer = torch.rand(graph.num_edges, 3), torch.nn.Linear(3, 1)

    def loss(inputs):
        return tm.node_counts(graph, "triangle", edge_weight=layer(inputs).sigmoid()).square().sum()

    eager, compiled = (
        torch.autograd.grad(own(features), layer.weight) for own in (loss, torch.compile(loss, backend="aot_eager"))
    )
    assert eager[0].abs().min() > 0
    torch.testing.assert_close(compiled, eager)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"edge_weight": [1, math.nan, 1, 1]}, "NaN at index 1"),
        ({"edge_weight": [1, 1, 1, -math.inf]}, "-inf at index 3"),
        ({"edge_weight": [1, 1]}, "each of 4 edges"),
        ({"edge_weight": ["a"] * 4}, "real numbers"),
        ({"edge_weight": "weight"}, "only for PyG data"),
        ({"edge_weight": True}, "graph.edge_weight"),
        ({"weight_reduce": "sum"}, "needs edge_weight"),
        ({"edge_weight": [1] * 4, "weight_reduce": "min"}, "unknown weight_reduce"),
        ({"edge_weight": [1] * 4, "pairs": [[0], [3]]}, "an added edge has no weight"),
        ({"edge_weight": [1] * 4, "dtype": torch.int64}, "floating dtype"),
        ({"edge_weight": [-2] * 4, "log1p": True}, "above -1"),
        ({"edge_weight": torch.full((4,), 1e20)}, "does not fit torch.float32"),
        ({"edge_weight": [1e200] * 4}, "does not fit torch.float64"),
    ],
)
def test_bad_weights_are_named(arguments, message):
    with pytest.raises(tm.TritonMinerError, match=message):
        tm.edge_counts(TAILED, "triangle", **arguments)


@pytest.mark.parametrize(
    ("call", "asked"),
    [
        *((call, 3) for call in (tm.node_orbits, tm.edge_orbits, tm.count_motifs, tm.significance)),
        *((call, "triangle") for call in (tm.match, tm.iter_matches, tm.exists, tm.count_homomorphisms)),
        (tm.frequent_subgraphs, 1),
    ],
)
def test_other_calls_refuse_weights_with_the_reason(call, asked):
    graph = tm.Graph.from_edge_index(TAILED.edge_index, labels=[0] * 4)
    with pytest.raises(TypeError, match="takes no edge_weight, since"):
        call(graph, asked, edge_weight=torch.ones(4))


def test_a_networkx_graph_warns_of_its_order(warnings_logged):
    assert tm.count(nx.complete_graph(3), "triangle", edge_weight=[1, 2, 3]) == 6
    assert "not the order of graph.edges" in warnings_logged()[0]


def test_backward_hears_the_time_limit_and_gives_no_second_derivative(monkeypatch):
    weights = drawn_weights(TAILED)
    total = tm.count(TAILED, "triangle", edge_weight=weights)
    with pytest.raises(RuntimeError, match="differentiate twice"):
        torch.autograd.grad(total.square(), weights, create_graph=True)[0].sum().backward()
    total = tm.count(TAILED, "triangle", edge_weight=weights, time_limit=100)
    monkeypatch.setattr("time.monotonic", itertools.count(step=1000).__next__)
    with pytest.raises(TimeoutError):
        total.backward()


def test_explain_shows_the_weighted_routes():
    text = tm.explain(TAILED, ["triangle", "4-cycle"], edge_weight=torch.ones(4))
    assert "triangles(w)" in text and "weigh_triangle_edges" in text and "weighted route: visiting" in text


@pytest.mark.triton
@pytest.mark.parametrize("seed", thorough_for([1, *range(4, 30)], range(30)))  # 1 takes a minute in the interpreter
def test_drawn_cases_in_triton(seed):
    options = BY_VISITING if seed % 4 == 3 else BY_FORMULA
    case = drawn_case(4000 + seed, bare=["triangle", "4-cycle", "diamond", "wedge", "5-cycle"][seed % 5])
    case = case._replace(induced=False) if seed % 5 == 4 else case
    assert_weighted_call_holds(case, CALLS[seed % 3], home=DEVICE, backend="triton", **options)


@pytest.mark.triton
def test_a_light_row_beside_a_heavy_one_in_triton():
    edges = torch.tensor([[0, 1, 2, 3, 4, 5], [1, 2, 0, 4, 5, 3]], device=DEVICE)
    weights = torch.tensor([1e30] * 3 + [1e-3] * 3, dtype=torch.float64, device=DEVICE)
    table = tm.edge_counts(tm.Graph.from_edge_index(edges), "triangle", edge_weight=weights, backend="triton")
    assert table[:, 0].tolist() == pytest.approx([1e90] * 3 + [1e-9] * 3, rel=1e-14, abs=0)


@pytest.mark.gpu
@pytest.mark.parametrize("seed", range(5))
def test_results_and_gradients_stay_on_the_gpu(seed, tune):
    tune(_MOST_CANCELLED=1.5)
    case = drawn_case(5000 + seed, bare="tailed-triangle")
    for options in (BY_FORMULA, {}, {"device": "cpu"} | BY_FORMULA):
        assert_weighted_call_holds(case, CALLS[seed], home=DEVICE, **options)
    assert_weighted_call_holds(case, CALLS[seed], home="cpu", device=DEVICE, **BY_FORMULA)

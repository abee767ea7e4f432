"""Label sets, `where`, several labels on an edge, and either-way and absent arcs, on every route."""

import copy
import difflib
import gc
import pickle
import random
import weakref
from unittest import mock

import networkx as nx
import oracle
import pytest
import set_oracle
import torch
from slow import seeds
from torch_geometric.data import Batch, HeteroData

import tritonminer as tm
from tritonminer.csr.allowed import AllowedNodes
from tritonminer.graph import data_of
from tritonminer.shapes.labels import label_order

OPTIONS = [
    {"partition": "roots"},
    {"memory_budget": 1},
    {"tasks": "edge"},
    *({"disable": {name}} for name in tm.OPTIMIZATIONS),
]


@pytest.mark.small_graphs
@pytest.mark.parametrize("seed", seeds(12, 60))
def test_on_a_small_graph(seed):
    set_oracle.check_drawn_queries(seed)


@pytest.mark.parametrize("seed", seeds(12, 60, first=100))
def test_by_the_engine(seed):
    set_oracle.check_drawn_queries(seed)


@pytest.mark.parametrize("seed", seeds(12, 60, first=200))
def test_by_formulas(seed, formulas_only):
    set_oracle.check_drawn_queries(seed, sizes=(3, 3, 4, 4, 4))


@pytest.mark.parametrize("seed", seeds(12, 60, first=300))
def test_from_a_few_nodes(seed):
    set_oracle.check_drawn_queries(
        seed, lone_nodes=300, **[{}, {"partition": "roots"}, {"disable": {"fusion"}}][seed % 3]
    )


@pytest.mark.parametrize("seed", seeds(len(OPTIONS), 4 * len(OPTIONS), first=400))
def test_with_each_option(seed):
    set_oracle.check_drawn_queries(seed, **OPTIONS[seed % len(OPTIONS)])


@pytest.mark.parametrize("options", [{}, {"disable": {"fusion"}}, {"partition": "roots"}], ids=str)
@pytest.mark.parametrize("seed", seeds(2, 12))
def test_a_large_pattern(seed, options):
    set_oracle.check_a_long_path(seed, **options)


def test_symmetries_keep_sets_as_values():
    bond = tm.Graph.from_edge_index([[0], [1]], labels=["C", "C"])
    assert tm.count(bond, tm.Pattern("edge", labels=[{"C", "N"}, {"C", "O"}])) == 2
    assert tm.count(bond, tm.Pattern("edge", labels=[{"C", "N"}, {"N", "C"}])) == 1
    assert tm.Pattern("edge", labels=[{"C"}, "N"]) == tm.Pattern("edge", labels=["N", "C"])


def test_where_takes_masks_numbers_and_names():
    graph, mask = oracle.complete_graph(6), torch.arange(6) < 2
    for nodes in (mask, mask.numpy(), mask.tolist(), [1, 0, 1], {0, 1}, range(2), torch.tensor([0, 1])):
        assert tm.count(graph, "triangle", where={0: nodes}) == 2 * 10
        assert tm.count(graph, "triangle", where={0: nodes, 1: [0, 1]}) == 4
    assert tm.count(graph, "triangle", where={0: 3}) == tm.count(graph, "triangle", at={0: 3}) == 10
    assert tm.count(graph, "triangle", where={0: range(6)}) == tm.count(graph, "triangle", where={}) == 20
    assert tm.count(graph, ["triangle", "4-clique"], where={1: mask}) == {"triangle": 20, "4-clique": 20}
    assert tm.count(graph, nx.cycle_graph("abc"), where={"b": mask}) == 20


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda graph: tm.count(graph, "wedge", where=[1, 2]), "where takes a dict"),
        (lambda graph: tm.count(graph, "wedge", where={3: [1]}), "where names vertex 3"),
        (lambda graph: tm.match(graph, "wedge", where={0: [1, 4]}), r"where\[0\].*4"),
        (lambda graph: tm.node_counts(graph, "wedge", where={0: [True, False]}), r"as a mask, where\[0\] needs shape"),
        (lambda graph: tm.exists(graph, "wedge", where={0: [0.5]}), r"where\[0\]"),
        (lambda graph: tm.node_orbits(graph, 3, where={0: [1]}), "unknown option 'where'"),
        (lambda graph: tm.explain(graph, 3, query="count_motifs", where={0: [1]}), "does not take where"),
        (lambda graph: tm.count(graph, [tm.path(3), tm.star(3)], where={0: [1, 2]}), "two numberings"),
        (lambda graph: tm.count(graph, "0-1,1-2,0~>2"), "is directed, but the graph is not"),
        (lambda graph: tm.count_homomorphisms(graph, "0>1,1>2,0~>2"), "absent arc"),
        (lambda graph: tm.Pattern("edge", labels=[set(), 1]), "empty set"),
        (lambda graph: tm.Pattern("0-1:{}"), "one or more labels"),
        (lambda graph: tm.Pattern("edge", labels=[[1, 2], 1]), "give a set"),
        (lambda graph: tm.Pattern("0>1,0~>1"), "also says that it is absent"),
    ],
)
def test_misuse_names_the_cause(call, message):
    with pytest.raises(tm.TritonMinerError, match=message):
        call(oracle.complete_graph(4))


@pytest.mark.parametrize("seed", range(20))
def test_a_pattern_survives_pickles_text_networkx_and_drawing(seed):
    rng = random.Random(seed)
    pattern = set_oracle.draw_wanted(rng, set_oracle.draw_host(rng), 4).pattern()
    copies = pickle.loads(pickle.dumps(pattern)), eval(repr(pattern), vars(tm)), tm.Pattern(pattern.to_networkx())
    assert all(own == pattern and own.edges == pattern.edges and hash(own) == hash(pattern) for own in copies)
    assert "<svg" in pattern._repr_svg_()


def test_patterns_that_ask_different_things_differ():
    texts = "0>1,1>2", "0>1,1-2", "0>1,1>2,2~>1", "0>1,1>2,2~>0", "0>1,1>2,0~>2", "0>1,1>2,0~2", "0>1:{a,b},1>2"
    assert len({*map(tm.Pattern, texts), tm.Pattern("0>1:a,0>1:b,1>2")}) == len(texts) + 1
    assert tm.Pattern("0>1,1>2,0~>2,2~>0") == tm.Pattern("0>1,1>2,0~2")


def test_several_labels_are_noted_and_kept_by_copies(warnings_logged):
    graph = tm.Graph.from_edge_index([[0, 1, 1], [1, 0, 2]], edge_labels=["x", "y", "x"])
    assert any("several labels" in warning for warning in warnings_logged())
    for own in (pickle.loads(pickle.dumps(graph)), copy.deepcopy(graph.prepare()), [graph]):
        assert tm.graph_counts(own, ["0-1:x", "0-1:y", "0-1:x,0-1:y"]).tolist() == [[2, 1, 1]]


def test_explain_names_the_sets_and_starts_from_the_few_nodes():
    graph = oracle.skewed_graph(3000, 9000)
    text = tm.explain(graph, "4-cycle", where={1: [5, 6, 7]})
    assert "vertex 1 is in set0, of 3 nodes" in text and "a search from given nodes" in text
    assert "over the neighbourhood" in tm.explain(graph, "4-cycle", query="node_counts", where={1: [5, 6, 7]})


@pytest.mark.parametrize("others", [{}, {2: range(1500)}])
def test_a_few_hubs_are_counted_by_formula(others):
    spokes = torch.cartesian_prod(torch.arange(2), torch.arange(2, 3000)).T
    graph, pairs = tm.Graph.from_edge_index(spokes), 2998 * 2997
    # A path leaf-hub-leaf-hub-leaf whose second vertex is given either hub.
    expected = 2 * pairs * 2996 if not others else 2 * 1498 * 2997 * 2996
    assert tm.count(graph, "5-path", induced=False, where={1: [0, 1]} | others) == expected


def library():
    data = HeteroData()
    data["author"].num_nodes, data["paper"].num_nodes = 2, 3
    data["author", "writes", "paper"].edge_index = torch.tensor([[0, 0, 1], [0, 1, 1]])
    data["author", "reviews", "paper"].edge_index = torch.tensor([[0, 1], [0, 2]])
    data["paper", "cites", "paper"].edge_index = torch.tensor([[1, 2], [0, 1]])
    return data


def test_hetero_data_is_one_typed_graph():
    graph, plain = tm.Graph.from_pyg(library()), library().to_homogeneous()
    assert graph.directed and graph.edge_index.equal(plain.edge_index)
    assert list(graph.node_ids) == [("author", 0), ("author", 1), ("paper", 0), ("paper", 1), ("paper", 2)]
    cites_own = tm.Pattern("0>1:writes,0>2:writes,1>2:cites", labels=["author", "paper", "paper"])
    assert tm.match(library(), cites_own, induced=False).tolist() == [[0, 3, 2]]
    assert tm.count(library(), "0>1:writes,0>1:reviews") == 1
    assert list(tm.count_motifs(library(), 3)) == tm.motifs(3, directed=True)
    for many in (Batch.from_data_list([library()] * 2), [library()] * 2):
        assert tm.graph_counts(many, cites_own).tolist() == [[1], [1]]


def test_a_large_label_set_is_put_in_order_once():
    graph = tm.Graph.from_edge_index(oracle.skewed_graph(3000, 9000).edge_index, 3000, list(range(3000)))
    half, mask = tm.Pattern("house", labels=[set(range(0, 3000, 2)), *[None] * 4]), {0: range(0, 3000, 2)}
    with mock.patch("tritonminer.shapes.labels.label_order", wraps=label_order) as ordered:
        assert tm.count(graph, half, induced=False) == tm.count(graph, "house", induced=False, where=mask)
    assert ordered.call_count < 10 * 1500


def test_a_cycle_of_many_label_sets_keeps_their_bits(tune):
    graph = oracle.graph_of([(v, v + 1) for v in range(199)], labels=list(range(200))).prepare()
    edges = [tm.Pattern("edge", labels=[{v, v + 1}, None]) for v in range(1, 150)]

    def passes_over_the_nodes():
        with mock.patch.object(AllowedNodes, "by_vertex", autospec=True, side_effect=AllowedNodes.by_vertex) as made:
            assert [tm.count(graph, edge, at={1: 100}) for edge in edges] == [98 <= v <= 101 for v in range(1, 150)]
        return made.call_count

    tune("allowed", _MOST_WORDS=2)
    assert passes_over_the_nodes() >= 149
    assert 0 < passes_over_the_nodes() <= 149 - 63, "the first word stays"


def test_a_missing_label_among_many_is_not_compared_with_each(warnings_logged):
    names = [f"user{number}" for number in range(20_000)]
    graph = tm.Graph.from_edge_index([[0], [1]], len(names), names)
    with mock.patch("difflib.get_close_matches", wraps=difflib.get_close_matches) as compared:
        assert tm.count(graph, tm.Pattern("edge", labels=["usr12345", None])) == 0
        assert tm.count(graph, tm.Pattern("edge", labels=[{"user0", *map(str, range(5000))}, None])) == 1
    assert sum(len(call.args[1]) for call in compared.call_args_list) < 100
    first, *_, last = warnings = warnings_logged()
    assert first.endswith("did you mean 'user12345'?") and "4,995 more" in last and len(warnings) == 7
    labels = weakref.ref(data_of(graph).known_labels)
    del graph
    gc.collect()
    assert labels() is None

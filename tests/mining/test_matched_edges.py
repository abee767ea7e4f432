"""Matches that name their edges, the labels of candidate edges, and dicts that answer to a pattern's text."""

import pickle
import random

import pytest
import torch
from oracle import DEVICE
from slow import seeds
from torch_geometric.data import Data
from weighted_oracle import LABELS, Link, drawn_case

import tritonminer as tm

TAILED = tm.Graph.from_edge_index([[0, 1, 2, 2], [1, 2, 0, 3]], labels=[0] * 4)


def assert_names_first_columns(case, device="cpu", **options):
    pattern, graph = case.pattern, case.graph(device)
    arcs = {link[:2] for link in case.links if link.is_arc}
    labels = [own and frozenset(own) for own in pattern.edge_labels or [None] * len(pattern.edges)]
    links = [Link(*edge, edge in arcs, own) for edge, own in zip(pattern.edges, labels)]
    options |= {"induced": case.induced, "where": case.where or None, "unique": False, "return_edges": True}
    expected = {row: [case.fitting(link, row)[0] for link in links] for row in case.maps()}
    for batches in ([tm.match(graph, pattern, **options)], tm.iter_matches(graph, pattern, **options)):
        found = {}
        for nodes, edges in batches:
            assert (edges.dtype, edges.device, edges.shape) == (torch.int64, graph.device, (len(nodes), len(links)))
            found |= zip(map(tuple, nodes.tolist()), edges.tolist())
        assert found == expected


@pytest.mark.small_graphs
@pytest.mark.parametrize("seed", seeds(30, 200))
def test_a_match_names_the_first_column_that_fits_each_edge(seed):
    assert_names_first_columns(
        drawn_case(seed), **[{}, {"memory_budget": 1, "tasks": "edge"}, {"partition": "roots"}][seed % 3]
    )


@pytest.mark.gpu
def test_matched_edges_and_labelled_pairs_stay_on_the_gpu():
    for seed in range(4):
        assert_names_first_columns(drawn_case(seed), DEVICE)
        assert_labelled_pairs_hold(seed, DEVICE)


@pytest.mark.triton
@pytest.mark.parametrize("seed", seeds(3, 12))
def test_matched_edges_in_triton(seed):
    assert_names_first_columns(drawn_case(seed, bare="wedge"), DEVICE, backend="triton")


def test_the_edges_of_a_batch_are_split_into_each_graphs_own_columns():
    members = [Data(edge_index=drawn_case(seed).graph().edge_index, num_nodes=7) for seed in range(3)]
    for member, nodes, edges in zip(members, *tm.match(members, "wedge", split=True, return_edges=True), strict=True):
        ends = nodes[:, torch.tensor(tm.Pattern("wedge").edges)].sort(2).values
        assert len(nodes) and torch.equal(member.edge_index.T[edges].sort(2).values, ends)


def assert_labelled_pairs_hold(seed, device="cpu", **options):
    rng = random.Random(seed)
    cases = (drawn_case(1000 * seed + attempt, largest=4) for attempt in range(1000))
    case = next(own for own in cases if own.pattern.edge_labels)._replace(reduce="max")
    added = [(rng.randrange(case.nodes), rng.randrange(case.nodes), rng.choice(LABELS + "z")) for _ in range(12)]
    ones = torch.ones(len(case.columns) + 1, dtype=torch.float64, device="cpu")
    expected = [case._replace(columns=[*case.columns, own]).edge_counts(ones, True)[-1].tolist() for own in added]
    *pairs, labels = zip(*added)
    options |= {"induced": case.induced, "where": case.where or None, "by_orbit": True, "pairs": pairs}
    assert tm.edge_counts(case.graph(device), case.pattern, pair_labels=labels, **options).tolist() == expected


@pytest.mark.parametrize("seed", seeds(20, 150))
def test_a_labelled_pair_gets_the_row_that_its_edge_would(seed):
    assert_labelled_pairs_hold(seed, **({"partition": "roots"} if seed % 4 == 3 else {}))


@pytest.mark.triton
@pytest.mark.parametrize("seed", seeds(2, 8))
def test_labelled_pairs_in_triton(seed):
    assert_labelled_pairs_hold(seed, DEVICE, backend="triton")


def test_pair_labels_may_be_the_graphs_own_codes_and_are_checked():
    graph = tm.Graph.from_edge_index([[0, 1], [1, 2]], edge_labels=["knows", "pays"])
    asked = {"patterns": "0-1:knows,1-2:pays,0-2:pays", "pairs": [[0, 0], [2, 2]]}
    assert tm.edge_counts(graph, **asked, pair_labels=graph.edge_labels).tolist() == [[0], [1]]
    for arguments, message in (
        (asked, "pair_labels="),
        (asked | {"pair_labels": ["pays"]}, "pair"),
        ({"patterns": "triangle", "pair_labels": ["pays"]}, "needs pairs="),
    ):
        with pytest.raises(ValueError, match=message):
            tm.edge_counts(graph, **arguments)


def test_a_dict_keyed_by_patterns_answers_to_text():
    patterns = tm.motifs(3)
    for found in (
        tm.count_motifs(TAILED, 3),
        tm.count(TAILED, patterns),
        tm.count_homomorphisms(TAILED, patterns),
        tm.significance(TAILED, 3, samples=2),
    ):
        assert pickle.loads(pickle.dumps(found)).keys() == found.keys()
        assert found["0-1,1-2"] is found.get("wedge") is found[patterns[0]] and "triangle" in found
        assert list(found) == patterns and "4-clique" not in found and found.get("no pattern") is None
        with pytest.raises(KeyError, match="diamond"):
            found["diamond"]
    assert tm.frequent_subgraphs(TAILED, 1, max_edges=1)["(a:0)-(b:0)"] == 4
    assert tm.spasm("4-cycle")["wedge"] == -0.25
    assert type(tm.count(TAILED, ["wedge"])) is dict

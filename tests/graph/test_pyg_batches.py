"""Batches and whole data sets of PyG graphs, and the dtypes that counts are appended in."""

import math
import pickle

import oracle
import pytest
import torch
from torch_geometric.data import Batch, Data

import tritonminer as tm
from tritonminer.pyg import AddMotifFeatures

SAMPLES = [oracle.random_sample(seed, 4 + seed, 0.5, [0, 1]) for seed in range(5)]
SAMPLES.insert(2, oracle.Sample(2, [], [1, 0]))


def as_data(sample, dtype=torch.float32):
    edges = torch.tensor(sample.edges, dtype=torch.int64).reshape(-1, 2).T
    return Data(x=torch.ones(sample.nodes, 1, dtype=dtype), edge_index=edges, z=torch.tensor(sample.labels))


def star(leaves, dtype):
    return Data(x=torch.ones(leaves + 1, 1, dtype=dtype), edge_index=oracle.star_graph(leaves).edge_index)


@pytest.mark.parametrize("edges", [False, True])
@pytest.mark.parametrize("attr_name", ["orbits", None])
def test_features_of_a_batch_reach_its_graphs(edges, attr_name):
    batch, name = Batch.from_data_list(list(map(as_data, SAMPLES))), attr_name or ("edge_attr" if edges else "x")
    transformed = AddMotifFeatures(4, attr_name, edges=edges)(batch)
    for number, (sample, data) in enumerate(zip(SAMPLES, transformed.to_data_list())):
        expected = oracle.feature_table(sample, tm.orbit_columns(4, edges=edges), True, edges).float()
        assert torch.equal(data[name][:, -expected.shape[1] :], expected)
        assert torch.equal(transformed[number][name], data[name])
    assert set(batch[0].keys()) == {"x", "edge_index", "z"}


@pytest.mark.parametrize("dtype", [torch.float64, torch.int64])
def test_appended_counts_are_exact(dtype):
    x = AddMotifFeatures(4, None)(star(1000, dtype)).x
    assert x.dtype == dtype and int(x[0, 1 + 7]) == math.comb(1000, 3)


def test_counts_beyond_int64_need_a_floating_dtype():
    arguments, data = {"attr_name": None, "patterns": "5-star", "induced": False}, star(200_000, torch.int64)
    with pytest.raises(OverflowError, match="float64"):
        AddMotifFeatures(**arguments)(data)
    small, large = AddMotifFeatures(**arguments, dtype=torch.float64).apply([star(5, torch.int64), data])
    assert small.x.dtype == torch.int64 and small.x[0, 1] == 5
    assert float(large.x[0, 1]) == pytest.approx(math.comb(200_000, 4))


def test_a_graph_from_a_batch_has_a_row_for_each_graph():
    members, pattern = list(map(as_data, SAMPLES)), tm.Pattern("wedge", labels=[0, 1, None])
    batch, expected = Batch.from_data_list(members), [[oracle.count(sample, pattern, True)] for sample in SAMPLES]
    graph = tm.Graph.from_pyg(batch, "z")
    for own in (graph, pickle.loads(pickle.dumps(graph)), graph.prepare()):
        assert tm.graph_counts(own, pattern).tolist() == expected
    for unlabelled in (batch, members):
        with pytest.raises(tm.TritonMinerError, match=r"Graph\.from_pyg\(data, labels="):
            tm.graph_counts(unlabelled, pattern)


@pytest.mark.parametrize("batch_size", [None, 1, 4])
@pytest.mark.parametrize(
    "arguments",
    [
        {},
        {"attr_name": None},
        {"attr_name": None, "log1p": True, "edges": True},
        {"patterns": [tm.Pattern("edge", labels=[0, 1])], "labels": "z"},
    ],
    ids=str,
)
def test_apply_gives_what_the_transform_gives(arguments, batch_size):
    dtypes = [torch.float32, torch.float32, torch.float32, torch.int64, torch.float16, torch.float64]
    members, transform = list(map(as_data, SAMPLES, dtypes)), AddMotifFeatures(**arguments)
    found = transform.apply(iter(members), batch_size=batch_size)
    assert len(found) == len(members)
    for data, own in zip(members, found):
        torch.testing.assert_close(own.to_dict(), transform(data).to_dict(), rtol=0, atol=0)
        assert set(data.keys()) == {"x", "edge_index", "z"} and data.x.shape[1] == 1


def test_apply_shows_progress_and_names_bad_input(capsys):
    transform, data = AddMotifFeatures(3), as_data(SAMPLES[0])
    assert transform.apply([]) == []
    transform.apply([data] * 3, progress=True)
    assert "3/3" in capsys.readouterr().err
    for graphs, options, cause in ((data, {}, "iterable"), ([data, 7], {}, "item 1"), ([], {"batch_size": 0}, "least")):
        with pytest.raises(tm.TritonMinerError, match=cause):
            transform.apply(graphs, **options)


def test_labels_from_a_matrix():
    def labels(rows):
        return oracle.graph_of([(0, 1), (1, 2)], labels=rows).labels.tolist()

    assert labels(torch.eye(4)[[3, 1, 3]]) == [3, 1, 3]
    assert labels([[6, 0], [1, 2], [6, 0]]) == [1, 0, 1]
    assert labels([[7], [9], [7]]) == [7, 9, 7]
    with pytest.raises(tm.TritonMinerError, match="labels"):
        labels(torch.full((3, 2), 0.5))

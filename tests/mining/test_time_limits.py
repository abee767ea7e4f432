"""What `time_limit=` takes, and where it is heard. `test_limits.py` holds every call to it."""

import itertools
from unittest import mock

import networkx as nx
import oracle
import pytest

import tritonminer as tm


def test_a_limit_that_is_not_reached_changes_nothing():
    assert tm.count(oracle.complete_graph(6), "triangle", time_limit=3600) == 20


@pytest.mark.parametrize("limit", [-1, float("nan"), "1s"])
def test_a_bad_limit_is_refused(limit):
    with pytest.raises(tm.TritonMinerError, match="time_limit"):
        tm.count(oracle.complete_graph(3), "triangle", time_limit=limit)


def stopped_within(query):
    """Runs a query whose time is up at the 200th look at the clock, and returns the functions that it was in."""
    with mock.patch("tritonminer.mining.resources.time") as clock, pytest.raises(TimeoutError) as caught:
        clock.monotonic.side_effect = itertools.chain([0.0] * 200, itertools.repeat(2.0))
        query(time_limit=1)
    return [entry.name for entry in caught.traceback]


def test_the_limit_is_heard_while_a_formula_is_derived():
    star = tm.Graph.from_edge_index([[0] * 3000, range(1, 3001)], labels=[0] * 3001)
    path = tm.Pattern("7-path", labels=[0, None, None, 0, 0, 0, 0])
    assert "expansion_of" in stopped_within(lambda **options: tm.node_counts(star, path, **options))


def test_the_limit_is_heard_while_orbits_are_found():
    pattern, graph = tm.Pattern(nx.hypercube_graph(5)), oracle.complete_graph(3)
    assert "arc_orbits" in stopped_within(lambda **own: tm.edge_counts(graph, pattern, by_orbit=True, **own))


def test_an_open_iterators_limit_does_not_reach_other_queries():
    graph = oracle.complete_graph(5)
    with mock.patch("tritonminer.mining.resources.time") as clock:
        clock.monotonic.return_value = 0.0
        batches = tm.iter_matches(graph, "triangle", time_limit=1)
        clock.monotonic.return_value = 2.0
        assert len(tm.count_columns("23-cycle", edges=True, by_orbit=True)) == 1
        assert sum(map(len, batches)) == 10, "the caller's time is not the query's"

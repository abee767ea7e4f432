"""Every public call that mines hears `time_limit` and Ctrl-C, and keeps `memory_budget`."""

import collections
import contextlib
import functools
import inspect
import signal
import threading
import weakref

import networkx as nx
import oracle
import pytest
import torch
from slow import thorough_for
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves

import tritonminer as tm
from tritonminer.kernels.compiling import CPU_COMPILATION

BUDGET = 4 << 20
BESIDE_THE_BUDGET = 2 << 20  # arrays by node and by edge
SEARCHED = {"disable": {"counting"}}
OCTAHEDRON = tm.Pattern(nx.octahedral_graph())


@functools.cache
def dense(chance=0.5, nodes=300):
    edges = torch.tensor(list(nx.gnp_random_graph(nodes, chance, seed=0).edges)).T
    return tm.Graph.from_edge_index(edges, labels=torch.arange(nodes) % 2).prepare()


@functools.cache
def directed():
    return tm.Graph.from_edge_index(torch.randint(1000, (2, 3000), generator=torch.manual_seed(0)), directed=True)


@functools.cache
def two_sided():
    far_triangle = [(0, 200), (200, 201), (201, 202), (200, 202)]  # so that no two-colouring rules out odd cycles
    return oracle.graph_of([*((u, v) for u in range(100) for v in range(100, 200)), *far_triangle]).prepare()


def consumed(batches):
    collections.deque(batches, maxlen=0)


def weights_of(graph):
    return {"edge_weight": torch.ones(graph.edge_index.shape[1])}


# Each would take minutes or more. The first word of its name is the call.
ENDLESS = {
    "count": lambda **own: tm.count(dense(), "8-cycle", **SEARCHED, **own),
    "count by backtracking": lambda **own: tm.count(two_sided(), "14-cycle", induced=False, **own),
    "count at a node": lambda **own: tm.count(two_sided(), "14-cycle", induced=False, at={0: 0}, **own),
    "count where": lambda **own: tm.count(dense(0.9), "14-clique", where={0: range(99), 1: range(50, 200)}, **own),
    "count in parts": lambda **own: tm.count(dense(), "8-cycle", partition="roots", **SEARCHED, **own),
    "count_motifs": lambda **own: tm.count_motifs(dense(0.5, 600), 5, **SEARCHED, **own),
    "count_homomorphisms": lambda **own: tm.count_homomorphisms(dense(0.9), OCTAHEDRON, **own),
    "count with weights": lambda **own: tm.count(dense(), "8-cycle", **weights_of(dense()), **SEARCHED, **own),
    "exists": lambda **own: tm.exists(two_sided(), "15-cycle", induced=False, **own),
    "match": lambda **own: tm.match(two_sided(), "15-cycle", induced=False, **own),
    "iter_matches": lambda **own: consumed(tm.iter_matches(dense(), "8-cycle", **own)),
    "node_counts": lambda **own: tm.node_counts(dense(), "8-cycle", **SEARCHED, **own),
    "node_counts of cliques": lambda **own: tm.node_counts(dense(0.9), "14-clique", **own),
    "node_orbits": lambda **own: tm.node_orbits(dense(), 5, **SEARCHED, **own),
    "node_homomorphisms": lambda **own: tm.node_homomorphisms(dense(0.9), OCTAHEDRON, **own),
    "node_homomorphisms with weights": lambda **own: tm.node_homomorphisms(
        dense(0.9), OCTAHEDRON, **weights_of(dense(0.9)), **own
    ),
    "edge_counts": lambda **own: tm.edge_counts(dense(), "8-cycle", **SEARCHED, **own),
    "edge_counts of pairs": lambda **own: tm.edge_counts(dense(), "8-cycle", pairs=[range(50), range(50, 100)], **own),
    "edge_orbits": lambda **own: tm.edge_orbits(dense(0.9, 150), 5, **SEARCHED, **own),
    "graph_counts": lambda **own: tm.graph_counts([dense()], "8-cycle", **SEARCHED, **own),
    "count_maximal_cliques": lambda **own: tm.count_maximal_cliques(dense(0.9), **own),
    "iter_maximal_cliques": lambda **own: consumed(tm.iter_maximal_cliques(dense(0.9), **own)),
    "maximum_clique": lambda **own: tm.maximum_clique(dense(0.9), **own),
    "frequent_subgraphs": lambda **own: tm.frequent_subgraphs(dense(), 2, max_edges=20, **own),
    "iter_frequent_subgraphs": lambda **own: consumed(tm.iter_frequent_subgraphs(dense(), 2, max_edges=20, **own)),
    "significance": lambda **own: tm.significance(directed(), 4, samples=10**6, seed=0, **own),
    "significance while rewiring": lambda **own: tm.significance(dense(), "triangle", swaps=10**8, seed=0, **own),
}


def test_no_call_that_takes_the_options_is_left_out():
    calls = (getattr(tm, name) for name in tm.__all__)
    signatures = {call.__name__: inspect.signature(call) for call in calls if inspect.isfunction(call)}
    with_options = {name for name, signature in signatures.items() if "options" in signature.parameters}
    never_long = {"explain", "clustering", "transitivity", "truss_numbers"}  # on a small graph; see test_cohesion
    assert with_options - {name.split()[0] for name in ENDLESS} == never_long


class TensorBytes(TorchDispatchMode):
    """The most bytes that the tensors made inside it hold at one time."""

    def __init__(self):
        super().__init__()
        self.peak, self._held = 0, {}

    def __torch_dispatch__(self, operation, types, arguments=(), named=None):
        given = {id(own.untyped_storage()) for own in tree_leaves((arguments, named)) if torch.is_tensor(own)}
        result = operation(*arguments, **named or {})
        for storage in (own.untyped_storage() for own in tree_leaves(result) if torch.is_tensor(own)):
            if id(storage) not in given and id(storage) not in self._held:
                self._held[id(storage)] = storage.nbytes()
                weakref.finalize(storage, self._held.pop, id(storage))
        self.peak = max(self.peak, sum(self._held.values()))
        return result


def run_to_the_limit(query, **options):
    """`frequent_subgraphs` returns the levels that are complete, with a warning."""
    ending = (
        pytest.warns(RuntimeWarning, match="time") if query == "frequent_subgraphs" else pytest.raises(TimeoutError)
    )
    with ending:
        ENDLESS[query](**options)


@contextlib.contextmanager
def ctrl_c_every(seconds):
    """Python drops an interrupt that lands in a finalizer or a compiler's callback, and a user presses again."""
    done = threading.Event()

    def press():
        while not done.wait(seconds):
            signal.raise_signal(signal.SIGINT)

    def interrupt(*_):
        if not (done.is_set() or CPU_COMPILATION._depth):
            raise KeyboardInterrupt

    usual, presser = signal.signal(signal.SIGINT, interrupt), threading.Thread(target=press)
    presser.start()
    try:
        yield
    finally:
        done.set()
        presser.join()
        signal.signal(signal.SIGINT, usual)


@pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning")
@pytest.mark.parametrize("query", thorough_for(list(ENDLESS)[1::2], ENDLESS))  # each waits a second for its limits
def test_a_call_hears_its_limits(query):
    run_to_the_limit(query, time_limit=0.2)
    with pytest.raises(KeyboardInterrupt), ctrl_c_every(0.2):
        ENDLESS[query](time_limit=60)
    with TensorBytes() as tensors:
        run_to_the_limit(query, time_limit=0.5, memory_budget=BUDGET)
    assert tensors.peak <= BUDGET + BESIDE_THE_BUDGET
    assert tm.count(two_sided(), "triangle") == 1, "the threads and their arrays are fit for the next query"

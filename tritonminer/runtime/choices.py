"""The names that arguments and flags take. The command line reads these before it imports torch."""

import re
from typing import Literal, get_args

BackendName = Literal["auto", "cpu", "triton"]
TaskKind = Literal["auto", "edge", "vertex"]
ScheduleName = Literal["chunked", "round-robin", "even"]
PartitionName = Literal["auto", "roots", "metis"]
WeightReduce = Literal["mean", "sum", "max"]
FormatName = Literal[
    "edgelist", "orca", "edge_index", "matrix", "adjlist", "multiline_adjlist", "lad", "lgl", "sif",
    "mtx", "metis", "dimacs", "tve", "graph6", "sparse6", "pajek", "gml", "graphml", "gexf", "json",
    "tu", "ogb", "graphminer", "xlsx", "parquet", "npy", "npz", "torch", "tritonminer",
]  # fmt: skip
Optimization = Literal[
    "cost-model",  # choose the matching order from the graph's statistics
    "orientation",  # read only the higher neighbours where the symmetry order allows
    "halved-edges",  # start from one direction of each edge
    "reuse",  # keep a set that several later steps need
    "pruning",  # filter the candidates of a labelled or large pattern's vertices before the search
    "local-graphs",  # search the neighbourhood of an apex as a bitmap
    "sharing",  # let the patterns of one query share prefixes and sub-counts
    "fusion",  # on the CPU, run a join or a hard search depth-first in one kernel, rather than over the frontier
    "counting",  # all of the shortcuts below
    "binomial",  # count interchangeable last vertices by a binomial
    "pivoting",  # count large cliques without visiting each
    "decomposition",  # sum over cuts, and correct by inclusion-exclusion
    "wedges",  # count 4-cycles from degree-ordered wedges
    "conversion",  # get induced counts from non-induced ones
]

NullModelName = Literal["degrees", "ignore-node-labels", "shuffle-edge-labels"]

BACKENDS: tuple[BackendName, ...] = get_args(BackendName)
TASKS: tuple[TaskKind, ...] = get_args(TaskKind)
SCHEDULES: tuple[ScheduleName, ...] = get_args(ScheduleName)
PARTITIONS: tuple[PartitionName, ...] = get_args(PartitionName)
WEIGHT_REDUCTIONS: tuple[WeightReduce, ...] = get_args(WeightReduce)
FORMATS: tuple[FormatName, ...] = get_args(FormatName)
NULL_MODELS: tuple[NullModelName, ...] = get_args(NullModelName)
OPTIMIZATIONS: tuple[Optimization, ...] = get_args(Optimization)
COUNTING_SHORTCUTS = frozenset(OPTIMIZATIONS[OPTIMIZATIONS.index("counting") + 1 :])


QueryName = Literal[
    "count", "count_motifs", "count_homomorphisms", "match", "iter_matches", "exists", "node_counts", "edge_counts",
    "graph_counts", "node_orbits", "edge_orbits", "node_homomorphisms", "frequent_subgraphs", "iter_frequent_subgraphs",
    "significance", "count_maximal_cliques", "iter_maximal_cliques", "maximum_clique", "truss_numbers",
]  # fmt: skip
LISTING_QUERIES = ("match", "iter_matches", "exists")
QUERIES_WITHOUT_PATTERNS = tuple(name for name in get_args(QueryName) if re.search("subgraphs|clique|truss", name))
# The arguments that choose a route, by the queries that take them.
EXPLAINED_QUERIES: dict[str, tuple[str, ...]] = dict.fromkeys(get_args(QueryName), ()) | {
    **dict.fromkeys(("count", "iter_matches", "exists"), ("at", "where")),
    **dict.fromkeys(("count_homomorphisms", "graph_counts"), ("where",)),
    **dict.fromkeys(("node_counts", "node_homomorphisms"), ("by_orbit", "nodes", "where")),
    "match": ("at", "limit", "where"),
    "edge_counts": ("by_orbit", "pairs", "pair_labels", "where"),
    "node_orbits": ("nodes",),
    "edge_orbits": ("pairs",),
}
WEIGHTED_QUERIES = ("count", "node_counts", "edge_counts", "graph_counts", "node_homomorphisms")
EXPLAINED_QUERIES |= {name: (*EXPLAINED_QUERIES[name], "edge_weight") for name in WEIGHTED_QUERIES}

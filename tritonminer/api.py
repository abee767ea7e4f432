"""The public names, which `tritonminer` itself gives out."""

from . import temporal
from .errors import TritonMinerError
from .explaining import explain
from .graph import Graph
from .graph.converting import convert
from .graph.loading import load, load_many
from .mining.cliques import count_maximal_cliques, iter_maximal_cliques, maximum_clique
from .mining.cohesion import clustering, transitivity, truss_numbers
from .mining.columns import FeatureColumn, count_columns, orbit_columns
from .mining.counting import count, count_motifs
from .mining.features import edge_counts, edge_orbits, graph_counts, node_counts, node_homomorphisms, node_orbits
from .mining.frequent import FrequentSubgraphs, frequent_subgraphs, iter_frequent_subgraphs
from .mining.homomorphisms import count_homomorphisms, spasm
from .mining.matching import exists, iter_matches, match
from .mining.null_model import rewire
from .mining.options import Options
from .mining.significance import Significance, significance
from .multigpu.launch import init_distributed
from .pattern import Pattern, biclique, clique, cycle, motifs, path, star
from .plotting import plot
from .runtime import threads  # noqa: F401 (it prepares for a fork, which may come before any query)
from .runtime.choices import OPTIMIZATIONS
from .version import __version__

__all__ = [
    "OPTIMIZATIONS",
    "FeatureColumn",
    "FrequentSubgraphs",
    "Graph",
    "Options",
    "Pattern",
    "Significance",
    "TritonMinerError",
    "__version__",
    "biclique",
    "clique",
    "clustering",
    "convert",
    "count",
    "count_columns",
    "count_homomorphisms",
    "count_maximal_cliques",
    "count_motifs",
    "cycle",
    "edge_counts",
    "edge_orbits",
    "exists",
    "explain",
    "frequent_subgraphs",
    "graph_counts",
    "init_distributed",
    "iter_frequent_subgraphs",
    "iter_matches",
    "iter_maximal_cliques",
    "load",
    "load_many",
    "match",
    "maximum_clique",
    "motifs",
    "node_counts",
    "node_homomorphisms",
    "node_orbits",
    "orbit_columns",
    "path",
    "plot",
    "rewire",
    "significance",
    "spasm",
    "star",
    "temporal",
    "transitivity",
    "truss_numbers",
]

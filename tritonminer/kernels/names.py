"""The kernels that each kind of work launches, on the CPU and in Triton."""

from __future__ import annotations

from typing import NamedTuple


class Kernels(NamedTuple):
    """`a|b` stands for one of several, and `a?` for one that only some graphs need."""

    cpu: str
    triton: str
    is_certain: bool = True

    @property
    def maybe(self) -> Kernels:
        """The same work, where only some graphs need it."""
        return self._replace(is_certain=False)

    def possible(self, backend: str) -> list[str]:
        return getattr(self, backend).replace("?", "").replace("|", " ").split()

    def certain(self, backend: str) -> list[str]:
        return [name for name in getattr(self, backend).split() if self.is_certain and not name.endswith("?")]


SMALL_GRAPH = Kernels("link_pairs walk_trie", "pack_arcs link_arcs walk_trie")
WALKING = Kernels("walk_trie", "walk_trie")
SWEEPING = Kernels("", "sweep_domains")
BACKTRACKING = Kernels("backtrack", "")
FILTERING = Kernels("narrow_domains", "narrow_domains")
KINDS = Kernels("gather_kinds thin_lists? count_kinds", "gather_kinds thin_lists? count_kinds|count_kinds_of_three")
LISTS = Kernels("expand|intersect|slice_lists write_ends?", "expand write_ends?")
TRIANGLES = Kernels(f"fill_core? count_triangles|{LISTS.cpu}", "mark_core? count_triangles|expand write_ends?")
JOIN_STEPS = Kernels(LISTS.cpu, "expand write_ends? place_tables? collect_tables?")
JOINS = Kernels("run_joins expand? intersect? slice_lists? write_ends?", JOIN_STEPS.triton)
BITMAPS = Kernels("fill_core? build_bitmaps expand_bits", "mark_core? local_edges expand_bits")
CLIQUES = Kernels("fill_core? count_cliques", "mark_core? local_edges measure_sets? branch_sets?")
NODE_CLIQUES = Kernels("fill_core? tally_node_cliques", CLIQUES.triton)
MAXIMAL_CLIQUES = Kernels(
    "fill_core? find_maximal_cliques",
    "mark_core? local_edges link_lower? measure_sets find_covers? colour_sets? branch_sets?",
)
MAXIMUM_CLIQUE = Kernels("fill_core? find_maximum_clique", "")
CLIQUE_TALLIES = Kernels(
    "fill_core? tally_cliques|tally_cliques_by_node|tally_core_triangles|weigh_triangles", "mark_core? local_edges"
)
TRIANGLE_SUMS = Kernels("weigh_triangles", "local_edges")
LOCAL_SQUARES = Kernels("build_bitmaps sum_local_squares", "local_edges sum_local_squares")
WEDGES = Kernels(
    "fill_core? count_wedge_pairs|count_core_wedge_pairs", "count_walks? count_wedge_pairs gather_wedge_pairs?"
)
WEIGHED_TRIANGLES = Kernels("weigh_triangle_edges", "weigh_triangle_edges")
WEIGHED_WEDGES = Kernels("weigh_wedge_pairs", "count_walks weigh_wedge_pairs")
PEELING = Kernels("peel", "peel")
MATCHED_EDGES = Kernels("look_up_edges", "locate")
POLYNOMIALS = Kernels("evaluate_polynomials", "evaluate_polynomials")
EDGE_NUMBERS = Kernels("locate", "locate")
SUBGRAPHS = Kernels("count_kept? write_kept?", "")
EDGE_ENDS = Kernels("write_ends", "write_ends")
GROWING = Kernels("renumber_patterns", "")
EXTENSIONS = Kernels("count_extensions", "")
REWIRING = Kernels("rewire", "")

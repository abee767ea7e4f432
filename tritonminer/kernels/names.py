"""The kernels that each kind of work launches, on the CPU and in Triton."""

from __future__ import annotations

import enum


class Work(enum.Enum):
    """A value is the names of the CPU's kernels, and then of Triton's."""

    TRIE = "link_pairs walk_trie", "pack_arcs link_arcs walk_trie"
    WALKING = "", "walk_trie"
    SWEEPING = "", "sweep_domains"
    BACKTRACKING = "backtrack", ""
    FILTERING = "narrow_domains", "narrow_domains"
    KINDS = "gather_kinds count_kinds", "gather_kinds thin_lists count_kinds count_kinds_of_three"
    LISTS = "expand intersect slice_lists", "expand"
    TRIANGLES = "", "mark_core count_triangles"
    JOINS = "run_joins expand intersect slice_lists", "expand place_tables collect_tables"
    BITMAPS = "build_bitmaps expand_bits", "local_edges expand_bits"
    CLIQUES = "count_cliques", "local_edges measure_sets branch_sets"
    NODE_CLIQUES = "tally_node_cliques", "local_edges measure_sets branch_sets"
    MAXIMAL_CLIQUES = "find_maximal_cliques", "local_edges link_lower measure_sets find_covers branch_sets"
    MAXIMUM_CLIQUE = "find_maximum_clique", ""
    CLIQUE_TALLIES = "tally_cliques weigh_triangles", "local_edges"
    TRIANGLE_SUMS = "weigh_triangles", "local_edges"
    LOCAL_SQUARES = "build_bitmaps sum_local_squares", "local_edges sum_local_squares"
    WEDGES = "count_wedge_pairs", "count_walks count_wedge_pairs"
    POLYNOMIALS = "evaluate_polynomials", "evaluate_polynomials"
    EDGE_NUMBERS = "locate", "locate"

    def kernels(self, backend: str) -> list[str]:
        return self.value[backend == "triton"].split()

"""The state of one depth-first search. It lives in these records, so a search can be paused and resumed."""

from __future__ import annotations

from ..native import record_cast, record_type

NO_LIST = -1  # the length of a vertex's list while none of its neighbours is matched
LONGEST_COPIED = 2048  # a longer list is a hub's, and is read in place and checked a candidate at a time

SEARCH = record_type(
    "rowptr col "
    "lists "  # `[size, size]`: the lists by which one vertex gives or denies another its candidates
    "names "  # what is written for each node; 0 for its own number
    "size permutes_twins vertices frames saved "  # the pattern, a frame for each depth, and what each depth replaced
    "arena "  # room for lists
    "used_by "  # for each node, 1 more than the pattern vertex that it matches now
    "row depth matched "
    "out capacity found "  # with no `out`, matches are only counted
    "work work_limit "
    "roots tasks task domains confirmed spare_roots"  # for confirming: the roots, and how many more may fail
)
# Up to `orbit`, a `VertexRules`. Then the nodes that it allows: a `NodeSet` or 0, and their least degree. Then its
# list of candidates, with the matched vertices that have narrowed it, and
# those whose absent edges it has not been checked against. `lowest` bounds the vertices that a rule puts above it.
VERTEX = record_type(
    "adjacent absent above waits_for peers orbit allowed allowed_bit degree "
    "ids length causes unchecked image lowest failures"
)
LISTS = record_type("rowptr col")
SAVED = record_type("ids length causes unchecked")
# `conflict`: the matched vertices that the failures of this frame's candidates are due to. `changed`: the vertices
# whose lists its current candidate has replaced.
FRAME = record_type("vertex cursor stop conflict changed arena_top")
as_search, as_vertex, as_saved, as_frame = map(record_cast, (SEARCH, VERTEX, SAVED, FRAME))
as_lists = record_cast(LISTS)

"""What the kernels for small graphs work on. Every array is int64, and is held by its address."""

from __future__ import annotations

from ..native import record_cast, record_type

BY_NODE, BY_ARC, ROWS = range(3)  # what a search does with a match
NONE = -1  # no branch, or no label
MATCHED_SHIFT = 32  # a node's `near` has a bit for each level that it is adjacent to, and from here on for its own

GRAPH = record_type(
    "nodes pairs sources targets "
    "starts ends ids "  # each node's neighbours, once each and in no order
    "entry_of_pair "  # where the target is in the source's list; for a loop, a place beyond all lists
    "pair_codes directed forward backward "  # with `pair_codes`, each entry gets its arcs' codes, as in `ArcCodes`
    "slots"  # room for a word a node
)
# `source` is the level whose list is scanned. A candidate's `near` must have exactly `within` of the bits `tested`.
BRANCH = record_type(
    "source within tested above degree label child sibling first_slot stop_slot first_check stop_check"
)
CHECK = record_type("level forward backward needed")  # a `CheckRow`
SLOT = record_type("column level second_level")
FRAME = record_type("branch cursor stop lowest node")
WALK = record_type(
    "mode grain branches first_branch slots checks out columns "
    "node_codes allowed allowed_arcs "  # by a node's code or an arc's, the bits of the tests that allow it
    "words_of_node words_of_arc "  # that those bits take
    "row_of_node "  # by node, if that is not its own number
    "is_shared "  # other threads add to `out` too
    "capacity most_matches "  # for rows: how many `out` holds, and after how many to stop
    "work_left work_per_arc "  # each root earns some more, by its degree
    "near frames matches"
)
as_branch, as_slot, as_check, as_frame = map(record_cast, (BRANCH, SLOT, CHECK, FRAME))

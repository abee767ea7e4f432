"""Tables of two kinds of node, such as users and items, in which each side numbers its own."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...runtime.advice import option
from ..ids import Complaint, number_ids, spill_ids
from ..raw import Array, Hints, RawGraph, Source, shown
from .headers import named_endpoints, paired_names, plain
from .readings import Reading, undecided

# Names within one group may well share a set of ids; names from two groups do not.
_KINDS_OF_NODE = [
    group.split()
    for group in (
        "user u customer client buyer seller member person people author actor director student teacher patient "
        "doctor employee player reader viewer voter visitor reviewer developer account acct",
        "item i product sku article paper publication book isbn movie film song track album video game app "
        "document doc post page tweet question recipe news anime listing ad",
        "order basket transaction invoice session review",
        "business company firm store shop merchant restaurant hotel venue location place",
        "group team club community project repo repository course class event department playlist",
        "tag hashtag word term keyword topic genre category skill ingredient",
        "gene protein",
        "drug compound chemical",
        "disease phenotype symptom",
        "artist",
    )
]
# What one node can be to another of its kind.
_ROLE = re.compile(
    r"friend|follow|parent|child|manager|boss|neighbo|cit(ing|ed)|partner|contact|other|next|prev|refer|repl|related"
    r"|similar|peer|send|receiv|source|target|from|dest|node|link|spouse|mentor|advis[eo]r"
)
_KNOWN_BY = re.compile(r"(.+[_ ])?(id|name|title|label|code|symbol)", re.IGNORECASE)
_ID_SPACE = re.compile(r":(?:START|END)_ID\((.+)\)")  # as Neo4j names them
_ROLE_NAME = re.compile(f"(?:{_ROLE.pattern})(?:e?s|ers?|ee|ed|u?r)?")


def _kind_of_node(name: str) -> int | None:
    word = re.sub(r"(ids?|idx|index|key|name|code|no|num|number)$", "", plain(name))
    if len(word) == 1 and word == plain(name):
        return None  # `u` and `i` mean users and items only as in `uid` and `iid`
    return next((i for i, words in enumerate(_KINDS_OF_NODE) if word in words or word.removesuffix("s") in words), None)


def names_nodes(name: str) -> bool:
    """Whether it reads like the name of a column of nodes, such as `person`, `friend` or `shelf_id`."""
    return _kind_of_node(name) is not None or bool(
        _ROLE_NAME.fullmatch(plain(name)) or re.search(r"[_ ]id$|[a-z]I[dD]$", name)
    )


def names_role(name: str) -> bool:
    """Whether it says what one node is to another of its kind, as `friend_id` does."""
    return bool(_ROLE_NAME.fullmatch(plain(name).removesuffix("id")))


def names_column(name: str) -> bool:
    """Whether it reads like the name of a column of nodes, or of what they are known by, such as `title`."""
    return names_nodes(name) or bool(_KNOWN_BY.fullmatch(name))


def are_two_kinds(names: Sequence[str]) -> bool | None:
    """Whether two columns with these names hold different kinds of node; `None` if the names do not tell."""
    if any(spaces := [_ID_SPACE.search(name) for name in names]):
        return len({space and space[1] for space in spaces}) > 1
    kinds = [_kind_of_node(name) for name in names]
    return None if None in kinds else kinds[0] != kinds[1]


def _are_unlike_keys(names: Sequence[str]) -> bool:
    """Whether the names are keys of two kinds: `shelf_id` and `box_id`, but not `user_id` and `friend_id`."""
    stems = [plain(name).removesuffix("id") for name in names]
    if not all(plain(name).endswith("id") and stem for name, stem in zip(names, stems)):
        return False
    related = stems[0] in stems[1] or stems[1] in stems[0] or any(map(_ROLE.search, stems))
    return not (related or named_endpoints(names) or paired_names(names))


def side_ids(side: str, ids: Any) -> list[str]:
    return [f"{side}:{node}" for node in (ids.tolist() if isinstance(ids, np.ndarray) else ids)]


def two_sided(format: str, ends: Sequence[Array], ids: Sequence[Any], names: Sequence[str | None] = ()) -> RawGraph:
    """`ends` number each side from 0. The first side's nodes come first, and each id is prefixed by its side."""
    sides = names if len(set(names)) == 2 and all(names) else ("left", "right")
    both = [node for side, ids_of_side in zip(sides, ids) for node in side_ids(str(side), ids_of_side)]
    sources, targets = (np.asarray(column, np.int32) for column in ends)
    return RawGraph(format, sources, targets + len(ids[0]), both, two_sided=True)


def graph_of_columns(
    source: Source, format: str, ends: Any, names: Sequence[str | None], hints: Hints, complain: Complaint
) -> RawGraph:
    """The graph of two endpoint columns, given as pyarrow arrays with their names; for a `spill`, as blocks of both."""
    if hints.bipartite:
        numbered = [number_ids([column], complain) for column in ends]
        return two_sided(format, [numbers for (numbers,), _ in numbered], [ids for _, ids in numbered], names)
    (sources, targets), ids = spill_ids(ends, complain, hints.spill) if hints.spill else number_ids(ends, complain)
    raw = RawGraph(format, sources, targets, ids)
    if hints.bipartite is None and all(names):
        _question_the_merge(source, raw, [str(name) for name in names], hints)
    return raw


def _question_the_merge(source: Source, raw: RawGraph, names: list[str], hints: Hints) -> None:
    are_known = are_two_kinds(names)
    if not (_are_unlike_keys(names) if are_known is None else are_known):
        return
    if not (is_on_both := raw.nodes_in(raw.sources) & raw.nodes_in(raw.targets)).any():
        return
    node = raw.ids[int(is_on_both.argmax())]
    evidence = (
        f"{shown(names[0])} and {shown(names[1])} look like two kinds of node, and both hold the id {shown(node)}"
    )
    if are_known and hints.columns is None and hints.format is None:
        readings = [Reading("two nodes", {"bipartite": True}), Reading("one", {"bipartite": False})]
        raise undecided(source, f"{evidence}: that is either", readings)
    source.warnings.append(
        f"{evidence}, which was read as one node; to keep them apart pass {option('bipartite', True)}"
    )

"""Launches `walk_trie`: over an ordered graph, or over a batch of small graphs that is linked for it."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from ...csr.lists import chunks
from ...csr.ordered import OrderedGraph
from ...inputs.labels import NO_CODES, Codes
from ...programs.steps import bit_mask
from ...programs.tries import Trie
from ...shapes.constraints import allowed_arc_bits
from ...shapes.labels import allowed_bits, choice_of
from ...shapes.shape import Shape
from ..interface import Pairs, WalkJob
from ..tries import TrieTables, as_words, tables_of
from . import linking, narrow, tuning, walking
from .launch import INTERPRETED, LANES, WARP_LANES, launch, launch_programs, tiles

_STEPS_PER_BRANCH = 64  # that a program is allowed, beyond the tuning's `walk_steps`
_MOST_STACK_BYTES = 1 << 26
_TASKS_PER_PROGRAM = 16  # in one launch, which bounds the wait for Ctrl-C
_PATIENCE = 16  # programs that may give up while the others still look for the first matches
_SWEEPS = 4  # the first by label and degree
_FIRST_ROWS = 1 << 12
_NO_LIMIT = 1 << 62


class Arcs(NamedTuple):
    """The codes of each edge's two arcs. A node's edges to higher nodes lie together, in the order of its list."""

    ends: Tensor  # for each node, where those edges end
    forward: Tensor  # from the lower node to the higher
    backward: Tensor
    labels: Codes  # without their values


class Lists(NamedTuple):
    """A graph as the walk reads it."""

    starts: Tensor
    ends: Tensor
    ids: Tensor
    labels: Codes
    arcs: Arcs | None
    names: Tensor | None = None  # what stands for each node in a result, if not its own number


@functools.lru_cache(maxsize=256)
def _code_of(trie: Trie, device: torch.device) -> tuple[TrieTables, dict[str, Any]]:
    """The trie's tables, and the kernel's arguments for them. They stay on the device, since a copy is a wait."""
    tables = tables_of(trie)
    arrays = [np.array([*rows, rows[0] if rows else [0]], np.int32).reshape(-1) for rows in tables[:3]]  # never empty
    with torch.inference_mode(False):
        pieces = torch.from_numpy(np.concatenate(arrays)).to(device).split(list(map(len, arrays)))
    sizes = {"first_branch": tables.first_branch, "levels": tables.levels, "given_levels": trie.given_levels}
    return tables, dict(zip(("branches", "slot_table", "checks"), pieces)) | sizes | {"columns": trie.columns}


class Walk:
    """One job on one graph. Each method returns `None` if the walk gives up."""

    def __init__(self, lists: Lists, job: WalkJob, watch: Callable[[], None], has_failed: Tensor | None = None) -> None:
        """`has_failed` is a word that is not 0 if the lists are no good, which saves the caller a wait for it."""
        self._job, self._watch, self._has_failed, self._device = job, watch, has_failed, lists.ids.device
        self._tables, code = _code_of(job.trie, self._device)
        arcs = lists.arcs or Arcs(lists.ends, lists.ids, lists.ids, NO_CODES)
        self._arguments = code | self._allowed(lists, arcs.labels)
        self._arguments |= {"starts": lists.starts, "ends": lists.ends, "ids": lists.ids, "roots": job.roots}
        self._arguments |= {"arc_ends": arcs.ends, "forward": arcs.forward, "backward": arcs.backward}
        self._arguments |= {"has_names": int(lists.names is not None), "names": _or(lists.names, lists.starts)}

    def _allowed(self, lists: Lists, arc_labels: Codes) -> dict[str, Any]:
        trie, domains, unread = self._job.trie, self._job.domains, lists.starts
        of_codes = allowed_bits(trie.choices, lists.labels.of_label) if trie.labels and domains is None else []
        node_words = as_words(of_codes, len(trie.labels))
        by_code = node_words.ravel().tolist()
        groups = [trie.arc_tests[some] for some in chunks(len(trie.arc_tests), walking.TESTS_TO_A_WORD.value)]
        by_group = (allowed_arc_bits(tests, arc_labels.of_label, arc_labels.sets) for tests in groups)
        by_arc = [word for of_code in zip(*by_group) for word in of_code]
        words = torch.tensor([*by_code, *by_arc, 0], device=self._device) if by_code or by_arc else unread
        return {
            "is_coded": int(bool(by_code)),
            "node_codes": _or(lists.labels.values, unread),
            "allowed": _or(domains, words),
            "words_of_node": node_words.shape[1],
            "allowed_arcs": words[len(by_code) :],
            "words_of_arc": len(groups),
        }

    def _run(self, mode: Any, out: Tensor | None = None, limit: int | None = None) -> int | None:
        """The matches that the modes `ROWS` and `COUNT` have found."""
        roots, levels, device = len(self._job.roots), self._tables.levels, self._device
        stack_words, frame_words = levels * (levels + 1) * LANES, levels * walking.FRAME_ROWS.value * LANES
        most_programs = min(self._job.budget, _MOST_STACK_BYTES) // (4 * stack_words + 8 * frame_words)
        if not most_programs:
            return None
        tuned = tuning.tuning_for(device)
        programs_wanted = 2 if INTERPRETED else tuned.walk_programs
        tile = LANES if self._job.trie.given_levels == 1 or INTERPRETED else min(tiles(roots, programs_wanted), LANES)
        groups = max(min(tiles(roots, max(tile, 1)), most_programs), 1)
        is_batch = self._has_failed is not None  # whose roots all have little work
        ways = 1 if is_batch else max(min(programs_wanted, most_programs) // groups, 1)
        status = torch.zeros(walking.STATUS_WORDS.value, dtype=torch.int64, device=device)
        if self._has_failed is not None:
            status[walking.GAVE_UP.value :].add_(self._has_failed, alpha=_PATIENCE)
        arguments = self._arguments | {
            "tile": tile,
            "ways": ways,
            "split_level": max(2, self._job.trie.given_levels),
            "allowance": tuned.walk_steps * WARP_LANES // LANES + _STEPS_PER_BRANCH * len(self._tables.branches),
            "patience": 1 if limit is None else _PATIENCE,
            "mode": mode.value,
            "out": _or(out, status),
            "capacity": 0 if out is None else len(out),
            "limit": _NO_LIMIT if limit is None else min(limit, _NO_LIMIT),
            "status": status,
            "stacks": torch.empty(groups * ways * stack_words, dtype=torch.int32, device=device),
            "frames": torch.empty(groups * ways * frame_words, dtype=torch.int64, device=device),
        }
        found = gave_up = 0
        for some in chunks(roots, max(groups * tile * _TASKS_PER_PROGRAM, 1)):
            arguments |= {"first_root": some.start, "stop_root": some.stop}
            launch_programs(walking.walk_trie, device, groups * ways, arguments, variant=())
            found, gave_up = status.tolist()
            self._watch()
            if found >= arguments["limit"] or gave_up >= arguments["patience"]:
                break
        return None if gave_up and found < arguments["limit"] else found

    def count(self) -> int | None:
        return self._run(walking.COUNT)

    def table(self, mode: Any, rows: int) -> Tensor | None:
        out = torch.zeros((rows + 1, self._job.trie.columns), dtype=torch.int64, device=self._device)  # never empty
        return None if self._run(mode, out) is None else out[:rows]

    def rows(self, limit: int | None, most_bytes: int) -> Tensor | None:
        """The matches of a trie of one pattern, unless they take more than so many bytes."""
        columns = self._job.trie.columns
        most_rows = most_bytes // (8 * columns)
        capacity = max(min(_FIRST_ROWS if limit is None else limit, most_rows), 1)
        while True:
            out = torch.empty((capacity, columns), dtype=torch.int64, device=self._device)
            found = self._run(walking.ROWS, out, limit)
            if found is None or (found := min(found, _NO_LIMIT if limit is None else limit)) > most_rows:
                return None
            if found <= capacity:
                return out if found == capacity else out[:found].clone()
            capacity = found


def _or(tensor: Tensor | None, unread: Tensor) -> Tensor:
    """`None` would compile another variant, so any tensor of the same type stands in for one that is not read."""
    return unread if tensor is None else tensor


def sweep_domains(graph: OrderedGraph, shape: Shape) -> tuple[Tensor, Tensor]:
    """See `TrieWalker`."""
    device, nodes = graph.device, graph.num_nodes
    adjacent = [bit_mask(around) for around in shape.neighbours]
    words = torch.tensor(adjacent + allowed_bits(list(map(choice_of, shape.labels)), graph.label_codes), device=device)
    counts, before = torch.zeros(shape.size, dtype=torch.int64, device=device), words[shape.size :]
    for sweep in range(_SWEEPS):
        after, is_coded = torch.empty(nodes, dtype=torch.int64, device=device), not sweep and graph.labels is not None
        launch(
            narrow.sweep_domains, graph, nodes, nodes, graph.rowptr, graph.col, words, int(not sweep), int(is_coded),
            _or(graph.labels, words), before, after, int(sweep == _SWEEPS - 1), counts,
        )  # fmt: skip
        before = after
    return before, counts


class TritonSmallGraph:
    """A `SmallGraph`. An id that is out of range shows only later, when a walk gives up."""

    def __init__(self, given: Pairs, watch: Callable[[], None], budget: int) -> None:
        pairs, nodes, count, device = given.pairs.contiguous(), given.nodes, given.pairs.shape[1], given.pairs.device
        self._watch, self._budget, self._nodes, self._entries = watch, budget, nodes, 2 * count + 1
        starts, ends, self._is_bad = torch.zeros(2 * nodes + 1, dtype=torch.int64, device=device).split(
            [nodes, nodes, 1]
        )
        keys = torch.empty(2 * count, dtype=torch.int32 if nodes**2 < 2**31 else torch.int64, device=device)
        launch(linking.pack_arcs, keys, count, pairs, count, nodes, keys, self._is_bad)
        keys, order = keys.sort()
        changes = torch.cumsum(keys[1:] != keys[:-1], 0)
        ids = torch.empty(self._entries, dtype=torch.int32, device=device)
        codes, self._entry_of_pair = given.edge_labels.values, torch.empty(count, dtype=torch.int64, device=device)
        has_arcs = given.directed or codes is not None
        forward, backward = ids.new_zeros((2, self._entries)) if has_arcs else (ids, ids)
        launch(
            linking.link_arcs, keys, 2 * count, keys, order, changes, count, nodes, int(codes is not None),
            _or(codes, starts), int(given.directed), starts, ends, ids, self._entry_of_pair, forward, backward,
        )  # fmt: skip
        self._lists = Lists(starts, ends, ids, given.labels, Arcs(ends, forward, backward, given.edge_labels))
        self._domains = given.domains

    def _walk(self, trie: Trie, names: Tensor | None = None) -> Walk:
        roots, lists = torch.arange(self._nodes, dtype=torch.int32, device=self._is_bad.device), self._lists
        return Walk(
            lists._replace(names=names), WalkJob(trie, roots, self._domains, self._budget), self._watch, self._is_bad
        )

    def table(self, trie: Trie, arity: int) -> Tensor | None:
        if arity == 1:
            return self._walk(trie).table(walking.BY_NODE, self._nodes)
        by_entry = self._walk(trie).table(walking.BY_ARC, self._entries)
        return None if by_entry is None else by_entry.index_select(0, self._entry_of_pair)

    def table_by_graph(self, trie: Trie, graph_of_node: Tensor, graphs: int) -> Tensor | None:
        in_range = graph_of_node.clamp(0, max(graphs - 1, 0))
        self._is_bad.add_((in_range != graph_of_node).any())
        return self._walk(trie, in_range).table(walking.BY_NODE, graphs)

    def rows(self, trie: Trie, limit: int | None, most_bytes: int) -> Tensor | None:
        return self._walk(trie).rows(limit, most_bytes)

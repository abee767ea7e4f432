"""The nodes that a pattern's vertices may match, as bits. Kernels see only these, and never a label."""

from __future__ import annotations

import functools
import threading
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from ..shapes.labels import NOTHING, Among, Choice, Label, VertexLabel, allowed_bits

SETS_TO_A_WORD = 63  # the sign bit is left alone
_MOST_WORDS, _MOST_BYTES = 16, 1 << 26  # kept for each node, and for them all; one word is always kept


class NodeSet(NamedTuple):
    """The nodes whose int64 word has `bit`, a power of two."""

    words: Tensor
    bit: int


class AllowedNodes:
    """The sets of one graph. Many are kept, so that an anchored query does no work for the whole graph."""

    def __init__(self, vertices: Tensor, node_codes: Tensor | None, label_codes: Mapping[Label, int]) -> None:
        self.vertices, self._node_codes, self._label_codes = vertices, node_codes, label_codes
        self._kept: dict[Choice, NodeSet] = {}  # each run of `SETS_TO_A_WORD` is in the same words
        self._lock = threading.Lock()

    def by_vertex(self, choices: Sequence[Choice | None], nodes: Tensor | None = None) -> Tensor:
        """For each node, or for each of `nodes`, a word with a bit for each of the choices that allows it."""
        by_code = torch.tensor(allowed_bits(choices, self._label_codes), device=self.vertices.device)
        if self._node_codes is None:
            return by_code.repeat(len(self.vertices if nodes is None else nodes))
        return by_code.index_select(0, self._node_codes if nodes is None else self._node_codes.index_select(0, nodes))

    def _start_a_word(self) -> None:
        """Where the words are as many as may be kept, the newest gives way, so that a long cycle of sets keeps most."""
        most_words = max(1, min(_MOST_WORDS, _MOST_BYTES // (8 * len(self.vertices) + 1)))
        if len(self._kept) == most_words * SETS_TO_A_WORD:
            for choice in list(self._kept)[-SETS_TO_A_WORD:]:
                del self._kept[choice]

    def with_label(self, choice: Choice) -> NodeSet:
        with self._lock:
            if choice not in self._kept:
                with torch.inference_mode(False):  # or no later query could add to the words
                    place, words = len(self._kept) % SETS_TO_A_WORD, self.by_vertex([choice])
                    if place:
                        words = next(reversed(self._kept.values())).words.bitwise_or_(words << place)
                    else:
                        self._start_a_word()
                self._kept[choice] = NodeSet(words, 1 << place)
            return self._kept[choice]


class AllowedInQuery:
    """The sets of one graph for one query, whose `where` keeps some vertices to nodes of its own."""

    def __init__(self, by_label: AllowedNodes, vertices_of_set: Callable[[int], Tensor]) -> None:
        """`vertices_of_set` gives the sorted vertices of the query's set with a number."""
        self._by_label, self._vertices_of_set = by_label, vertices_of_set
        self._members: dict[Among, Tensor] = {}
        self._sets: dict[Among, NodeSet] = {}

    def members(self, label: Among) -> Tensor:
        """The vertices that it allows, sorted. They cost no work for the other nodes."""
        if label not in self._members:
            sets = map(self._vertices_of_set, label.sets)
            members = functools.reduce(lambda kept, other: kept[torch.isin(kept, other, assume_unique=True)], sets)
            is_allowed = slice(None) if label.choice is None else self._by_label.by_vertex([label.choice], members) != 0
            self._members[label] = members[is_allowed]
        return self._members[label]

    def by_vertex(self, labels: Sequence[VertexLabel | None]) -> Tensor:
        """For each node, a word with a bit for each of the labels that allows it."""
        words = self._by_label.by_vertex([NOTHING if isinstance(label, Among) else label for label in labels])
        for place, label in enumerate(labels):
            if isinstance(label, Among):
                words[self.members(label)] |= 1 << place
        return words

    def with_label(self, label: VertexLabel) -> NodeSet:
        if not isinstance(label, Among):
            return self._by_label.with_label(label)
        if label not in self._sets:
            nodes = self._by_label.vertices
            # numpy leaves the clearing to the system, so only the pages that a search reads cost anything.
            words = torch.from_numpy(np.zeros(len(nodes), np.int64)) if nodes.is_cpu else torch.zeros_like(nodes.long())
            self._sets[label] = NodeSet(words.index_fill_(0, self.members(label).long(), 1), 1)
        return self._sets[label]

"""The nodes that a pattern's vertices may match, as bits. Kernels see only these, and never a label."""

from __future__ import annotations

import threading
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import torch
from torch import Tensor

from ..shapes.labels import Label, allowed_bits

SETS_TO_A_WORD = 63  # the sign bit is left alone


class NodeSet(NamedTuple):
    """The nodes whose int64 word has `bit`, a power of two."""

    words: Tensor
    bit: int


class AllowedNodes:
    """The sets of one graph. The latest are kept, so that an anchored query does no work for the whole graph."""

    def __init__(self, node_codes: Tensor, label_codes: Mapping[Label, int]) -> None:
        self._node_codes, self._label_codes = node_codes, label_codes
        self._kept: dict[Label, NodeSet] = {}  # all in the same words
        self._lock = threading.Lock()

    def by_vertex(self, labels: Sequence[Label | None]) -> Tensor:
        """For each node, a word with a bit for each of the labels that allows it."""
        by_code = torch.tensor(allowed_bits(labels, self._label_codes), device=self._node_codes.device)
        return by_code.index_select(0, self._node_codes)

    def with_label(self, label: Label) -> NodeSet:
        with self._lock:
            if label not in self._kept:
                if len(self._kept) == SETS_TO_A_WORD:
                    self._kept.clear()
                with torch.inference_mode(False):  # or no later query could add to the words
                    place, words = len(self._kept), self.by_vertex([label])
                    if place:
                        words = next(iter(self._kept.values())).words.bitwise_or_(words << place)
                self._kept[label] = NodeSet(words, 1 << place)
            return self._kept[label]

"""What a pattern asks of a label, and the one test of a graph's labels against that."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from decimal import Decimal

Label = int | str

_INTEGER = re.compile(r"[-+]?[0-9]{1,40}")
_NUMBER = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)")


def label_order(label: Label | None) -> tuple[int, Label]:
    """A sort key for any mix of wildcards, integers and text."""
    return (0, 0) if label is None else (1 + isinstance(label, str), label)


def may_share_a_node(first: Label | None, second: Label | None) -> bool:
    """Whether some node could match two pattern vertices with these labels."""
    return first is None or second is None or first == second


def allowed_bits(wanted: Sequence[Label | None], codes: Mapping[Label, int]) -> list[int]:
    """For each of a graph's label codes, a word whose bit `i` says that `wanted[i]` allows it.

    All that match labels, on every route, read these bits. A graph with no labels has the one code 0.
    """
    words = [sum(1 << place for place, label in enumerate(wanted) if label is None)] * max(len(codes), 1)
    for place, label in enumerate(wanted):
        if label is not None and label in codes:
            words[codes[label]] |= 1 << place
    return words


def _as_number(label: Label) -> Decimal | None:
    return Decimal(label) if isinstance(label, int) or _NUMBER.fullmatch(label) else None


def same_numbers(label: Label, known: Iterable[Label]) -> list[Label]:
    """The known labels that are the same number as `label`, however they are written: 2, "2", "+2" or "2.0"."""
    number = _as_number(label)
    return [] if number is None else [other for other in known if _as_number(other) == number]


def as_known(label: Label, known: Collection[Label]) -> Label:
    """A pattern's label as a graph with the `known` labels writes it.

    Where one label is no integer all are held as text, and a pattern's text cannot tell 7 from "7". So a number
    stands for its one spelling in the graph. Only "7", which was made text on purpose, does not stand for 7.
    """
    if label in known or (isinstance(label, str) and _INTEGER.fullmatch(label)):
        return label
    spellings = [str(label)] if str(label) in known else same_numbers(label, known)
    return spellings[0] if len(spellings) == 1 else label


def label_of_text(text: str) -> Label:
    """An integer if it is one that fits a graph's int64 labels, and otherwise the text."""
    return int(text) if _INTEGER.fullmatch(text) and -(2**63) <= int(text) < 2**63 else text

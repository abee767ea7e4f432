"""What a pattern asks of a label, and the one test of a graph's labels against that."""

from __future__ import annotations

import functools
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from decimal import Decimal
from typing import Any, NamedTuple

_INTEGER = re.compile(r"[-+]?[0-9]{1,40}")
_NUMBER = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)")


class Row(NamedTuple):
    """A mined pattern's label that is a row of a matrix. It matches that row, whichever code another graph gives it."""

    code: int  # in the graph that it was mined from
    values: tuple[int, ...]

    def __repr__(self) -> str:
        return f"{self.code}=[{','.join(map(str, self.values))}]"

    def __str__(self) -> str:
        return str(self.code)


Label = int | str | Row


class _HashedOnce(tuple[Any, ...]):
    @functools.cached_property
    def _hash(self) -> int:
        return super().__hash__()

    def __hash__(self) -> int:
        return self._hash


class AnyOf(frozenset[Label]):
    """Labels of which any will do. They print in order, since plans are ordered by their text on every rank."""

    @functools.cached_property
    def in_order(self) -> tuple[Label, ...]:
        return tuple(sorted(self, key=label_order))

    @functools.cached_property
    def order(self) -> _HashedOnce:
        """Its place among other sets. Planning asks thousands of times, and a set may have thousands of members."""
        return _HashedOnce(map(label_order, self.in_order))

    @functools.cached_property
    def _text(self) -> str:
        return "{" + ",".join(map(repr, self.in_order)) + "}"

    def __repr__(self) -> str:
        return self._text

    def __str__(self) -> str:
        return "{" + ",".join(map(str, self.in_order)) + "}"

    def __reduce__(self) -> tuple[Any, ...]:
        return AnyOf, (list(self.in_order),)


Choice = Label | AnyOf
NOTHING = AnyOf()  # what is left of two choices with no label in common


class Among(NamedTuple):
    """A vertex that `where` restricts: its node is also in each of these sets, which a query numbers."""

    choice: Choice | None
    sets: tuple[int, ...]

    def __repr__(self) -> str:
        return f"{'*' if self.choice is None else repr(self.choice)} in {' & '.join(f'set{n}' for n in self.sets)}"


class AllOf(NamedTuple):
    """An edge that must hold a label from each of several choices."""

    choices: tuple[Choice, ...]


VertexLabel = Choice | Among
EdgeLabel = Choice | AllOf
Spelling = Callable[[Label], Label]


def label_order(label: VertexLabel | EdgeLabel | None) -> tuple[int, Any]:
    """A sort key for any mix of wildcards, integers, text and what is made of those."""
    if label is None:
        return 0, 0
    if isinstance(label, (int, str)):
        return 1 + isinstance(label, str), label
    if isinstance(label, Row):
        return 6, (label.code, label.values)
    if isinstance(label, AnyOf):
        return 3, label.order
    if isinstance(label, Among):
        return 4, (label_order(label.choice), label.sets)
    return 5, tuple(map(label_order, label.choices))


def any_of(labels: Iterable[Label]) -> Choice:
    """The choice of these labels. One label stands for itself."""
    distinct = AnyOf(labels)
    return next(iter(distinct)) if len(distinct) == 1 else distinct


def all_of(choices: Iterable[Choice]) -> EdgeLabel | None:
    """What an edge needs to meet all the choices. One that another implies is dropped."""
    given = set(choices)
    needed = [own for own in given if not any(members_of(other) < members_of(own) for other in given)]
    return AllOf(tuple(sorted(needed, key=label_order))) if len(needed) > 1 else next(iter(needed), None)


def members_of(choice: Choice) -> frozenset[Label]:
    return choice if isinstance(choice, AnyOf) else frozenset([choice])


def choice_of(label: VertexLabel | None) -> Choice | None:
    """What a vertex asks of its node's label alone."""
    return label.choice if isinstance(label, Among) else label


def sets_of(label: VertexLabel | None) -> tuple[int, ...]:
    return label.sets if isinstance(label, Among) else ()


def choices_of(label: VertexLabel | EdgeLabel | None) -> tuple[Choice, ...]:
    if isinstance(label, AllOf):
        return label.choices
    return () if (choice := choice_of(label)) is None else (choice,)


def named_in(label: VertexLabel | EdgeLabel | None) -> list[Label]:
    """The graph's labels that it names, in order."""
    return [member for own in choices_of(label) for member in (own.in_order if isinstance(own, AnyOf) else [own])]


def respelt(label: Any, spelling: Spelling) -> Any:
    """A vertex's or an edge's label, with each of the graph's labels in it replaced."""
    if isinstance(label, Among):
        return label._replace(choice=respelt(label.choice, spelling))
    if isinstance(label, AllOf):
        return all_of(respelt(choice, spelling) for choice in label.choices)
    if isinstance(label, AnyOf):
        return any_of(map(spelling, label))
    return None if label is None else spelling(label)


def as_code(label: Label) -> Label:
    return label.code if isinstance(label, Row) else label


def without_code(label: Label) -> Label:
    return Row(0, label.values) if isinstance(label, Row) else label


def common_choice(first: Choice | None, second: Choice | None) -> Choice | None:
    """The labels that both allow."""
    if first is None or second is None or first == second:
        return second if first is None else first
    return any_of(members_of(first) & members_of(second))


def as_one_label(label: EdgeLabel | None) -> Choice | None:
    """The labels that would do for an edge that holds only one."""
    return functools.reduce(common_choice, choices_of(label), None)


def intersection(first: VertexLabel | None, second: VertexLabel | None) -> VertexLabel | None:
    """What a node needs to match two pattern vertices at once; `NOTHING` if no label would do."""
    choice, sets = common_choice(choice_of(first), choice_of(second)), {*sets_of(first), *sets_of(second)}
    return Among(choice, tuple(sorted(sets))) if sets and choice != NOTHING else choice


def may_share_a_node(first: VertexLabel | None, second: VertexLabel | None) -> bool:
    """Whether some node could match two pattern vertices with these labels."""
    return common_choice(choice_of(first), choice_of(second)) != NOTHING


def allowed_bits(wanted: Sequence[Choice | None], codes: Mapping[Label, int]) -> list[int]:
    """For each of a graph's label codes, a word whose bit `i` says that `wanted[i]` allows it.

    All that match labels, on every route, read these bits. A graph with no labels has the one code 0.
    """
    wildcards = sum(1 << place for place, choice in enumerate(wanted) if choice is None)
    words = [wildcards] * (1 + max(codes.values(), default=0))  # a mined row shares the code of its label
    for place, choice in enumerate(wanted):
        for label in () if choice is None else members_of(choice):
            if label in codes:
                words[codes[label]] |= 1 << place
    return words


def _as_number(label: Label) -> Decimal | None:
    if isinstance(label, Row):
        return None
    return Decimal(label) if isinstance(label, int) or _NUMBER.fullmatch(label) else None


class KnownLabels(frozenset[Label]):
    """The labels that a graph has."""

    @functools.cached_property
    def _texts_by_number(self) -> dict[Decimal, list[Label]]:
        texts: dict[Decimal, list[Label]] = {}
        for text in sorted(label for label in self if isinstance(label, str) and _NUMBER.fullmatch(label)):
            texts.setdefault(Decimal(text), []).append(text)
        return texts

    def same_numbers(self, label: Label) -> list[Label]:
        """Those that are the same number as `label`, however they are written: 2, "2", "+2" or "2.0"."""
        if (number := _as_number(label)) is None:
            return []
        integers: list[Label] = [int(number)] if number in self else []  # equal numbers have equal hashes
        return integers + self._texts_by_number.get(number, [])

    def spelling(self, label: Label) -> Label:
        """A pattern's label as the graph writes it.

        Where one label is no integer all are held as text, and a pattern's text cannot tell 7 from "7". So a number
        stands for its one spelling in the graph. Only "7", which was made text on purpose, does not stand for 7.
        """
        if label in self or isinstance(label, Row) or (isinstance(label, str) and _INTEGER.fullmatch(label)):
            return label
        spellings = [str(label)] if str(label) in self else self.same_numbers(label)
        return spellings[0] if len(spellings) == 1 else label


def label_of_text(text: str) -> Label:
    """An integer if it is one that fits a graph's int64 labels, and otherwise the text."""
    return int(text) if _INTEGER.fullmatch(text) and -(2**63) <= int(text) < 2**63 else text


def label_text(choice: Choice) -> str:
    """As a pattern's text has it, where a backslash is no escape. Text with both kinds of quote doubles the single."""
    if isinstance(choice, AnyOf):
        return "{" + ",".join(map(label_text, choice.in_order)) + "}"
    if not isinstance(choice, str):
        return repr(choice)
    return f'"{choice}"' if "'" in choice and '"' not in choice else "'" + choice.replace("'", "''") + "'"

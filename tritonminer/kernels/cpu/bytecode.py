"""Flattens join programs into the nested loops that `joins.run_joins` executes."""

from __future__ import annotations

import contextlib
import functools
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Iterator
from typing import Any, NamedTuple

from ...plan.joins import Program, Sum, Table
from ...programs.steps import Source, Step
from . import joins


class Bytecode(NamedTuple):
    """Instructions still name their labels, weights and outputs; a launch turns those into numbers."""

    instructions: list[dict[str, Any]]
    uses: list[tuple[int, int]]
    lists: list[Source]
    shared_lists: set[int]  # those that may be spread over an array by vertex
    levels: int


class _Branch(NamedTuple):
    """A program, from the node that binds the current level."""

    node: Sum
    roots: tuple[int, ...]
    coefficient: int
    output: int


@functools.lru_cache(maxsize=256)
def flatten(programs: tuple[Program, ...], has_common: bool) -> Bytecode:
    """Program `i` adds to output `i`. The programs form a trie: equal loops, tables and factors run once."""
    writer = _Writer(has_common)
    writer.branches([_Branch(_as_chain(p.start), p.roots or (0,), p.coefficient, i) for i, p in enumerate(programs)], 0)
    levels = 2 + max(instruction["level"] for instruction in writer.instructions)
    return Bytecode(writer.instructions, writer.uses, list(writer.lists), writer.shared_lists, levels)


def _as_chain(node: Sum) -> Sum:
    """A sum that is a row's only factor can as well be added to the output term by term, where loops can be shared."""
    if node.onward is not None:
        return Sum(node.step, node.factors, _as_chain(node.onward))
    if len(node.factors) == 1 and node.factors[0].factors:
        return Sum(node.step, (), _as_chain(node.factors[0]))
    return node


def _grouped(branches: Iterable[_Branch], key: Callable[[Sum], Hashable]) -> Iterable[list[_Branch]]:
    groups: dict[Hashable, list[_Branch]] = {}
    for branch in branches:
        groups.setdefault(key(branch.node), []).append(branch)
    return groups.values()


class _Writer:
    def __init__(self, has_common: bool) -> None:
        self.has_common = has_common
        self.instructions: list[dict[str, Any]] = []
        self.uses: list[tuple[int, int]] = []
        self.lists: dict[Source, int] = {}
        self.shared_lists: set[int] = set()
        self._exits: list[list[dict[str, Any]]] = []

    def _write(self, **fields: Any) -> dict[str, Any]:
        self.instructions.append(fields)
        return fields

    def leaving(self, **fields: Any) -> None:
        """An instruction that may jump to the end of the current body."""
        self._exits[-1].append(self._write(**fields))

    @contextlib.contextmanager
    def body(self) -> Iterator[None]:
        self._exits.append([])
        yield
        for instruction in self._exits.pop():
            instruction["jump"] = len(self.instructions)

    def _list(self, source: Source) -> int:
        unpowered = Source(source.level, source.higher_only, source.stored, source.weight, 1, source.common_with)
        return self.lists.setdefault(unpowered, len(self.lists))

    def _step(self, step: Step, level: int) -> dict[str, Any]:
        sources = [
            part
            for source in step.within
            for part in (
                [source]
                if self.has_common or source.common_with is None
                else [Source(source.common_with), Source(source.level)]
            )
        ]
        first = len(self.uses)
        self.uses += [(self._list(source), source.power) for source in sorted(sources, key=lambda source: source.level)]
        self.shared_lists |= {self._list(source) for source in sources if len(sources) > 1 or source.stored is not None}
        tables = [source for source in sources if isinstance(source.stored, Table)]
        return {
            "level": level, "first_use": first, "stop_use": len(self.uses), "label": step.label, "weights": step.weight,
            "above": sum(1 << bound for bound in step.above), "below": sum(1 << bound for bound in step.below),
            "other": not all(_keeps_bounds(source, step) for source in tables),
        }  # fmt: skip

    @contextlib.contextmanager
    def _loop(self, step: Step, level: int, inherits: bool) -> Iterator[None]:
        """The body runs for each candidate. With `inherits`, its value starts from that of the row above."""
        with self.body():
            self.leaving(code=joins.LOOP, **self._step(step, level))
            top, first_use = len(self.instructions), len(self.uses)
            yield
        used = {number for number, _ in self.uses[first_use:]}
        common = [n for s, n in self.lists.items() if n in used and s.common_with is not None and s.level == level + 1]
        self.instructions[top - 1] |= {"first_common": len(self.uses), "stop_common": len(self.uses) + len(common)}
        self.uses += [(number, 1) for number in common]
        self._write(code=joins.NEXT, level=level, jump=top, inherits=inherits)

    def tables(self, tables: tuple[Hashable, ...], level: int) -> None:
        for table in tables:
            assert isinstance(table, Table)
            target = self._list(Source(level, stored=table))
            self._write(code=joins.CLEAR, level=level, target=target)
            self._fill(table, level, target, inherits=False)

    def _fill(self, table: Table, level: int, target: int, inherits: bool) -> None:
        with self._loop(table.entry.step, level, inherits):
            self._weigh(table.entry, level + 1)
            if inner := table.nested:  # its walks go straight into the outer table
                self._fill(inner, level + 1, target, inherits=True)
            else:
                self._write(code=joins.ACCUMULATE, target=target, **self._step(table.step, level + 1))

    def _weigh(self, node: Sum, level: int) -> None:
        self.tables(node.tables_at(level), level)
        self.factors(node, level)

    def factors(self, node: Sum, level: int) -> None:
        for factor, power in Counter(node.factors).items():
            if not factor.factors:
                self.leaving(code=joins.SUM, power=power, **self._step(factor.step, level))
                continue
            with self._loop(factor.step, level, inherits=False):
                self._weigh(factor, level + 1)
                self._write(code=joins.ADD, level=level + 1)
            self.leaving(code=joins.MULTIPLY, level=level, power=power)

    def branches(self, branches: list[_Branch], level: int) -> None:
        self.tables(tuple(dict.fromkeys(table for branch in branches for table in branch.node.tables_at(level))), level)
        for alike in _grouped(branches, lambda node: (node.step, node.factors)):
            with self.body():
                node = alike[0].node
                filters = {} if level else {"label": node.step.label, "weights": node.step.weight}
                self.leaving(code=joins.START, level=level, **filters)
                self.factors(node, level)
                self._continue(alike, level)

    def _continue(self, branches: list[_Branch], level: int) -> None:
        deeper = []
        for branch in branches:
            onward, roots, target = (
                branch.node.onward,
                branch.roots,
                {"power": branch.coefficient, "output": branch.output},
            )
            if onward is None:
                self._write(code=joins.EMIT, level=level, first_use=roots[0], other=roots[-1], **target)
            elif onward.onward is None and not onward.factors and roots == (level + 1,):
                self._write(code=joins.SCATTER, **target, **self._step(onward.step, level))
            else:
                deeper.append(branch._replace(node=onward))
        for alike in _grouped(deeper, lambda node: node.step):
            with self._loop(alike[0].node.step, level, inherits=True):
                self.branches(alike, level + 1)


def _keeps_bounds(source: Source, step: Step) -> bool:
    """Whether every key of a table is within the step's bounds already."""
    table = source.stored
    assert isinstance(table, Table)
    own = (table.nested or table).step
    return all(
        bound <= source.level and bound in held
        for wanted, held in ((step.above, own.above), (step.below, own.below))
        for bound in wanted
    )

"""Flattens join programs into instructions. The programs form a trie: equal loops, tables and factors run once."""

from __future__ import annotations

import contextlib
import dataclasses
from collections import Counter
from collections.abc import Hashable, Iterator
from typing import Any, NamedTuple

from ....programs.steps import Source, Step, bit_mask, grouped
from ....programs.sums import Program, Sum, Table
from ....runtime.caching import remembered, weighed
from . import instructions as op
from .instructions import Assembly, Instruction, Operand


class _Branch(NamedTuple):
    """A program, from the node that binds the current level."""

    node: Sum
    roots: tuple[int, ...]
    coefficient: int
    output: int


@remembered(256)
@weighed
def assemble(programs: tuple[Program, ...], has_common: bool) -> Assembly:
    """Program `i` adds to output `i`. Without `has_common`, common neighbours are found by intersecting two lists."""
    assembler = _Assembler(has_common)
    branches = [_Branch(p.start, p.roots or (0,), p.coefficient, i) for i, p in enumerate(programs)]
    assembler.write_branches(branches, 0)
    levels = 2 + max(instruction.level for instruction in assembler.instructions)
    return Assembly(assembler.instructions, assembler.operands, list(assembler.lists), assembler.spreadable, levels)


class _Assembler:
    def __init__(self, has_common: bool) -> None:
        self.has_common = has_common
        self.instructions: list[Instruction] = []
        self.operands: list[Operand] = []
        self.lists: dict[Source, int] = {}
        self.spreadable: set[int] = set()
        self._open_bodies: list[list[Instruction]] = []  # for each, the instructions that jump to its end

    def _write(self, opcode: int, level: int, **fields: Any) -> Instruction:
        self.instructions.append(Instruction(opcode, level, **fields))
        return self.instructions[-1]

    def _write_jumping(self, opcode: int, level: int, **fields: Any) -> Instruction:
        """An instruction that may jump to the end of the current body."""
        self._open_bodies[-1].append(self._write(opcode, level, **fields))
        return self.instructions[-1]

    @contextlib.contextmanager
    def _body(self) -> Iterator[None]:
        self._open_bodies.append([])
        yield
        for instruction in self._open_bodies.pop():
            instruction.jump = len(self.instructions)

    def _list_number(self, source: Source) -> int:
        return self.lists.setdefault(dataclasses.replace(source, power=1), len(self.lists))

    def _sources(self, step: Step) -> list[Source]:
        sources: list[Source] = []
        for source in step.within:
            if self.has_common or source.common_with is None:
                sources.append(source)
            else:
                sources += [Source(source.common_with), Source(source.level)]
        return sorted(sources, key=lambda source: source.level)

    def _step_fields(self, step: Step) -> dict[str, Any]:
        sources, first = self._sources(step), len(self.operands)
        self.operands += [Operand(self._list_number(source), source.power) for source in sources]
        tables = [source for source in sources if source.stored is not None]
        self.spreadable.update(map(self._list_number, sources if len(sources) > 1 else tables))
        return {
            "first_operand": first,
            "stop_operand": len(self.operands),
            "above": bit_mask(step.above),
            "below": bit_mask(step.below),
            "label": step.label,
            "vertex_weights": step.weight,
            "bounds_table_keys": not all(_keeps_bounds(source, step) for source in tables),
        }

    @contextlib.contextmanager
    def _loop(self, step: Step, level: int, inherits: bool) -> Iterator[None]:
        """What the block writes runs for each candidate."""
        with self._body():
            loop = self._write_jumping(op.LOOP, level, **self._step_fields(step))
            top, first_operand = len(self.instructions), len(self.operands)
            yield
        used = {operand.list for operand in self.operands[first_operand:]}
        loop.first_common = len(self.operands)
        for source, number in self.lists.items():
            if number in used and source.common_with is not None and source.level == level + 1:
                self.operands.append(Operand(number, 1))
        loop.stop_common = len(self.operands)
        self._write(op.NEXT, level, jump=top, inherits=inherits)

    def _write_tables(self, tables: tuple[Hashable, ...], level: int) -> None:
        for table in tables:
            assert isinstance(table, Table)
            number = self._list_number(Source(level, stored=table))
            self._write(op.CLEAR, level, table=number)
            self._write_filling(table, level, number, inherits=False)

    def _write_filling(self, table: Table, level: int, number: int, inherits: bool) -> None:
        with self._loop(table.entry.step, level, inherits):
            self._write_row_value(table.entry, level + 1)
            if inner := table.nested:  # its walks go straight into the outer table
                self._write_filling(inner, level + 1, number, inherits=True)
            else:
                self._write(op.ACCUMULATE, level + 1, table=number, **self._step_fields(table.step))

    def _write_row_value(self, node: Sum, level: int) -> None:
        self._write_tables(node.tables_at(level), level)
        self._write_factors(node, level)

    def _write_factors(self, node: Sum, level: int) -> None:
        for factor, exponent in Counter(node.factors).items():
            if not factor.factors:
                self._write_jumping(op.SUM, level, exponent=exponent, **self._step_fields(factor.step))
                continue
            with self._loop(factor.step, level, inherits=False):
                self._write_row_value(factor, level + 1)
                self._write(op.ADD, level + 1)
            self._write_jumping(op.MULTIPLY, level, exponent=exponent)

    def write_branches(self, branches: list[_Branch], level: int) -> None:
        tables = dict.fromkeys(table for branch in branches for table in branch.node.tables_at(level))
        self._write_tables(tuple(tables), level)
        for alike in grouped(branches, lambda branch: (branch.node.step, branch.node.factors)):
            node = alike[0].node
            # Below the first level, the loop has applied the step's label and weight.
            filters = {} if level else {"label": node.step.label, "vertex_weights": node.step.weight}
            with self._body():
                self._write_jumping(op.START, level, **filters)
                self._write_factors(node, level)
                self._write_onward(alike, level)

    def _write_onward(self, branches: list[_Branch], level: int) -> None:
        deeper = []
        for branch in branches:
            onward, roots = branch.node.onward, branch.roots
            output = {"coefficient": branch.coefficient, "output": branch.output}
            if onward is None:
                self._write(op.EMIT, level, root_level=roots[0], second_root_level=roots[-1], **output)
            elif onward.onward is None and not onward.factors and roots == (level + 1,):
                self._write(op.SCATTER, level, **output, **self._step_fields(onward.step))
            else:
                deeper.append(branch._replace(node=onward))
        for alike in grouped(deeper, lambda branch: branch.node.step):
            with self._loop(alike[0].node.step, level, inherits=True):
                self.write_branches(alike, level + 1)


def _keeps_bounds(source: Source, step: Step) -> bool:
    """Whether every key of a table is within the step's bounds already."""
    table = source.stored
    assert isinstance(table, Table)
    key_step = (table.nested or table).step
    return all(
        bound <= source.level and bound in kept
        for wanted, kept in ((step.above, key_step.above), (step.below, key_step.below))
        for bound in wanted
    )

"""The instructions of a fused join, the records that the interpreter works on, and a way to print a program.

Each level of the loop nest has a frame, with its vertex and its row's value. "The step" of an instruction is the
weighted set that the level's next vertex comes from. An instruction that finds the row's value to be 0 goes to `jump`,
the end of the row's body.

| Opcode     | Does                                                                        | Beside `level`           |
|------------|-----------------------------------------------------------------------------|--------------------------|
| START      | value = the row's first value; at level 0, the root's weight and label      | jump                     |
| LOOP       | opens a loop over the step, and goes to its NEXT                            | step, jump, commons      |
| NEXT       | binds the loop's next candidate and goes to the top of its body, or ends it | jump, inherits           |
| SUM        | value *= (the step's total weight) ** exponent                              | step, exponent, jump     |
| ADD        | adds the value to the total of the loop that binds this level               |                          |
| MULTIPLY   | value *= (the total of the loop that has just ended) ** exponent            | exponent, jump           |
| CLEAR      | empties a table                                                             | table                    |
| ACCUMULATE | table[x] += value * weight, for each x of the step                          | step, table              |
| SCATTER    | output[x] += coefficient * value * weight, for each x of the step           | step, coefficient, output|
| EMIT       | output[the root vertex or edge] += coefficient * value                      | roots, coefficient,output|
"""

from __future__ import annotations

import dataclasses
from collections.abc import Hashable, Iterator
from typing import NamedTuple

from ....programs.steps import Source
from ....shapes.labels import VertexLabel
from ..native import record_cast, record_type

OPCODE_NAMES = ("START", "LOOP", "NEXT", "SUM", "ADD", "MULTIPLY", "CLEAR", "ACCUMULATE", "SCATTER", "EMIT")
START, LOOP, NEXT, SUM, ADD, MULTIPLY, CLEAR, ACCUMULATE, SCATTER, EMIT = range(len(OPCODE_NAMES))
NEIGHBOURS, COMMON, TABLE = range(3)  # the kinds of list


@dataclasses.dataclass
class Instruction:
    """One step of a program. A launch turns its label, weights and output into addresses."""

    opcode: int
    level: int  # the last one that is bound
    jump: int = 0
    # The step.
    first_operand: int = 0
    stop_operand: int = 0
    above: int = 0  # a bit for each level
    below: int = 0
    label: VertexLabel | None = None
    vertex_weights: Hashable | None = None
    bounds_table_keys: bool = False  # it has bounds that its tables' keys may break
    # The operands that are common neighbours with the loop's vertex, which LOOP locates for all candidates at once.
    first_common: int = 0
    stop_common: int = 0
    inherits: bool = False  # a candidate's value starts from that of the row above, and not only from its weight
    exponent: int = 1
    coefficient: int = 1
    table: int = 0  # the number of a list
    output: int | None = None  # the number of a program
    root_level: int = 0
    second_root_level: int = 0  # equal to `root_level` for a vertex


class Operand(NamedTuple):
    list: int
    exponent: int


class Assembly(NamedTuple):
    instructions: list[Instruction]
    operands: list[Operand]
    lists: list[Source]
    spreadable: set[int]  # the lists that get an array by vertex
    levels: int

    def lines(self) -> Iterator[str]:
        blank = Instruction(0, 0)
        for place, instruction in enumerate(self.instructions):
            operands = self.operands[instruction.first_operand : instruction.stop_operand]
            step = " & ".join(f"list{number}" + f"^{exponent}" * (exponent > 1) for number, exponent in operands)
            fields = (
                f"{name}={getattr(value, 'text', value)}"
                for name, value in vars(instruction).items()
                if name not in ("opcode", "level", "first_operand", "stop_operand") and value != getattr(blank, name)
            )
            words = [OPCODE_NAMES[instruction.opcode], step, *fields]
            yield f"{place:3} {'  ' * instruction.level}{' '.join(filter(None, words))}"

    def __str__(self) -> str:
        return "\n".join(self.lines())


# The label becomes `allowed` and `allowed_bit`, a `NodeSet` or 0. `is_shared`: other threads add to the same output.
_FIELDS = " ".join(field.name for field in dataclasses.fields(Instruction) if field.name != "label")
INSTRUCTION = record_type(f"{_FIELDS} allowed allowed_bit is_shared")
OPERAND = record_type(" ".join(Operand._fields))
CONTEXT = record_type("grain tasks roots numbering edges modulus code operands lists frames")
LIST = record_type(
    "kind level "
    "partner_level "  # for common neighbours, the other end of the edge
    "starts ends ids weights "  # a table's `ids` are its keys, in no order
    "vertex begin end "  # the list that it now points at
    "ranges "  # for common neighbours: `begin` and `end`, for each candidate of the loop that binds `level`
    "dense "  # the weights by vertex, of a table or of a list that has been spread
    "is_spread spread_begin spread_end "
    "search_cost"  # spent on binary searches in this list, until spreading it would have been cheaper
)
FRAME = record_type(
    "vertex value first_value "
    "total cursor count found values "  # the loop that binds this level, and its own buffers of candidates
    "ids begin end weights dense exponent"  # the span that a step gives: see `spans`
)
as_instruction, as_operand, as_list, as_frame = map(record_cast, (INSTRUCTION, OPERAND, LIST, FRAME))

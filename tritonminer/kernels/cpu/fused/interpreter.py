"""Runs a fused join depth-first, a root at a time. `instructions` says what each opcode does.

The engine's frontier writes every table and every row to memory, which suits a GPU. A CPU thread does twice as well
by keeping a root's tables in arrays by vertex, where they stay in its cache and never need sorting. Other lists are
spread over such arrays too, once searching them has cost as much. Without a modulus, values are known not to wrap.
"""

from __future__ import annotations

from ..jit import inlined, kernel
from ..locate import edge_between
from ..native import Array, Record, add_to, as_int32, as_int64, cancelled, pieces
from .instructions import (
    ACCUMULATE,
    ADD,
    CLEAR,
    EMIT,
    MULTIPLY,
    NEXT,
    SCATTER,
    START,
    SUM,
    TABLE,
    as_frame,
    as_instruction,
    as_list,
)
from .lists import clear, list_of, locate_common
from .spans import accumulate, evaluate, rescale, scatter, scatter_residues, sum_of, times_power

_DEEPEST_CANCELLED_LEVEL = 1  # looking at the queue in deeper loops would cost more than the wait


@inlined
def _emit(context: Record, instruction: Record, value: int) -> None:
    place = as_frame(context.frames, instruction.root_level).vertex
    if instruction.second_root_level != instruction.root_level:
        second = as_frame(context.frames, instruction.second_root_level).vertex
        place = edge_between(context.numbering, place, second) + context.edges * (place > second)
    out, amount = as_int64(instruction.output), times_power(value, instruction.coefficient, 1, context.modulus)
    if context.modulus:
        out[place] = (out[place] + amount) % context.modulus
    else:
        add_to(out, place, amount, instruction.is_shared != 0)


@inlined
def _bind_next(context: Record, instruction: Record, row: Record, inner: Record) -> None:
    inner.vertex = as_int32(inner.found)[inner.cursor]
    inner.value = as_int64(inner.values)[inner.cursor]
    if instruction.inherits:
        inner.value = times_power(inner.value, row.value, 1, context.modulus)
    inner.first_value = inner.value
    inner.cursor += 1


@inlined
def _start(instruction: Record, row: Record) -> None:
    row.value = as_int64(instruction.vertex_weights)[row.vertex] if instruction.vertex_weights else row.first_value
    if instruction.allowed and not as_int64(instruction.allowed)[row.vertex] & instruction.allowed_bit:
        row.value = 0


@inlined
def _open_loop(context: Record, instruction: Record, inner: Record) -> None:
    inner.cursor = inner.total = 0
    inner.count = inner.end
    for operand in range(instruction.first_common, instruction.stop_common):
        locate_common(context, list_of(context, operand), inner)


@inlined
def _pass_on(context: Record, instruction: Record, value: int, span: Record) -> None:
    """ACCUMULATE or SCATTER."""
    modulus = context.modulus
    scale = times_power(value, instruction.coefficient, 1, modulus)
    if modulus:
        rescale(span, scale, modulus)
        scale = 1
    if instruction.opcode == ACCUMULATE:
        accumulate(span, scale, as_list(context.lists, instruction.table))
    elif modulus:
        scatter_residues(span, instruction.output, modulus)
    else:
        scatter(span, scale, instruction.output, instruction.is_shared != 0)


@inlined
def _run_root(queue: int, context: Record, instructions: int) -> None:
    at = 0
    while at < instructions:
        instruction = as_instruction(context.code, at)
        at += 1
        opcode = instruction.opcode
        row = as_frame(context.frames, instruction.level)
        inner = as_frame(context.frames, instruction.level + 1)
        if opcode == NEXT:
            if inner.cursor < inner.count and not (instruction.level <= _DEEPEST_CANCELLED_LEVEL and cancelled(queue)):
                _bind_next(context, instruction, row, inner)
                at = instruction.jump
        elif opcode == ADD:
            row.total += row.value
        elif opcode == EMIT:
            _emit(context, instruction, row.value)
        elif opcode == CLEAR:
            table = as_list(context.lists, instruction.table)
            clear(table, 0, table.end)
            table.end = 0
        elif opcode == START:
            _start(instruction, row)
            at = at if row.value else instruction.jump
        elif opcode == MULTIPLY:
            row.value = times_power(row.value, inner.total, instruction.exponent, context.modulus)
            at = at if row.value else instruction.jump
        else:
            evaluate(context, instruction)
            if opcode == SUM:
                row.value = times_power(row.value, sum_of(inner), instruction.exponent, context.modulus)
                at = at if row.value else instruction.jump
            elif opcode == ACCUMULATE or opcode == SCATTER:  # noqa: SIM109 (Numba compiles `in` to a loop)
                _pass_on(context, instruction, row.value, inner)
            else:
                _open_loop(context, instruction, inner)
                at = instruction.jump


@kernel
def run_joins(queue: int, contexts: Array, code: Array, operands: Array, lists: Array, frames: Array) -> None:
    context = contexts[0]
    context.code, context.operands = code.ctypes.data, operands.ctypes.data
    context.lists, context.frames = lists.ctypes.data, frames.ctypes.data
    for first, stop in pieces(queue, context.grain, context.tasks):
        for task in range(first, stop):
            frames[0].vertex = as_int32(context.roots)[task]
            frames[0].first_value = 1
            _run_root(queue, context, len(code))
    for index in range(len(lists)):  # the arrays by vertex are left cleared, for the next launch
        source = as_list(context.lists, index)
        clear(source, source.spread_begin, source.end if source.kind == TABLE else source.spread_end)

"""Operations on rows of bits, a block at a time.

They are written in LLVM's vector types, which become AVX2, AVX-512 or NEON instructions where the processor has them,
and plain ones where it does not. Rows are given by address.
"""

from __future__ import annotations

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from ..core_layout import BLOCK_BITS

MOST_IN_A_BYTE = 255
_WORDS = BLOCK_BITS // 64
_BLOCK = ir.VectorType(ir.IntType(64), _WORDS)
_BITS_AT_ONCE = 32  # that `add_bits` spreads over bytes, which then fill a block


def _item(builder: Any, address: Any, kind: Any, index: Any) -> Any:
    return builder.gep(builder.inttoptr(address, kind.as_pointer()), [index])


@intrinsic
def common_bits(typing_context: Any, first: Any, second: Any, blocks: Any) -> Any:
    """How many bits two rows share in their first blocks."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        count = cgutils.get_or_insert_function(
            builder.module, ir.FunctionType(_BLOCK, [_BLOCK]), f"llvm.ctpop.v{_WORDS}i64"
        )
        sums = cgutils.alloca_once_value(builder, _BLOCK(None))
        with cgutils.for_range(builder, args[2]) as loop:
            blocks = (builder.load(_item(builder, row, _BLOCK, loop.index), align=8) for row in args[:2])
            builder.store(builder.add(builder.load(sums), builder.call(count, [builder.and_(*blocks)])), sums)
        add_up = cgutils.get_or_insert_function(
            builder.module, ir.FunctionType(_BLOCK.element, [_BLOCK]), f"llvm.vector.reduce.add.v{_WORDS}i64"
        )
        return builder.call(add_up, [builder.load(sums)])

    return types.int64(types.int64, types.int64, types.int64), generate


@intrinsic
def add_bits(typing_context: Any, counters: Any, row: Any, blocks: Any) -> Any:
    """Adds each bit of a row's first blocks to a byte of its own."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        bits, spread = (ir.VectorType(ir.IntType(width), _BITS_AT_ONCE) for width in (1, 8))
        number, steps = ir.IntType(64), BLOCK_BITS // _BITS_AT_ONCE
        with cgutils.for_range(builder, args[2]) as loop:
            for step in range(steps):
                index = builder.add(builder.mul(loop.index, number(steps)), number(step))
                word = builder.load(_item(builder, args[1], ir.IntType(_BITS_AT_ONCE), index))
                sums = _item(builder, args[0], spread, index)
                added = builder.add(builder.load(sums, align=8), builder.zext(builder.bitcast(word, bits), spread))
                builder.store(added, sums, align=8)

    return types.void(types.int64, types.int64, types.int64), generate

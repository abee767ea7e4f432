"""What the Numba kernels are built from: raw pointers, bit counts, atomics and a shared work queue.

Kernels take tensors by address. That keeps one compiled signature for every plan step, and keeps reference counts
and negative-index checks out of the inner loops.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from .jit import helper, inlined

Pointer = Any
Record = Any
Array = Any

# A queue is int64 words, each on its own cache line.
NEXT, CANCELLED = 0, 8
QUEUE_WORDS = 16
LINE_BYTES = 64  # of the cache
IDS_TO_A_LINE = LINE_BYTES // 4
_PREFETCH_DISTANCE = 8


def _pointer_cast(element: Any) -> Any:
    @intrinsic
    def cast(typing_context: Any, address: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return builder.inttoptr(args[0], context.get_value_type(signature.return_type))

        return types.CPointer(element)(types.int64), generate

    return cast


as_uint8, as_uint16, as_int32, as_int64 = map(_pointer_cast, (types.uint8, types.uint16, types.int32, types.int64))
as_float64 = _pointer_cast(types.float64)


def _number_like(*values: Any) -> Any:
    return types.float64 if any(isinstance(value, types.Float) for value in values) else types.int64


@intrinsic
def as_numbers(typing_context: Any, address: Any, example: Any) -> Any:
    """`as_float64` if the example is a float, and otherwise `as_int64`. A kernel is compiled for each."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.inttoptr(args[0], context.get_value_type(signature.return_type))

    return types.CPointer(_number_like(example))(types.int64, example), generate


@intrinsic
def popcount(typing_context: Any, word: Any) -> Any:
    return types.int64(types.int64), lambda context, builder, signature, args: builder.ctpop(args[0])


@intrinsic
def lowest_bit(typing_context: Any, word: Any) -> Any:
    """The position of the lowest set bit of a word that is not 0."""
    defined = ir.Constant(ir.IntType(1), 1)
    return types.int64(types.int64), lambda context, builder, signature, args: builder.cttz(args[0], defined)


@intrinsic
def leading_zeros(typing_context: Any, word: Any) -> Any:
    """Of a word that is not 0."""
    defined = ir.Constant(ir.IntType(1), 1)
    return types.int64(types.int64), lambda context, builder, signature, args: builder.ctlz(args[0], defined)


@intrinsic
def pick(typing_context: Any, condition: Any, chosen: Any, otherwise: Any) -> Any:
    """A conditional move. Left to itself LLVM makes it a branch, and binary search takes 60% longer."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        selected = builder.select(*args)
        selected.set_metadata("unpredictable", builder.module.add_metadata([]))
        return selected

    return types.int64(types.boolean, types.int64, types.int64), generate


@intrinsic
def wrapping_product(typing_context: Any, first: Any, second: Any) -> Any:
    """Numba's `*` lets LLVM assume that it never overflows; weights are meant to."""
    number = _number_like(first, second)
    operation = "fmul" if number == types.float64 else "mul"
    return number(number, number), lambda context, builder, signature, args: getattr(builder, operation)(*args)


@intrinsic
def high_product(typing_context: Any, first: Any, second: Any) -> Any:
    """The upper word of the product of two unsigned words. It scales a random word to a range without a division."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        wide = ir.IntType(128)
        product = builder.mul(*(builder.zext(argument, wide) for argument in args))
        return builder.trunc(builder.lshr(product, wide(64)), ir.IntType(64))

    return types.int64(types.int64, types.int64), generate


@intrinsic
def wrapping_sum(typing_context: Any, first: Any, second: Any) -> Any:
    number = _number_like(first, second)
    operation = "fadd" if number == types.float64 else "add"
    return number(number, number), lambda context, builder, signature, args: getattr(builder, operation)(*args)


@intrinsic
def remainder(typing_context: Any, value: Any, modulus: Any) -> Any:
    """`%` with a modulus above 0. Floats have none, and this spares their kernels its code."""
    number = _number_like(value)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        if number == types.float64:
            return args[0]
        rest = builder.srem(*args)
        return builder.select(builder.icmp_signed("<", rest, rest.type(0)), builder.add(rest, args[1]), rest)

    return number(number, types.int64), generate


@intrinsic
def atomic_add(typing_context: Any, pointer: Any, index: Any, amount: Any) -> Any:
    number = pointer.dtype
    operation = "fadd" if number == types.float64 else "add"

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.atomic_rmw(operation, builder.gep(args[0], [args[1]]), args[2], "monotonic")

    return number(pointer, types.int64, number), generate


@intrinsic
def scalar_load(typing_context: Any, pointer: Any, index: Any) -> Any:
    """A load that LLVM may neither hoist out of a loop nor turn into a gather, which is slower on short lists."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load_atomic(builder.gep(args[0], [args[1]]), "monotonic", 8)

    return types.int64(pointer, types.int64), generate


@intrinsic
def prefetch(typing_context: Any, pointer: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        int32 = ir.IntType(32)
        address = builder.bitcast(builder.gep(args[0], [args[1]]), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [address.type, int32, int32, int32])
        to_read, into_every_cache, as_data = int32(0), int32(3), int32(1)
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [address, to_read, into_every_cache, as_data])

    return types.void(pointer, types.int64), generate


def record_type(fields: str) -> np.dtype[Any]:
    return np.dtype([(name, np.int64) for name in fields.split()], align=True)


def record_cast(dtype: np.dtype[Any]) -> Any:
    """`cast(address, index)` is a record of an array. Unlike an array, an address is passed in one register."""
    record = numba.from_dtype(dtype)

    @intrinsic
    def cast(typing_context: Any, address: Any, index: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            place = builder.add(args[0], builder.mul(args[1], args[1].type(dtype.itemsize)))
            return builder.inttoptr(place, context.get_value_type(record))

        return record(types.int64, types.int64), generate

    return cast


@inlined
def cancelled(queue: int) -> bool:
    return scalar_load(as_int64(queue), CANCELLED) != 0


@inlined
def next_piece(queue: int, grain: int, items: int) -> tuple[int, int]:
    """The next items for this thread; none when the work is done. The last come first: they hold the hubs."""
    stop = 0 if cancelled(queue) else items - atomic_add(as_int64(queue), NEXT, grain)
    return max(stop - grain, 0), stop


@helper
def pieces(queue: int, grain: int, items: int) -> Iterator[tuple[int, int]]:
    """This thread's pieces, each as its first item and its stop, until the work is done."""
    first, stop = next_piece(queue, grain, items)
    while first < stop:
        yield first, stop
        first, stop = next_piece(queue, grain, items)


@inlined
def prefetch_lists(starts: Pointer, ends: Pointer, ids: Pointer, vertices: Pointer, at: int, stop: int) -> None:
    """Ask for the lists of the vertices soon after `at`. On sparse graphs, waiting for them is half of the time."""
    if at + 2 * _PREFETCH_DISTANCE < stop:
        prefetch(starts, vertices[at + 2 * _PREFETCH_DISTANCE])
        prefetch(ends, vertices[at + 2 * _PREFETCH_DISTANCE])
        prefetch(ids, starts[vertices[at + _PREFETCH_DISTANCE]])


@inlined
def lower_bound(ids: Pointer, begin: int, end: int, value: int) -> int:
    """The first position from `begin` to `end` whose id is at least `value`."""
    length = end - begin
    if length <= 0:
        return begin
    while length > 1:
        half = length >> 1
        begin = pick(ids[begin + half - 1] < value, begin + half, begin)
        length -= half
    return begin + (ids[begin] < value)


@inlined
def position_of(ids: Pointer, begin: int, end: int, value: int) -> int:
    """Where `value` is in a sorted list, or -1."""
    at = lower_bound(ids, begin, end, value)
    return at if at < end and ids[at] == value else -1


@inlined
def add_to(out: Pointer, index: int, amount: float, shared: bool) -> None:
    if shared:
        atomic_add(out, index, amount)
    else:
        out[index] += amount

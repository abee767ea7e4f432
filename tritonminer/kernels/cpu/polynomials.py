"""Evaluates `Polynomials` a block of items at a time, so that all values in between stay in the cache."""

from __future__ import annotations

from ...programs.polynomials import ADD_TO_ENDS, AT_ITEM, HIGH_END, LOW_END, STORE
from ..polynomials import (
    COEFFICIENT,
    COLUMN,
    ENDS,
    MULTIPLIER,
    OUTPUT_FIELDS,
    PLACE_MASK,
    SHIFT,
    STOP_FACTOR,
    STOP_TERM,
    TERM_FIELDS,
)
from .jit import inlined, kernel
from .locate import fill_ends
from .native import (
    Array,
    Pointer,
    Record,
    add_to,
    as_int32,
    as_int64,
    pieces,
    record_type,
    wrapping_product,
    wrapping_sum,
)

BLOCK = 256
SPARE_BLOCKS = 2  # a product and a sum; the block of each factor follows
# `ends` has room for those of a block of edges. `numbering` is 0 if none are read.
JOB = record_type("first items grain numbering ends modulus sink out item_stride column_stride shared blocks")
READ = record_type("factor address stride")  # one for each distinct factor


@inlined
def _block(job: Record, factor: int) -> Pointer:
    return as_int64(job.blocks + 8 * BLOCK * (SPARE_BLOCKS + factor))


@inlined
def _ends(job: Record, place: int) -> Pointer:
    return as_int32(job.ends + 4 * BLOCK * (place == HIGH_END))


@inlined
def _reduce(values: Pointer, size: int, modulus: int) -> None:
    if modulus:
        for i in range(size):
            values[i] %= modulus


@inlined
def _read(job: Record, read: Record, first: int, size: int) -> None:
    place, block = read.factor & PLACE_MASK, _block(job, read.factor)
    source, stride = as_int64(read.address), read.stride
    if place == AT_ITEM:
        for i in range(size):
            block[i] = source[(first + i) * stride]
    else:
        ends = _ends(job, place)
        for i in range(size):
            block[i] = source[ends[i] * stride]
    _reduce(block, size, job.modulus)


@inlined
def _add_term(job: Record, coefficient: int, factors: Array, begin: int, end: int, size: int) -> None:
    sums, product = as_int64(job.blocks), as_int64(job.blocks + 8 * BLOCK)
    if begin == end:
        for i in range(size):
            sums[i] = wrapping_sum(sums[i], coefficient)
        return
    values = _block(job, factors[begin])
    for at in range(begin + 1, end):
        other = _block(job, factors[at])
        for i in range(size):
            product[i] = wrapping_product(values[i], other[i])
        values = product
        _reduce(product, size, job.modulus)
    for i in range(size):
        sums[i] = wrapping_sum(sums[i], wrapping_product(values[i], coefficient))


@inlined
def _deliver(job: Record, output: Array, first: int, size: int) -> None:
    values, out, stride = (
        as_int64(job.blocks),
        as_int64(job.out + 8 * output[COLUMN] * job.column_stride),
        job.item_stride,
    )
    shift, multiplier = output[SHIFT], output[MULTIPLIER]
    if shift or multiplier != 1:
        for i in range(size):
            values[i] = wrapping_product(values[i] >> shift, multiplier)
        _reduce(values, size, job.modulus)
    if job.sink == STORE:
        for i in range(size):
            out[(first + i) * stride] = values[i]
    elif job.sink == ADD_TO_ENDS:
        for place in (LOW_END, HIGH_END):
            ends = _ends(job, place)
            for i in range(size if output[ENDS] >> place & 1 else 0):
                add_to(out, ends[i] * stride, values[i], job.shared)
    else:
        high_halves = low_halves = 0
        for i in range(size):
            high_halves += values[i] >> 32
            low_halves += values[i] & 0xFFFFFFFF
        add_to(out, 0, high_halves + (low_halves >> 32), job.shared)
        add_to(out, stride, low_halves & 0xFFFFFFFF, job.shared)


@inlined
def _evaluate_block(job: Record, outputs: Array, terms: Array, factors: Array, first: int, size: int) -> None:
    sums, term, factor = as_int64(job.blocks), 0, 0
    for row in range(0, len(outputs), OUTPUT_FIELDS):
        for i in range(size):
            sums[i] = 0
        while term < outputs[row + STOP_TERM]:
            stop = terms[term * TERM_FIELDS + STOP_FACTOR]
            _add_term(job, terms[term * TERM_FIELDS + COEFFICIENT], factors, factor, stop, size)
            _reduce(sums, size, job.modulus)
            term, factor = term + 1, stop
        _deliver(job, as_int64(outputs.ctypes.data + 8 * row), first, size)


@kernel
def evaluate_polynomials(queue: int, jobs: Array, reads: Array, outputs: Array, terms: Array, factors: Array) -> None:
    job = jobs[0]
    for start, stop in pieces(queue, job.grain, job.items):
        for first in range(job.first + start, job.first + stop, BLOCK):
            size = min(BLOCK, job.first + stop - first)
            if job.numbering:
                fill_ends(job.numbering, first, size, _ends(job, LOW_END), _ends(job, HIGH_END))
            for read in range(len(reads)):
                _read(job, reads[read], first, size)
            _evaluate_block(job, outputs, terms, factors, first, size)

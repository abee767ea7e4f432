"""Parses rows of plain numbers, eight digits at a time. Whatever is unusual is left to the general parser.

With that alone, loading com-DBLP takes 1.7 times as long.
"""

from __future__ import annotations

from ..jit import inlined, kernel
from ..native import Array, as_int64, as_uint8, lowest_bit, wrapping_product, wrapping_sum

READ_AHEAD = 32  # bytes that must be readable after the last line
SKIPPED, UNUSUAL = -1, -1
_MOST_DIGITS = 19  # more could wrap past 2^64 unseen
_EACH_BYTE = 0x0101010101010101
_POWERS_OF_TEN = tuple(10**digits for digits in range(9))
_RETURN, _LINE_FEED = b"\r\n"
_PLUS, _COMMA, _SLASH, _NINE, _EXPONENT = b"+,/9e"


@inlined
def _leading_digits(address: int) -> tuple[int, int]:
    """How many of the next eight bytes are digits before any other, and their value."""
    word = as_int64(address)[0] ^ (0x30 * _EACH_BYTE)
    others = ((word & 0x7F * _EACH_BYTE) + 0x76 * _EACH_BYTE | word) & ~(0x7F * _EACH_BYTE)
    count = lowest_bit(others) >> 3 if others else 8
    word = word << (64 - 8 * count) if count else 0
    word = (wrapping_product(word, 10) + (word >> 8)) & 0x00FF00FF00FF00FF
    word = (wrapping_product(word, 100) + (word >> 16)) & 0x0000FFFF0000FFFF
    return count, (wrapping_product(word, 10_000) + (word >> 32)) & 0xFFFFFFFF


@inlined
def _whole_number(address: int) -> tuple[int, int]:
    """The number of digits at the address, and their value: negative if there is none, or it does not fit."""
    digits, value = count, _ = _leading_digits(address)
    while count == 8 and digits <= _MOST_DIGITS:
        count, more = _leading_digits(address + digits)
        value = wrapping_sum(wrapping_product(value, _POWERS_OF_TEN[count]), more)
        digits += count
    return digits, value if 0 < digits <= _MOST_DIGITS else -1


@inlined
def _is_in_number(byte: int) -> bool:
    return (_PLUS <= byte <= _NINE and byte != _COMMA and byte != _SLASH) or byte == _EXPONENT


@kernel
def parse_rows(start: int, stop: int, delimiter: int, outputs: Array, out: Array) -> int:
    """The number of rows between two addresses, or `UNUSUAL`. Field `f` goes to `out[outputs[f]]` unless `SKIPPED`."""
    at, rows, last = start, 0, len(outputs) - 1
    while at < stop:
        for field in range(len(outputs)):
            if outputs[field] == SKIPPED:
                begin = at
                while _is_in_number(as_uint8(at)[0]):
                    at += 1
                if at == begin:
                    return UNUSUAL
            else:
                digits, value = _whole_number(at)
                if value < 0:
                    return UNUSUAL
                out[outputs[field], rows] = value
                at += digits
            at += field == last and as_uint8(at)[0] == _RETURN
            if as_uint8(at)[0] != (_LINE_FEED if field == last else delimiter):
                return UNUSUAL
            at += 1
        rows += 1
    return rows

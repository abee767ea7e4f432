"""Times as people have them, and the windows that `within` makes of them. An int64 never passes through a float."""

from __future__ import annotations

import contextlib
import datetime
import math
import numbers
import re
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from ..errors import InputError, InputTypeError
from ..inputs.arrays import as_tensor, whole_numbers
from ..inputs.foreign import type_name
from ..kernels.tensors import take
from ..runtime.advice import option

_SECONDS = {"W": Fraction(604_800), "D": Fraction(86_400), "h": Fraction(3600), "m": Fraction(60)}
_SECONDS |= {unit: Fraction(1, 1000**power) for power, unit in enumerate(("s", "ms", "us", "ns", "ps", "fs", "as"))}
_SPELLINGS = {
    "W": "w weeks?", "D": "d days?", "h": "h hrs? hours?", "m": "m mins? minutes?", "s": "s secs? seconds?",
    "ms": "ms milliseconds?", "us": "us µs microseconds?", "ns": "ns nanoseconds?",
}  # fmt: skip
_AMOUNT = re.compile(r"\s*(\d{1,30}(?:\.\d{0,30})?)\s*([^\W\d]+)\s*")
_ZONE = r"\d:\d\d(:[\d.]+)?(Z|[-+][\d:]+)$"
_WHOLE_FLOATS = 2**53
_LEAST, _MOST = -(2**63), 2**63 - 1


class Times(NamedTuple):
    values: Tensor  # int64, or float64 for numbers that were floats
    unit: str | None = None  # numpy's, if they were datetimes; they then count from 1970 in UTC


def _refuse(is_bad: Any, what: str) -> None:
    """Names the first event that a boolean array marks."""
    if is_bad.any():
        raise InputError(f"the time of event {int(is_bad.nonzero()[0][0]):,}, counted from 0, is {what}")


def _of_datetimes(array: Any) -> Times:
    _refuse(np.isnat(array), "NaT")
    unit = np.datetime_data(array.dtype)[0]
    if unit not in _SECONDS and array.dtype.kind == "m":
        raise InputError(f"times of {array.dtype} have no fixed length; give them in days or less")
    unit = unit if unit in _SECONDS else "D"
    return Times(torch.from_numpy(array.astype(f"{array.dtype.kind}8[{unit}]").view(np.int64)), unit)


def _first_refused(texts: Any, kind: Any) -> int:
    """The first text that pyarrow cannot cast, of some that it has refused."""
    first, stop = 0, len(texts)
    while stop - first > 1:
        try:
            texts[first : (middle := (first + stop) // 2)].cast(kind)
            first = middle
        except ValueError:
            stop = middle
    return first


def _of_iso_text(texts: Any) -> Times:
    import pyarrow as pa
    import pyarrow.compute as pc

    given = texts
    for written, meant in ((r"^(\d{4})/(\d\d)/", r"\1-\2-"), (r" ?(UTC|GMT|z)$", "Z"), (r" ([-+][\d:]+)$", r"\1")):
        texts = pc.replace_substring_regex(texts, written, meant)
    has_zone = pc.match_substring_regex(texts, _ZONE)
    too_fine = (("s", r"\.\d"), ("ms", r"\.\d{4}"), ("us", r"\.\d{7}"))
    unit = next((unit for unit, more in too_fine if not pc.any(pc.match_substring_regex(texts, more)).as_py()), "ns")
    kind = pa.timestamp(unit, "UTC" if has_zone[0].as_py() else None)
    with contextlib.suppress(pa.ArrowInvalid):
        return Times(as_tensor(texts.cast(kind).cast(pa.int64()).to_numpy(), "times"), unit)
    event = _first_refused(texts, kind)
    text, advice = (
        given[event].as_py(),
        "write ISO 8601, such as 2020-04-03T14:30:00Z, or convert with pandas.to_datetime",
    )
    cause = "neither a number nor a date and time that can be held"
    if re.match(r"\d\d?[-/.]\d\d?[-/.]\d\d", text):
        cause = "a date whose order of day and month is never guessed"
    elif has_zone[event] != has_zone[0] and text[:4].isdecimal():
        cause = f"not comparable with {given[0].as_py()!r}, since only one of the two has a zone"
    raise InputError(f"the time of event {event:,}, counted from 0, is {text[:60]!r}, which is {cause}; {advice}")


def _of_text(texts: Any) -> Times:
    import pyarrow as pa
    import pyarrow.compute as pc

    texts = pc.utf8_ltrim(pc.utf8_trim_whitespace(texts), "+")
    with contextlib.suppress(pa.ArrowInvalid):  # pandas writes whole floats with .0
        if not pc.any(pc.match_substring(texts, "x", ignore_case=True)).as_py():
            return checked_times(pc.replace_substring_regex(texts, r"\.0*$", "").cast(pa.int64()))
    try:
        floats = texts.cast(pa.float64()).to_numpy()
    except pa.ArrowInvalid:
        if (event := _first_refused(texts, pa.float64())) == 0:
            return _of_iso_text(texts)
        raise InputError(
            f"the time of event {event:,}, counted from 0, is {texts[event].as_py()[:60]!r}, not a number"
        ) from None
    is_whole = pc.match_substring_regex(texts, r"^-?\d+$").to_numpy()
    _refuse(is_whole & (np.abs(floats) >= _WHOLE_FLOATS), "an integer that is too large for int64, or beside fractions")
    return checked_times(floats)


def _of_column(values: Any) -> Times:
    """Of a pandas or pyarrow column, or of a list. Objects are read as text, which keeps zones and nanoseconds."""
    import pyarrow as pa

    is_listed = isinstance(values, list | tuple | range) or getattr(values, "dtype", None) == np.dtype(object)
    if is_listed:
        values = [
            None if value is None else str(value.item() if isinstance(value, Tensor) else value) for value in values
        ]
    try:
        column = values if isinstance(values, pa.ChunkedArray) else pa.chunked_array([pa.array(values)])
    except (TypeError, ValueError, pa.ArrowException):
        raise InputTypeError(f"times must be a sequence of numbers or datetimes, not {type_name(values)}") from None
    if not len(column) and not pa.types.is_temporal(column.type):
        return checked_times(np.empty(0, np.int64))
    _refuse(column.is_null().to_numpy(), "missing")
    if pa.types.is_dictionary(column.type):
        column = column.cast(column.type.value_type)
    if pa.types.is_decimal(column.type) or pa.types.is_string(column.type) or pa.types.is_large_string(column.type):
        return _of_text(column.cast(pa.large_string()))
    if (array := column.to_numpy()).dtype == object:
        raise InputTypeError(f"times must be numbers or datetimes, not {column.type}")
    return checked_times(array)


def checked_times(given: Any) -> Times:
    """A copy of the times, which stays on a tensor's device."""
    if isinstance(given, Times):
        return given
    if isinstance(given, str | bytes | dict | numbers.Number | None):
        raise InputTypeError(f"times must be a sequence with a time for each event, not {type_name(given)}")
    is_array = isinstance(given, Tensor | np.ndarray)
    if is_array and given.ndim != 1 and given.shape[1:] != (1,):
        raise InputError(f"times must be one-dimensional, not of shape {list(given.shape)}")
    if not is_array or (isinstance(given, np.ndarray) and given.dtype.kind in "OUT"):
        return _of_column(given.reshape(-1).astype(object) if is_array else given)
    if isinstance(given, np.ndarray) and given.dtype.kind in "Mm":
        return _of_datetimes(given.reshape(-1))
    values = as_tensor(given, "times").reshape(-1)
    if not values.is_floating_point():
        return Times(whole_numbers(values, "times").to(torch.int64, copy=True))
    _refuse(~values.isfinite(), "NaN or infinite")
    return Times(values.to(torch.float64, copy=True))


def _converted(times: Times, unit: str | None, as_floats: bool) -> Tensor:
    values, factor = times.values, int(_SECONDS[times.unit] / _SECONDS[unit]) if times.unit and unit else 1
    if values.is_floating_point() or not len(values) or (factor == 1 and not as_floats):
        return values.double() if as_floats else values
    least, most = torch.stack(torch.aminmax(values)).tolist()
    if factor * max(-least, most) > (_WHOLE_FLOATS if as_floats else _MOST):
        held = "floats" if as_floats else f"int64 of the unit {unit}"
        raise InputError(f"the times of the events and the candidates do not all fit {held}; give both in one type")
    return values.double() if as_floats else values * factor


def joined_times(first: Times, second: Times) -> Times:
    """End to end, in the finer of their units, on the device of the first."""
    if (first.unit is None) != (second.unit is None) and len(first.values) and len(second.values):
        raise InputError("the times of the events and of the candidates must both be datetimes, or both numbers")
    unit = min(filter(None, (first.unit, second.unit)), key=_SECONDS.__getitem__, default=None)
    as_floats = unit is None and (first.values.is_floating_point() or second.values.is_floating_point())
    parts = [_converted(own, unit, as_floats).to(first.values.device) for own in (first, second) if len(own.values)]
    return Times(torch.cat(parts or [first.values]), unit)


def _seconds_in(within: Any) -> Fraction | None:
    """`None` unless it is a length of time with a unit."""
    if isinstance(within, str):
        seconds, known = Fraction(0), "such as '90s', '15min', '1h30min' or '2d'"
        if not within.strip() or _AMOUNT.sub("", within):
            raise InputError(f"cannot read {option('within', within)} as a length of time, {known}")
        for amount, word in _AMOUNT.findall(within):
            units = (unit for unit, words in _SPELLINGS.items() if re.fullmatch(words.replace(" ", "|"), word.lower()))
            if word in ("M", "MS") or (unit := next(units, None)) is None:  # to pandas those two are months
                raise InputError(f"{option('within', within)} has the unit {word!r}; use one of fixed length, {known}")
            seconds += Fraction(amount) * _SECONDS[unit]
        return seconds
    within = within.to_timedelta64() if hasattr(within, "to_timedelta64") else within
    if isinstance(within, datetime.timedelta):
        return within // datetime.timedelta(microseconds=1) * _SECONDS["us"]
    if not isinstance(within, np.timedelta64):
        return None
    unit, multiple = np.datetime_data(within.dtype)
    if unit not in _SECONDS or np.isnat(within):
        raise InputError(f"within is {within!r}, which has no fixed length")
    return int(within.astype(np.int64)) * multiple * _SECONDS[unit]


def checked_window(within: Any, times: Times) -> int | float:
    """The most that the times of a match may differ by, in their own unit and type."""
    given: Any = within.item() if isinstance(within, Tensor) and within.numel() == 1 else within
    if (seconds := _seconds_in(given)) is not None:
        if times.unit is None and len(times.values):
            raise InputError(
                f"{option('within', within)} has a unit, but the times are plain numbers, whose unit is never guessed; "
                f"give it in theirs, such as {option('within', 3600)} for an hour of seconds"
            )
        given = seconds / _SECONDS[times.unit or "s"]
    elif isinstance(given, bool) or not isinstance(given, int | float | Fraction | np.integer | np.floating):
        raise InputTypeError(f"within must be a number, a timedelta or text such as '1h', not {type_name(within)}")
    elif times.unit is not None and given not in (0, math.inf):
        raise InputError(
            f"the times are datetimes, so {option('within', within)} needs a unit, as in '{given}s' or '1h'"
        )
    if not given >= 0:
        raise InputError(f"within must be 0 or more, not {within!r}")
    if times.values.is_floating_point():
        return float(min(given, 2**1023)) if given != math.inf else math.inf
    return int(min(given, 2**64))


def window_starts(times: Tensor, lasts: Tensor, window: int | float) -> Tensor:
    """For each of `lasts`, how many of some sorted times are more than `window` before it, as int32."""
    if isinstance(window, int):
        while window:  # in steps that fit int64, and never below its least
            step = min(window, _MOST)
            lasts, window = lasts.clamp(min=_LEAST + step).sub_(step), window - step
        return torch.searchsorted(times, lasts, out_int32=True)

    def is_too_early(places: Tensor, own: Tensor) -> Tensor:
        return (places < len(times)) & (own - take(times, places.clamp(0, len(times) - 1)) > window)

    # `last - first <= window` decides, and may round otherwise than `last - window` does.
    firsts = torch.searchsorted(times, lasts - window)
    if not len(times):
        return firsts.int()
    doubtful = (is_too_early(firsts, lasts) | ((firsts > 0) & ~is_too_early(firsts - 1, lasts))).nonzero().squeeze(1)
    counts, lasts = torch.zeros_like(doubtful), take(lasts, doubtful)
    for bit in reversed(range(len(times).bit_length() if len(doubtful) else 0)):
        counts += is_too_early(counts + (1 << bit) - 1, lasts).long() << bit
    return firsts.index_copy_(0, doubtful, counts).int()

"""Turns a step into the arguments of `expand` or `expand_bits`: for a general variant, or for one of its own.

A variant takes over a second to compile, and a census has hundreds of different steps. So a step is passed as
run-time integers, with its levels and operands padded to one of a few sizes, unless the planner has asked otherwise.
The integers follow from the step's form alone, and are worked out once for each form.
"""

from __future__ import annotations

import bisect
import functools
from collections.abc import Hashable, Iterable, Sequence
from typing import Any, NamedTuple, TypeVar

import torch
import triton.language as tl
from torch import Tensor

from ...csr.ordered import OrderedGraph
from ...programs.steps import Step, bit_mask
from ..interface import BitExpression, Operand, Rows, SetExpression
from . import expand, tuning
from .launch import Arguments

Item = TypeVar("Item")

_PADDED_LEVELS = (4, 8, 31)  # enough for patterns of 5 vertices, of 9, and for the largest
_MOST_LEVELS_IN_REGISTERS = 8  # with 31 there, a variant takes five times as long to compile
_PADDED_OPERANDS = 4  # or a multiple of it
_PADDING_CODE = 1 << expand.ALWAYS_SET.value
_KEPT_FORMS = 4096


class _OperandForm(NamedTuple):
    """What an operand's code says of it."""

    level: int
    by_row: bool
    negated: bool
    power: int  # 0 without weights
    of_neighbours: bool
    higher_only: bool
    has_index: bool
    ends_at_next_start: bool


class _StepForm(NamedTuple):
    """A set expression without its tensors."""

    operands: tuple[_OperandForm, ...]
    above: tuple[int, ...]
    below: tuple[int, ...]
    distinct: tuple[int, ...]
    has_tags: bool
    has_wanted_by_root: bool
    has_vertex_weights: bool
    has_row_weights: bool
    has_floats: bool
    only_sizes: bool
    specialised: bool


class _Encoded(NamedTuple):
    arguments: Arguments
    kept: tuple[int, ...]  # the operands that are passed as `lists`
    indexed: int | None  # the operand whose weights are looked up
    read_levels: int  # a mask of the levels whose vertices are read
    first_level: int  # the earliest whose rows are needed
    scans: bool


class ListLaunch(NamedTuple):
    arguments: Arguments
    variant: Hashable  # tells the compiled kernels apart
    scans: bool  # unless the size of one list is all that is asked


def _flags(bits: Iterable[tuple[Any, object]]) -> int:
    return bit_mask(bit.value for bit, is_set in bits if is_set)


def _padded(items: Sequence[Item], filler: Item, size: int) -> tuple[Item, ...]:
    return (*items, *[filler] * (size - len(items)))


def _as_arguments(values: dict[str, int], specialised: bool) -> Arguments:
    return {name: tl.constexpr(value) for name, value in values.items()} if specialised else values


def _aligned(tensor: Tensor) -> Tensor:
    """Triton compiles a variant for each alignment of the tensors in a tuple, and cannot be told not to."""
    return tensor.clone() if tensor.data_ptr() % 16 else tensor


def _is_deep(rows: Rows) -> bool:
    return len(rows.vertices) > _MOST_LEVELS_IN_REGISTERS


def _row_arguments(rows: Rows, launched: int, read_levels: int, first_level: int, specialised: bool) -> Arguments:
    """The arguments of `ancestors` or `ancestors_on_trail`, for a launch of so many rows."""
    depth, last, trail = len(rows.vertices), _aligned(rows.vertices[-1]), None
    if _is_deep(rows):
        read_levels, first_level = (1 << depth) - 1, 0
        trail = torch.empty((launched, 2, depth), dtype=torch.int32, device=last.device)
    size = depth if specialised else _PADDED_LEVELS[bisect.bisect_left(_PADDED_LEVELS, depth)]
    vertices, parents = [last] * size, [last] * size
    for level in range(first_level, depth - 1):
        parents[level + 1] = _aligned(rows.parents[level])
        if read_levels >> level & 1:
            vertices[level] = _aligned(rows.vertices[level])
    masks = {"read_levels": read_levels, "climbed_levels": (1 << depth) - (2 << first_level)}
    tensors = {"vertices": tuple(vertices), "parents": tuple(parents), "depth": depth, "trail": trail}
    return tensors | _as_arguments(masks, specialised)


def _form_of(operand: Operand) -> _OperandForm:
    lists, start = operand.lists, operand.lists.starts.data_ptr()
    return _OperandForm(
        operand.level,
        operand.by_row,
        operand.negated,
        power=0 if lists.weights is None else operand.power,
        of_neighbours=lists.of_neighbours,
        higher_only=lists.higher_only,
        has_index=lists.lookup is not None,
        ends_at_next_start=start % 16 == 0 and lists.ends.data_ptr() == start + lists.starts.itemsize,
    )


def _tensors_of(operand: Operand, form: _OperandForm) -> tuple[Tensor, ...]:
    starts, ends, ids, weights = operand.lists[:4]
    starts, ends = (starts, starts) if form.ends_at_next_start else (_aligned(starts), _aligned(ends))
    return starts, ends, ids, starts if weights is None else weights.view(torch.int64)


def _code_of(operand: _OperandForm, above: set[int], is_indexed: bool) -> int:
    starts_above = operand.higher_only and above == {operand.level}
    flags = _flags(
        [
            (expand.SUBTRACTED if operand.negated else expand.INTERSECTED, True),
            (expand.BY_ROW, operand.by_row),
            (expand.CUT_FROM_BELOW, above and not operand.negated and not starts_above),
            (expand.ENDS_AT_NEXT_START, operand.ends_at_next_start),
            (expand.IS_INDEXED, is_indexed),
        ]
    )
    return _PADDING_CODE | flags | operand.level << expand.LEVEL_SHIFT.value | operand.power << expand.POWER_SHIFT.value


def _further_operands(operands: Sequence[_OperandForm]) -> list[int]:
    """The graph's own lists that pass the smallest padded size: subtracted ones first, then the oldest."""
    plain = [j for j, operand in enumerate(operands) if operand.of_neighbours and not (operand.by_row or operand.power)]
    plain.sort(key=lambda j: not operands[j].negated)
    return plain[: max(0, len(operands) - _PADDED_OPERANDS)]


@functools.lru_cache(_KEPT_FORMS)
def _encode(form: _StepForm, chains: int) -> _Encoded:
    operands, taken = form.operands, _further_operands(form.operands)
    kept, further = [j for j in range(len(operands)) if j not in taken], [operands[j] for j in taken]
    # The kernel reads further lists whole, so a list of higher neighbours becomes a bound.
    above = {*form.above, *(operand.level for operand in further if operand.higher_only)}
    can_scan_another = sum(not operands[j].negated for j in kept) > 1
    indexed = next((j for j in kept if can_scan_another and operands[j].has_index and operands[j].power), None)
    codes = [_code_of(operands[j], above, j == indexed) for j in kept]
    has_weights = form.has_vertex_weights or form.has_row_weights or any(operand.power for operand in operands)
    weighted = has_weights or form.has_floats
    assert not (weighted and form.has_wanted_by_root), "weighted variants have no register for the root"
    scans = not form.only_sizes or len(operands) > 1 or form.has_tags or weighted
    features = [
        (expand.HAS_TAGS, form.has_tags),
        (expand.HAS_WANTED_BY_ROOT, form.has_wanted_by_root),
        (expand.HAS_VERTEX_WEIGHTS, form.has_vertex_weights),
        (expand.HAS_ROW_WEIGHTS, form.has_row_weights),
        (expand.NEEDS_NO_SCAN, not scans),
    ]
    masks = {
        "above": bit_mask(above),
        "below": bit_mask(form.below),
        "distinct": bit_mask(form.distinct),
        "further_within": bit_mask(operand.level for operand in further if not operand.negated),
        "further_without": bit_mask(operand.level for operand in further if operand.negated),
        "features": _flags(features),
    }
    padded_codes = _padded(codes, _PADDING_CODE, len(codes) + -len(codes) % _PADDED_OPERANDS)
    arguments = _as_arguments(masks, form.specialised) | {
        "codes": tuple(map(tl.constexpr, codes)) if form.specialised else padded_codes,
        "WEIGHTED": weighted,
        # A general variant is bound by its instructions, and has no registers to spare for a second chain.
        "CHAINS": chains if form.specialised and len(kept) > 1 and not weighted else 1,
    }
    read = {*above, *form.below, *form.distinct, *(operand.level for operand in operands if not operand.by_row)}
    first_level = 0 if form.has_wanted_by_root else min(read | {operand.level for operand in operands})
    return _Encoded(arguments, tuple(kept), indexed, bit_mask(read), first_level, scans)


def list_step_arguments(
    graph: OrderedGraph,
    rows: Rows,
    launched: int,
    expression: SetExpression,
    row_weights: Tensor | None,
    only_sizes: bool,
) -> ListLaunch:
    """`expand`'s arguments for so many rows, but for where its results go."""
    operands, specialised = expression.operands, expression.specialised and not _is_deep(rows)
    tags, tag_mask, wanted = expression.filter or (None, 0, 0)
    by_root = isinstance(wanted, Tensor)
    form = _StepForm(
        tuple(map(_form_of, operands)),
        expression.above,
        expression.below,
        expression.distinct,
        has_tags=tags is not None,
        has_wanted_by_root=by_root,
        has_vertex_weights=expression.weights is not None,
        has_row_weights=row_weights is not None,
        has_floats=expression.dtype.is_floating_point,
        only_sizes=only_sizes,
        specialised=specialised,
    )
    step = _encode(form, tuning.tuning_for(graph.device).chains)
    lists = [_tensors_of(operands[j], form.operands[j]) for j in step.kept]
    index = None if step.indexed is None else operands[step.indexed].lists.lookup
    unread = graph.rowptr  # `None` would compile another variant, so any int64 tensor stands in
    no_weights = unread.view(expression.dtype) if form.has_floats else unread
    arguments = _row_arguments(rows, launched, step.read_levels, step.first_level, specialised)
    arguments.update(
        step.arguments,
        lists=_padded(lists, lists[0], len(step.arguments["codes"])),
        rowptr=graph.rowptr,
        col=graph.col,
        tags=unread if tags is None else tags,
        tag_mask=tag_mask,
        wanted=0 if by_root else wanted,
        wanted_by_root=wanted if by_root else unread,
        weights=no_weights if expression.weights is None else expression.weights,
        row_weights=no_weights if row_weights is None else row_weights,
        index_layouts=unread if index is None else index.layouts,
        index_words=unread if index is None else index.words,
        modulus=tl.constexpr(0) if specialised and not expression.modulus else expression.modulus,
    )
    variant = form if specialised else (len(rows.vertices), len(lists), step.arguments["WEIGHTED"], form.has_floats)
    return ListLaunch(arguments, variant, step.scans)


def _bit_masks(step: Step) -> dict[str, int]:
    masks = {name: bit_mask(getattr(step, name)) for name in ("without", "above", "below", "distinct")}
    return masks | {"within": bit_mask(source.level for source in step.within)}


def bit_step_arguments(rows: Rows, launched: int, expression: BitExpression) -> Arguments:
    """All of `expand_bits`'s arguments for a launch of so many rows, but those that say where its results go."""
    bitmaps, restricted = expression.bitmaps, expression.allowed is not None
    masks, specialised = _bit_masks(expression.step), expression.specialised and not _is_deep(rows)
    read_levels = functools.reduce(int.__or__, masks.values(), 1)
    return {
        **_row_arguments(rows, launched, read_levels, 0, specialised),
        **_as_arguments(masks | {"restricted": int(restricted)}, specialised),
        **vars(bitmaps),
        "allowed": expression.allowed if restricted else bitmaps.bits,
        "allowed_starts": expression.allowed_starts if restricted else bitmaps.bases,
        "planes": expression.planes,
    }

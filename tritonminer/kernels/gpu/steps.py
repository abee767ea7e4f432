"""Turns a step into the arguments of `expand` or `expand_bits`: for a general variant, or for one of its own.

A variant takes over a second to compile, and a census has hundreds of different steps. So a step is passed as
run-time integers, with its levels and operands padded to one of a few sizes, unless the planner has asked otherwise.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any, TypeVar

import triton.language as tl
from torch import Tensor

from ...programs.steps import bit_mask
from ...storage.ordered import OrderedGraph
from ..interface import BitExpression, Operand, Rows, SetExpression
from . import expand

Item = TypeVar("Item")
Arguments = dict[str, Any]

_PADDED_SIZES = (4, 8, 31)  # enough for patterns of 5 vertices, of 9, and for the largest
_PADDING_CODE = 1 << expand.ALWAYS_SET.value


def _flags(bits: Iterable[tuple[Any, object]]) -> int:
    return bit_mask(bit.value for bit, is_set in bits if is_set)


def _padded(items: Sequence[Item], filler: Item, specialised: bool) -> tuple[Item, ...]:
    size = len(items) if specialised else next((size for size in _PADDED_SIZES if size >= len(items)), len(items))
    return (*items, *[filler] * (size - len(items)))


def _as_arguments(values: dict[str, int], specialised: bool) -> Arguments:
    return {name: tl.constexpr(value) for name, value in values.items()} if specialised else values


def _is_aligned(tensor: Tensor) -> bool:
    return tensor.data_ptr() % 16 == 0


def _aligned(tensor: Tensor) -> Tensor:
    """Triton compiles a variant for each alignment of the tensors in a tuple, and cannot be told not to."""
    return tensor if _is_aligned(tensor) else tensor.clone()


def _row_arguments(rows: Rows, read: set[int], highest: int, specialised: bool) -> Arguments:
    """The vertices of the `read` levels are loaded, and the rows of all levels from `highest` on are found."""
    filler = _aligned(rows.vertices[-1])
    climbed = range(highest + 1, len(rows.vertices))
    vertices = [_aligned(column) if level in read else filler for level, column in enumerate(rows.vertices[:-1])]
    parents = [_aligned(column) if level in climbed else filler for level, column in enumerate(rows.parents, 1)]
    return {
        "vertices": _padded([*vertices, filler], filler, specialised),
        "parents": _padded([filler, *parents], filler, specialised),
        **_as_arguments({"read_levels": bit_mask(read), "climbed_levels": bit_mask(climbed)}, specialised),
    }


def _operand(operand: Operand, above: tuple[int, ...]) -> tuple[tuple[Tensor, ...], int]:
    """Its tensors and its code."""
    starts, ends, ids, weights, *_ = operand.lists
    ends_at_next_start = _is_aligned(starts) and ends.data_ptr() == starts.data_ptr() + starts.element_size()
    starts = _aligned(starts)
    ends = starts if ends_at_next_start else _aligned(ends)
    starts_above = operand.lists.higher_only and above == (operand.level,)
    code = _PADDING_CODE | _flags(
        [
            (expand.SUBTRACTED if operand.negated else expand.INTERSECTED, True),
            (expand.BY_ROW, operand.by_row),
            (expand.CUT_FROM_BELOW, above and not operand.negated and not starts_above),
            (expand.ENDS_AT_NEXT_START, ends_at_next_start),
        ]
    )
    code |= operand.level << expand.LEVEL_SHIFT.value
    if weights is None:
        return (starts, ends, ids, starts), code
    return (starts, ends, ids, weights), code | operand.power << expand.POWER_SHIFT.value


def _without_further_lists(expression: SetExpression) -> tuple[SetExpression, list[Operand]]:
    """Takes out the graph's own lists that pass the smallest padded size: subtracted ones first, then the oldest."""
    operands = list(expression.operands)
    own = [
        index
        for index, (lists, _, by_row, _, _) in enumerate(operands)
        if not by_row and lists.weights is None and lists.of_neighbours
    ]
    own.sort(key=lambda index: not operands[index].negated)
    taken = own[: max(0, len(operands) - _PADDED_SIZES[0])]
    further = [operands[index] for index in taken]
    # The kernel reads whole lists there, so a list of higher neighbours becomes a bound.
    above = {*expression.above, *(operand.level for operand in further if operand.lists.higher_only)}
    kept = tuple(operand for index, operand in enumerate(operands) if index not in taken)
    return expression._replace(operands=kept, above=tuple(sorted(above))), further


def _operand_to_look_up(operands: Sequence[Operand]) -> int | None:
    """A weighted table that has an index, if some other list can be scanned."""
    indexed = (j for j, (lists, *_) in enumerate(operands) if lists.lookup and lists.weights is not None)
    return next(indexed, None) if sum(not operand.negated for operand in operands) > 1 else None


def list_step_arguments(
    graph: OrderedGraph, rows: Rows, expression: SetExpression, row_weights: Tensor | None, only_sizes: bool
) -> Arguments:
    """All of `expand`'s arguments but those that say where its results go."""
    expression, further = _without_further_lists(expression)
    specialised, operands = expression.specialised, expression.operands
    weighted = expression.weighted or row_weights is not None
    tags, tag_mask, wanted = expression.filter or (None, 0, 0)
    wanted_by_root = wanted if isinstance(wanted, Tensor) else None
    assert wanted_by_root is None or not weighted, "weighted variants have no register for the root"
    lists, codes = zip(*(_operand(operand, expression.above) for operand in operands))
    index = None
    if (indexed := _operand_to_look_up(operands)) is not None:
        index = operands[indexed].lists.lookup
        codes = tuple(code | (j == indexed) << expand.IS_INDEXED.value for j, code in enumerate(codes))
    codes = _padded(codes, _PADDING_CODE, specialised)
    features = _flags(
        [
            (expand.HAS_TAGS, tags is not None),
            (expand.HAS_WANTED_BY_ROOT, wanted_by_root is not None),
            (expand.HAS_VERTEX_WEIGHTS, expression.weights is not None),
            (expand.HAS_ROW_WEIGHTS, row_weights is not None),
            (expand.NEEDS_NO_SCAN, only_sizes and len(operands) == 1 and tags is None and not weighted),
        ]
    )
    masks = {name: bit_mask(getattr(expression, name)) for name in ("above", "below", "distinct")}
    masks["further_within"] = bit_mask(operand.level for operand in further if not operand.negated)
    masks["further_without"] = bit_mask(operand.level for operand in further if operand.negated)
    read = {*expression.above, *expression.below, *expression.distinct}
    read |= {operand.level for operand in (*operands, *further) if not operand.by_row}
    highest = 0 if wanted_by_root is not None else min(read | {operand.level for operand in operands})
    optional = {
        "tags": tags,
        "wanted_by_root": wanted_by_root,
        "weights": expression.weights,
        "row_weights": row_weights,
        "index_layouts": index and index.layouts,
        "index_words": index and index.words,
    }
    return {
        **_row_arguments(rows, read, highest, specialised),
        **_as_arguments(masks | {"features": features}, specialised),
        # `None` would compile another variant, so any int64 tensor stands in for one that is not read.
        **{name: graph.rowptr if tensor is None else tensor for name, tensor in optional.items()},
        "lists": _padded(lists, lists[0], specialised),
        "codes": tuple(map(tl.constexpr, codes)) if specialised else codes,
        "rowptr": graph.rowptr,
        "col": graph.col,
        "tag_mask": tag_mask,
        "wanted": wanted if wanted_by_root is None else 0,
        "modulus": tl.constexpr(0) if specialised and not expression.modulus else expression.modulus,
        "WEIGHTED": weighted,
        # A general variant is bound by its instructions, and has no registers to spare for a second chain.
        "CHAINS": 2 if specialised and len(operands) > 1 and not weighted else 1,
    }


def bit_step_arguments(rows: Rows, expression: BitExpression) -> Arguments:
    """All of `expand_bits`'s arguments but those that say where its results go."""
    step, bitmaps, restricted = expression.step, expression.bitmaps, expression.allowed is not None
    levels = {name: getattr(step, name) for name in ("without", "above", "below", "distinct")}
    levels["within"] = [source.level for source in step.within]
    masks = {name: bit_mask(members) for name, members in levels.items()}
    return {
        **_row_arguments(rows, {0}.union(*levels.values()), 0, expression.specialised),
        **_as_arguments(masks | {"restricted": int(restricted)}, expression.specialised),
        **vars(bitmaps),
        "allowed": expression.allowed if restricted else bitmaps.bits,
        "allowed_starts": expression.allowed_starts if restricted else bitmaps.bases,
    }

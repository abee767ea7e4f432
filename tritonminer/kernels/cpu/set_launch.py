"""Launches the kernels that evaluate a step: on lists, by whichever kernel suits it, or on bitmaps."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from torch import Tensor

from ...csr.ordered import OrderedGraph
from ..contracts import check_step
from ..interface import BitExpression, Rows, SetExpression, Window, Written
from . import bitmaps, expand, intersect, operands, slices, sums
from .launcher import Launcher, Scratch, address, records

_ROW_WORK = 32  # a row's set-up, in elements scanned


def window_fields(window: Window, written: Written) -> dict[str, int]:
    return {
        "first_row": window.first_row, "rows": window.stop_row - window.first_row,
        "offsets": address(window.offsets), "first": window.first, "size": window.size,
        "out_ids": address(written.ids), "out_parents": address(written.parents),
    }  # fmt: skip


def _levels(rows: Rows, roles: Mapping[int, Iterable[int]]) -> Any:
    by_level = [0] * len(rows.vertices)
    for role, levels in roles.items():
        for level in levels:
            by_level[level] |= role
    links = zip(rows.vertices, (None, *rows.parents), by_level)
    fields = (
        {"vertices": address(column), "parents": address(parents), "roles": role} for column, parents, role in links
    )
    return records(operands.LEVEL, *fields)


def _operands(expression: SetExpression, last: int, scratch: Scratch | None) -> Any:
    """With `scratch`, the lists of the earlier levels get marks while there are any left."""
    rows, bits, dense_arrays = [], 0, 0
    for lists, level, by_row, negated, power in expression.operands:
        fields = {"level": level, "by_row": by_row, "negated": negated, "power": power, "key": -1}
        fields |= {name: address(getattr(lists, name)) for name in ("starts", "ends", "ids", "weights")}
        has_room = bits < operands.MARK_BITS and (lists.weights is None or dense_arrays < operands.DENSE_ARRAYS)
        if scratch and level < last and has_room and len(expression.operands) > 1:
            fields["bit"] = 1 << bits
            bits += 1
            if lists.weights is not None:
                fields["dense"] = scratch.by_vertex(f"dense{dense_arrays}", 8, cleared=False)
                dense_arrays += 1
        rows.append(fields)
    return records(operands.OPERAND, *rows)


def _kernel_for(mode: int, expression: SetExpression, last: int) -> Any:
    """The two commonest kinds of step have kernels of their own."""
    *shared, newest = expression.operands
    if mode > expand.WRITE or expression.weighted or expression.is_minor or len(shared) > 1:
        return expand.expand
    if not shared:
        return slices.slice_lists
    plain = not (mode == expand.WRITE or expression.filter or newest.negated or last in expression.distinct)
    return intersect.intersect if plain and shared[0].level < newest.level == last else expand.expand


def _expand_scratch(scratch: Scratch, mode: int) -> dict[str, int]:
    sizes = {"marks": 1, "found": 4, "positions": 4, "values": 8}
    fields = {name: scratch.by_vertex(name, item_bytes, name == "marks") for name, item_bytes in sizes.items()}
    if mode >= expand.AGGREGATE:
        groups = fields["touched_groups"] = (scratch.nodes >> sums.GROUP_SHIFT) + 1
        fields |= {"sums": scratch.by_vertex("sums", 8), "touched": scratch.words("touched", 64 * groups)}
        fields["touched_words"] = scratch.words("touched_words", groups)
        fields["touched_blocks"] = scratch.words("touched_blocks", (scratch.nodes >> sums.BLOCK_SHIFT) // 8 + 1)
    return fields


def on_lists(
    launcher: Launcher,
    graph: OrderedGraph,
    mode: int,
    rows: Rows,
    expression: SetExpression,
    /,
    row_weights: Tensor | None = None,
    **given: int,
) -> int:
    """Returns the sum of the rows' counts."""
    check_step(graph, rows, expression, row_weights)
    roles = {operands.ABOVE: expression.above, operands.BELOW: expression.below, operands.DISTINCT: expression.distinct}
    levels, last = _levels(rows, roles), len(rows.vertices) - 1
    fields = {"rows": rows.size, "mode": mode, "modulus": expression.modulus, "weights": address(expression.weights)}
    fields |= {"weighted": expression.weighted, "newest": sum(not o.negated for o in expression.operands) - 1} | given
    fields["row_weights"] = address(row_weights)
    if keep := expression.filter:
        fields |= {"tags": address(keep.tags), "tag_mask": keep.mask}
        fields |= (
            {"wanted_by_root": address(keep.wanted)} if isinstance(keep.wanted, Tensor) else {"wanted": keep.wanted}
        )
    kernel, one = _kernel_for(mode, expression, last), 1.0 if expression.dtype.is_floating_point else 1

    def arguments(scratch: Scratch, grain: int) -> Sequence[Any]:
        general = kernel is expand.expand
        job = records(expand.JOB, fields | {"grain": grain} | (_expand_scratch(scratch, mode) if general else {}))
        step = job, levels.copy(), _operands(expression, last, scratch if general else None)
        if kernel is intersect.intersect:
            return *step, graph.num_nodes, scratch.by_vertex("stamps", 2) + 8
        return (*step, one if expression.weighted or mode >= expand.AGGREGATE else None) if general else step

    has_table = any(operand.by_row and operand.lists.weights is not None for operand in expression.operands)
    oriented = all(operand.lists.higher_only for operand in expression.operands)
    longest = graph.num_nodes if has_table else graph.max_higher_degree if oriented else graph.max_degree
    if kernel is slices.slice_lists and not keep:
        longest = 4 * fields.get("size", 0) // max(fields["rows"], 1)
    return sum(
        int(job["total"][0]) for job, *_ in launcher.launch(kernel, fields["rows"], longest + _ROW_WORK, arguments)
    )


def on_bitmaps(launcher: Launcher, graph: OrderedGraph, rows: Rows, expression: BitExpression, /, **given: int) -> None:
    step = expression.step
    roles = {operands.ABOVE: step.above, operands.BELOW: step.below, operands.DISTINCT: step.distinct}
    levels = _levels(rows, roles | {bitmaps.WITHIN: tuple(s.level for s in step.within), bitmaps.WITHOUT: step.without})
    tensors = vars(expression.bitmaps) | {"allowed": expression.allowed, "allowed_starts": expression.allowed_starts}
    tensors["planes"] = expression.planes
    fields = {"rows": rows.size} | given | {name: address(tensor) for name, tensor in tensors.items()}

    def arguments(scratch: Scratch, grain: int) -> Sequence[Any]:
        thread_fields = {"grain": grain, "shared_words": scratch.words("shared_words", graph.max_degree // 64 + 1)}
        return records(bitmaps.BIT_JOB, fields | thread_fields), levels.copy()

    launcher.launch(bitmaps.expand_bits, fields["rows"], 2 * _ROW_WORK, arguments)

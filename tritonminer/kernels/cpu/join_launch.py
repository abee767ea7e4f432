"""Binds flattened join programs to a graph, weights and outputs, and launches them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from torch import Tensor

from ...programs.steps import Source
from ...storage.ordered import OrderedGraph
from ..interface import JoinJob, Weights, neighbour_lists
from . import joins
from .bytecode import flatten
from .launcher import LONGEST_PIECE, Launcher, Scratch, Tallies, address, records

_LIST_BYTES = 12  # for each vertex: a key and a sum in a table, or an id and a value in a level's buffers


def _list_fields(graph: OrderedGraph, source: Source, weights: Weights) -> dict[str, int]:
    if source.stored is not None:
        return {"kind": joins.TABLE, "level": source.level}
    if source.common_with is not None and weights.common is not None:
        lists, fields = weights.common, {"kind": joins.COMMON, "other": source.common_with}
    else:
        lists, fields = neighbour_lists(graph, source.higher_only), {"kind": joins.NEIGHBOURS}
    fields |= {name: address(tensor) for name, tensor in zip(("starts", "ends", "ids"), lists)}
    return fields | {"level": source.level, "key": -1, "weights": address(weights.values.get(source.weight))}


def run_joins(
    launcher: Launcher, graph: OrderedGraph, jobs: Sequence[JoinJob], weights: Weights, roots: Tensor, budget: int
) -> bool:
    code = flatten(tuple(program for program, _ in jobs), weights.common is not None)
    budget -= launcher.threads * graph.num_nodes * _LIST_BYTES * (len(code.shared_lists) + code.levels)
    if weights.modulus or budget < 0:
        return False
    outputs = {id(out): out for _, out in jobs}
    # What is added at the root itself is this thread's alone.
    contested = {id(out) for program, out in jobs if program.roots not in ((), (0,))}
    tallies = {key: Tallies(outputs[key], launcher.threads, budget // len(contested)) for key in contested}
    lists = [_list_fields(graph, source, weights) for source in code.lists]
    uses = records(joins.USE, *({"list": number, "power": power} for number, power in code.uses))
    context = {"tasks": len(roots), "roots": address(roots), "edges": graph.num_edges, "labels": address(graph.labels)}
    context |= {"higher_ptr": address(graph.higher_ptr), "high": address(graph.high)}

    def arguments(scratch: Scratch, grain: int) -> Sequence[Any]:
        targets = {
            key: tallies[key].for_next_thread() if key in tallies else address(out) for key, out in outputs.items()
        }
        instructions = []
        for named in code.instructions:
            label = joins.ANY_LABEL if named.get("label") is None else graph.label_code(named["label"])
            instructions.append(named | {"label": label, "weights": address(weights.values.get(named.get("weights")))})
            if "output" in named:
                key = id(jobs[named["output"]][1])
                instructions[-1] |= {"target": targets[key], "shared": key in tallies and tallies[key].shared}
        own_lists = [dict(fields) for fields in lists]
        for slot, number in enumerate(sorted(code.shared_lists)):
            own_lists[number]["dense"] = scratch.by_vertex(f"spread{slot}", 8)
            if own_lists[number]["kind"] == joins.TABLE:
                own_lists[number]["ids"] = scratch.by_vertex(f"keys{slot}", 4, False)
        for slot, fields in enumerate(fields for fields in own_lists if fields["kind"] == joins.COMMON):
            fields["ranges"] = scratch.by_vertex(f"ranges{slot}", 16, False)
        frames = (
            {
                "found": scratch.by_vertex(f"found{level}", 4, False),
                "values": scratch.by_vertex(f"values{level}", 8, False),
            }
            for level in range(code.levels)
        )
        return (
            records(joins.CONTEXT, context | {"grain": grain}), records(joins.INSTRUCTION, *instructions), uses,
            records(joins.LIST, *own_lists), records(joins.FRAME, *frames),
        )  # fmt: skip

    worst = min(graph.max_degree ** (code.levels - 1) + 100, LONGEST_PIECE // 16)
    launcher.launch(joins.run_joins, len(roots), worst, arguments, bounded=False)
    for tally in tallies.values():
        tally.merge()
    return True

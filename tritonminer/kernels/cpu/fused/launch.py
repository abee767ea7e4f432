"""Binds assembled join programs to a graph, its weights and the outputs, and launches them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from torch import Tensor

from ....programs.steps import Source
from ...interface import JoinJob, Weights, neighbour_lists
from ..launcher import LONGEST_PIECE, Scratch, Tallies, address, records
from ..local_launch import LocalLauncher
from . import instructions as op
from . import interpreter
from .assembler import assemble

_BYTES_PER_VERTEX = 12  # a key and a sum in a table, or an id and a value in a level's buffers


def run_joins(launcher: LocalLauncher, jobs: Sequence[JoinJob], weights: Weights, roots: Tensor, budget: int) -> bool:
    """Runs the jobs in one launch. False, with nothing done, if the threads' arrays do not fit the budget."""
    graph = launcher.graph
    assembly = assemble(tuple(job.program for job in jobs), weights.common is not None)
    budget -= launcher.threads * graph.num_nodes * _BYTES_PER_VERTEX * (len(assembly.spreadable) + assembly.levels)
    if budget < 0:
        return False
    # What is added at the first vertex is one thread's alone.
    contested = {id(job.out): job.out for job in jobs if job.program.roots not in ((), (0,))}
    tallies = {key: Tallies(out, launcher.threads, budget // len(contested)) for key, out in contested.items()}
    if weights.modulus and any(tally.shared for tally in tallies.values()):
        return False  # an atomic addition cannot reduce its sum
    binding = _Binding(launcher, assembly, jobs, weights, tallies, roots)
    worst = min(graph.max_degree ** (assembly.levels - 1) + 100, LONGEST_PIECE // 16)
    launcher.launch(interpreter.run_joins, len(roots), worst, binding.arguments, bounded=False)
    for tally in tallies.values():
        tally.merge()
    return True


class _Binding:
    def __init__(
        self,
        launcher: LocalLauncher,
        assembly: op.Assembly,
        jobs: Sequence[JoinJob],
        weights: Weights,
        tallies: dict[int, Tallies],
        roots: Tensor,
    ) -> None:
        self._graph, self._numbering = launcher.graph, launcher.numbering
        self._assembly, self._jobs = assembly, jobs
        self._weights, self._tallies, self._roots = weights, tallies, roots
        labels = {instruction.label for instruction in assembly.instructions}
        self._allowed = {label: weights.nodes_with(label) for label in labels if label is not None}

    def arguments(self, scratch: Scratch, grain: int) -> Sequence[Any]:
        """The kernel's arguments for one thread."""
        operands = records(op.OPERAND, *(operand._asdict() for operand in self._assembly.operands))
        return self._context(grain), self._code(), operands, self._lists(scratch), self._frames(scratch)

    def _context(self, grain: int) -> Any:
        graph = self._graph
        sizes = {"grain": grain, "tasks": len(self._roots), "edges": graph.num_edges, "modulus": self._weights.modulus}
        return records(op.CONTEXT, sizes | {"numbering": self._numbering, "roots": address(self._roots)})

    def _code(self) -> Any:
        own_copies = {key: tally.for_next_thread() for key, tally in self._tallies.items()}
        rows = []
        for instruction in self._assembly.instructions:
            vertex_weights = address(self._weights.values.get(instruction.vertex_weights))
            fields = vars(instruction) | {"vertex_weights": vertex_weights, "output": 0}
            if allowed := self._allowed.get(fields.pop("label")):
                fields |= {"allowed": address(allowed.words), "allowed_bit": allowed.bit}
            if instruction.output is not None:
                out = self._jobs[instruction.output].out
                fields["output"] = own_copies.get(id(out), address(out))
                fields["is_shared"] = id(out) in self._tallies and self._tallies[id(out)].shared
            rows.append(fields)
        return records(op.INSTRUCTION, *rows)

    def _list_fields(self, source: Source) -> dict[str, int]:
        if source.stored is not None:
            return {"kind": op.TABLE, "level": source.level}
        if source.common_with is not None and self._weights.common is not None:
            lists, fields = self._weights.common, {"kind": op.COMMON, "partner_level": source.common_with}
        else:
            lists, fields = neighbour_lists(self._graph, source.higher_only), {"kind": op.NEIGHBOURS}
        weights = self._weights.values.get(source.weight)
        tensors = {"starts": lists.starts, "ends": lists.ends, "ids": lists.ids, "weights": weights}
        return fields | {"level": source.level, "vertex": -1} | {name: address(t) for name, t in tensors.items()}

    def _lists(self, scratch: Scratch) -> Any:
        rows = list(map(self._list_fields, self._assembly.lists))
        for slot, number in enumerate(sorted(self._assembly.spreadable)):
            rows[number]["dense"] = scratch.by_vertex(f"spread{slot}", 8)
            if rows[number]["kind"] == op.TABLE:
                rows[number]["ids"] = scratch.by_vertex(f"keys{slot}", 4, cleared=False)
        for slot, fields in enumerate(fields for fields in rows if fields["kind"] == op.COMMON):
            fields["ranges"] = scratch.by_vertex(f"ranges{slot}", 16, cleared=False)
        return records(op.LIST, *rows)

    def _frames(self, scratch: Scratch) -> Any:
        def buffers(level: int) -> dict[str, int]:
            found = scratch.by_vertex(f"found{level}", 4, cleared=False)
            return {"found": found, "values": scratch.by_vertex(f"values{level}", 8, cleared=False)}

        return records(op.FRAME, *map(buffers, range(self._assembly.levels)))

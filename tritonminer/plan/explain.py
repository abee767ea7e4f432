"""Plans as readable text."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Sequence

from ..programs.searches import LocalSearch, SearchPlan
from ..programs.steps import Source, Step, stored_at
from ..programs.sums import Sum, Table
from .algebra.expressions import (
    Expression,
    Join,
    Matches,
    signed_texts,
)
from .algebra.formula import Formula

Names = dict[Hashable, str]


def _source(source: Source, names: Names) -> str:
    neighbours = "N+" if source.higher_only else "N"
    text = f"{neighbours}(v{source.level})" if source.stored is None else names[source.stored]
    if source.common_with is not None:
        text = f"common(v{source.common_with}, v{source.level})"
    if source.constraint is not None:
        text += f"[{source.constraint.condition(f'v{source.level}', 'it')}]"
    if isinstance(source.weight, Expression):
        text += f" weighted by {source.weight.text}"
    return text if source.power == 1 else f"{text}^{source.power}"


def _step(step: Step, names: Names, base: str = "all vertices") -> str:
    sets = " & ".join(_source(source, names) for source in step.within) or base
    parts = [sets + "".join(f" - N(v{level})" for level in step.without)]
    parts[0] += "".join(f" - {_source(source, names)}" for source in step.without_arcs)
    for sign, levels in ((">", step.above), ("<", step.below), ("!=", step.distinct)):
        parts += [f"{sign} v{level}" for level in levels]
    if step.label is not None:
        parts.append(f"labelled {step.label!r}")
    if step.anchor is not None:
        parts.append("anchored")
    if step.domain is not None:
        parts.append("among its pruned candidates")
    if isinstance(step.weight, Expression):
        parts.append(f"weighted by {step.weight.text}")
    return ", ".join(parts)


def _local(local: LocalSearch, plan: SearchPlan, listing: bool) -> Iterator[str]:
    root = {1: "v0", 2: "the edge v0-v1"}.get(local.apexes, f"v0 to v{local.apexes - 1}")
    yield f"local graph search: where it is small enough, a bitmap of {_step(local.members, {})} for {root}"
    if local.clique and not listing:
        how = "popcount, pivoting if large" if plan.pivoting else "popcount"
        yield f"  its {plan.shape.size - local.apexes}-cliques are counted by {how}"


def describe_search(plan: SearchPlan, listing: bool = False, numbering: Sequence[int] | None = None) -> Iterator[str]:
    shape, order = plan.shape, plan.order if numbering is None else [numbering[v] for v in plan.order]
    yield "matching order: " + ", ".join(f"v{level} = pattern vertex {v}" for level, v in enumerate(order))
    yield "symmetry order: " + (", ".join(f"v{u} < v{v}" for u, v in plan.rules) or "none")
    yield "apexes (adjacent to all): " + (
        ", ".join(f"v{v}" for v in range(shape.size) if len(shape.neighbours[v]) == shape.size - 1) or "none"
    )
    yield "set operations (N: neighbours, N+: higher neighbours):"
    names: Names = {}
    for level, step in enumerate(plan.steps):
        action = ""
        if level == len(plan.steps) - 1 and not listing:
            action = "  [counted]" if plan.tail == 1 else f"  [binomial: choose {plan.tail} of them]"
        yield f"  v{level} in {_step(step, names)}{action}"
        for kept in stored_at(level, plan.steps):
            names[kept] = f"S{len(names) + 1}"
            yield f"  keep {names[kept]} = {_step(kept, names)}  [reuse]"
    if (plan.steps[1].above or plan.steps[1].below) and not plan.late_rule:
        yield "edge list: halved"
    if any(source.higher_only for step in plan.steps for source in step.within):
        yield "orientation: edges point to the vertex of higher degree"
    if plan.guides:
        yield f"pivoting: up to v{len(plan.guides) - 1}, a row is kept only if the rest of the clique exists"
    for local in plan.local:
        yield from _local(local, plan, listing)
    yield f"estimated cost: {plan.cost:.2g} list elements"


def describe_large_search(plan: SearchPlan, depth_first: bool) -> Iterator[str]:
    """A search that is planned again from its true candidates."""
    order = "chosen as it goes" if depth_first else "fixed once they are known"
    yield f"its candidates are filtered first, and its order is {order}"
    has_rules = plan.unique and plan.shape.symmetry.automorphism_count() > 1
    yield f"symmetry order: {'ascending among the vertices that can change places' if has_rules else 'none'}"
    if plan.tail > 1 and not depth_first:
        yield "binomial: the last vertices are counted together"


def _table(table: Table, depth: int, names: Names, indent: str) -> Iterator[str]:
    yield from _sum(table.entry, depth, names, indent)
    if table.nested:
        yield from _table(table.nested, depth + 1, names, indent + "  ")
    else:
        yield f"{indent}  keyed by {_step(table.step, names)}"


def _sum(node: Sum, depth: int, names: Names, indent: str) -> Iterator[str]:
    yield f"{indent}sum over v{depth} in {_step(node.step, names)}"
    for table in node.tables_at(depth):
        assert isinstance(table, Table)
        yield f"{indent}  table {names.setdefault(table, f'T{len(names) + 1}')}:"
        yield from _table(table, depth + 1, names, indent + "    ")
    for part in (*node.factors, node.onward):
        if part is not None:
            yield from _sum(part, depth + 1, names, indent + "  ")


def _how(part: Expression) -> Iterator[str]:
    if isinstance(part, Matches):
        yield from describe_search(part.plan, bool(part.places) and part.are_visited)
    elif isinstance(part, Join):
        for program in part.programs:
            yield f"{program.coefficient} x"
            yield from _sum(program.start, 0, {}, "  ")
    elif part.method:
        yield part.method


def describe(formula: Formula, converted: bool, numbering: Sequence[int] | None = None) -> Iterator[str]:
    """`numbering` gives the caller's number of each vertex of the shape that was planned."""
    if search := formula.plain_search:
        yield from describe_search(search.plan, bool(search.places) and search.are_visited, numbering)
        return
    yield "rewrite: decomposition, with conversion from non-induced counts" if converted else "rewrite: decomposition"
    yield f"  count x {formula.divisor} ="
    yield from (f"    {text}" for text in signed_texts(formula.terms))
    for part in dict.fromkeys(part for term in formula.expressions for part in term.closure):
        if lines := list(_how(part)):
            yield f"  where {part.text}:"
            yield from (f"    {line}" for line in lines)

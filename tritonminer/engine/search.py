"""Runs search plans over the frontier: counts for several at once, sharing common prefixes, or lists for one."""

from __future__ import annotations

import functools
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass

from torch import Tensor

from ..kernels.interface import Lists
from ..kernels.tensors import binomials, sum_of_binomials, take
from ..plan.variants import is_common_count, search_repays_variants
from ..programs.searches import LocalSearch, SearchPlan
from ..programs.steps import TRIANGLE_STEPS, Step, grouped, stored_at
from ..shapes.shape import Shape
from .cliques import rows_with_a_clique
from .domains import FRONTIER_NODES_PER_CHANGE, filtered_domains
from .exact import add_binomials, padded_binomials
from .frontier import Expansion, Level, children, in_batches, leading_sets, with_stored, without_dead_ends
from .lists import NO_CANDIDATES, Candidates, ListStep, filter_of, passes
from .local import LocalGraphs, route, search_bitmaps
from .run import Run
from .tasks import edge_tasks, own_root_ranges, search_work

Plans = Sequence[SearchPlan]


@dataclass(frozen=True)
class _Leaf:
    """Rows that one more step turns into matches of `plans`."""

    plans: Plans
    level: Level
    last_step: Expansion
    local: LocalGraphs | None = None


@dataclass(frozen=True)
class _Cliques:
    plan: SearchPlan
    graphs: LocalGraphs
    size: int


def count_by_frontier(
    run: Run, plans: Plans, span: float, candidates: Candidates | None = None
) -> dict[SearchPlan, int]:
    """This process's share of the counts. Without `candidates`, a plan that wants them filtered gets them here."""
    totals = dict.fromkeys(plans, 0)
    groups = grouped(
        totals, lambda plan: _has_vertex_tasks(run, plan) if run.sharing and not plan.shape.labelled else plan
    )
    for group in groups:
        if candidates is None and (triangles := _count_triangles(run, group, span / len(groups))) is not None:
            totals[group[0]] = triangles
            continue
        for leaf in _Search(run, group, candidates, listing=False).leaves(span / len(groups)):
            if isinstance(leaf, _Cliques):
                totals[leaf.plan] += _count_cliques(run, leaf)
                continue
            tails = sorted({plan.tail for plan in leaf.plans})
            for batch, counts in in_batches(run, leaf.level, lambda rows: _count_tails(run, rows, leaf, tails)):  # noqa: B023
                run.progress.advance(batch.span)
                for plan in leaf.plans:
                    totals[plan] += counts[tails.index(plan.tail)]
    return totals


def _count_triangles(run: Run, plans: Plans, span: float) -> int | None:
    """By the backend's own kernel, if the triangle's is the only plan."""
    if len(plans) > 1 or plans[0].steps != TRIANGLE_STEPS or plans[0].tail != 1:
        return None
    if not run.fusion or run.is_on_part or run.tasks == "vertex":
        return None
    if (roots := own_root_ranges(run)) is None:
        return None
    with run.working(span):
        return run.with_less_memory(lambda: run.backend.count_triangles(roots, run.budget))


def count_for_each_root(run: Run, plans: Plans, level: Level, may_overflow: bool) -> dict[SearchPlan, Tensor]:
    """The matches that go on from these rows, by the row of the first level. Unless `may_overflow`, they fit int64."""
    totals = {plan: run.zeros(len(level.at(0))) for plan in plans}
    search = _Search(run, plans, None, listing=False, may_specialise=False)
    for leaf in search.leaves_below(level) if plans and len(level) else ():
        assert isinstance(leaf, _Leaf)
        for batch, counts in in_batches(run, leaf.level, leaf.last_step.count):
            roots = batch.ancestor_rows(0)
            assert roots is not None
            for plan in leaf.plans:
                if may_overflow:
                    add_binomials(totals[plan], roots, counts, plan.tail, run.graph.max_degree)
                else:
                    totals[plan].index_add_(0, roots, binomials(counts, plan.tail))
            run.progress.advance(batch.span)
            run.batch_done()
    return totals


def _count_tails(run: Run, level: Level, leaf: _Leaf, tails: list[int]) -> list[int]:
    run.progress.pending = level.span
    if tails == [1]:
        return [leaf.last_step.total(level)]
    counts = leaf.last_step.count(level)
    return [sum_of_binomials(counts, tail) for tail in tails]


def _count_cliques(run: Run, leaf: _Cliques) -> int:
    with run.working(leaf.graphs.apexes.span):
        return run.with_less_memory(
            lambda: run.backend.count_cliques(leaf.graphs.members, leaf.size, leaf.plan.pivoting, run.budget)
        )


def list_by_frontier(
    run: Run, plan: SearchPlan, span: float, candidates: Candidates | None = None
) -> Iterator[list[Tensor]]:
    """This process's matches in batches: a column of vertices for each of the caller's pattern vertices."""
    level_of = sorted(range(len(plan.order)), key=plan.order.__getitem__)
    for leaf in _Search(run, [plan], candidates, listing=True).leaves(span):
        assert isinstance(leaf, _Leaf)
        assemble = Level.columns if leaf.local is None else leaf.local.columns
        for matches in children(run, leaf.level, leaf.last_step):
            for batch, columns in in_batches(run, matches, assemble):
                run.progress.advance(batch.span)
                yield [columns[level] for level in level_of]


def matches_by_tails(run: Run, plan: SearchPlan, span: float, modulus: int) -> Iterator[tuple[list[Tensor], Tensor]]:
    """For a plan whose last vertices are counted together: partial matches, each with the matches that hold it.

    The columns are by level. Some batches end before the tail, and the others with its first vertex.
    """
    binomials = padded_binomials(plan.tail, run.graph.max_degree, modulus, run.device)
    for leaf in _Search(run, [plan], None, listing=False).leaves(span):
        assert isinstance(leaf, _Leaf)
        assemble = Level.columns if leaf.local is None else leaf.local.columns
        for batch, counts in in_batches(run, leaf.level, leaf.last_step.count):
            yield assemble(batch), take(binomials[plan.tail + 1], counts + 1)
            enough = (counts >= plan.tail).nonzero().squeeze(1)
            with_one = take(binomials[plan.tail], take(counts, enough))
            for members in children(run, batch.select(enough), leaf.last_step):
                assert members.parents is not None and members.above is not None
                yield assemble(members), take(with_one[members.above.first_row :], members.parents)
            run.progress.advance(batch.span)


def local_search(plan: SearchPlan, apexes: int, tasks: str) -> LocalSearch | None:
    return None if apexes == 1 and tasks == "edge" else plan.local_after(apexes)


def _has_vertex_tasks(run: Run, plan: SearchPlan) -> bool:
    is_forced = run.tasks == "vertex" or len(plan.steps) == 2 or bool(plan.guides)
    return is_forced or local_search(plan, 1, run.tasks) is not None


class _Search:
    """Walks plans that start alike as a trie: plans with the same next step share the batches that it makes."""

    def __init__(
        self, run: Run, plans: Plans, candidates: Candidates | None, listing: bool, may_specialise: bool = True
    ) -> None:
        self.run, self.plans, self.listing, self.may_specialise = run, plans, listing, may_specialise
        self.candidates = candidates or NO_CANDIDATES

    def _divide_budget(self) -> None:
        first = self.plans[0]
        batches = max(
            len(plan.steps) + sum(len(stored_at(d, plan.steps)) for d in range(len(plan.steps))) for plan in self.plans
        )
        self.run.divide_budget(batches + bool(first.local), 24 * first.shape.size if self.listing else 0)

    def leaves_below(self, level: Level) -> Iterator[_Leaf | _Cliques]:
        self._divide_budget()
        return self._walk(level, self.plans)

    def leaves(self, span: float) -> Iterator[_Leaf | _Cliques]:
        run, first = self.run, self.plans[0]
        self._divide_budget()
        if not any(can_match(run, plan.shape) for plan in self.plans):
            return
        if first.steps[0].domain is not None and self.candidates.domains is None:
            domains = filtered_domains(run, first.shape, nodes_per_change=FRONTIER_NODES_PER_CHANGE)
            if domains is None:
                return
            self.candidates = self.candidates._replace(domains=domains.bits, bit_of_level=range(first.shape.size))
        roots = run.owned if self.candidates.roots is None else self.candidates.roots
        if keep := filter_of(run, first.steps[0], self.candidates):
            roots = roots[passes(keep, roots)]
        if _has_vertex_tasks(run, first):
            roots = run.vertex_tasks(roots, lambda: search_work(run, first))
        if len(roots):
            yield from self._walk(Level(roots, span), [plan for plan in self.plans if can_match(run, plan.shape)])

    def _specialises(self, plans: Plans, level: int) -> bool:
        if not self.may_specialise:
            return False
        if not self.listing and any(is_common_count(plan, level) for plan in plans):
            return True
        return not self.run.may_stop_early and any(map(search_repays_variants, plans))

    def _bound(self, step: Step, specialised: bool) -> ListStep:
        return ListStep(self.run, step, filter_of(self.run, step, self.candidates), specialised=specialised)

    def _walk(self, level: Level, plans: Plans) -> Iterator[_Leaf | _Cliques]:
        guides, missing = plans[0].guides, plans[0].shape.size - level.depth - 1
        is_guided = level.depth < len(guides)
        for rows in rows_with_a_clique(self.run, level, guides[level.depth], missing) if is_guided else [level]:
            yield from self._branch(rows, plans)

    def _branch(self, level: Level, plans: Plans) -> Iterator[_Leaf | _Cliques]:
        depth = level.depth

        def branch(plan: SearchPlan) -> Hashable:
            if local_search(plan, depth + 1, self.run.tasks):
                return plan
            return plan.steps[depth + 1], len(plan.steps) == depth + 2, plan.late_rule, stored_at(depth, plan.steps)

        groups = grouped(plans, branch)
        level = level.with_span(level.span / len(groups))
        for group in groups:
            if local := local_search(group[0], depth + 1, self.run.tasks):
                yield from self._walk_local(level, group[0], local)
            else:
                yield from self._walk_lists(level, group)

    def _walk_local(self, level: Level, plan: SearchPlan, local: LocalSearch) -> Iterator[_Leaf | _Cliques]:
        whole_cliques = local.clique and not self.listing
        for routed in route(self.run, level, local, whole_cliques):
            if isinstance(routed, Level):
                yield from self._walk_lists(routed, [plan])
            elif whole_cliques:
                yield _Cliques(plan, routed, plan.shape.size - local.apexes)
            else:
                filters = [filter_of(self.run, step, self.candidates) for step in local.steps]
                found = search_bitmaps(self.run, routed, local, filters, self._specialises([plan], local.apexes))
                yield from (_Leaf([plan], rows, last_step, graphs) for graphs, rows, last_step in found)

    def _walk_lists(self, level: Level, plans: Plans) -> Iterator[_Leaf | _Cliques]:
        run, depth, first = self.run, level.depth, plans[0]
        step = self._bound(first.steps[depth + 1], self._specialises(plans, depth + 1))
        keep = functools.partial(self._keep, self._specialises(plans, depth))
        kept = stored_at(depth, first.steps)
        if depth > 1 and kept and not stored_at(depth, [step.step]):
            level = without_dead_ends(run, level, step)
        for batch in with_stored(run, level, kept, keep):
            if len(first.steps) == depth + 2:
                yield _Leaf(plans, batch, step)
                continue
            by_edges = depth == 0 and not _has_vertex_tasks(run, first)
            for child in edge_tasks(run, batch, step, len(first.steps) == 3) if by_edges else step.children(batch):
                if depth == 0 and first.late_rule:
                    smaller, larger = map(child.column, first.late_rule)
                    child = child.select((smaller < larger).nonzero().squeeze(1))
                if len(child):
                    yield from self._walk(child, plans)

    def _keep(self, specialised: bool, level: Level, step: Hashable) -> Lists:
        assert isinstance(step, Step)
        return leading_sets(self.run, level, self._bound(step, specialised))


def can_match(run: Run, shape: Shape) -> bool:
    graph = run.graph
    return (
        shape.size <= graph.num_nodes
        and len(shape.edges) <= graph.num_edges
        and max(map(len, shape.neighbours)) <= graph.max_degree
    )

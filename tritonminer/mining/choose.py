"""Chooses the routes of every query: the ways to try, in order, until one does not give up.

A choice depends on the request, the graph, the backend's abilities, and the options that say how the engine is to
work. `time_limit`, `memory_budget` and `progress` never choose; the route obeys them. Routes are yielded one by one,
so a graph is prepared, and a plan made, only once the routes before have given up. Every rank gets the same routes.
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import torch
from torch import Tensor

from ..csr.allowed import SETS_TO_A_WORD
from ..errors import BackendError, InputError
from ..graph import data_of
from ..graph.batches import num_graphs_of
from ..kernels import mining_device, resolve_backend
from ..pattern import shape_of
from ..plan import counts
from ..plan.algebra.expansions import proper_quotients
from ..plan.algebra.expressions import Matches
from ..plan.algebra.formula import Formula
from ..plan.backtracking import (
    MAX_SMALL_VERTICES,
    Target,
    estimated_candidates,
    is_planned_from_candidates,
    plan_on_frontier,
)
from ..plan.counts import CountRequest
from ..plan.explain import describe, describe_search
from ..plan.order import Goal
from ..plan.pairs import plan_pair_counts
from ..plan.reach import plan_counts_in_parts
from ..plan.search import SMALLEST_GUIDED_CLIQUE, plan_search
from ..plan.tries import plan_pair_trie
from ..programs.kinds import WALKS_OF_SHAPES
from ..programs.searches import SearchPlan
from ..programs.tries import Trie
from ..runtime.advice import option
from ..runtime.caching import remembered
from ..runtime.devices import HOST
from ..shapes.shape import Shape, canonical
from .anchors import Anchors, has_anchors, target_of
from .columns import Columns, for_counts, for_homomorphisms, requests_of
from .labels import warn_of_mutual_arcs
from .resources import Query
from .routes import small_graphs
from .routes.route import AtNodes, Finding, Formulas, Listing, PairCounts, PairWalk, Route, Scope, TrieWalk, Way

Routes = Iterator[Route]

FEW_MATCHES = 1_000_000  # up to this limit, the wait for the first matches counts for more than the rate
_QUICK_FILTERING = 1_000_000  # edges times pattern vertices; about a millisecond
_LEAST_WORK = 20_000_000  # a few hundredths of a second, or 100 batches of the frontier
_BRIEF_WORK = 4_000_000  # where something better is waiting
# Of a formula's cost, for an anchored search that may be in vain. On email-Enron that is up to a sixth of its time.
_SHARE_OF_A_FORMULA = 0.008
_SMALLEST_PIVOTED_CLIQUE = 5  # with an anchor; smaller ones are quicker to visit than to set a bitmap up for
_SMALLEST_HANDED_OVER = 8  # vertices; a smaller pattern has so few dead ends that the frontier gets through them
_MOST_BATCHED = 1 << 17  # nodes or edges of a sample; a batch gains 40% on ca-GrQc, and next to nothing on email-Enron
_LARGEST_BATCHED_PATTERN = 4  # vertices; with 5, a batch of ca-GrQc takes over twice as long
_FIRST_CONFIRMED_LEVEL = 4  # edges; smaller patterns are many and easy, so one launch for all labellings is quicker


def _route(query: Query, way: Way, reason: str, plan: Any = None, **more: Any) -> Route:
    return Route(way, reason, query.device, plan, Scope.PARTS if query.in_parts else Scope.WHOLE, **more)


def _small_graph(query: Query, shapes: Sequence[Shape], induced: bool, plan_trie: Callable[[], Trie]) -> Routes:
    if query.team.is_group or query.choices.directs_the_engine:
        return
    if (graph := small_graphs.pairs_if_small(query.subject)) is None:
        return
    asked, home = query.choices.backend, graph.pairs.device
    device = mining_device(asked, query.choices.device or home)
    if device not in (home, HOST):
        return
    backend, reason = resolve_backend(asked, device), "the graph is too small to repay ordering it"
    if backend == "triton" and asked == "auto" and num_graphs_of(query.subject) == 1:
        backend, device, reason = "cpu", HOST, "one small graph does not repay a launch"
    trie = plan_trie()
    if trie.columns and (graph := small_graphs.as_tested(graph, trie, shapes, query)) is not None:
        if trie.arc_tests:
            warn_of_mutual_arcs(query.graph, shapes, induced)
        reason += "; this gives up if the matches are many"
        yield Route(Way.SMALL_GRAPH, reason, device, TrieWalk(trie, graph, backend))


def _small_table(query: Query, columns: Columns, induced: bool, once: bool = False) -> Routes:
    plan_trie = functools.partial(small_graphs.trie_of_table, columns, bool(induced), once, query.where.numbers)
    return _small_graph(query, columns.shapes, induced and not columns.of_homomorphisms, plan_trie)


def _has_binomial_tail(query: Query, target: Target) -> bool:
    """Whether the frontier counts the last vertices together, where backtracking would visit each choice of them."""
    candidates = estimated_candidates(target.shape, query.statistics, query.graph.num_nodes, query.where.sets)
    goal = Goal(target.induced, disabled=query.disabled)
    return plan_on_frontier(target, candidates, goal, query.statistics).tail > 1


def _depth_first(query: Query, searches: Iterable[SearchPlan], counted: bool) -> frozenset[SearchPlan]:
    large = [search for search in searches if is_planned_from_candidates(search, query.disabled)]
    if not large or not query.can_backtrack:
        return frozenset()
    targets = (Target(s.shape, s.induced, s.unique) for s in large)
    return frozenset(s for s, target in zip(large, targets) if not (counted and _has_binomial_tail(query, target)))


def _by_formulas(query: Query, plan: Formulas) -> Route:
    query.agree_on_plan(lambda: [list(describe(formula, False)) for formula in plan.formulas])
    searched = _searches_in(plan.formulas)
    depth_first = _depth_first(query, [search.plan for search in searched if not search.places], counted=True)
    depth_first |= _depth_first(
        query, [search.plan for search in searched if search.places and search.are_visited], counted=False
    )
    if not all(formula.plain_search for formula in plan.formulas):
        way, reason = Way.FORMULA, "counting parts is estimated to cost less than visiting the matches"
    elif searched and len(depth_first) == len({search.plan for search in searched}):
        way, reason = Way.BACKTRACKING, "no formula is cheaper, and a large pattern has many dead ends"
    else:
        way, reason = Way.FRONTIER, "no formula is cheaper than the search"
    return _route(query, way, reason, plan, depth_first=depth_first)


@remembered(256)
def _searches_in(formulas: tuple[Formula, ...]) -> list[Matches]:
    parts = (part for formula in formulas for term in formula.expressions for part in term.closure)
    return [part for part in dict.fromkeys(parts) if isinstance(part, Matches)]


def _by_totals(query: Query, shapes: Sequence[Shape], induced: bool) -> Route:
    requests = tuple(map(CountRequest, shapes))
    with query.planning():
        if query.in_parts:
            parts = plan_counts_in_parts(tuple(shapes), induced, query.disabled, query.statistics)
            plan = Formulas(requests, parts.formulas, induced, parts)
        else:
            plan = Formulas(requests, counts.plan_counts(requests, induced, query.disabled, query.statistics), induced)
    return _by_formulas(query, plan)


def _walk(query: Query, target: Target, filters: bool) -> Route:
    reason = "a search that visits little is one launch; this gives up if it visits much"
    return _route(query, Way.WALK, reason, Finding(target, filters))


def _handover(target: Target) -> Route:
    reason = "a search with many dead ends needs the CPU's, which jumps back and picks its order as it goes"
    return Route(Way.HANDOVER, reason, HOST, Finding(target, True), Scope.CANDIDATES)


def _without_the_frontier(query: Query, target: Target, on_frontier: Route) -> Routes:
    """The routes to all the matches of a local or a large pattern: `on_frontier` is the last, or is replaced."""
    shape = target.shape
    is_large = shape.size > MAX_SMALL_VERTICES and not shape.complete and not query.team.is_group
    if not (target.is_local or is_large) or not query.can_walk:
        yield on_frontier
        return
    yield _walk(query, target, _filters_first(target))
    yield _handover(target) if is_large and not shape.is_bare else on_frontier  # labels make the dead ends


def _by_sums_at_roots(query: Query, targets: Sequence[Target], nodes: Tensor, reason: str) -> Route | None:
    """Counts each target's root at every node, and sums over `nodes`. `None` if that too would be a search."""
    requests = tuple(CountRequest(target.shape.with_roots(()), (target.shape.roots,)) for target in targets)
    with query.planning():
        formulas = counts.plan_counts(requests, targets[0].induced, query.disabled, query.statistics)
    query.agree_on_plan(lambda: [list(describe(formula, False)) for formula in formulas])
    if any(formula.plain_search for formula in formulas):
        return None
    plan = AtNodes(tuple(targets), tuple(formula.summed for formula in formulas), nodes)
    return _route(query, Way.FORMULA, reason, plan)


def _by_sums_over_where(query: Query, shapes: Sequence[Shape], induced: bool) -> Route | None:
    """With one restricted vertex, the pattern's own formula serves, with the kernels that know no labels."""
    if len(query.where.numbers) != 1 or query.in_parts or "counting" in query.disabled:
        return None
    ((vertex, _),) = query.where.numbers
    targets = [Target(shape.among(()).with_roots((vertex,)), induced, True) for shape in shapes]
    reason = "all the nodes' matches are counted, and summed over those of `where`"
    return _by_sums_at_roots(query, targets, query.where.nodes_of(vertex), reason)


def for_totals(query: Query, patterns: Sequence[Any], induced: bool, unique: bool) -> Routes:
    """The routes of `count` without anchors, and of `count_motifs`."""
    if small_graphs.pairs_if_small(query.subject):
        yield from _small_table(query, for_counts(patterns), induced, once=True)
    query.open()
    as_numbered = [query.shape(pattern, induced) for pattern in patterns]
    shapes = list(map(canonical, as_numbered))
    query.begin(shapes, bool(induced), bool(unique))
    if sums := _by_sums_over_where(query, as_numbered, bool(induced)):
        yield sums
        return
    totals = _by_totals(query, shapes, bool(induced))
    if totals.way is Way.FRONTIER and len(shapes) == 1:
        searched = as_numbered[0] if query.where.numbers else shapes[0]  # a handover needs the vertices of `where`
        yield from _without_the_frontier(query, Target(searched, bool(induced), True), totals)
    else:
        yield totals


def for_homomorphism_totals(query: Query, patterns: Sequence[Any]) -> Routes:
    """The routes of `count_homomorphisms`. In parts they count the patterns' quotients as subgraphs."""
    yield from _small_table(query, for_homomorphisms(patterns), False)
    query.open()
    shapes = [canonical(query.shape(pattern, induced=False)) for pattern in patterns]
    query.begin(shapes)
    if query.in_parts:
        spread = query.statistics.label_spread
        images = (image for shape in shapes for image, _ in ((shape, 1), *proper_quotients(shape, spread)))
        yield _by_totals(query, list(dict.fromkeys(images)), False)
        return
    with query.planning():
        formulas = counts.plan_homomorphisms(shapes, query.disabled, query.statistics)
    yield _by_formulas(query, Formulas(tuple(map(CountRequest, shapes)), formulas, False))


def _by_finding(query: Query, plan: Finding, reason: str, on_frontier: bool = False, **more: Any) -> Route:
    way = Way.FRONTIER if on_frontier or not query.can_backtrack else Way.BACKTRACKING
    return _route(query, way, reason, plan, **more)


def _filters_first(target: Target) -> bool:
    """Filtering reads the whole graph, which only a large pattern repays once it is local."""
    return not target.is_local or (target.shape.size > MAX_SMALL_VERTICES and not target.shape.complete)


def _by_a_formula_instead(query: Query, target: Target) -> Route | None:
    """The route that counts a local target's matches without visiting them, if there is one."""
    if target.anchors:
        reason = "the anchor's matches are too many to visit, so all the nodes' are counted"
        return _by_sums_at_roots(query, [target], torch.tensor(target.anchors), reason)
    route = _by_sums_over_where(query, [target.shape], target.induced)
    route = route or _by_totals(query, [canonical(target.shape)], target.induced)
    return route if route.way is Way.FORMULA else None


def _searches_or_formula(query: Query, target: Target, search: Route) -> Routes:
    """A local count. At a hub, a search can take far longer than a formula takes for all the nodes."""
    *walks, last = _without_the_frontier(query, target, search)
    yield from walks
    if last is not search or len(target.anchors) > 1 or "counting" in query.disabled:
        yield last
        return
    yield search._replace(work=_BRIEF_WORK)  # most end here, and wait for no derivation
    if (by_formula := _by_a_formula_instead(query, target)) is None:
        yield search
        return
    assert isinstance(by_formula.plan, AtNodes | Formulas)
    work = _SHARE_OF_A_FORMULA * counts.estimated_cost(by_formula.plan.formulas[0], query.statistics, query.disabled)
    if work > 2 * _BRIEF_WORK:
        yield search._replace(reason="the search may take a part of what the formula would", work=work)
    yield by_formula


def counts_one_by_one(query: Query, at: Anchors | None) -> bool:
    """Whether each pattern of a count is searched for from given nodes, by `for_target_count`."""
    return has_anchors(at) or (query.where.chosen is not None and not small_graphs.pairs_if_small(query.subject))


def for_target_count(query: Query, target: Target) -> Routes:
    """The route that counts one pattern, anchored or not, up to its symmetries."""
    shape, plan = target.shape, Finding(target._replace(unique=True), _filters_first(target))
    is_large_clique = shape.complete and shape.size >= _SMALLEST_PIVOTED_CLIQUE
    can_pivot = is_large_clique and shape.is_bare and "pivoting" not in query.disabled
    if not target.is_local:
        yield _by_totals(query, [canonical(shape)], target.induced)
    elif can_pivot and 1 < len(target.anchors) <= shape.size + 1 - _SMALLEST_PIVOTED_CLIQUE:
        yield _route(query, Way.PIVOTING, "the rest is a clique among the anchors' common neighbours", plan)
    elif is_large_clique or _has_binomial_tail(query, plan.target):
        together = _by_finding(query, plan, "the last vertices are counted together, and not visited", on_frontier=True)
        yield from _searches_or_formula(query, plan.target, together)
    else:
        anchored = _by_finding(query, plan, "a search from given nodes costs only what it visits")
        yield from _searches_or_formula(query, plan.target, anchored)


def by_listing(query: Query, target: Target, is_agreed: bool = True) -> Route:
    """The route that lists all the matches of a pattern without anchors. `is_agreed`: every rank takes it now."""
    first = target.shape.centre if query.in_parts else None  # which keeps the halo small
    goal = Goal(target.induced, target.unique, listing=True, first=first, disabled=query.disabled)
    search = plan_search(target.shape, goal, counts.statistics_for([target.shape], query.statistics))
    if is_agreed:
        query.agree_on_plan(lambda: list(describe_search(search)))
    if depth_first := _depth_first(query, [search], counted=False):
        reason = "a large pattern has many dead ends"
        return _route(query, Way.BACKTRACKING, reason, Listing(target, search), depth_first=depth_first)
    return _route(query, Way.FRONTIER, "whole batches of matches are found at a time", Listing(target, search))


def _to_the_end(query: Query, target: Target) -> Route:
    shape = target.shape
    if query.in_parts and shape.complete and not target.is_local:  # a clique's own plan needs the smallest halo
        return by_listing(query, target)
    if query.in_parts and not target.is_local:
        target = target._replace(first=shape.centre)
    plan = Finding(target, _filters_first(target))
    if shape.complete and shape.size >= SMALLEST_GUIDED_CLIQUE:
        return _by_finding(query, plan, "pivoting drops the rows that lead to no clique", on_frontier=True)
    return _by_finding(query, plan, "the search goes on to its end, or to the limit")


def _searches_unfiltered(query: Query, target: Target) -> bool:
    return target.is_local or query.graph.num_edges * target.shape.size > _QUICK_FILTERING


def _attempts(query: Query, target: Target) -> Routes:
    """Cheap ways to find a few matches or show that there are none. Each gives up at about the cost of the next."""
    shape, edges = target.shape, query.graph.num_edges
    if _searches_unfiltered(query, target):
        reason = "filtering the whole graph would be most of the wait"
        yield _by_finding(query, Finding(target, False), reason, work=max(edges, _BRIEF_WORK))
    filtered = Finding(target, True)
    work = _BRIEF_WORK if shape.complete else _LEAST_WORK
    yield _by_finding(query, filtered, "filtered candidates leave few dead ends", work=work)
    if target.is_local:
        return
    counting = _by_totals(query, [canonical(shape)], target.induced)
    assert isinstance(counting.plan, Formulas)
    (formula,) = counting.plan.formulas
    cost = 0.0 if formula.plain_search else counts.estimated_cost(formula, query.statistics, query.disabled)
    if cost > _LEAST_WORK:
        yield _by_finding(query, filtered, "the search may take as long as the count would", work=cost)
    if not formula.plain_search or (shape.is_bare and shape.complete):
        yield counting._replace(reason="the count shows whether there is a match, and visits none")
    elif shape.size > MAX_SMALL_VERTICES and len(orbits := shape.symmetry.orbits()) > 1:
        restarts = filtered._replace(starts=tuple(map(min, orbits)))
        yield _by_finding(query, restarts, "a bad start can cost a thousand times a good one", work=2 * _BRIEF_WORK)


def _first_matches(query: Query, target: Target, limit: int) -> Routes:
    if query.can_walk:
        if _searches_unfiltered(query, target):
            yield _walk(query, target, filters=False)
        if _filters_first(target):
            yield _walk(query, target, filters=True)
        if target.shape.size >= _SMALLEST_HANDED_OVER and not target.shape.complete:
            yield _handover(target)
            return
    if not query.in_parts:
        yield from _attempts(query, target._replace(may_repeat=limit == 1))
    yield _to_the_end(query, target)


def for_matches(
    query: Query, pattern: Any, induced: bool, unique: bool, at: Anchors | None, limit: int | None
) -> Routes:
    """The routes of `match`, of `iter_matches` and, with a limit of 1, of `exists`."""
    if not has_anchors(at):
        given = Target(query.where.applied_to(shape_of(pattern)), bool(induced), bool(unique))
        yield from _small_graph(
            query, [shape_of(pattern)], induced, functools.partial(small_graphs.trie_of_rows, given)
        )
    query.open()
    target = target_of(query, pattern, induced, unique, at)
    query.begin(target, limit)
    if limit is not None and 0 < limit <= FEW_MATCHES:
        if limit == 1:  # one mapping is as good as another, and symmetry rules only shorten the search for it
            target = target._replace(unique=True)
        yield from _first_matches(query, target, limit)
    else:
        listing = _to_the_end(query, target) if target.is_local else by_listing(query, target)
        yield from _without_the_frontier(query, target, listing)


def _by_columns(
    query: Query, requests: tuple[CountRequest, ...], induced: bool, of_homomorphisms: bool = False
) -> Route:
    with query.planning():
        if of_homomorphisms:
            rooted = [request.shape.with_roots(*request.places) for request in requests]
            formulas = counts.plan_homomorphisms(rooted, query.disabled, query.statistics)
        else:
            formulas = counts.plan_counts(requests, bool(induced), query.disabled, query.statistics)
    return _by_formulas(query, Formulas(requests, formulas, bool(induced)))


def _near_the_nodes_first(query: Query, whole: Route, has_chosen_rows: bool) -> Routes:
    """A table needs only the neighbourhood of its chosen rows, or of the few nodes that `where` leaves a vertex."""
    if (has_chosen_rows or query.where.chosen is not None) and not query.in_parts:
        reason = f"{whole.reason}; this gives up if the nodes reach much of the graph"
        yield whole._replace(scope=Scope.NEIGHBOURHOOD, reason=reason)
    yield whole


def for_table(query: Query, columns: Columns, induced: bool, asked: object, nodes: Tensor | None = None) -> Routes:
    """The routes of features for all nodes or edges, or for some `nodes`. The ranks also agree on `asked`."""
    yield from _small_table(query, columns, induced)
    query.open()
    requests = requests_of(columns, [query.shape(pattern, induced) for pattern in columns.patterns])
    backward = (requests[column] for column in columns.directed)
    requests += tuple(CountRequest(request.shape, tuple(arc[::-1] for arc in request.places)) for request in backward)
    query.begin(requests, bool(induced), asked, nodes)
    whole = _by_columns(query, requests, induced, columns.of_homomorphisms)
    yield from _near_the_nodes_first(query, whole, nodes is not None)


def for_graph_totals(query: Query, columns: Columns, induced: bool, asked: object) -> Routes:
    """The routes of `graph_counts`. The engine counts a match at each vertex in the orbit of its centre."""
    yield from _small_table(query, columns, induced, once=True)
    query.open()
    shapes = [query.shape(pattern, induced) for pattern in columns.patterns]
    requests = tuple(CountRequest(shape, ((min(shape.symmetry.orbit(shape.centre)),),)) for shape in shapes)
    query.begin(requests, bool(induced), asked)
    yield from _near_the_nodes_first(query, _by_columns(query, requests, induced), False)


def for_pairs(query: Query, columns: Columns, induced: bool, asked: object, pairs: Tensor) -> Routes:
    """The route of edge features for pairs that need not be edges."""
    query.open()
    requests = requests_of(columns, [query.shape(pattern, induced) for pattern in columns.patterns])
    if any(request.shape.edge_labelled for request in requests):
        raise InputError(f"{option('pairs')} cannot go with an edge-labelled pattern: an added edge has no label")
    query.begin(requests, bool(induced), asked, pairs)
    shapes = [request.shape for request in requests]
    has_few_labels = len({label for shape in shapes for label in shape.labels}) <= SETS_TO_A_WORD
    if shapes and has_few_labels and not any(shape.directed for shape in shapes) and query.can_walk:
        reason = "all the pairs' searches are one launch; this gives up if they visit much"
        yield _route(query, Way.WALK, reason, PairWalk(plan_pair_trie(requests, bool(induced))))
    plans = plan_pair_counts(requests, bool(induced), query.disabled, query.statistics, query.ordered.max_degree)
    yield _route(query, Way.FRONTIER, "each search starts with a pair matched", PairCounts(requests, plans))


def for_maximal_cliques(query: Query, min_size: int) -> Routes:
    """The route of `count_maximal_cliques` and `iter_maximal_cliques`."""
    query.open()
    query.begin(min_size)
    yield _route(query, Way.MAXIMAL_CLIQUES, "each clique is found once, in the bitmap of its lowest node")


def for_maximum_clique(query: Query) -> Routes:
    """The route of `maximum_clique`, which needs the whole graph on the host."""
    if query.choices.backend == "triton":
        raise BackendError(f"the search for a largest clique has no Triton kernel; pass {option('backend', 'auto')}")
    query.open(on=HOST)
    if query.in_parts:
        asked = f"{option('partition')} or {option('graph_memory')}"
        raise InputError(f"the search for a largest clique holds the whole graph on the host, so it takes no {asked}")
    query.begin()
    yield Route(Way.BRANCH_AND_BOUND, "each bound depends on the last, which leaves a GPU or other ranks idle", HOST)


def for_samples(query: Query, patterns: Sequence[Any]) -> Routes:
    """The route of the samples of `significance`, each of which is then counted by the routes of any graph."""
    device = mining_device(query.choices.backend, query.choices.device or query.graph.device)
    are_small = all(shape_of(pattern).size <= _LARGEST_BATCHED_PATTERN for pattern in patterns)
    if are_small and max(query.graph.num_nodes, query.graph.num_edges) <= _MOST_BATCHED:
        yield Route(Way.SAMPLES_TOGETHER, "the host rewires them, and each alone would not repay its launches", device)
    else:
        yield Route(Way.SAMPLES_IN_TURN, "the host rewires them, and a total costs less than each node's count", device)


def for_supports(query: Query, edges: int, has_callers_support: bool) -> Routes:
    """The routes to the supports of the patterns of so many edges, in frequent mining."""
    is_database = data_of(query.graph).graph_of_node is not None
    if has_callers_support:
        search = "depth-first if it is large" if query.can_backtrack else "on the frontier"  # the ranks settle that now
        yield _route(query, Way.CALLERS_SUPPORT, f"it is given each pattern's mappings, found {search}")
        return
    if is_database and edges > 1 and not query.in_parts and not query.choices.directs_the_engine:
        reason = "the CPU visits a database's matches sooner than a GPU could launch so many small searches"
        yield Route(Way.EXTENDING, f"{reason}; this gives up if they are too many", HOST)
    if not is_database and edges in WALKS_OF_SHAPES and "sharing" not in query.disabled:
        reason = "one pass counts all the labellings of a shape; this gives up if searching for the few would cost less"
        yield _route(query, Way.DISCOVERING, reason)
    may_confirm = not (is_database or query.in_parts or "pruning" in query.disabled)
    if may_confirm and edges >= _FIRST_CONFIRMED_LEVEL and query.can_backtrack:
        yield _route(query, Way.CONFIRMING, "one match of a large pattern confirms all its nodes")
    elif may_confirm and edges >= _FIRST_CONFIRMED_LEVEL and query.choices.backend == "auto" and query.can_walk:
        yield Route(
            Way.CONFIRMING, "the CPU confirms a pattern's nodes sooner than a GPU could launch its searches", HOST
        )
    else:
        yield _route(query, Way.DOMAINS, "one launch serves all the labellings of a shape")

"""Chooses the routes of every query: the ways to try, in order, until one does not give up.

A choice depends on the request, the graph, the backend's abilities, and the options that say how the engine is to
work. `time_limit`, `memory_budget` and `progress` never choose; the route obeys them. Routes are yielded one by one,
so a graph is prepared, and a plan made, only once the routes before have given up. Every rank gets the same routes.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, TypeVar

import torch
from torch import Tensor

from ..csr.allowed import SETS_TO_A_WORD
from ..engine.pairs import are_arcs
from ..engine.sampling import measured_costs
from ..errors import BackendError, InputError
from ..graph import data_of
from ..graph.batches import num_graphs_of
from ..kernels import mining_device, resolve_backend
from ..multigpu.colour_parts import ColourCut
from ..pattern import shape_of
from ..plan import counts
from ..plan.algebra.expansions import proper_quotients
from ..plan.algebra.expressions import Matches
from ..plan.algebra.formula import Formula, searches_in
from ..plan.backtracking import (
    MAX_SMALL_VERTICES,
    Target,
    estimated_candidates,
    is_planned_from_candidates,
    plan_on_frontier,
)
from ..plan.counts import CountRequest
from ..plan.decompose import MAX_TALLIED_CLIQUE
from ..plan.explain import describe, describe_search
from ..plan.measured import deriving_cost, plan_by_measuring
from ..plan.order import Goal
from ..plan.pairs import cost_per_edge, plan_pair_counts
from ..plan.reach import Reach, plan_counts_in_parts, reach_of, reach_of_rows
from ..plan.search import SMALLEST_GUIDED_CLIQUE, plan_search
from ..plan.tries import plan_pair_trie
from ..programs.kinds import WALKS_OF_SHAPES
from ..programs.searches import SearchPlan
from ..programs.tries import Trie
from ..runtime.advice import option
from ..runtime.choices import LISTING_QUERIES
from ..runtime.devices import HOST
from ..shapes.shape import Shape, canonical
from .columns import requests_of
from .fsm.discovering import Discovering
from .fsm.extending import Extending
from .fsm.levels import Miner, Supports
from .fsm.supports import ByDomains, CallersSupport, Confirming
from .request import Request
from .resources import Resources
from .routes import small_graphs
from .routes.cliques import BranchAndBound, MaximalCliques
from .routes.gathering import FEW_MATCHES, Stream
from .routes.route import ON_HOST, Counting, Matching, Place, Route, Tabling
from .routes.samples import SamplesInTurn, SamplesTogether
from .routes.searches import Attempt, Listing, LocalCount, Pivoting, SearchToTheEnd
from .routes.shared_graphs import SharedWalk
from .routes.small_graphs import SmallGraphWalk
from .routes.tables import PairSearches, PairsFromTable, Table, TableInParts, TableNearNodes
from .routes.totals import ByFormulas, HomomorphismsInParts, OneByOne, SumsAtNodes, Totals, TotalsInParts, way_of
from .routes.truss import Peeling
from .routes.walks import Handover, PairWalk, Walk
from .site import Site, open_site, settle_device

Chosen = TypeVar("Chosen", bound=Route)
SmallWalk = TypeVar("SmallWalk", bound=SmallGraphWalk)
Planned = TypeVar("Planned", bound=ByFormulas)

_QUICK_FILTERING = 1_000_000  # edges times pattern vertices; about a millisecond
_LEAST_WORK = 20_000_000  # a few hundredths of a second, or 100 batches of the frontier
_BRIEF_WORK = 4_000_000  # where something better is waiting
# Of a formula's cost, for an anchored search that may be in vain. On email-Enron that is up to a sixth of its time.
_SHARE_OF_A_FORMULA = 0.008
_LEAST_FOR_A_TABLE = 1e8  # pairs whose searches cost less would not repay planning the table of all edges
_SMALLEST_PIVOTED_CLIQUE = 5  # with an anchor; smaller ones are quicker to visit than to set a bitmap up for
_SMALLEST_HANDED_OVER = 8  # vertices; a smaller pattern has so few dead ends that the frontier gets through them
_MOST_BATCHED = 1 << 17  # nodes or edges of a sample; a batch gains 40% on ca-GrQc, and next to nothing on email-Enron
_FEW_BATCHED_PATTERNS = 8  # more need a smaller graph: the 199 directed ones on email-Eu-core take twice as long
_LARGEST_BATCHED_PATTERN = 4  # vertices; with 5, a batch of ca-GrQc takes over twice as long
_FIRST_CONFIRMED_LEVEL = 4  # edges; smaller patterns are many and easy, so one launch for all labellings is quicker
_REASONS_FOR_WAYS = {
    "formula": "counting parts is estimated to cost less than visiting the matches",
    "backtracking": "no formula is cheaper, and a large pattern has many dead ends",
    "frontier": "no formula is cheaper than the search",
}


def routes(request: Request, resources: Resources) -> Iterator[Any]:
    """The routes of any call but frequent mining, whose every level has its own. For `significance`, the graph's."""
    if request.call in LISTING_QUERIES:
        return for_matches(request, resources)
    if request.call == "count_homomorphisms":
        return for_homomorphism_totals(request, resources)
    if request.call == "maximum_clique":
        return for_maximum_clique(request, resources)
    if request.call == "truss_numbers":
        return for_truss(request, resources)
    if request.call.endswith("maximal_cliques"):
        return for_maximal_cliques(request, resources)
    is_count = request.call in ("count", "count_motifs", "significance")
    return for_counts(request, resources) if is_count else for_table(request, resources)


def _small_graph_walk(
    kind: type[SmallWalk], request: Request, resources: Resources, plan: Callable[[Request], Trie]
) -> SmallWalk | None:
    choices = resources.choices
    if choices.directs_the_engine or (graph := small_graphs.pairs_if_small(request.subject)) is None:
        return None
    home = graph.pairs.device
    if (device := mining_device(choices.backend, choices.device or home)) not in (home, HOST):
        return None
    place, reason = (
        Place(device, resolve_backend(choices.backend, device)),
        "the graph is too small to repay ordering it",
    )
    if place.backend == "triton" and choices.backend == "auto" and num_graphs_of(request.subject) == 1:
        place, reason = ON_HOST, "one small graph does not repay a launch"
    trie = plan(request)
    if not trie.columns or (graph := small_graphs.as_tested(graph, trie, request)) is None:
        return None
    return kind(request, resources, graph, trie, place, f"{reason}; this gives up if the matches are many")


def _small_graph(request: Request, resources: Resources, plan: Callable[[Request], Trie]) -> Iterator[SmallGraphWalk]:
    if not (team := resources.team).is_group:
        yield from filter(None, [_small_graph_walk(SmallGraphWalk, request, resources, plan)])
        return
    is_batch = num_graphs_of(request.subject) > 1
    if shared := is_batch and _small_graph_walk(SharedWalk, request, resources, plan):
        team.work_on(shared.graph.pairs.device)
    else:
        settle_device(request, resources)
    # Ranks that differ here may yet hold one graph, in another order or on other devices. The engine judges that.
    if team.are_alike(shared.claim() if shared else None) and shared:
        yield shared


def _has_binomial_tail(site: Site, target: Target) -> bool:
    """Whether the frontier counts the last vertices together, where backtracking would visit each choice of them."""
    candidates = estimated_candidates(target.shape, site.statistics, site.ordered.num_nodes, site.request.where.sets)
    return plan_on_frontier(target, candidates, Goal(target.induced, disabled=site.disabled), site.statistics).tail > 1


def _with_backtracking(site: Site, counted: Iterable[SearchPlan], visited: Iterable[SearchPlan]) -> Site:
    """The site on which the large ones among these searches backtrack."""

    def can_backtrack(search: SearchPlan) -> bool:
        return is_planned_from_candidates(search, site.disabled) and site.can_backtrack

    large = set(filter(can_backtrack, visited))
    for search in filter(can_backtrack, counted):
        if not _has_binomial_tail(site, Target(search.shape, search.induced, search.unique)):
            large.add(search)
    return dataclasses.replace(site, depth_first=frozenset(large)) if large else site


def _by_formulas(
    kind: type[Planned], site: Site, wanted: tuple[CountRequest, ...], formulas: tuple[Formula, ...], *more: Any
) -> Planned:
    site.agree_on_plan(lambda: [list(describe(formula, converted=False)) for formula in formulas])
    searches = searches_in(formulas)
    counted = (search.plan for search in searches if not search.places)
    site = _with_backtracking(
        site, counted, (search.plan for search in searches if search.places and search.are_visited)
    )
    return kind(site, wanted, formulas, *more, reason=_REASONS_FOR_WAYS[way_of(formulas, site)])


def _formulas_for(
    site: Site, wanted: tuple[CountRequest, ...], rivals: Sequence[CountRequest] = ()
) -> tuple[Formula, ...]:
    """A formula for each request, which may be a plain search: its own or, with `rivals`, perhaps its rival's."""
    request = site.request
    with site.resources.planning():
        if request.columns.of_homomorphisms:
            rooted = [own.shape.with_roots(*own.places) if own.places else own.shape for own in wanted]
            return counts.plan_homomorphisms(rooted, site.disabled, site.statistics)
        if site.in_parts or request.plans_for:  # a sample needs the whole graph on its device, and serves no other
            return counts.plan_counts(wanted, request.induced, site.disabled, site.statistics)

        def measure(search: Matches) -> Iterator[float]:
            return measured_costs(site.lone_run(), search)

        return plan_by_measuring(wanted, request.induced, site.disabled, site.statistics, measure, rivals)


def _most_vertices(shapes: Iterable[Shape]) -> int:
    return max((shape.size for shape in shapes), default=2)


def _totals(site: Site, shapes: Iterable[Shape], in_parts: type[TotalsInParts] = TotalsInParts) -> Totals:
    wanted = tuple(map(CountRequest, shapes := tuple(map(canonical, shapes))))
    if not site.in_parts:
        return _by_formulas(Totals, site, wanted, _formulas_for(site, wanted))
    with site.resources.planning():
        parts = plan_counts_in_parts(shapes, site.request.induced, site.disabled, site.statistics)
    site = site.with_cut(parts.reach, _most_vertices(shapes))
    if isinstance(site.cut, ColourCut):  # whose parts are mined whole
        with site.resources.planning():
            formulas = counts.plan_counts(wanted, site.request.induced, site.disabled, site.statistics)
        return _by_formulas(in_parts, site, wanted, formulas)
    return _by_formulas(in_parts, site, wanted, parts.formulas, parts.repeats)


def _filters_first(target: Target) -> bool:
    """Filtering reads the whole graph, which only a large pattern repays once it is local."""
    return not target.is_local or (target.shape.size > MAX_SMALL_VERTICES and not target.shape.complete)


def _walk(site: Site, target: Target, filters: bool) -> Walk:
    reason = "a search that visits little is one launch; this gives up if it visits much"
    return Walk(site, target, filters=filters and "pruning" not in site.disabled, reason=reason)


def _handover(site: Site, target: Target) -> Handover:
    reason = "a search with many dead ends needs the CPU's, which jumps back and picks its order as it goes"
    return Handover(site, target, routes, reason=reason)


def _without_the_frontier(site: Site, target: Target, on_frontier: Chosen) -> Iterator[Chosen | Walk | Handover]:
    """The routes to all the matches of a local or a large pattern: `on_frontier` is the last, or is replaced."""
    shape = target.shape
    is_large = shape.size > MAX_SMALL_VERTICES and not shape.complete and not site.team.is_group
    if not (target.is_local or is_large) or not site.can_walk:
        yield on_frontier
        return
    yield _walk(site, target, _filters_first(target))
    yield _handover(site, target) if is_large and not shape.is_bare else on_frontier  # labels make the dead ends


def _sums_at_roots(
    site: Site, targets: Sequence[Target], nodes: Tensor, reason: str, rivals: Sequence[CountRequest] = ()
) -> SumsAtNodes | None:
    """Counts each target's root at every node, and sums over `nodes`. `None` if a search would cost less."""
    wanted = tuple(CountRequest(target.shape.with_roots(()), (target.shape.roots,)) for target in targets)
    formulas = _formulas_for(site, wanted, rivals)
    site.agree_on_plan(lambda: [list(describe(formula, converted=False)) for formula in formulas])
    if any(formula.plain_search for formula in formulas):
        return None
    return SumsAtNodes(site, wanted, tuple(formula.summed for formula in formulas), nodes, reason=reason)


def _sums_over_where(site: Site, targets: Sequence[Target]) -> SumsAtNodes | None:
    """With one restricted vertex, the pattern's own formula serves, with the kernels that know no labels."""
    where = site.request.where
    if len(where.numbers) != 1 or site.in_parts or "counting" in site.disabled:
        return None
    if all(target.shape.complete and target.shape.size > MAX_TALLIED_CLIQUE for target in targets):
        return None  # the clique kernels count in the neighbourhoods of those nodes
    ((vertex, _),) = where.numbers
    rooted = [target._replace(shape=target.shape.among(()).with_roots((vertex,))) for target in targets]
    reason = "all the nodes' matches are counted, and summed over those of `where`"
    rivals = [CountRequest(canonical(target.shape)) for target in targets]
    return _sums_at_roots(site, rooted, where.nodes_of(vertex), reason, rivals)


def _for_the_whole_graph(site: Site, target: Target) -> SumsAtNodes | Totals | None:
    """The route that counts a local target's matches by a plan for the whole graph, if that can beat its search."""
    if target.anchors:
        reason = "the anchor's matches are too many to visit, so all the nodes' are counted"
        return _sums_at_roots(site, [target], torch.tensor(target.anchors), reason)
    route = _sums_over_where(site, [target]) or _totals(site, [target.shape])
    return route if route.name == "formula" or (route.name == "frontier" and not site.in_parts) else None


def _searches_or_formula(search: LocalCount) -> Iterator[Counting]:
    """At a hub, a search can take far longer than a formula takes for all the nodes."""
    site, target = search.site, search.target
    *walks, last = _without_the_frontier(site, target, search)
    yield from walks
    if last is not search or len(target.anchors) > 1 or "counting" in site.disabled:
        yield last
        return
    yield dataclasses.replace(search, work=_BRIEF_WORK)  # most end here, and wait for no derivation
    if (whole := _for_the_whole_graph(site, target)) is None:
        yield search
        return
    if whole.name == "formula":
        work = _SHARE_OF_A_FORMULA * counts.estimated_cost(whole.formulas, site.statistics, site.disabled)
    else:  # the frontier visits no last vertex, but first filters the whole graph
        work = site.ordered.num_edges * target.shape.size
    if work > 2 * _BRIEF_WORK:
        yield dataclasses.replace(search, reason="the search may take a part of what the next route would", work=work)
    yield whole


def _for_target_count(site: Site, target: Target) -> Iterator[Counting]:
    """The routes that count one pattern, anchored or not, up to its symmetries."""
    shape, target = target.shape, target._replace(unique=True)
    is_large_clique = shape.complete and shape.size >= _SMALLEST_PIVOTED_CLIQUE
    can_pivot = is_large_clique and shape.is_bare and "pivoting" not in site.disabled
    if not target.is_local:
        yield _totals(site, [shape])
        return
    site = site.with_cut_around(target)
    if can_pivot and 1 < len(target.anchors) <= shape.size + 1 - _SMALLEST_PIVOTED_CLIQUE:
        yield Pivoting(site, target, reason="the rest is a clique among the anchors' common neighbours")
    else:
        if is_large_clique or _has_binomial_tail(site, target):
            depth_first, reason = False, "the last vertices are counted together, and not visited"
        else:
            depth_first, reason = site.can_backtrack, "a search from given nodes costs only what it visits"
        search = LocalCount(site, target, depth_first=depth_first, filters=_filters_first(target), reason=reason)
        yield from _searches_or_formula(search)


def _reads_only_higher(request: Request, resources: Resources) -> bool:
    """Whether the count is of plain cliques, each of which lies among the higher neighbours of its lowest node."""
    are_cliques = all(shape.complete and shape.is_bare and shape.size > 2 for shape in request.shapes)
    return are_cliques and not (request.at or request.where.numbers or resources.choices.disabled)


def for_counts(request: Request, resources: Resources) -> Iterator[Counting]:
    """The routes of `count` and `count_motifs`."""
    has_few_nodes = request.where.chosen is not None and not small_graphs.pairs_if_small(request.subject)
    if not (is_local := bool(request.at) or has_few_nodes):
        yield from _small_graph(request, resources, small_graphs.trie_of_totals)
    site = open_site(request, resources, halved=_reads_only_higher(request, resources))
    request, targets = site.request, site.request.targets
    if is_local and len(targets) == 1:
        yield from _for_target_count(site, targets[0])
    elif is_local:
        each = [_for_target_count(site, target) for target in targets]
        yield OneByOne(site, each, reason="each is searched for from the given nodes")
    elif sums := _sums_over_where(site, targets):
        yield sums
    elif (totals := _totals(site, request.shapes)).name == "frontier" and len(targets) == 1:
        searched = request.shapes[0] if request.where.numbers else totals.wanted[0].shape  # as `where` numbers it
        yield from _without_the_frontier(site, Target(searched, request.induced, unique=True), totals)
    else:
        yield totals


def for_homomorphism_totals(request: Request, resources: Resources) -> Iterator[Counting]:
    yield from _small_graph(request, resources, small_graphs.trie_of_totals)
    site, shapes = open_site(request, resources), list(map(canonical, request.shapes))
    if site.in_parts:
        images = (image for shape in shapes for image, _ in proper_quotients(shape, site.statistics.label_spread))
        shapes = list(dict.fromkeys([*shapes, *images]))
    yield _totals(site, shapes, in_parts=HomomorphismsInParts)


def _listing(site: Site, target: Target) -> Listing:
    """The route that lists all the matches of a pattern without anchors."""
    first = target.shape.centre if site.in_parts else None  # which keeps the halo small
    goal = Goal(target.induced, target.unique, listing=True, first=first, disabled=site.disabled)
    search = plan_search(target.shape, goal, counts.statistics_for([target.shape], site.statistics))
    site.agree_on_plan(lambda: list(describe_search(search)))
    site = _with_backtracking(site, counted=(), visited=[search]).with_cut(reach_of([search]), target.shape.size)
    reason = (
        "a large pattern has many dead ends" if site.depth_first else "whole batches of matches are found at a time"
    )
    return Listing(site, target, _for_target_count, search, reason=reason)


def _to_the_end(site: Site, target: Target) -> Stream:
    shape = target.shape
    if site.in_parts and not target.is_local:
        if shape.complete:  # a clique's own plan needs the smallest halo
            return _listing(site, target)
        target = target._replace(first=shape.centre)
        site = site.with_cut(Reach(shape.radius_from(shape.centre)), shape.size)
    elif target.is_local:
        site = site.with_cut_around(target)
    if shape.complete and shape.size >= SMALLEST_GUIDED_CLIQUE:
        depth_first, reason = False, "pivoting drops the rows that lead to no clique"
    else:
        depth_first, reason = site.can_backtrack, "the search goes on to its end, or to the limit"
    filters = _filters_first(target)
    return SearchToTheEnd(site, target, _for_target_count, depth_first=depth_first, filters=filters, reason=reason)


def _searches_unfiltered(site: Site, target: Target) -> bool:
    return target.is_local or site.request.graph.num_edges * target.shape.size > _QUICK_FILTERING


def _attempts(site: Site, target: Target) -> Iterator[Matching]:
    """Cheap ways to find a few matches or show that there are none. Each gives up at about the cost of the next."""
    shape = target.shape

    def attempt(reason: str, work: float, filters: bool = True, starts: tuple[int | None, ...] = (None,)) -> Attempt:
        return Attempt(site, target, starts, depth_first=site.can_backtrack, filters=filters, work=work, reason=reason)

    if _searches_unfiltered(site, target):
        work = max(site.request.graph.num_edges, _BRIEF_WORK)
        yield attempt("filtering the whole graph would be most of the wait", work, filters=False)
    yield attempt("filtered candidates leave few dead ends", _BRIEF_WORK if shape.complete else _LEAST_WORK)
    if target.is_local:
        return
    (formula,) = (totals := _totals(site, [shape])).formulas
    cost = 0.0 if formula.plain_search else counts.estimated_cost([formula], site.statistics, site.disabled)
    if cost > _LEAST_WORK:
        yield attempt("the search may take as long as the count would", cost)
    if not formula.plain_search or (shape.is_bare and shape.complete):
        yield dataclasses.replace(totals, reason="the count shows whether there is a match, and visits none")
    elif shape.size > MAX_SMALL_VERTICES and len(orbits := shape.symmetry.orbits()) > 1:
        yield attempt(
            "a bad start can cost a thousand times a good one", 2 * _BRIEF_WORK, starts=tuple(map(min, orbits))
        )


def _first_matches(site: Site, target: Target) -> Iterator[Matching]:
    if needs_one := site.request.limit == 1:  # any mapping will do, and symmetry rules only shorten the search for it
        target = target._replace(unique=True)
    if site.can_walk:
        if _searches_unfiltered(site, target):
            yield _walk(site, target, filters=False)
        if _filters_first(target):
            yield _walk(site, target, filters=True)
        if target.shape.size >= _SMALLEST_HANDED_OVER and not target.shape.complete:
            yield _handover(site, target)
            return
    if not site.in_parts:
        yield from _attempts(site, target._replace(may_repeat=needs_one))
    yield _to_the_end(site, target)


def for_matches(request: Request, resources: Resources) -> Iterator[Matching]:
    """The routes of `match`, `iter_matches` and `exists`."""
    if not request.at:
        yield from _small_graph(request, resources, small_graphs.trie_of_matches)
    site = open_site(request, resources)
    (target,) = site.request.targets
    if request.limit is not None and 0 < request.limit <= FEW_MATCHES:
        yield from _first_matches(site, target)
    else:
        yield from _without_the_frontier(site, target, (_to_the_end if target.is_local else _listing)(site, target))


def _pairs_from_table(searches: PairSearches) -> PairsFromTable | None:
    """The route that reads the pairs which are edges from the table of all, if that costs less than their searches."""
    site, graph = searches.site, searches.site.ordered
    per_edge, wanted = cost_per_edge(searches.counts, site.statistics), table_requests(site.request)
    planning = max([_LEAST_FOR_A_TABLE, *(deriving_cost(own, site.request.induced) for own in wanted)])
    if any(count.may_overflow for count in searches.counts) or per_edge * searches.pairs.shape[1] < planning:
        return None
    is_edge = are_arcs(site.lone_run(), *graph.vertices_of(searches.pairs.T).T.contiguous())
    if (searching := per_edge * int(is_edge.sum())) < planning:
        return None
    formulas = _formulas_for(site, wanted)
    if counts.estimated_cost(formulas, site.statistics, site.disabled) > searching:
        return None
    others = dataclasses.replace(searches, pairs=searches.pairs[:, ~is_edge.to(searches.pairs.device)])
    route = _by_formulas(PairsFromTable, site, wanted, formulas, is_edge, others)
    return dataclasses.replace(route, reason="the pairs that are edges are so many that the table of all costs less")


def table_requests(request: Request) -> tuple[CountRequest, ...]:
    if request.call == "graph_counts":  # a match counts at each vertex in the orbit of its centre
        return tuple(CountRequest(shape, ((min(shape.symmetry.orbit(shape.centre)),),)) for shape in request.shapes)
    wanted = requests_of(request.columns, request.shapes)
    backward = (wanted[column] for column in request.columns.directed)
    return wanted + tuple(CountRequest(own.shape, tuple(arc[::-1] for arc in own.places)) for own in backward)


def _for_pairs(site: Site, pairs: Tensor) -> Iterator[Tabling]:
    shapes, induced = site.request.shapes, site.request.induced
    if (reads_labels := any(shape.edge_labelled for shape in shapes)) and site.request.pair_labels is None:
        cause = f"an added edge has no label; give each its own in {option('pair_labels')}"
        raise InputError(f"{option('pairs')} alone cannot go with an edge-labelled pattern: {cause}")
    wanted = requests_of(site.request.columns, shapes)
    has_few_labels = len({label for shape in shapes for label in shape.labels}) <= SETS_TO_A_WORD
    if shapes and has_few_labels and not any(shape.tests_arcs for shape in shapes) and site.can_walk:
        reason = "all the pairs' searches are one launch; this gives up if they visit much"
        yield PairWalk(site, pairs, plan_pair_trie(wanted, induced), reason=reason)
    plans = plan_pair_counts(wanted, induced, site.disabled, site.statistics, site.ordered.max_degree)
    if site.in_parts:
        site = site.with_cut(reach_of_rows(wanted), _most_vertices(shapes), site.ordered.vertices_of(pairs.T))
    searches = PairSearches(site, pairs, wanted, plans, reason="each search starts with a pair matched")
    may_read_table = not (site.in_parts or reads_labels or "counting" in site.disabled)
    yield (_pairs_from_table(searches) if may_read_table else None) or searches


def for_table(request: Request, resources: Resources) -> Iterator[Tabling]:
    """The routes of the features of nodes, edges, pairs or graphs."""
    if request.pairs is not None:
        yield from _for_pairs(open_site(request, resources), request.pairs)
        return
    yield from _small_graph(request, resources, small_graphs.trie_of_features)
    site = open_site(request, resources)
    shapes, wanted = site.request.shapes, table_requests(site.request)
    if site.in_parts:
        chosen = None if request.nodes is None else site.ordered.vertices_of(request.nodes)
        site = site.with_cut(reach_of_rows(wanted), _most_vertices(shapes), chosen)
    whole = _by_formulas(TableInParts if site.in_parts else Table, site, wanted, _formulas_for(site, wanted))
    if (request.nodes is not None or request.where.chosen is not None) and not site.in_parts:
        reason = f"{whole.reason}; this gives up if the nodes reach much of the graph"
        yield TableNearNodes(whole.site, wanted, whole.formulas, reason=reason)
    yield whole


def for_maximal_cliques(request: Request, resources: Resources) -> Iterator[MaximalCliques]:
    reason = "each clique is found once, in the bitmap of its lowest node"
    yield MaximalCliques(open_site(request, resources), reason=reason)


def for_maximum_clique(request: Request, resources: Resources) -> Iterator[BranchAndBound]:
    if resources.choices.backend == "triton":
        raise BackendError(f"the search for a largest clique has no Triton kernel; pass {option('backend', 'auto')}")
    if (site := open_site(request, resources, on=HOST)).in_parts:
        asked = f"{option('partition')} or {option('graph_memory')}"
        raise InputError(f"the search for a largest clique holds the whole graph on the host, so it takes no {asked}")
    yield BranchAndBound(site, reason="each bound depends on the last, which leaves a GPU or other ranks idle")


def for_truss(request: Request, resources: Resources) -> Iterator[Peeling]:
    if (site := open_site(request, resources)).in_parts:
        asked = f"{option('partition')}, and no {option('graph_memory')} below {site.ordered.nbytes:,} bytes"
        raise InputError(f"peeling one edge can reach any other, so it needs the whole graph on the device: no {asked}")
    yield Peeling(site, reason="the triangles are counted once, and then taken off as their edges go")


def for_samples(request: Request, resources: Resources) -> Iterator[SamplesInTurn]:
    """The route of the samples of `significance`."""
    are_small = all(shape_of(pattern).size <= _LARGEST_BATCHED_PATTERN for pattern in request.patterns)
    size = max(request.graph.num_nodes, request.graph.num_edges)
    if are_small and size * max(1, len(request.patterns) / _FEW_BATCHED_PATTERNS) <= _MOST_BATCHED:
        yield SamplesTogether(request, resources, routes, "each alone would not repay its launches")
    else:
        yield SamplesInTurn(request, resources, routes, "a total costs less than each node's count")


def for_supports(miner: Miner, edges: int) -> Iterator[Supports]:
    """The routes to the supports of the patterns of so many edges, in frequent mining."""
    site, choices = miner.site, miner.site.resources.choices
    is_database = data_of(site.request.graph).graph_of_node is not None
    if miner.wanted.support:
        yield CallersSupport(site, miner, _listing, reason="it is given each pattern's mappings")
        return
    if is_database and edges > 1 and not site.in_parts and not choices.directs_the_engine:
        reason = "the CPU visits a database's matches sooner than a GPU could launch so many small searches"
        yield Extending(site, miner, reason=f"{reason}; this gives up if they are too many")
    if not is_database and edges in WALKS_OF_SHAPES and "sharing" not in site.disabled:
        reason = "one pass counts all the labellings of a shape; this gives up if searching for the few would cost less"
        yield Discovering(site, miner, reason=reason)
    may_confirm = edges >= _FIRST_CONFIRMED_LEVEL and not (is_database or site.in_parts or "pruning" in site.disabled)
    if may_confirm and site.can_backtrack:
        yield Confirming(site, miner, reason="one match of a large pattern confirms all its nodes")
    elif may_confirm and choices.backend == "auto" and site.can_walk:
        reason = "the CPU confirms a pattern's nodes sooner than a GPU could launch its searches"
        yield Confirming(site.on_host(), miner, reason=reason)
    else:
        yield ByDomains(site, miner, reason="one launch serves all the labellings of a shape")

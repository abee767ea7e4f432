"""`explain`: a query's routes as text, with the plan and the kernels of each."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any, Unpack

from .errors import InputError
from .graph.batches import as_union
from .kernels import resolve_backend
from .kernels.names import Work
from .mining import choose
from .mining.anchors import Anchors, take_where
from .mining.columns import for_counts, for_homomorphisms, for_orbits
from .mining.counting import census_of, local_targets
from .mining.frequent import open_for_mining
from .mining.matching import checked_limit
from .mining.options import Options
from .mining.resources import Query
from .mining.routes.route import AtNodes, Finding, Formulas, Listing, PairCounts, Route, Scope, TrieWalk, Way
from .mining.selection import checked_nodes, checked_pairs
from .mining.significance import patterns_to_judge
from .mining.where import Where
from .pattern import as_pattern, pattern_list, pattern_of, shape_of
from .plan.algebra import expressions
from .plan.backtracking import is_planned_from_candidates
from .plan.explain import describe, describe_parts, describe_search
from .programs.searches import SearchPlan
from .programs.steps import TRIANGLE_STEPS
from .runtime.advice import either, option, warn_once
from .runtime.choices import EXPLAINED_QUERIES, QUERIES_WITHOUT_PATTERNS, QueryName
from .runtime.untraced import untraced
from .shapes.shape import Shape, canonical

_WORK_OF_WAYS = {
    Way.SMALL_GRAPH: {Work.TRIE},
    Way.EXTENDING: {Work.TRIE},
    Way.PIVOTING: {Work.LISTS, Work.CLIQUES},
    Way.DISCOVERING: {Work.KINDS, Work.EDGE_NUMBERS},
    Way.DOMAINS: {Work.LISTS, Work.FILTERING, Work.EDGE_NUMBERS},
    Way.CONFIRMING: {Work.BACKTRACKING, Work.FILTERING, Work.EDGE_NUMBERS},
    Way.CALLERS_SUPPORT: set(),
    Way.MAXIMAL_CLIQUES: {Work.MAXIMAL_CLIQUES},
    Way.BRANCH_AND_BOUND: {Work.MAXIMUM_CLIQUE},
}
_WORK_OF_EXPRESSIONS = {
    expressions.Join: {Work.JOINS, Work.EDGE_NUMBERS},
    expressions.FourCycles: {Work.WEDGES},
    expressions.CliquesOnEdge: {Work.CLIQUE_TALLIES},
    expressions.LargeCliques: {Work.FILTERING, Work.LISTS, Work.CLIQUES},
    expressions.CliquesAtNode: {Work.NODE_CLIQUES},
    expressions.LocalSquares: {Work.LOCAL_SQUARES, Work.EDGE_NUMBERS},
    expressions.OverTriangles: {Work.TRIANGLE_SUMS},
}
_EXPLAINED_LEVELS = 4  # of frequent mining; later ones go as the last of these does


def _work_of_finding(shape: Shape, depth_first: bool, filters: bool) -> set[Work]:
    """On the frontier the order is chosen only once the candidates are known, so any apex may get a bitmap."""
    has_apex = not depth_first and any(len(around) == shape.size - 1 for around in shape.neighbours)
    work = {Work.BACKTRACKING if depth_first else Work.LISTS}
    work |= {Work.BITMAPS, Work.CLIQUES} if has_apex else set()
    return work | ({Work.FILTERING} if filters else set()) | ({Work.EDGE_NUMBERS} if shape.tests_arcs else set())


def _work_of_search(query: Query, route: Route, search: SearchPlan, listing: bool) -> set[Work]:
    if is_planned_from_candidates(search, query.disabled):
        return _work_of_finding(search.shape, search in route.depth_first, filters=True)
    work = {Work.LISTS} | {Work.CLIQUES if local.clique and not listing else Work.BITMAPS for local in search.local}
    if search.steps == TRIANGLE_STEPS and not listing:
        work.add(Work.TRIANGLES)
    work |= {Work.CLIQUES} if search.guides else set()
    work |= {Work.FILTERING} if search.steps[0].domain is not None else set()
    return work | ({Work.EDGE_NUMBERS} if search.shape.tests_arcs else set())


def _work_of(query: Query, route: Route) -> set[Work]:
    plan, work = route.plan, set[Work]()
    if route.way in _WORK_OF_WAYS:
        return _WORK_OF_WAYS[route.way]
    if route.way is Way.WALK:
        return {Work.WALKING} | ({Work.SWEEPING} if isinstance(plan, Finding) and plan.filters else set())
    if isinstance(plan, Finding):
        return _work_of_finding(plan.target.shape, route.way is Way.BACKTRACKING, plan.filters)
    if isinstance(plan, Listing):
        return _work_of_search(query, route, plan.search, listing=True)
    if isinstance(plan, PairCounts):
        return {Work.LISTS} | {Work.EDGE_NUMBERS for request in plan.requests if request.shape.tests_arcs}
    assert isinstance(plan, Formulas | AtNodes)
    requests = plan.requests if isinstance(plan, Formulas) else ()
    if route.scope is Scope.NEIGHBOURHOOD and query.where.chosen is not None:
        work.add(Work.EDGE_NUMBERS)
    for part in {part for formula in plan.formulas for term in formula.expressions for part in term.closure}:
        work |= _WORK_OF_EXPRESSIONS.get(type(part), set())
        work |= {Work.POLYNOMIALS} if part.arity else set()
        if isinstance(part, expressions.Matches) and part.places and not part.are_visited:
            work |= {Work.LISTS, Work.BITMAPS, Work.FILTERING, Work.EDGE_NUMBERS}
        elif isinstance(part, expressions.Matches):
            work |= _work_of_search(query, route, part.plan, listing=bool(part.places))
        if part.arity == 2 and isinstance(part, expressions.Matches | expressions.FourCycles):
            work.add(Work.EDGE_NUMBERS)
    return work | {Work.EDGE_NUMBERS for request in requests for place in request.places if len(place) == 2}


def _describe_large_search(route: Route, search: SearchPlan) -> Iterator[str]:
    order = "chosen as it goes" if search in route.depth_first else "fixed once they are known"
    yield f"its candidates are filtered first, and its order is {order}"
    has_rules = search.unique and search.shape.symmetry.automorphism_count() > 1
    yield f"symmetry order: {'ascending among the vertices that can change places' if has_rules else 'none'}"
    if search.tail > 1 and search not in route.depth_first:
        yield "binomial: the last vertices are counted together"


def _describe_plan(query: Query, route: Route, given: list[Any]) -> Iterator[str]:
    plan = route.plan
    if isinstance(plan, Listing):
        is_large = is_planned_from_candidates(plan.search, query.disabled)
        yield from _describe_large_search(route, plan.search) if is_large else describe_search(plan.search, True)
    for target, formula in zip(plan.targets, plan.formulas) if isinstance(plan, AtNodes) else ():
        yield from describe(formula, bool(target.shape.apart(target.induced)))
    if not isinstance(plan, Formulas):
        return
    shapes = (query.shape(pattern, plan.induced) for pattern in given)
    numberings = {canonical(shape): shape.symmetry.canonical_order for shape in shapes}
    for request, formula in zip(plan.requests, plan.formulas):
        yield f"{pattern_of(request.shape).name}{f' at {list(request.places)}' * bool(request.places)}:"
        numbering = None if request.places else numberings.get(request.shape)
        lines = describe(formula, bool(request.shape.apart(plan.induced)), numbering)
        if formula.plain_search and is_planned_from_candidates(formula.plain_search.plan, query.disabled):
            lines = _describe_large_search(route, formula.plain_search.plan)
        yield from (f"  {line}" for line in lines)
    if len(plan.formulas) > 1 and "sharing" not in query.disabled:
        yield "sharing: equal sub-counts, and searches with equal first steps, are computed once"
    if plan.in_parts:
        yield from describe_parts(plan.in_parts)


def _backend_of(query: Query, route: Route) -> str:
    if isinstance(route.plan, TrieWalk):
        return route.plan.backend
    if route.way in (Way.EXTENDING, Way.CONFIRMING, Way.BRANCH_AND_BOUND):
        return "cpu"
    return resolve_backend(query.choices.backend, route.device)


def _describe_routes(query: Query, chosen: Iterable[Route], given: list[Any], title: str = "route") -> Iterator[str]:
    for number, route in enumerate(chosen):
        yield f"{'if that gives up' if number else title}: {route}"
        if route.device != query.graph.device:
            yield f"  the graph is on {query.graph.device}, so a copy is mined"
        if route.way is Way.HANDOVER:
            yield "  kernels (triton): sweep_domains"
            yield "  then the CPU takes its own routes, which depend on the size of that subgraph"
            continue
        backend = _backend_of(query, route)
        kernels = sorted({kernel for work in _work_of(query, route) for kernel in work.kernels(backend)})
        yield f"  kernels ({backend}): {', '.join(kernels) or 'none; torch operations only'}"
        yield from (f"  {line}" for line in _describe_plan(query, route, given))


def _describe_matches(
    query: Query, name: str, pattern: Any, induced: bool, unique: bool, at: Anchors | None, limit: int | None
) -> Iterator[str]:
    limit = 1 if name == "exists" else checked_limit(limit)
    chosen = list(choose.for_matches(query, pattern, induced, unique, at, limit))
    yield from _describe_routes(query, chosen, [pattern])
    last = chosen[-1].plan
    assert isinstance(last, Finding | Listing)
    if name == "match" and (limit is None or limit > choose.FEW_MATCHES):
        title = "a large result is counted first, to see that it fits"
        yield from _describe_routes(query, choose.for_target_count(query, last.target), [pattern], title)


def _describe_features(
    query: Query, name: str, pattern: Any, induced: bool, by_orbit: bool, nodes: Any, pairs: Any
) -> Iterator[str]:
    if name.endswith("orbits"):
        columns, induced = for_orbits(pattern, edges=name == "edge_orbits"), True
    elif name == "node_homomorphisms":
        columns, induced = for_homomorphisms(pattern, by_orbit), False
    else:
        columns = for_counts(pattern, edges=name == "edge_counts", by_orbit=by_orbit)
    if name == "graph_counts":
        chosen = choose.for_graph_totals(query, columns, induced, None)
    elif pairs is not None:
        chosen = choose.for_pairs(query, columns, induced, None, checked_pairs(pairs, query.graph))
    else:
        nodes = None if nodes is None else checked_nodes(nodes, query.graph)
        chosen = choose.for_table(query, columns, induced, None, nodes)
    return _describe_routes(query, chosen, [])


def _describe_significance(query: Query, graph: Any, asked: Any, induced: bool) -> Iterator[str]:
    query.take(graph, patterns := patterns_to_judge(graph, asked), takes_lists=False)
    (route,) = choose.for_samples(query, patterns)
    call = "graph_counts" if route.way is Way.SAMPLES_TOGETHER else "count"
    yield f"route: {route}"
    yield f"  kernels (cpu): rewire; then those that {call} takes for the samples"
    yield from _describe_routes(
        query, choose.for_totals(query, patterns, induced, True), patterns, "the graph's own counts"
    )


def _require_taken(name: str, arguments: dict[str, Any]) -> None:
    if name not in EXPLAINED_QUERIES:
        raise InputError(f"unknown query {name!r}; use one of {', '.join(EXPLAINED_QUERIES)}")
    for argument in (key for key, value in arguments.items() if value is not None):
        if argument not in EXPLAINED_QUERIES[name]:
            raise InputError(f"{name} does not take {option(argument)}")


def _warn_if_ignored(name: str, pattern: Any, induced: bool, unique: bool) -> None:
    has_patterns = name not in QUERIES_WITHOUT_PATTERNS
    takes_induced = has_patterns and not name.endswith("orbits")
    is_ignored = {
        "a pattern": pattern is not None and not has_patterns,
        either(python="induced=", command="--non-induced"): not induced and not takes_induced,
        "unique=": not unique and name not in ("count", "match", "iter_matches"),
    }
    for argument in filter(is_ignored.get, is_ignored):
        warn_once(f"{name} does not take {argument}, so it changes nothing here")


@untraced
def explain(
    graph: Any,
    pattern: Any = None,
    *,
    query: QueryName = "count",
    induced: bool = True,
    unique: bool = True,
    limit: int | None = None,
    at: Anchors | None = None,
    where: Where | None = None,
    by_orbit: bool = False,
    nodes: Any = None,
    pairs: Any = None,
    **options: Unpack[Options],
) -> str:
    """How a query would do its work, as text: its route and why, what follows if that gives up, and the kernels.

    Nothing is mined.

    Args:
        graph: As the query takes it.
        pattern: The query's pattern or patterns, or its `k`. Frequent mining and the clique calls have none.
        query: The name of a public call, such as `"match"` or `"node_counts"`.
        induced, unique, limit, at, where, by_orbit, nodes, pairs: As they are passed to that call.
        options: `backend`, `memory_budget`, `time_limit`, `group` and the others in `Options`.

    Example:
        >>> graph = tm.Graph.from_edge_index([[0, 1, 2, 2], [1, 2, 0, 3]])  # a triangle with a tail
        >>> tm.explain(graph, "triangle").splitlines()[0]
        'pattern triangle (induced), edges 0-1,0-2,1-2'
    """
    rows = {"by_orbit": by_orbit or None, "nodes": nodes, "pairs": pairs}
    _require_taken(query, {"limit": limit, "at": at, "where": where, **rows})
    _warn_if_ignored(query, pattern, induced, unique)
    with Query("explain", {**options, "group": None}) as asked:
        if query.endswith("frequent_subgraphs"):
            open_for_mining(asked, graph)
            levels = ((edges, choose.for_supports(asked, edges, False)) for edges in range(1, _EXPLAINED_LEVELS + 1))
            described = (_describe_routes(asked, chosen, [], f"route for level {edges}") for edges, chosen in levels)
            return "\n".join(line for lines in described for line in lines)
        if query in QUERIES_WITHOUT_PATTERNS:
            asked.take(graph)
            chosen = (
                choose.for_maximum_clique(asked) if query == "maximum_clique" else choose.for_maximal_cliques(asked, 1)
            )
            return "\n".join(_describe_routes(asked, chosen, []))
        if query == "significance":
            return "\n".join(_describe_significance(asked, graph, pattern, induced))
        induced = induced and not query.endswith("homomorphisms")
        patterns = census_of(graph, pattern) if query == "count_motifs" else []
        patterns = patterns or ([] if query.endswith("orbits") else pattern_list(pattern))
        subject = as_union(graph, list(map(shape_of, patterns))) if query == "graph_counts" else graph
        asked.take(subject, patterns, takes_lists=not query.startswith("count"))
        kind = "induced" if induced else "non-induced"
        lines = [f"pattern {as_pattern(p).name} ({kind}), edges {shape_of(p).edge_text()}" for p in patterns]
        if "at" in EXPLAINED_QUERIES[query]:
            at = take_where(asked, patterns, where, at)
        else:
            asked.take_where(where, patterns)
        lines += [f"vertex {v} is in set{n}, of {len(asked.where.sets[n]):,} nodes" for v, n in asked.where.numbers]
        if query in ("match", "iter_matches", "exists"):
            lines += _describe_matches(asked, query, pattern, induced, unique, at, limit)
        elif query == "count_homomorphisms":
            lines += _describe_routes(asked, choose.for_homomorphism_totals(asked, patterns), patterns)
        elif not query.startswith("count"):
            lines += _describe_features(asked, query, patterns or pattern, induced, by_orbit, nodes, pairs)
        elif choose.counts_one_by_one(asked, at):
            for target in local_targets(asked, patterns, induced, unique, at):
                lines += _describe_routes(asked, choose.for_target_count(asked, target), [])
        else:
            lines += _describe_routes(asked, choose.for_totals(asked, patterns, induced, unique), patterns)
        return "\n".join(lines)

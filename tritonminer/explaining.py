"""`explain`: a query's routes as text, with the plan and the kernels of each."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any, Unpack

import torch

from .errors import InputError
from .kernels.names import SUBGRAPHS
from .mining import choose
from .mining.edge_columns import EdgeColumns
from .mining.frequent import miner_for
from .mining.fsm.levels import Wanted
from .mining.induced import BY_DEFAULT
from .mining.options import Options
from .mining.request import checked_request
from .mining.resources import Resources
from .mining.routes.route import EngineRoute, Route
from .mining.site import open_site
from .mining.weighted.calls import given_weights
from .mining.weighted.choosing import weighted_routes, without_anchors
from .mining.where import Anchors, Where
from .pattern import as_pattern, shape_of
from .runtime.advice import either, option, warn_once
from .runtime.choices import EXPLAINED_QUERIES, QUERIES_WITHOUT_PATTERNS, QueryName
from .runtime.untraced import untraced

_EXPLAINED_LEVELS = 4  # of frequent mining; later ones go as the last of these does


def _describe_kernels(route: Route) -> Iterator[str]:
    kinds, backend = set(route.kernels()), route.place.backend
    if route.place.scope:
        kinds.add(SUBGRAPHS)
    certain = {name for kernels in kinds for name in kernels.certain(backend)}
    named = {name for either_of in certain for name in either_of.split("|")}
    if certain:
        yield f"kernels ({backend}): {', '.join(sorted(certain)).replace('|', ' or ')}"
    if others := {name for kernels in kinds for name in kernels.possible(backend)} - named:
        yield f"kernels ({backend}) that only some graphs need: {', '.join(sorted(others))}"


def _describe_routes(title: str, routes: Iterable[Route], home: torch.device) -> Iterator[str]:
    for number, route in enumerate(routes):
        yield f"{'only if that gives up' if number else title}: {route}"
        if route.place.device != home:
            yield f"  the graph is on {home}, so a copy is mined"
        if isinstance(route, EngineRoute) and route.site.cut:
            yield f"  in parts, {route.site.cut}"
        inner = (line for part in route.inner_routes() for line in _describe_routes(*part, home))
        yield from (f"  {line}" for line in (*_describe_kernels(route), *route.plan(), *inner))


def _describe_levels(graph: Any, resources: Resources) -> Iterator[str]:
    miner = miner_for(graph, Wanted(), resources)
    for edges in range(1, _EXPLAINED_LEVELS + 1):
        routes = choose.for_supports(miner, edges)
        yield from _describe_routes(f"route for level {edges}", routes, miner.site.request.graph.device)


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
    induced: bool = BY_DEFAULT,
    unique: bool = True,
    limit: int | None = None,
    at: Anchors | None = None,
    where: Where | None = None,
    by_orbit: bool = False,
    nodes: Any = None,
    pairs: Any = None,
    pair_labels: Any = None,
    edge_weight: Any = None,
    **options: Unpack[Options],
) -> str:
    """How a query would do its work, as text: its route and why, and what follows only if that gives up.

    Each route has its plan and its kernels. It launches fewer if it finds early that there is no match. Nothing is
    mined.

    Args:
        graph: As the query takes it.
        pattern: The query's pattern or patterns, or its `k`. Frequent mining and the clique calls have none.
        query: The name of a public call, such as `"match"` or `"node_counts"`.
        induced, unique, limit, at, where, by_orbit, nodes, pairs, pair_labels, edge_weight: As they are passed to that
            call.
        options: `backend`, `memory_budget`, `time_limit`, `group` and the others in `Options`.

    Example:
        >>> graph = tm.Graph.from_edge_index([[0, 1, 2, 2], [1, 2, 0, 3]])  # a triangle with a tail
        >>> tm.explain(graph, "triangle").splitlines()[0]
        'pattern triangle (induced), edges 0-1,0-2,1-2'
    """
    arguments: dict[str, Any] = {"limit": limit, "at": at, "where": where, "nodes": nodes, "pairs": pairs}
    arguments["pair_labels"] = pair_labels
    _require_taken(query, arguments | {"by_orbit": by_orbit or None, "edge_weight": edge_weight})
    _warn_if_ignored(query, pattern, induced, unique)
    with Resources("explain", {**options, "group": None}) as resources:
        if query.endswith("frequent_subgraphs"):
            return "\n".join(_describe_levels(graph, resources))
        request = checked_request(query, graph, pattern, induced=induced, unique=unique, by_orbit=by_orbit, **arguments)
        kind, home = "induced" if request.induced else "non-induced", request.graph.device
        if request.patterns and request.across_sides() is not request:
            kind += "; the graph is two-sided, so only pairs across its sides can be adjacent"
        lines = [f"pattern {as_pattern(p).name} ({kind}), edges {shape_of(p).edge_text()}" for p in request.patterns]
        sets = request.where.sets
        lines += [f"vertex {v} is in set{n}, of {len(sets[n]):,} nodes" for v, n in request.where.numbers]
        if edge_weight is None:
            lines += _describe_routes("route", choose.routes(request, resources), home)
        else:
            given_weights(edge_weight, graph, request)
            site = open_site(without_anchors(request), resources)
            for route in weighted_routes(site, EdgeColumns(request.graph, resources.choices)):
                lines += _describe_routes("weighted route", [route], home)
        if query == "significance":
            lines += _describe_routes("route for the samples", choose.for_samples(request, resources), home)
        return "\n".join(lines)

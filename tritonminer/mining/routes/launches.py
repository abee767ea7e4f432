"""The kernels that the engine launches for a search or a formula, for the routes to name."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from ...engine.search import local_search
from ...kernels import names
from ...kernels.names import Kernels
from ...plan.algebra import expressions
from ...plan.algebra.formula import Formula
from ...plan.backtracking import is_planned_from_candidates
from ...programs.searches import SearchPlan
from ...programs.steps import TRIANGLE_STEPS
from ...shapes.shape import Shape
from ..site import Site

_OF_EXPRESSIONS: dict[type, list[Kernels]] = {
    expressions.FourCycles: [names.WEDGES],
    expressions.CliquesOnEdge: [names.CLIQUE_TALLIES],
    expressions.LargeCliques: [names.FILTERING, names.LISTS, names.CLIQUES, names.EDGE_NUMBERS],
    expressions.CliquesAtNode: [names.NODE_CLIQUES],
    expressions.LocalSquares: [names.LOCAL_SQUARES, names.EDGE_NUMBERS],
    expressions.OverTriangles: [names.TRIANGLE_SUMS],
}


def of_finder(site: Site, shape: Shape, depth_first: bool, filters: bool) -> Iterator[Kernels]:
    """On the frontier the order is chosen only once the candidates are known, so any apex may get a bitmap."""
    has_apex = any(len(around) == shape.size - 1 for around in shape.neighbours)
    if depth_first:
        yield names.BACKTRACKING
    elif has_apex and "local-graphs" not in site.disabled:
        yield from (names.LISTS.maybe, names.BITMAPS.maybe, names.CLIQUES.maybe)
    else:
        yield names.LISTS
    if filters and "pruning" not in site.disabled:
        yield names.FILTERING
    if shape.tests_arcs:
        yield names.EDGE_NUMBERS.maybe  # the graph keeps the lists that were filtered with them


def of_search(site: Site, search: SearchPlan, listing: bool) -> Iterator[Kernels]:
    if is_planned_from_candidates(search, site.disabled):
        yield from of_finder(site, search.shape, search in site.depth_first, filters=True)
        return
    tasks = site.resources.choices.tasks
    local_searches = [local for apexes in range(search.shape.size) if (local := local_search(search, apexes, tasks))]
    for number, local in enumerate(local_searches):  # each takes the rows that are too long for those before it
        kernels = names.CLIQUES if local.clique and not listing else names.BITMAPS
        yield kernels.maybe if number else kernels
    may_fuse = not (listing or tasks == "vertex" or "fusion" in site.disabled)
    if search.steps == TRIANGLE_STEPS and may_fuse:
        yield names.TRIANGLES
    else:
        yield names.LISTS.maybe if local_searches or len(search.steps) == 2 else names.LISTS
    if search.guides:
        yield names.CLIQUES
    if search.steps[0].domain is not None:
        yield names.FILTERING
    if search.shape.tests_arcs:
        yield names.EDGE_NUMBERS.maybe


def of_formulas(site: Site, formulas: Iterable[Formula]) -> Iterator[Kernels]:
    for part in {part for formula in formulas for term in formula.expressions for part in term.closure}:
        yield from _OF_EXPRESSIONS.get(type(part), ())
        if isinstance(part, expressions.Join):
            yield from (names.JOIN_STEPS if "fusion" in site.disabled else names.JOINS, names.EDGE_NUMBERS.maybe)
        if isinstance(part, expressions.Matches):
            yield from of_search(site, part.plan, listing=bool(part.places))
        if part.arity == 2 and isinstance(part, expressions.Matches | expressions.FourCycles):
            yield names.EDGE_NUMBERS if isinstance(part, expressions.Matches) else names.EDGE_NUMBERS.maybe
        if part.arity:
            yield names.POLYNOMIALS

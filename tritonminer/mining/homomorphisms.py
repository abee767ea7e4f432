"""Counts of the maps that keep a pattern's edges and labels, whether injective or not."""

from __future__ import annotations

from collections.abc import Iterable
from fractions import Fraction
from typing import Any, Literal, Unpack, overload

from ..pattern import Pattern, PatternLike, Patterns, is_pattern, pattern_of, shape_of
from ..plan.algebra.expansions import as_homomorphisms
from ..runtime.untraced import untraced
from ..shapes.shape import canonical
from .columns import checked_for_homomorphisms
from .counting import Item, counts_of
from .options import Options
from .request import checked_request
from .resources import Resources
from .results import ByPattern, by_pattern
from .where import Where


@overload
def count_homomorphisms(  # type: ignore[overload-overlap]
    graph: Any, pattern: PatternLike, *, where: Where | None = None, **options: Unpack[Options]
) -> int: ...
@overload
def count_homomorphisms(
    graph: Any, pattern: Iterable[Item], *, where: Where | None = None, **options: Unpack[Options]
) -> dict[Item, int]: ...
@untraced
def count_homomorphisms(
    graph: Any, pattern: Patterns, *, where: Where | None = None, **options: Unpack[Options]
) -> Any:
    """The exact number of maps that keep a pattern's edges and labels. Several vertices may go to one node.

    Args:
        graph: A `Graph`, a PyG `Data`, or a networkx, igraph or rustworkx graph.
        pattern: A `Pattern` or a name, of up to 10 vertices and with no anti-edges. Or a list of them.
        where: `{0: nodes}` keeps vertex 0 to these nodes, given as a boolean mask or as numbers.
        options: `backend`, `memory_budget`, `time_limit`, `group` and the others in `Options`.

    Returns:
        An `int`. For a list, a dict keyed by the items as given.

    Example:
        >>> graph = tm.Graph.from_edge_index([[0, 1, 2, 2], [1, 2, 0, 3]])  # a triangle with a tail
        >>> tm.count_homomorphisms(graph, "4-cycle")  # the closed walks of 4 steps
        28
    """
    with Resources("count_homomorphisms", options) as resources:
        counts = counts_of(request := checked_request("count_homomorphisms", graph, pattern, where=where), resources)
    return counts[0] if is_pattern(pattern) else by_pattern(request.patterns, counts)


@overload
def spasm(pattern: PatternLike, *, rooted: Literal[False] = False) -> dict[Pattern, Fraction]: ...
@overload
def spasm(pattern: PatternLike, *, rooted: Literal[True]) -> list[tuple[Pattern, Fraction]]: ...
@untraced
def spasm(pattern: PatternLike, *, rooted: bool = False) -> Any:
    """The homomorphism counts that a pattern's non-induced count is made of, each with its factor.

    Args:
        pattern: A `Pattern` or a name, of up to 10 vertices and with no anti-edges.
        rooted: Do the same for the matches with vertex 0 at a given node.

    Returns:
        `{Pattern: Fraction}`. With `rooted`, a list of such pairs: each has its root at vertex 0, so equal
        patterns can differ.

    Example:
        >>> {part.name: str(factor) for part, factor in tm.spasm("4-cycle").items()}
        {'4-cycle': '1/8', 'wedge': '-1/4', 'edge': '1/8'}
    """
    shape = canonical(checked_for_homomorphisms(shape_of(pattern)).with_roots((0,) if rooted else ()))
    automorphisms, terms = shape.symmetry.automorphism_count(), list[tuple[Pattern, Fraction]]()
    for part, times in sorted(as_homomorphisms(shape), key=lambda pair: (-pair[0].size, -len(pair[0].edges))):
        root_first = [*part.roots, *(vertex for vertex in range(part.size) if vertex not in part.roots)]
        terms.append((pattern_of(part.restricted(root_first)), Fraction(times, automorphisms)))
    return terms if rooted else ByPattern(terms)

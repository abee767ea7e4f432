"""What the columns of a feature table mean."""

from __future__ import annotations

import functools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from ..errors import InputError
from ..pattern import Pattern, Patterns, motifs, pattern_list, pattern_of, shape_of, whole_number
from ..plan.algebra.expansions import Place
from ..plan.counts import CountRequest
from ..plan.fitted import DERIVATION
from ..runtime.advice import either
from ..runtime.caching import cached_property
from ..runtime.untraced import untraced
from ..shapes.shape import Edge, Shape, canonical, sorted_edges

_remembered = functools.lru_cache(maxsize=256)

# ORCA's numbering. For each graphlet, as `motifs` numbers its vertices, a member of each orbit in column order.
_NODE_ORBITS = (
    "0 | 0 1 | 0 | 0 1 | 1 0 | 0 | 3 1 0 | 2 0 | 0 | 0 1 2 | 4 2 1 0 | 1 0 | 3 2 0 | 4 3 1 0 | 3 1 0 | 0 | 4 2 1 0 | "
    "4 2 1 0 | 1 0 | 4 3 2 0 | 2 0 | 2 4 0 | 2 0 | 4 1 0 | 1 2 0 | 4 2 0 | 4 2 0 | 1 0 | 3 0 | 0"
)
_EDGE_ORBITS = (
    "01 | 01 | 01 12 | 01 | 01 | 03 12 01 | 02 01 | 01 | 01 12 | 14 02 01 | 01 | 03 02 01 | 34 03 12 01 | "
    "03 12 01 | 01 | 04 12 01 | 04 12 02 01 | 12 01 | 24 03 02 01 | 02 | 23 03 04 01 | 02 01 | "
    "04 12 01 | 12 01 23 02 | 24 02 01 | 04 23 02 01 | 12 01 | 03 01 | 01"
)


@dataclass(frozen=True)
class FeatureColumn:
    """The matches of `pattern` that put a node, or an edge, at one of `positions`: its vertices, or its edges."""

    name: str
    pattern: Pattern
    positions: tuple[Any, ...]


@dataclass(frozen=True, eq=False)
class Columns:
    """The columns of one table. Equal ones are one object, so that a plan for them is found at once."""

    members: tuple[FeatureColumn, ...]
    arity: int  # 1 for nodes, and 2 for edges
    of_homomorphisms: bool = False  # each has its root as its one position

    @property
    def patterns(self) -> Iterator[Pattern]:
        return (column.pattern for column in self.members)

    @cached_property
    def shapes(self) -> list[Shape]:
        return list(dict.fromkeys(map(shape_of, self.patterns)))

    @property
    def directed(self) -> list[int]:
        """The columns in which an edge's two arcs differ. The engine's table ends with each again, for the reverse."""
        return [number for number, pattern in enumerate(self.patterns) if self.arity == 2 and pattern.directed]


NO_COLUMNS = Columns((), arity=1)


def _edge_positions(shape: Shape) -> tuple[Edge, ...]:
    """Sorted: each arc, and each edge that has no direction, with its lower end first."""
    arcs = {arc for u, v in shape.edges for arc in ((u, v), (v, u)) if shape.constraint(*arc).forward}
    return tuple(sorted(arcs | {edge for edge in shape.edges if not shape.constraint(*edge).is_directed}))


def _orbits(shape: Shape, edges: bool) -> list[tuple[Any, ...]]:
    if not edges:
        return [tuple(orbit) for orbit in shape.symmetry.orbits()]
    positions = _edge_positions(shape)
    held = (tuple(own for own in positions if set(shape.arcs_at([own])) & set(orbit)) for orbit in shape.arc_orbits())
    return sorted(set(held) - {()})


@functools.cache
def _orca_columns(k: int, edges: bool) -> Columns:
    graphlets = [graphlet for size in range(2 + edges, k + 1) for graphlet in motifs(size)]
    columns: list[FeatureColumn] = []
    for graphlet, members in zip(graphlets, (_EDGE_ORBITS if edges else _NODE_ORBITS).split("|")):
        orbits = _orbits(shape_of(graphlet), edges)
        for member in members.split():
            position = tuple(map(int, member)) if edges else int(member)
            name = f"edge_orbit_{len(columns)}" if edges else f"orbit_{len(columns)}"
            columns.append(FeatureColumn(name, graphlet, next(orbit for orbit in orbits if position in orbit)))
    return Columns(tuple(columns), 1 + edges)


def for_orbits(k: int, edges: bool) -> Columns:
    if whole_number(k, "k") not in (3, 4, 5):
        remedy = either(python="; for other patterns use by_orbit=True", command="")
        raise InputError(f"orbits are numbered for k = 3, 4 or 5, not {k}{remedy}")
    return _orca_columns(int(k), bool(edges))


def _position_in_name(shape: Shape, orbit: tuple[Any, ...]) -> str:
    """The first vertex or edge of an orbit, as the pattern's name numbers it, which need not be as the caller did."""
    named = canonical(shape) if shape.labelled else shape_of(pattern_of(shape).name)
    number = dict(zip(shape.symmetry.canonical_order, named.symmetry.canonical_order))
    if isinstance(orbit[0], int):
        return f"vertex {min(map(number.__getitem__, orbit))}"
    pairs = [(number[u], number[v]) for u, v in orbit]
    if shape.constraint(*orbit[0]).is_directed:
        return "arc {}>{}".format(*min(pairs))
    return "edge {}-{}".format(*sorted_edges(pairs)[0])


@_remembered
def _pattern_columns(shapes: tuple[Shape, ...], edges: bool, by_orbit: bool) -> Columns:
    columns = []
    for shape, pattern in zip(shapes, map(pattern_of, shapes)):
        if not by_orbit:
            positions = _edge_positions(shape) if edges else tuple(range(pattern.num_vertices))
            columns.append(FeatureColumn(pattern.name, pattern, positions))
            continue
        for orbit in _orbits(shape, edges):
            columns.append(FeatureColumn(f"{pattern.name} at {_position_in_name(shape, orbit)}", pattern, orbit))
    return Columns(tuple(columns), 1 + edges)


def for_counts(patterns: Patterns, edges: bool = False, by_orbit: bool = False) -> Columns:
    return _pattern_columns(tuple(map(shape_of, pattern_list(patterns))), bool(edges), bool(by_orbit))


def checked_for_homomorphisms(shape: Shape) -> Shape:
    if shape.anti_edges:
        raise InputError(f"homomorphisms keep edges only, but the pattern {pattern_of(shape)} has anti-edges")
    if shape.anti_arcs:
        raise InputError(f"homomorphisms keep edges only, but the pattern {pattern_of(shape)} has an absent arc alone")
    if shape.size > max(DERIVATION):
        raise InputError(f"homomorphisms are planned for up to {max(DERIVATION)} vertices, not {shape.size}")
    return shape


@_remembered
def _rooted(counted: Columns) -> Columns:
    for column in counted.members:
        checked_for_homomorphisms(shape_of(column.pattern))
    members = (
        FeatureColumn(f"homomorphisms of {column.name}", column.pattern, column.positions[:1])
        for column in counted.members
    )
    return Columns(tuple(members), 1, of_homomorphisms=True)


def for_homomorphisms(patterns: Patterns, by_orbit: bool = False) -> Columns:
    return _rooted(for_counts(patterns, by_orbit=by_orbit))


@untraced
def orbit_columns(k: int, *, edges: bool = False) -> list[FeatureColumn]:
    """What each column of `node_orbits` counts.

    Args:
        k: 3, 4 or 5.
        edges: Describe those of `edge_orbits`.

    Example:
        >>> column = tm.orbit_columns(4)[7]
        >>> column.name, column.pattern.name, column.positions
        ('orbit_7', '4-star', (0,))
    """
    return list(for_orbits(k, edges).members)


@untraced
def count_columns(patterns: Patterns, *, edges: bool = False, by_orbit: bool = False) -> list[FeatureColumn]:
    """What each column of `node_counts` counts.

    Args:
        patterns: A `Pattern` or a name, or a list of them.
        edges: Describe those of `edge_counts`.
        by_orbit: As it is passed to that call.

    Example:
        >>> [column.name for column in tm.count_columns("wedge", by_orbit=True)]
        ['wedge at vertex 0', 'wedge at vertex 1']
    """
    return list(for_counts(patterns, edges, by_orbit).members)


@functools.lru_cache(maxsize=4096)
def _places_of(shape: Shape, positions: tuple[Any, ...]) -> tuple[Place, ...]:
    """One vertex, or one directed edge, from each orbit that holds one of the positions.

    The shape may have larger orbits than the column's pattern, if the graph spells two of its labels alike, and
    smaller ones under `where`.
    """
    if isinstance(positions[0], int):
        return tuple((orbit[0],) for orbit in shape.symmetry.orbits() if not set(orbit).isdisjoint(positions))
    arcs = shape.arcs_at(positions)
    return tuple(orbit[0] for orbit in shape.arc_orbits() if not set(orbit).isdisjoint(arcs))


def requests_of(columns: Columns, shapes: Sequence[Shape]) -> tuple[CountRequest, ...]:
    """What the planner is asked for each column, given its pattern's shape in the graph."""
    positions = (column.positions for column in columns.members)
    if columns.of_homomorphisms:
        return tuple(CountRequest(shape, (root,)) for shape, root in zip(shapes, positions))
    return tuple(CountRequest(shape, _places_of(shape, held)) for shape, held in zip(shapes, positions))

"""Places a pattern's vertices in the plane: of a few candidate layouts, the one that is easiest to read."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..shapes.shape import Edge, Shape

Points = np.ndarray  # complex, one for each vertex

_MOST_FOR_EVERY_RING = 7  # vertices; these have 720 orders
_STRESS_STARTS, _STRESS_STEPS = 6, 150
_CLEAR = 0.4  # of the shortest allowed edge: a vertex that is nearer to an edge seems to touch it


class _Flaws(NamedTuple):
    """What is wrong with a layout, worst first."""

    crowding: float
    crossings: int
    stress: float


def _shortest_edge(size: int) -> float:
    """In radii. Small patterns fill their circle; larger ones keep their natural form while it stays legible."""
    in_a_ring = 6 / size
    return max(0.8 * min(1, 5 / size) ** 2, min(0.3, in_a_ring))


def _hops(size: int, edges: Sequence[Edge]) -> np.ndarray:
    hops = np.where(np.eye(size, dtype=bool), 0.0, np.inf)
    for u, v in edges:
        hops[u, v] = hops[v, u] = 1
    for via in range(size):
        hops = np.minimum(hops, hops[:, via, None] + hops[via])
    return hops


def _ring(order: Sequence[int], size: int) -> Points:
    """Clockwise, with a flat bottom. A vertex that is not in `order` is at the centre."""
    turns = (np.arange(len(order)) - (len(order) + 1) % 2 / 2) / len(order)
    points = np.zeros(size, complex)
    points[list(order)] = 1j * np.exp(-2j * np.pi * turns)
    return points


def _relaxed(points: Points, hops: np.ndarray) -> Points:
    """Stress majorisation: distances in the plane approach those in the pattern. Its long axis then lies level."""
    weights = np.divide(1, hops**2, out=np.zeros_like(hops), where=hops > 0)
    inverse = np.linalg.pinv(np.diag(weights.sum(1)) - weights)
    for _ in range(_STRESS_STEPS):
        apart = points[:, None] - points
        points = inverse @ (weights * hops * apart / np.maximum(abs(apart), 1e-9)).sum(1)
    points = points * np.exp(-0.5j * np.angle((points**2).sum()))
    points -= complex(points.real.min() + points.real.max(), points.imag.min() + points.imag.max()) / 2
    return points / abs(points).max()


def _depth_first(hops: np.ndarray, vertex: int, order: list[int]) -> list[int]:
    """The vertices in depth-first order. On a ring in that order, no edges of a tree cross."""
    order.append(vertex)
    for neighbour in np.flatnonzero(hops[vertex] == 1).tolist():
        if neighbour not in order:
            _depth_first(hops, neighbour, order)
    return order


def _candidates(size: int, hops: np.ndarray) -> Iterator[Points]:
    generator = np.random.default_rng(0)
    relaxed = [_relaxed(generator.normal(size=(size, 2)) @ [1, 1j], hops) for _ in range(_STRESS_STARTS)]
    if size > _MOST_FOR_EVERY_RING:
        yield _ring(_depth_first(hops, int(hops.sum(1).argmax()), []), size)
        yield from (_ring(np.argsort(np.angle(points)).tolist(), size) for points in relaxed)
    else:
        hub = int(hops.sum(1).argmin())
        for first, *others in (range(size), [vertex for vertex in range(size) if vertex != hub]):
            orders = [(first, *rest) for rest in itertools.permutations(others)]
            yield min((_ring(order, size) for order in orders), key=lambda points: _stress(points, hops))
    yield from relaxed


def _stress(points: Points, hops: np.ndarray) -> float:
    """The layout's stress at its best scale, rounded so that equal layouts tie on every machine."""
    ratios = abs(points[:, None] - points)[hops > 0] / hops[hops > 0]
    return round(1 - ratios.mean() ** 2 / (ratios**2).mean(), 3)


def _flaws(points: Points, edges: Sequence[Edge], hops: np.ndarray) -> _Flaws:
    tails, heads = np.array(edges).T
    vectors = (points[heads] - points[tails])[:, None]
    # For each edge, every vertex in a frame where that edge runs from 0 to 1.
    seen = (points - points[tails, None]) / np.where(vectors == 0, 1e-9, vectors)
    is_other = (np.arange(len(points)) != tails[:, None]) & (np.arange(len(points)) != heads[:, None])
    gaps = abs(seen - seen.real.clip(0, 1)) * abs(vectors)
    is_straddled = seen.imag[:, tails] * seen.imag[:, heads] < -1e-9
    room = min(gaps[is_other].min() / _CLEAR, abs(vectors).min()) / _shortest_edge(len(points))
    crowding = max(0.0, round(1 - room, 1))
    return _Flaws(crowding, int((is_straddled & is_straddled.T).sum()) // 2, _stress(points, hops))


@functools.lru_cache(maxsize=1024)
def _best(size: int, edges: tuple[Edge, ...]) -> Points:
    hops = _hops(size, edges)
    return min(_candidates(size, hops), key=lambda points: _flaws(points, edges, hops))


def layout_of(shape: Shape) -> Points:
    """Within the unit circle. Patterns that differ only in numbering, labels or direction look alike."""
    if shape.size == 2:
        return np.array([-0.7 + 0j, 0.7])
    order = list(Shape.plain(shape.edges).symmetry.canonical_order)
    rank = {vertex: place for place, vertex in enumerate(order)}
    if shape.size == 3:  # a triangle, as triads are always drawn, with the best-connected vertex on top
        return _ring(sorted(order, key=lambda vertex: -len(shape.neighbours[vertex])), 3) - 0.2j
    edges = tuple(sorted((min(rank[u], rank[v]), max(rank[u], rank[v])) for u, v in shape.edges))
    return _best(shape.size, edges)[[rank[vertex] for vertex in range(shape.size)]]

"""Weighted counts and matched edges by brute force over all maps, in torch, so that autograd gives the gradients."""

import itertools
import random
from typing import NamedTuple

import torch

import tritonminer as tm

REDUCE = {"mean": torch.mean, "sum": torch.sum, "max": torch.amax}
LABELS = "xy"


class Link(NamedTuple):
    u: int
    v: int
    is_arc: bool
    labels: frozenset | None

    def moved(self, to):
        ends = to[self.u], to[self.v]
        return Link(*(ends if self.is_arc else sorted(ends)), self.is_arc, self.labels)

    def __str__(self):
        return f"{self.u}{'>' if self.is_arc else '-'}{self.v}" + (
            ":{" + ",".join(sorted(self.labels)) + "}" if self.labels else ""
        )


class Case(NamedTuple):
    """A graph with loops and repeated columns, and a pattern."""

    nodes: int
    columns: list  # (source, target, label)
    node_labels: list
    directed: bool
    weights: list
    links: list
    absent: list  # `Link`s with no labels
    vertex_labels: list
    induced: bool
    reduce: str
    where: dict

    def graph(self, device="cpu"):
        sources, targets, labels = zip(*self.columns)
        edge_index = torch.tensor([sources, targets], device=device)
        meaning = {"directed": self.directed, "edge_labels": None if labels[0] is None else labels}
        return tm.Graph.from_edge_index(edge_index, self.nodes, self.node_labels, **meaning)

    @property
    def pattern(self):
        absent = (f"{link.u}~{'>' * link.is_arc}{link.v}" for link in self.absent)
        return tm.Pattern(",".join([*map(str, self.links), *absent]), labels=self.vertex_labels)

    def fitting(self, link, row):
        """The columns that fit a link in a map."""
        ends = row[link.u], row[link.v]
        return [
            place
            for place, (source, target, label) in enumerate(self.columns)
            if source != target
            and ((source, target) == ends or (not link.is_arc and (target, source) == ends))
            and (link.labels is None or label in link.labels)
        ]

    def _forbidden(self):
        if not self.induced:
            return self.absent
        forbidden = []
        for u, v in itertools.permutations(range(len(self.vertex_labels)), 2):
            between = [link for link in self.links if {link.u, link.v} == {u, v}]
            arcs = [link[:2] for link in between if link.is_arc]
            if not between or (arcs and (u, v) not in arcs):
                forbidden.append(Link(u, v, bool(arcs), None))
        return forbidden

    def maps(self, injective=True):
        rows, forbidden = [()], self._forbidden()
        for vertex, label in enumerate(self.vertex_labels):
            allowed = [n for n in self.where.get(vertex, range(self.nodes)) if label in (None, self.node_labels[n])]
            rows = [(*row, node) for row in rows for node in allowed if not injective or node not in row]
            for link in (link for link in self.links if max(link[:2]) == vertex):
                rows = [row for row in rows if self.fitting(link, row)]
            for link in (link for link in forbidden if max(link[:2]) == vertex):
                rows = [row for row in rows if not self.fitting(link, row)]
        return rows

    def symmetries(self):
        kinds = [(label, self.where.get(vertex)) for vertex, label in enumerate(self.vertex_labels)]
        return sum(
            [kinds[v] for v in to] == kinds
            and all({link.moved(to) for link in links} == set(links) for links in (self.links, self.absent))
            for to in itertools.permutations(range(len(kinds)))
        )

    def products(self, weights, rows):
        """The weight of each map."""
        fits = [[tuple(self.fitting(link, row)) for link in self.links] for row in rows]
        places = {columns: place for place, columns in enumerate({own: 0 for row in fits for own in row})}
        reduced = torch.stack([*(REDUCE[self.reduce](weights[list(own)]) for own in places), weights.sum()])
        factors = torch.tensor([[places[own] for own in row] for row in fits], dtype=torch.int64, device="cpu")
        return reduced[factors.view(len(rows), len(self.links))].prod(1)

    def total(self, weights):
        return self.products(weights, self.maps()).sum() / self.symmetries()

    def _table(self, weights, rows, uses):
        """`uses[item][column]` tells how often a map counts there."""
        times = [[[count(row) for row in rows] for count in of_item] for of_item in uses]
        times = torch.tensor(times, dtype=torch.float64, device="cpu").view(len(uses), len(uses[0]), len(rows))
        return times @ self.products(weights, rows)

    def _node_table(self, weights, rows, positions):
        uses = [
            [lambda row, n=node, p=own: sum(row[v] == n for v in p) for own in positions] for node in range(self.nodes)
        ]
        return self._table(weights, rows, uses)

    def node_counts(self, weights, by_orbit):
        positions = [column.positions for column in tm.count_columns(self.pattern, by_orbit=by_orbit)]
        return self._node_table(weights, self.maps(), positions) / self.symmetries()

    def node_homomorphisms(self, weights, by_orbit):
        roots = [column.positions[:1] for column in tm.count_columns(self.pattern, by_orbit=by_orbit)]
        return self._node_table(weights, self.maps(injective=False), roots)

    def edge_counts(self, weights, by_orbit):
        arcs = {link[:2] for link in self.links if link.is_arc}
        positions = [
            [way for edge in column.positions for way in ([edge] if edge in arcs else [edge, edge[::-1]])]
            for column in tm.count_columns(self.pattern, edges=True, by_orbit=by_orbit)
        ]
        uses = [
            [lambda row, e=column[:2], p=own: sum((row[u], row[v]) == e for u, v in p) for own in positions]
            for column in self.columns
        ]
        return self._table(weights, self.maps(), uses) / self.symmetries()


def drawn_case(seed, largest=5, bare=None, plain=False):
    """With `bare`, the pattern has those edges. A `plain` one asks nothing but its edges."""
    rng, nodes = random.Random(seed), 7
    directed, has_labels = rng.random() < 0.4, rng.random() < 0.3
    bare = tm.Pattern(bare) if bare else rng.choice(tm.motifs(rng.choice([2, 3, 3, 4, 4, 4, largest, largest])))
    size, links = bare.num_vertices, []
    pairs = [rng.sample(range(nodes), 2) for _ in range(rng.choice([14, 26, 40]))] + [[3, 3]]
    columns = [(*pair, rng.choice(LABELS) if has_labels else None) for pair in pairs]
    weights = [rng.choice([0.0, -1, 1, 1, 1, 1]) * rng.uniform(0.3, 2) for _ in columns]

    def sometimes(chance):
        return not plain and rng.random() < chance

    for u, v in bare.edges:
        choices = [frozenset(rng.choice(["x", "y", "xy"])) if has_labels and sometimes(0.5) else None]
        choices = list(map(frozenset, "xy")) if has_labels and sometimes(0.1) else choices
        ways = rng.choice([[(u, v)], [(v, u)], [(u, v), (v, u)]]) if directed and sometimes(0.6) else []
        links += [Link(*way, bool(ways), labels) for way in ways or [(u, v)] for labels in choices]
    apart = [pair for pair in itertools.combinations(range(size), 2) if pair not in bare.edges]
    absent = [Link(*rng.choice(apart), directed and rng.random() < 0.5, None)] if apart and sometimes(0.3) else []
    vertex_labels = [rng.randrange(2) if sometimes(0.1) else None for _ in range(size)]
    where = {vertex: sorted(rng.sample(range(nodes), 5)) for vertex in range(size) if sometimes(0.07)}
    node_labels, reduce = [node % 2 for node in range(nodes)], rng.choice(list(REDUCE))
    return Case(
        nodes, columns, node_labels, directed, weights, links, absent, vertex_labels, sometimes(0.5), reduce, where
    )


def assert_weighted_call_holds(case, call, by_orbit=False, home="cpu", **options):
    """Compares the values, and the gradient of a random sum of them."""
    if call == "node_homomorphisms":
        case = case._replace(induced=False, absent=[])
    else:
        options["induced"] = case.induced
    theirs = torch.tensor(case.weights, dtype=torch.float64, device="cpu", requires_grad=True)
    ours = theirs.detach().to(home, copy=True).requires_grad_()
    options |= {"edge_weight": ours, "weight_reduce": case.reduce, "where": case.where or None}
    if call in ("count", "graph_counts"):
        expected, found = case.total(theirs), getattr(tm, call)(case.graph(home), case.pattern, **options)
        expected = expected if call == "count" else expected.view(1, 1)
    else:
        expected = getattr(case, call)(theirs, by_orbit)
        found = getattr(tm, call)(case.graph(home), case.pattern, by_orbit=by_orbit, **options)
    assert found.device == ours.device
    torch.testing.assert_close(found.cpu(), expected, rtol=1e-10, atol=1e-9, msg=lambda text: f"{case}: {text}")
    upstream = torch.randn(
        expected.shape, dtype=torch.float64, device="cpu", generator=torch.Generator().manual_seed(0)
    )
    found.backward(upstream.to(home))
    expected.backward(upstream)
    torch.testing.assert_close(ours.grad.cpu(), theirs.grad, rtol=1e-10, atol=1e-8, msg=lambda text: f"{case}: {text}")

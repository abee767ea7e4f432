"""Temporal matches by brute force, and drawn cases to hold the library to it."""

import itertools
import random
import re
from typing import NamedTuple

import torch

from tritonminer import temporal


class Case(NamedTuple):
    rows: list  # (source, target, time, label)
    nodes: int
    within: float
    strict: bool
    labels: list | None = None
    where: dict | None = None

    def events(self, home="cpu"):
        sources, targets, times, labels = zip(*self.rows)
        ends = torch.tensor([sources, targets], device=home)
        return temporal.Events(ends, list(times), num_nodes=self.nodes, labels=self.labels, edge_labels=labels)

    @property
    def arguments(self):
        return {"within": self.within, "strict": self.strict, "where": self.where}


def _items(text):
    """Each event's two vertices, whether it is directed, and its labels; and each vertex's labels."""
    if not text.startswith("("):
        found = re.findall(r"(\d+)([->])(\d+)(?::(\w|\{.*?\}))?", text)
        return [(int(u), int(v), sign == ">", label) for u, sign, v, label in found], {}
    found = re.findall(r"\((\w)(?::(\w))?\)(->?)\((\w)(?::(\w))?\)", text)
    labels = {ord(vertex) - 97: label for u, a, _, v, b in found for vertex, label in ((u, a), (v, b)) if label}
    return [(ord(u) - 97, ord(v) - 97, sign == "->", "") for u, _, sign, v, _ in found], labels


def matches(case, text):
    """A set of tuples of event numbers."""
    items, labels = _items(text)
    order = sorted(range(len(case.rows)), key=lambda event: case.rows[event][2])

    def allowed(mapping):
        fits_where = all(mapping[v] in nodes for v, nodes in (case.where or {}).items() if v in mapping)
        fits_labels = all(case.labels[mapping[v]] == label for v, label in labels.items() if v in mapping)
        return len(set(mapping.values())) == len(mapping) and fits_where and fits_labels

    def extend(chosen, mapping, start):
        if len(chosen) == len(items):
            yield chosen
            return
        u, v, is_directed, wanted = items[len(chosen)]
        for place in range(start, len(order)):
            source, target, time, label = case.rows[order[place]]
            if chosen and time - case.rows[chosen[0]][2] > case.within:
                break
            if (chosen and case.strict and time == case.rows[chosen[-1]][2]) or (wanted and label not in wanted):
                continue
            for a, b in [(source, target), (target, source)][: 2 - is_directed]:
                if mapping.get(u, a) == a and mapping.get(v, b) == b and allowed(longer := mapping | {u: a, v: b}):
                    yield from extend((*chosen, order[place]), longer, place + 1)

    return set(extend((), {}, 0))


def drawn_case(seed, size=40, plain=False):
    """With ties, repeated rows, loops, and times in no order."""
    rng = random.Random(seed)
    nodes, span = rng.randint(2, 7), rng.choice([3, size // 2, 4 * size])
    unit = rng.choice([1, 1, 0.1, 2**50])
    pool = rng.sample(range(nodes * rng.choice([1, 40])), nodes)
    rows = [(*rng.choices(pool, k=2), rng.randrange(-span, span) * unit, rng.choice("xxy")) for _ in range(size)]
    rows += rng.sample(rows, size // 8)
    num_nodes = max(pool) + 2
    where = None if plain or rng.random() < 0.7 else {rng.randrange(2): rng.sample(pool, rng.randint(1, nodes))}
    labels = rng.choices("pq", k=num_nodes - 2) + ["p", "q"]
    return Case(rows, num_nodes, rng.choice([0, span // 3, span // 2, 2 * span]) * unit, seed % 2 == 1, labels, where)


def drawn_pattern(rng, most=5):
    """Connected as a whole, though its first or its last events need not be."""
    vertices = rng.randint(2, min(5, most + 1))
    edges = [(rng.randrange(vertex), vertex) for vertex in range(1, vertices)]
    edges += [rng.sample(range(vertices), 2) for _ in range(rng.randint(0, most - len(edges)))]
    edges = [rng.sample(list(edge), 2) for edge in rng.sample(edges, len(edges))]
    signs = rng.choice([">", ">>-", "-"])
    if rng.random() < 0.2:
        shown = [f"({chr(97 + vertex)}{rng.choice(['', ':p', ':q'])})" for vertex in range(vertices)]
        return ", ".join(f"{shown[u]}{rng.choice(signs).replace('>', '->')}{shown[v]}" for u, v in edges)
    labels = rng.choice([[""], ["", "", ":x", ":y", ":{x,y}"]])
    return ",".join(f"{u}{rng.choice(signs)}{v}{rng.choice(labels)}" for u, v in edges)


def cycle(size, sign=">"):
    return ",".join(f"{vertex}{sign}{(vertex + 1) % size}" for vertex in range(size))


def candidate_rows(case, patterns, candidates):
    def row(candidate):
        seen = case._replace(rows=[*(own for own in case.rows if own[2] < candidate[2]), candidate])
        return [sum(found[-1] == len(seen.rows) - 1 for found in matches(seen, text)) for text in patterns]

    return list(map(row, candidates))


def assert_counts_hold(case, patterns, home="cpu", **options):
    """Totals, and tables by event, by node and for candidates."""
    events, arguments = case.events(home), case.arguments | options
    expected = [matches(case, text) for text in patterns]
    assert temporal.count(events, patterns, **arguments) == dict(zip(patterns, map(len, expected)))
    by_event, by_node = [[0] * len(patterns) for _ in case.rows], [[0] * len(patterns) for _ in range(case.nodes)]
    for column, found in enumerate(expected):
        for match in found:
            by_event[match[-1]][column] += 1
            for node in set(itertools.chain(*(case.rows[event][:2] for event in match))):
                by_node[node][column] += 1
    for call, table in ((temporal.event_counts, by_event), (temporal.node_counts, by_node)):
        found = call(events, patterns, **arguments)
        assert found.device == events.device and found.tolist() == table
    candidates = [(a[0], b[1], c[2], a[3]) for a, b, c in zip(case.rows[:6], case.rows[3:], case.rows[::2])]
    sources, targets, times, labels = zip(*candidates, *candidates[:1])
    given = torch.tensor([sources, targets], device=home), list(times), labels
    found = temporal.event_counts(events, patterns, candidates=given, **arguments)
    assert found.tolist() == candidate_rows(case, patterns, candidates + candidates[:1])


def assert_listing_holds(case, text, home="cpu", **options):
    events, arguments, expected = case.events(home), case.arguments | options, matches(case, text)
    rows = temporal.match(events, text, **arguments)
    assert rows.device == events.device and sorted(map(tuple, rows.tolist())) == sorted(expected)
    some = set(map(tuple, temporal.match(events, text, limit=3, **arguments).tolist()))
    assert some <= expected and len(some) == min(3, len(expected))


def assert_drawn_case_holds(seed, home="cpu", size=30, **options):
    rng = random.Random(seed)
    assert_counts_hold(drawn_case(seed, size, plain=True), [*temporal.motifs(), "0-1,1-2,0>2"], home, **options)
    patterns = list(dict.fromkeys([*(drawn_pattern(rng) for _ in range(5)), cycle(4, rng.choice(">-"))]))
    assert_counts_hold(drawn_case(seed, size), patterns, home, **options)
    assert_listing_holds(drawn_case(seed, size), patterns[0], home, **options)

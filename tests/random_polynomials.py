"""A check of the formula kernel that the tests of both backends share."""

import itertools
import math
import random

import torch
from oracle import random_sample

from tritonminer.graph import ordered_graph
from tritonminer.kernels import open_backend
from tritonminer.kernels.interface import PolynomialJob
from tritonminer.programs import polynomials as p


def assert_polynomials_hold(backend_name, seed, modulus, device):
    """Random programs of every sink, against Python's integers. Intermediate values wrap."""
    rng, graph = random.Random(seed), ordered_graph(random_sample(seed, 90, 0.2).graph(device))
    low, high = graph.edge_ends()
    ends, items = {p.LOW_END: low.tolist(), p.HIGH_END: high.tolist()}, range(7, graph.num_edges - 3)
    own, at_ends = ([[rng.getrandbits(40) for _ in range(n)] for _ in range(2)] for n in (graph.num_edges, 90))

    def monomial():
        factors = tuple(p.Factor(rng.randrange(3), rng.randrange(2)) for _ in range(rng.randrange(4)))
        return p.Monomial(rng.randrange(-99, 99), factors)

    def value(output, item):
        def read(place, source):
            return own[source][item] if place == p.AT_ITEM else at_ends[source][ends[place][item]]

        exact = sum(times * math.prod(read(*factor) for factor in factors) for times, factors in output.terms)
        return exact % modulus if modulus else wrapped(exact)

    def wrapped(number):
        return (number + 2**63) % 2**64 - 2**63

    places = [(p.LOW_END,), (p.HIGH_END,), (p.LOW_END, p.HIGH_END)]
    outputs = tuple(p.Output(c, tuple(monomial() for _ in range(c + 1)), ends=places[c]) for c in range(3))
    found = {}
    for sink, rows in ((p.STORE, graph.num_edges), (p.ADD_TO_ENDS, 90), (p.SUM, 2)):
        out = torch.zeros((rows, 3), dtype=torch.int64, device=device)
        sources = (list(torch.tensor(values, device=device).T.contiguous().T) for values in (own, at_ends))
        job = PolynomialJob(p.Polynomials(sink, outputs), items, *sources, modulus, out)
        open_backend(backend_name, graph).evaluate_polynomials(job, 1 << 20)
        found[sink] = out.T.tolist()
    for column, output in enumerate(outputs):
        values, by_node = [value(output, item) for item in items], [0] * 90
        for place, (item, own_value) in itertools.product(output.ends, zip(items, values)):
            by_node[ends[place][item]] += own_value
        assert found[p.STORE][column] == [0] * 7 + values + [0] * 3
        assert found[p.ADD_TO_ENDS][column] == list(map(wrapped, by_node))
        assert (found[p.SUM][column][0] << 32) + found[p.SUM][column][1] == sum(values)

"""Pivoting, for more than a total: the large cliques at each node or edge, and which rows of a listing lead to one."""

from __future__ import annotations

import functools
import itertools
import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence

import torch
from torch import Tensor

from ..kernels.interface import Filter, Lists, NodeCliqueJob
from ..kernels.tensors import longest_list, reduced, take
from ..plan.algebra.expressions import CliquesAtNode
from ..programs.steps import Source, Step
from ..shapes.shape import Shape
from .domains import filtered_domains
from .exact import padded_binomials
from .frontier import Level, leading_sets, with_stored
from .lists import HIGHER_NEIGHBOURS, ListStep, passes
from .local import most_members
from .run import Run
from .tasks import two_step_work

# Counts of any size are held as digits that are not carried. A digit's sum has room for 2^43 sets of cliques.
_DIGIT_BITS = 20
_COMMON = Step((Source(0), Source(1)))
_MEMBERS = "members"  # the key of a level's stored lists
_EACH_MEMBER = Step((Source(0, stored=_MEMBERS),))
_MEMBERS_ABOVE_SECOND = Step((Source(0, stored=_MEMBERS), Source(1, higher_only=True)), above=(1,))

# From a clique's size, the longest list and the device: the `values` of `Backend.weigh_cliques`.
Weighing = Callable[[int, int, torch.device], Tensor]


def _digits_for(size: int, longest: int) -> int:
    return -(-math.comb(longest, min(size, longest // 2)).bit_length() // _DIGIT_BITS)


@functools.lru_cache(maxsize=8)
def _binomial_digits(size: int, longest: int, device: torch.device) -> Tensor:
    shifts = range(0, _DIGIT_BITS * _digits_for(size, longest), _DIGIT_BITS)
    binomials = ([math.comb(pivots, needed) for pivots in range(longest + 1)] for needed in range(size + 1))
    digits = [[[value >> shift & (2**_DIGIT_BITS - 1) for shift in shifts] for value in row] for row in binomials]
    return torch.tensor(digits, device=device)


def _with_members(run: Run, level: Level, step: ListStep) -> Iterator[tuple[Level, Lists]]:
    for batch in with_stored(run, level, (_MEMBERS,), lambda rows, _: leading_sets(run, rows, step)):
        yield batch, batch.stored.pop(_MEMBERS)


def _rounded_up(length: int) -> int:
    """The length rounded up, so that a few tables serve all batches."""
    return 1 << length.bit_length()


def cliques_at_nodes(run: Run, wanted: CliquesAtNode, modulus: int, roots: Tensor) -> Tensor:
    """For each node, its cliques whose lowest vertex is one of the roots."""
    graph, needs = run.graph, Counter(wanted.labels)
    classes = torch.full_like(graph.vertices, len(needs))
    for number, label in enumerate(needs):
        classes = classes.fill_(number) if label is None else classes.where(run.allowed.by_vertex([label]) == 0, number)
    binomials = padded_binomials(max(needs.values()), graph.max_higher_degree, modulus, run.device)
    kept, out = run.directions(wanted.constraint), run.zeros(graph.num_nodes)
    if len(roots) and graph.max_higher_degree >= wanted.size - 1:
        job = NodeCliqueJob(roots, classes, tuple(needs.values()), kept, binomials, modulus, out)
        run.backend.tally_node_cliques(job, run.budget)
    return reduced(out, modulus)


def large_cliques(run: Run, size: int, span: float) -> Tensor:
    """`[edges, digits]`. An edge's cliques lie among its common neighbours."""
    graph = run.graph
    digits = _digits_for(size - 2, _rounded_up(graph.max_degree))
    out = run.zeros(graph.num_edges * digits).view(-1, digits)
    if (domains := filtered_domains(run, Shape.plain(itertools.combinations(range(size), 2)))) is None:
        return out
    in_core = Filter(domains.bits, 1, 1)
    roots = run.vertex_tasks(run.owned, lambda: two_step_work(run))
    run.divide_budget(4, 8 * digits)
    for edges in ListStep(run, HIGHER_NEIGHBOURS, in_core).children(Level(roots[passes(in_core, roots)], span)):
        for batch, members in _with_members(run, edges, ListStep(run, _COMMON, in_core)):
            with run.working(batch.span):
                counts = _count_in_digits(run, members, size - 2)
            out.index_add_(0, run.backend.locate(batch.column(0), batch.vertices), counts)
    run.team.add_up(out)
    return out


def cliques_through(run: Run, nodes: Sequence[int], size: int) -> int:
    """The number of cliques of `size` that hold all the nodes, which must leave at least two to choose."""
    graph, rest = run.graph, size - len(nodes)
    common = None
    for node in nodes:
        if common is not None and not (common == node).any():
            return 0
        around = graph.col[int(graph.rowptr[node]) : int(graph.rowptr[node + 1])]
        common = around if common is None else common[torch.isin(common, around)]
    if common is None or len(common) < rest:
        return 0
    members = Lists.from_offsets(torch.tensor([0, len(common)], device=run.device), common)
    (digits,) = _count_in_digits(run, members, rest).tolist()
    return sum(digit << _DIGIT_BITS * place for place, digit in enumerate(digits))


def _one_if_enough(size: int, longest: int, device: torch.device) -> Tensor:
    are_enough = torch.arange(longest + 1, device=device) >= torch.arange(size + 1, device=device)[:, None]
    return are_enough.long()[:, :, None]


def _count_in_digits(run: Run, members: Lists, size: int) -> Tensor:
    """`[lists, digits]`: the cliques of `size` within each list."""
    return _weigh(run, members, size, _binomial_digits, _digits_for(size, _rounded_up(run.graph.max_degree)))


def _weigh(run: Run, members: Lists, size: int, weighing: Weighing, columns: int) -> Tensor:
    """`[lists, columns]`: `Backend.weigh_cliques`, for lists of any length.

    A list that is too long for a bit matrix is split by the lowest vertex of each clique. What is left lies among
    that vertex's higher neighbours, which are few even beside a hub.
    """
    out = run.zeros(len(members.starts) * columns).view(-1, columns)

    def add(rows: Tensor | None, lists: Lists, size: int, longest: int) -> None:
        values = weighing(size, _rounded_up(longest), run.device)
        if size == 1:
            found = take(values[1], lists.ends - lists.starts)
        else:
            found = run.with_less_memory(lambda: run.backend.weigh_cliques(lists, size, values, run.budget))
        if rows is None:
            out[:, : found.shape[1]] = found
        else:
            out[:, : found.shape[1]].index_add_(0, rows, found)

    limit = max(most_members(run, pivoting=True), run.graph.max_higher_degree)
    if (longest := longest_list(run.graph, members)) <= limit:
        add(None, members, size, longest)
        return out
    is_long = members.ends - members.starts > limit
    short, long = (~is_long).nonzero().squeeze(1), is_long.nonzero().squeeze(1)
    if len(short):
        add(short, members.select(short), size, limit)
    roots = Level(long.int(), 0.0, stored={_MEMBERS: members.select(long)})  # a root's "vertex" is its row of `out`
    for lowest in ListStep(run, _EACH_MEMBER).children(roots):
        for batch, rest in _with_members(run, lowest, ListStep(run, _MEMBERS_ABOVE_SECOND)):
            add(batch.column(0), rest, size - 1, run.graph.max_higher_degree)
    return out


def from_digits(digits: Tensor, modulus: int) -> Tensor:
    values = torch.zeros_like(digits[:, 0])
    for column in digits.T.flip(0):
        values = reduced((values << _DIGIT_BITS) + reduced(column, modulus), modulus)
    return values


def rows_with_a_clique(run: Run, level: Level, members: Step, size: int) -> Iterator[Level]:
    """The rows, in batches, whose `members` hold a clique of this size."""
    for batch, lists in _with_members(run, level, ListStep(run, members)):
        found = _weigh(run, lists, size, _one_if_enough, columns=1)
        if len(kept := batch.select(found[:, 0].nonzero().squeeze(1))):
            yield kept

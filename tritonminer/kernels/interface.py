"""The batched operations that the engine asks of a backend, and the tensors that they take.

Vertices and row numbers are int32, offsets and weights int64, and every list is sorted. Weighted sums are taken
modulo `modulus`, a prime below 2^31, or modulo 2^64 when it is 0; the engine proves which of the two is exact.
Where a `dtype` is float64, so are all the weights and their sums, and `modulus` is 0.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol, runtime_checkable

import torch
from torch import Tensor

from ..csr.allowed import NodeSet
from ..csr.ordered import OrderedGraph
from ..inputs.labels import NO_CODES, Codes
from ..programs.backtracking import Backtracking
from ..programs.kinds import KindWalk
from ..programs.polynomials import Polynomials
from ..programs.steps import Step
from ..programs.sums import Program
from ..programs.tries import Trie
from ..shapes.constraints import EdgeConstraint
from ..shapes.labels import VertexLabel
from ..shapes.shape import Shape

MOST_WALKED_DEGREE = 1 << 20  # a walk numbers the entries of a whole tile's lists in int32


class TableIndex(NamedTuple):
    """Lets the backend that made some tables find a weight by its vertex, with no search."""

    layouts: Tensor  # a row for each table
    words: Tensor


class Lists(NamedTuple):
    """List `i` is `ids[starts[i]:ends[i]]`. `weights` runs beside `ids`."""

    starts: Tensor
    ends: Tensor
    ids: Tensor
    weights: Tensor | None = None
    of_neighbours: bool = False  # each is a vertex's neighbours, as the graph holds them
    higher_only: bool = False  # and only those above it
    lookup: TableIndex | None = None
    longest: int | None = None  # of tables: no list is longer
    first_edges: Tensor | None = None  # of higher neighbours, for tallies: the number of each list's first edge

    @classmethod
    def from_offsets(cls, offsets: Tensor, ids: Tensor, weights: Tensor | None = None) -> Lists:
        return cls(offsets[:-1], offsets[1:], ids, weights)

    def select(self, rows: Tensor | slice) -> Lists:
        lookup = self.lookup and self.lookup._replace(layouts=self.lookup.layouts[rows])
        first_edges = None if self.first_edges is None else self.first_edges[rows]
        return self._replace(starts=self.starts[rows], ends=self.ends[rows], lookup=lookup, first_edges=first_edges)


class Rows(NamedTuple):
    """Partial matches as a tree: row `r` of level `l` has `vertices[l][r]`, under row `parents[l - 1][r]`.

    The rows to work on are those of the last level. Rows with one parent are adjacent, and parents ascend.
    """

    vertices: tuple[Tensor, ...]
    parents: tuple[Tensor, ...]

    @property
    def size(self) -> int:
        return self.vertices[-1].shape[0]


class Operand(NamedTuple):
    lists: Lists
    level: int
    by_row: bool = False  # the lists are numbered by the level's rows, not by its vertices
    negated: bool = False
    power: int = 1


class Filter(NamedTuple):
    """Keeps `x` where `tags[x] & mask == wanted`. A tensor `wanted` has a value for each row of level 0."""

    tags: Tensor
    mask: int
    wanted: int | Tensor

    @classmethod
    def of(cls, nodes: NodeSet) -> Filter:
        return cls(nodes.words, nodes.bit, nodes.bit)


class SetExpression(NamedTuple):
    """For each row: the intersection of the operands, less the negated ones, within the bounds.

    Operands that are not negated come first. An element weighs the product of its weights in all the operands
    and in `weights`, which is indexed by vertex.
    """

    operands: tuple[Operand, ...]
    above: tuple[int, ...] = ()
    below: tuple[int, ...] = ()
    distinct: tuple[int, ...] = ()
    filter: Filter | None = None
    weights: Tensor | None = None
    modulus: int = 0
    dtype: torch.dtype = torch.int64  # of all its weights
    specialised: bool = False  # its work repays a kernel that is compiled for it alone
    is_minor: bool = False  # so small a part of its query that a CPU kernel of its own would not repay compiling

    @property
    def weighted(self) -> bool:
        has_weights = self.weights is not None or any(operand.lists.weights is not None for operand in self.operands)
        return has_weights or self.dtype.is_floating_point


class Window(NamedTuple):
    """Element `j` of row `r` has place `offsets[r] + j`, if that is below `offsets[r + 1]`.

    The places from `first` to `first + size` are written. Only the rows from `first_row` to `stop_row` have any.
    """

    offsets: Tensor
    first: int
    size: int
    first_row: int
    stop_row: int


class TableRoom(NamedTuple):
    """What is known of some tables before they are filled."""

    offsets: Tensor  # their entries fit between these
    size: int  # the last offset
    centres: Tensor | None  # for each, a vertex whose neighbours hold all its keys
    spans: Tensor  # int64: its keys, or with `centres` their positions among those neighbours, are below this
    needs_order: bool = True  # unless no step searches them, or takes a range of them


class Written(NamedTuple):
    ids: Tensor
    parents: Tensor
    weights: Tensor | None = None


@dataclass(frozen=True)
class Bitmaps:
    """A matrix for each root. Row `i` of root `r` is `strides[r]` int32 words at `bases[r] + i * strides[r]`."""

    sizes: Tensor
    strides: Tensor
    bases: Tensor
    bits: Tensor


class BitExpression(NamedTuple):
    """A step on bitmaps. Level 0 holds the numbers of roots, and later levels positions among a root's members."""

    bitmaps: Bitmaps
    step: Step
    allowed: Tensor | None = None  # one more row of bits for each root, at `allowed_starts`
    allowed_starts: Tensor | None = None
    planes: Tensor | None = None  # int64: for each level, the word of `bits` at which the matrices that it reads start
    specialised: bool = False


class Weights(NamedTuple):
    """The values of the expressions that a join's steps name: by vertex, or beside `graph.col`."""

    values: Mapping[Hashable, Tensor]
    modulus: int
    common: Lists | None  # the common neighbours of each edge, if they have been listed
    nodes_with: Callable[[VertexLabel], NodeSet]  # for the labels that the steps name
    dtype: torch.dtype = torch.int64  # of the values, and of the jobs' outputs


class JoinJob(NamedTuple):
    program: Program
    out: Tensor  # what it adds to: by vertex, or by `Backend.locate`'s numbers


class PolynomialJob(NamedTuple):
    program: Polynomials
    items: range  # of the nodes or of the edges
    at_items: Sequence[Tensor]  # int64 arrays by item, of any stride
    at_ends: Sequence[Tensor]  # by node
    modulus: int  # what is added up in `out` is left unreduced
    out: Tensor  # two-dimensional and dense, in either order

    @property
    def reads_ends(self) -> bool:
        return bool(self.at_ends) or any(output.ends for output in self.program.outputs)


class TriangleWeights(NamedTuple):
    """Weights are int64 `[edges, 2, columns]`: each edge from `low` to `high`, and then its reverse.

    Paired ones are `[edges, 1, columns]`, with the reverse in each word's high half. They have no `second` and no
    modulus, and no weight or sum is negative or passes int32. One addition then serves both directions.
    """

    first: Tensor
    second: Tensor | None  # all 1
    symmetric: int  # a bit for each column whose sums are the same both ways, and are wanted only for the first
    modulus: int
    are_paired: bool = False


class NodeCliqueJob(NamedTuple):
    """The cliques, from their lowest nodes, that have so many nodes of each class."""

    roots: Tensor
    classes: Tensor  # int32, by node; `len(needs)` is that of the nodes which no clique may have
    needs: tuple[int, ...]
    kept: Tensor | None  # uint8: 0 for an edge that no clique may have, and otherwise 3
    binomials: Tensor  # `[1 + k, 1 + n]` is n choose k, reduced by the modulus; the first row and column are 0
    modulus: int
    out: Tensor  # by node; what is added up there is left unreduced


class CycleJob(NamedTuple):
    """The 4-cycles that belong to some roots: to their highest vertex, or `on_core` to the one opposite that."""

    roots: Tensor
    # It gets 1 for each edge of each cycle: in one direction beside `graph.col`, or `by_node` at both its ends.
    out: Tensor | None
    by_node: bool = False
    on_core: bool = False  # only for a `CoreTallier`


class WeighedCycleJob(NamedTuple):
    """The triangles from their lowest vertex, or the 4-cycles from their highest. Each weighs the product of its edges.

    The arrays are float64: by edge for triangles, and beside `graph.col` for 4-cycles.
    """

    size: int
    roots: Tensor
    weights: Tensor
    out: Tensor | None = None  # for each edge, in either direction, it gets the derivative of the total by its weight
    tangent: Tensor | None = None  # `out` then gets how that derivative changes as the weights move this way


class Peeling(NamedTuple):
    """Sorted lists whose edges are removed in the order of a queue. Arrays are int32, but for `rowptr` and `tail`."""

    rowptr: Tensor
    col: Tensor
    edges: Tensor  # the number of each entry's edge
    ends: Tensor  # `[2, edges]`
    supports: Tensor  # of an edge that is not yet removed: its triangles that are left
    places: Tensor  # in the queue, or `UNQUEUED`
    queue: Tensor
    tail: Tensor  # one value: the edges that have been queued


class MatchedEdge(NamedTuple):
    """One of a pattern's edges, to be looked up in its matches."""

    ends: tuple[int, int]  # pattern vertices
    is_arc: bool  # as `directed` in `Backend.locate`
    values: Tensor | None  # int64: what to give for each of those numbers, if not the number itself


class KindJob(NamedTuple):
    """A walk from each root, in a graph whose edges have kinds that are numbered below some width at each node."""

    walk: KindWalk
    near: Tensor  # int16 `[ways, entries of graph.col]`: 0, or 1 more than a kind that the entry has at its list's node
    far: Tensor  # the same at the entry's own node, looking back
    roots: Tensor
    rows: Tensor  # int32: each root's row of `out`; one that is out of range is skipped
    out: Tensor  # int64 `[rows, width, ...]`, with an axis for each edge of the walk


class SearchJob(NamedTuple):
    """A depth-first search for the matches of one pattern."""

    plan: Backtracking
    roots: Tensor  # the candidates of the plan's first vertex
    anchors: Mapping[int, int]  # the one candidate of some other vertices
    domains: Tensor | None  # for each node, a bit for each pattern vertex that it may match
    names: Tensor | None  # int64: what to write for each node, if not its number
    batch_rows: Callable[[], int] | None  # the most rows in the next batch; `None` to count the matches only
    constrained_lists: Callable[[EdgeConstraint], Lists]
    nodes_with: Callable[[VertexLabel], NodeSet]
    is_eager: bool  # matches are handed over as they come, and not only in full batches
    uses_threads: bool


class ConfirmingJob(NamedTuple):
    """Depth-first searches for any one match from each root."""

    plan: Backtracking
    roots: Tensor
    domains: Tensor  # a root with no match loses its bits here
    confirmed: Tensor  # a match sets its nodes' bits here
    needed: int  # it gives up once fewer roots than this can have a match
    constrained_lists: Callable[[EdgeConstraint], Lists]


class Pairs(NamedTuple):
    """A graph as the caller gave it, with loops and repeats. Its labels are left out if no trie will test them."""

    pairs: Tensor  # int64 `[2, pairs]`
    nodes: int
    labels: Codes = NO_CODES
    edge_labels: Codes = NO_CODES
    directed: bool = False
    domains: Tensor | None = None  # in place of `labels`: each node's word of the trie's labels that allow it

    def to(self, device: torch.device) -> Pairs:
        return self._replace(
            pairs=self.pairs.to(device),
            labels=self.labels.to(device),
            edge_labels=self.edge_labels.to(device),
            domains=None if self.domains is None else self.domains.to(device),
        )


class Database(NamedTuple):
    """Many graphs as NumPy arrays, for frequent mining. A node has an entry for each link, and so maybe several for one
    neighbour. A link's *kind* is its way with the label at its far end, numbered among those of the near label."""

    root_starts: Any  # of each graph's `roots`
    roots: Any  # the nodes with entries, but for those that an entry `repeats`
    labels: Any  # of each node
    starts: Any  # of each node's entries
    neighbours: Any  # int32, as are the next two
    kinds: Any
    ways: Any  # numbered among all that are frequent
    repeats: Any  # bool, and one longer: the neighbour is a leaf, and so is the entry's before, of the same kind


class GrowthTree(NamedTuple):
    """How patterns grew, as NumPy arrays with an item for each step. A step adds one link to its parent's pattern."""

    parents: Any  # ascending. The first steps have -1: step `i` is a vertex with the label `i`.
    sources: Any  # the vertex that the link leaves
    targets: Any  # the vertex that it reaches, or `NO_VERTEX` for a new one
    kinds: Any  # as in a `Database`


class ExtensionTable(NamedTuple):
    """The sizes of a table with a row for each pattern, and a count for each way to add a link to it.

    A row has `[vertices, width]` for links to a new vertex, by their source and kind. Then it has `[pairs, ways]` for
    links between two vertices, with the pairs in the order of `numpy.tril_indices`.
    """

    patterns: int
    links: int  # of each pattern
    vertices: int  # of the largest
    width: int
    ways: int

    @property
    def closing_start(self) -> int:
        return self.vertices * self.width

    @property
    def stride(self) -> int:
        return self.closing_start + self.vertices * (self.vertices - 1) // 2 * self.ways


class WalkJob(NamedTuple):
    """A depth-first walk of a trie, which gives up once it has done its allowance of work."""

    trie: Trie
    roots: Tensor  # int32 `[tasks, trie.given_levels]`
    domains: Tensor | None  # in place of the graph's labels: each node's word of the trie's labels that allow it
    budget: int  # bytes


class Cliques(NamedTuple):
    """Cliques of any sizes, as int32."""

    sizes: Tensor
    vertices: Tensor  # end to end


class Backtracked(NamedTuple):
    """One slice of a depth-first search."""

    matches: int
    rows: Tensor | None  # int64 [matches, pattern vertices]
    work: int  # in list elements


class Backend(Protocol):
    """Kernels for one graph."""

    max_rows: int  # more rows than this in a launch gain nothing
    piece_size: int  # the best length for a chain of elementwise torch operations
    core_room: int  # the bytes that the graph's core may take; none until this is set
    on_progress: Callable[[float], None] | None  # hears what fraction of a long call is done; it may raise

    def count(self, rows: Rows, expression: SetExpression) -> Tensor:
        """The size, or the weight, of each row's set."""

    def total(self, rows: Rows, expression: SetExpression) -> int:
        """The sizes of all the sets, summed. Fewer than 2^31 rows of fewer than 2^31 elements cannot wrap."""

    def write(self, rows: Rows, expression: SetExpression, window: Window) -> Written:
        """The elements of the sets, in order, with their rows and weights."""

    def aggregate(self, rows: Rows, expression: SetExpression, weights: Tensor | None, room: TableRoom) -> Lists:
        """For each parent, the union of its rows' sets, with each element's weights (times its row's) summed.

        An element whose sum is 0 may be left out.
        """

    def scatter(self, rows: Rows, expression: SetExpression, weights: Tensor | None, out: Tensor) -> None:
        """Add each element's weight, times its row's, to `out[element]`."""

    def evaluate_polynomials(self, job: PolynomialJob, budget: int) -> None: ...

    def narrow_domains(self, domains: Tensor, nodes: Tensor, tests: Tensor) -> Tensor:
        """The domains of these nodes, less what the `NeighbourTest`s (int64 `[tests, 3]`) that they fail rule out."""

    def count_kinds(self, job: KindJob, budget: int) -> None:
        """Add 1 to `out[row, *kinds]` for each root that has a match of the walk whose edges have those kinds."""

    def edge_ends(self, edges: range) -> Tensor:
        """int32 `[2, edges]`: the lower and the higher end of each of these edges."""

    def locate(self, sources: Tensor, targets: Tensor, *, directed: bool = True) -> Tensor:
        """The number of the edge between each pair, or -1. If `directed`, `num_edges` more where source > target."""

    def look_up_edges(self, matches: Tensor, edges: Sequence[MatchedEdge]) -> Tensor:
        """int64 `[matches, edges]`, for int64 `[matches, k]` in the caller's node numbers that have all those edges."""

    def build_bitmaps(self, members: Lists, kept: Tensor | None = None) -> Bitmaps:
        """The graph among the members of each list. With `kept`, as `ArcCodes.directions` gives it, only those arcs."""

    def sum_local_squares(self, members: Lists, built: Bitmaps, out: Tensor) -> None:
        """For each member, the squares of how many neighbours it shares with each member in the local graph.

        `out[0]`, which runs beside `members.ids` and is clear, gets their sum, and `out[1]` that for its neighbours.
        """

    def count_bits(self, rows: Rows, expression: BitExpression) -> Tensor: ...

    def write_bits(self, rows: Rows, expression: BitExpression, window: Window) -> Written: ...

    def count_triangles(self, roots: Sequence[range], budget: int) -> int:
        """The triangles whose lowest vertex is in one of these ranges."""

    def count_cliques(self, members: Lists, size: int, pivoting: bool, budget: int) -> int:
        """The cliques of `size` vertices within each list, summed."""

    def weigh_cliques(self, members: Lists, size: int, values: Tensor, budget: int) -> Tensor:
        """`[lists, columns]`: by pivoting, the cliques of `size` within each list, for a `size` of 2 or more.

        Each set of cliques that take any `needed` of `pivots` more vertices adds `values[needed, pivots]`. That is
        int64 `[size + 1, more than the longest list, columns]`.
        """

    def tally_cliques(self, roots: Tensor, size: int, per_triangle: int, budget: int) -> Tensor:
        """For each edge, its cliques of 3 to 5 vertices that start at a root.

        From 4 vertices on, each such triangle also adds `per_triangle`, so one pass can count both in one word.
        """

    def tally_node_cliques(self, job: NodeCliqueJob, budget: int) -> None:
        """Add each clique to all its nodes. They are counted by pivoting, so may be too many to visit."""

    def count_maximal_cliques(self, roots: Tensor, min_size: int, budget: int) -> Tensor:
        """By size, up to 1 more than `max_higher_degree`: the maximal cliques whose lowest vertex is a root.

        There must be a root, and each must have a higher neighbour.
        """

    def list_maximal_cliques(
        self, roots: Tensor, min_size: int, budget: int, most_nodes: Callable[[], int]
    ) -> Iterator[Cliques]:
        """Those cliques in batches, each of which passes `most_nodes()` by one clique at most, and may be empty."""

    def weigh_triangles(self, roots: Tensor, weights: TriangleWeights, budget: int) -> Tensor:
        """For each directed edge (u, v), the sums of `first[u, x] * second[v, x]` over its triangles from a root.

        They are laid out like the weights. Only the products are reduced by the modulus, not their sums.
        """

    def weigh_triangles_by_node(self, roots: Tensor, weights: Tensor, budget: int) -> Tensor:
        """For each node, the weights of the edges opposite it in its triangles that start at a root."""

    def peel(self, job: Peeling, level: int, places: range) -> tuple[int, int]:
        """Removes the edges at these places, which end the queue, or some of them, or later ones too.

        A triangle goes with the first of its edges, and an edge whose support falls to `level` is queued. Returns the
        place where it stopped, and the tail.
        """

    def count_four_cycles(self, job: CycleJob, budget: int) -> int:
        """Each is a pair of two-step walks between its highest vertex and the one opposite."""


class SmallGraph(Protocol):
    """A graph, or a batch, that is linked straight from its pairs. A long walk calls `watch`, which may raise.

    It serves one query. A walk returns `None` if it gives up, as when the engine would be quicker or an id is bad.
    """

    def __init__(self, given: Pairs, watch: Callable[[], None], budget: int) -> None: ...

    def table(self, trie: Trie, arity: int) -> Tensor | None:
        """The counts for each node, or for each pair."""

    def table_by_graph(self, trie: Trie, graph_of_node: Tensor, graphs: int) -> Tensor | None:
        """The sums of each graph's nodes' counts. It gives up if `graph_of_node`, which is int64, is out of range."""

    def rows(self, trie: Trie, limit: int | None, most_bytes: int) -> Tensor | None:
        """The matches of a trie of one pattern, unless they take more than so many bytes."""


@runtime_checkable
class Backtracker(Protocol):
    """A backend that can search depth-first."""

    def backtrack(self, job: SearchJob) -> Iterator[Backtracked]:
        """Search from the job's roots, and yield after each slice of work."""

    def confirm_roots(self, job: ConfirmingJob) -> Iterator[int]:
        """Find one match for each root that has none yet, and yield the work of each slice."""


@runtime_checkable
class CliqueFinder(Protocol):
    """A backend that can search by branch and bound."""

    def find_maximum_clique(self) -> Tensor:
        """The int32 vertices of a largest clique, always the same, of a graph that has an edge."""


@runtime_checkable
class TrieWalker(Protocol):
    """A backend that can walk a trie over its graph in a few launches. A walk returns `None` if it gives up."""

    def sweep_domains(self, shape: Shape) -> tuple[Tensor, Tensor]:
        """Each node's word of the pattern vertices that it may match, and each vertex's number of such nodes.

        It is a weaker filter than `narrow_domains` gives, but needs no wait for the device. It leaves `where` out.
        """

    def count_walked(self, job: WalkJob) -> int | None:
        """The matches of a trie of one pattern."""

    def list_walked(self, job: WalkJob, limit: int | None) -> Tensor | None:
        """Those matches as int64 `[matches, columns]`, in the caller's node numbers."""

    def tally_walked(self, job: WalkJob) -> Tensor | None:
        """`[tasks, columns]`: the matches from each row of the roots."""


@runtime_checkable
class CoreTallier(Protocol):
    """A backend that can tally cliques by node, and work on whole rows of a graph's core."""

    def tally_cliques_by_node(self, roots: Tensor, size: int, budget: int) -> Tensor:
        """For each node, its cliques of 3 to 5 vertices that start at a root."""

    def count_common_neighbours(self, roots: Tensor, budget: int) -> Tensor:
        """For each edge whose lower end is a root, all its triangles."""

    def works_on_core(self, for_cycle_total: bool = False) -> bool:
        """Whether the graph has a core that is dense enough for `on_core` and `count_common_neighbours`."""


@runtime_checkable
class CycleWeigher(Protocol):
    """A backend that weighs triangles and 4-cycles by kernels of their own, where otherwise they are joins."""

    def weigh_cycles(self, job: WeighedCycleJob, budget: int) -> float:
        """Their total weight, or 0 if the job has an `out`."""


@runtime_checkable
class JoinRunner(Protocol):
    """A backend that can run whole joins, where otherwise the engine runs them step by step."""

    def run_joins(self, jobs: Sequence[JoinJob], weights: Weights, roots: Tensor, budget: int) -> bool:
        """Run the programs in one launch. False, with nothing done, for floats or if it would not fit the budget."""


def higher_neighbours_of(graph: OrderedGraph, roots: Tensor, numbered: bool = False) -> Lists:
    """If they are `numbered`, the lists have their `first_edges`."""
    lists = neighbour_lists(graph, higher_only=True)
    lists = lists._replace(first_edges=graph.higher_ptr) if numbered else lists
    return lists if roots is graph.vertices else lists.select(roots)


def neighbour_lists(graph: OrderedGraph, higher_only: bool = False) -> Lists:
    starts = graph.higher_starts if higher_only else graph.rowptr[:-1]
    return Lists(starts, graph.rowptr[1:], graph.col, of_neighbours=True, higher_only=higher_only)

"""Frequent subgraph mining."""

from __future__ import annotations

import contextlib
import logging
import math
import numbers
import warnings
from collections.abc import Generator, Iterator
from decimal import Decimal
from fractions import Fraction
from typing import Any, Unpack

import torch

from ..errors import InputError, InputTypeError, TimeLimitError
from ..graph import PYG_LABELS, Graph, data_of
from ..graph.batches import as_union
from ..inputs.arrays import checked_flag
from ..inputs.labels import Coded
from ..multigpu.team import Stopped
from ..pattern import Pattern, at_least, has_rows, without_rows
from ..runtime.caching import cached_property
from ..runtime.collector import collector_paused
from ..runtime.untraced import started, untraced
from . import choose
from .fsm.levels import Miner, PatternFilter, Support, Wanted
from .labels import require_labels
from .options import OptionsButTimeLimit, checked_seconds
from .request import checked_request
from .resources import Resources
from .results import ByPattern
from .site import open_site


class FrequentSubgraphs(ByPattern[int]):
    """Each pattern's support. `partial` is true if the time limit came before all patterns were found."""

    partial = False

    # A pattern with a matrix's rows may hash differently from an equal one that has only their codes.
    @cached_property
    def _by_codes(self) -> dict[Pattern, Pattern]:
        return {without_rows(pattern): pattern for pattern in self}

    def _own_key(self, key: Any) -> Any:
        key, first = super()._own_key(key), next(iter(self), None)
        if not (isinstance(key, Pattern) and isinstance(first, Pattern)) or has_rows(key) == has_rows(first):
            return key
        return without_rows(key) if has_rows(key) else self._by_codes.get(key, key)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, dict):
            return NotImplemented
        if len(self) != len(other):
            return False
        return super().__eq__(other) or all(key in self and self[key] == value for key, value in other.items())

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_by_codes"}


class PartialResultError(TimeLimitError):
    """The mining's own time limit, and not that of a query inside the caller's `support` or `pattern_filter`."""


@untraced
def frequent_subgraphs(
    graph: Any,
    min_support: float,
    *,
    max_edges: int | None = None,
    closed: bool = False,
    pattern_filter: PatternFilter | None = None,
    support: Support | None = None,
    time_limit: float | None = None,
    **options: Unpack[OptionsButTimeLimit],
) -> FrequentSubgraphs:
    """The connected, non-induced patterns whose support is at least `min_support`.

    Patterns carry the labels, direction and edge labels that the graph has.

    Args:
        graph: One graph, where support is the minimum image: the fewest nodes that any pattern vertex maps to. Or
            a list or `Batch`, where it is the number of graphs that hold the pattern.
        min_support: An integer of at least 1, or a float in (0, 1]: that share of the graphs, or of one graph's nodes.
        max_edges: By default mining goes on until no pattern is frequent.
        closed: Leave out a pattern if a larger one, within `max_edges`, contains it and has the same support.
        pattern_filter: A pattern that it rejects is dropped, with every pattern that contains it.
        support: Replaces that support. It gets a pattern and batches of all its mappings, and returns an integer
            that never grows when the pattern does.
        time_limit: Seconds, after which the levels that are complete are returned, with a warning and `.partial`.
        options: `backend`, `memory_budget`, `group` and the others in `Options`.

    Returns:
        A dict from each pattern to its support.

    Example:
        >>> graph = tm.Graph.from_edge_index([[0, 1, 2, 3], [1, 2, 3, 0]], labels=["C", "O", "C", "O"])
        >>> {str(pattern): support for pattern, support in tm.frequent_subgraphs(graph, 2, max_edges=1).items()}
        {'(a:C)-(b:O)': 2}
    """
    found = FrequentSubgraphs()
    levels = _levels(graph, Wanted(min_support, max_edges, pattern_filter, support, closed), time_limit, options)
    try:
        for level in levels:
            with collector_paused():
                found.update(level)
    except PartialResultError as error:
        found.partial = True
        warnings.warn(str(error), RuntimeWarning, stacklevel=2)
    return found


@untraced
def iter_frequent_subgraphs(
    graph: Any,
    min_support: float,
    *,
    max_edges: int | None = None,
    closed: bool = False,
    pattern_filter: PatternFilter | None = None,
    support: Support | None = None,
    time_limit: float | None = None,
    **options: Unpack[OptionsButTimeLimit],
) -> Iterator[tuple[Pattern, int]]:
    """The items of `frequent_subgraphs`, as each level of one more edge ends.

    Args:
        graph, min_support, max_edges, closed, pattern_filter, support, options: As for `frequent_subgraphs`.
        time_limit: Seconds, after which the iterator raises `TimeoutError`.

    Example:
        >>> graph = tm.Graph.from_edge_index([[0, 1, 2, 3], [1, 2, 3, 0]], labels=["C", "O", "C", "O"])
        >>> [len(pattern.edges) for pattern, support in tm.iter_frequent_subgraphs(graph, 2)]
        [1, 2, 2, 3, 4]
    """
    levels = _levels(graph, Wanted(min_support, max_edges, pattern_filter, support, closed), time_limit, options)

    def items() -> Generator[Any, None, None]:
        with contextlib.closing(levels):
            yield None
            for level in levels:
                yield from level

    stream = items()
    next(stream)  # so that closing it ends the query, even before its first item
    return stream


def _levels(
    graph: Any, wanted: Wanted, time_limit: float | None, options: OptionsButTimeLimit
) -> Generator[list[tuple[Pattern, int]], None, None]:
    """Checks the input at once, and mines a level whenever one is asked for."""

    def levels() -> Generator[Any, None, None]:
        complete = 0
        with Resources("frequent_subgraphs", options) as resources:
            seconds, miner = checked_seconds(time_limit), miner_for(graph, wanted, resources)
            resources.team.stop_at = 1  # a rank whose time is up counts as having found one
            with resources.paused(miner.site.request.subject):
                yield None
            if seconds is not None:
                resources.stopwatch.stop_at = resources.stopwatch.seconds + seconds
            try:
                for level in miner.levels(choose.for_supports):
                    with resources.paused(miner.site.request.subject):  # which may yet hear that a rank's time is up
                        complete += 1
                        yield level
                return
            except Stopped:
                pass
        raise PartialResultError(
            f"the time limit was reached, so the result is partial: it is complete up to {complete} edges"
        )

    return started(levels())


def _with_labels(graph: Graph) -> Graph:
    """The graph as it is mined. If its nodes need no labels, they all get the same."""
    data = data_of(graph)
    has_other_meaning = data.graph_of_node is not None or data.directed or data.has_edge_labels
    if data.has_labels or not has_other_meaning or data.why_unlabelled not in (None, PYG_LABELS):
        require_labels(graph, "frequent subgraph mining needs vertex labels")
        return graph
    if data.why_unlabelled:
        logging.getLogger("tritonminer").warning("mining with no vertex labels: %s", data.why_unlabelled)
    return Graph(data.with_labels(Coded(torch.zeros(data.num_nodes, dtype=torch.int64, device=graph.device))))


def _least_support(asked: Any, graph: Graph) -> int:
    """A share is taken as it is written and rounded up, so 0.07 of 100 is 7, though the float is a little more."""
    if isinstance(asked, numbers.Integral) or not isinstance(asked, numbers.Real | Decimal):
        return at_least(1, asked, "min_support")
    if not 0 < float(asked) <= 1:
        raise InputError(f"min_support must be an integer, or a share above 0 and at most 1, not {asked}")
    data = data_of(graph)
    return max(1, math.ceil(Fraction(str(asked)) * (data.num_nodes if data.graph_of_node is None else data.num_graphs)))


def miner_for(graph: Any, asked: Wanted, resources: Resources) -> Miner:
    """Checks the arguments, and prepares the graph."""
    functions = asked.pattern_filter, asked.support
    if not all(function is None or callable(function) for function in functions):
        raise InputTypeError("pattern_filter and support must be functions")
    has_labels = data_of(union := as_union(graph)).has_labels
    wanted = asked._replace(
        min_support=_least_support(asked.min_support, union),
        max_edges=None if asked.max_edges is None else at_least(1, asked.max_edges, "max_edges"),
        closed=checked_flag(asked.closed, "closed"),
    )
    site = open_site(checked_request("frequent_subgraphs", _with_labels(union)), resources)
    claim = wanted.min_support, wanted.max_edges, wanted.closed, has_labels, [own is None for own in functions]
    resources.team.agree(lambda: {"query": claim})
    return Miner(site, wanted, has_labels)

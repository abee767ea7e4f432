"""Patterns of events in time: counts, matches, and features that cannot see the future.

Example:
    >>> from tritonminer import temporal
    >>> events = temporal.Events([[0, 1, 2], [1, 2, 0]], [10, 20, 30])
    >>> temporal.count(events, "0>1,1>2,2>0", within=20)
    1
"""

from .events import Events
from .patterns import motifs
from .queries import count, count_motifs, event_counts, iter_matches, match, node_counts

__all__ = ["Events", "count", "count_motifs", "event_counts", "iter_matches", "match", "motifs", "node_counts"]

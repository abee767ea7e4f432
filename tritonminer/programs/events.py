"""What the temporal kernels are told: an event's marks, the terms of a trio, and the steps of a search.

Events are *ranked* by time, and a kernel sees no time but only ranks. A *trio* is three lists of events in order of
rank: its *rows*, their *partners* and a *background*. It counts the ways to take one event from each within a window.
"""

from __future__ import annotations

from typing import NamedTuple

# An event's marks are ranks. It may follow those from FIRST to BEFORE, and precede those from AFTER to REACH.
FIRST, BEFORE, AFTER, REACH, MARKS = range(5)
MOTIFS = 36
ROWS_TO_A_BLOCK = 256  # of running sums


class Term(NamedTuple):
    """A row and a partner leave a range of the background for the third event, and each gives one end of that.

    The length of the range is a difference, so each of the two adds its own end, once for each of its partners.
    """

    third: int  # the place in time of the background's event: 0, 1 or 2
    row_is_earlier: bool  # than its partner
    mark: int  # of the row
    sign: int  # 1 if the range stops there, and -1 if it starts


TERMS = (
    Term(0, False, FIRST, -1), Term(0, True, BEFORE, 1),
    Term(1, False, BEFORE, 1), Term(1, True, AFTER, -1),
    Term(2, False, AFTER, -1), Term(2, True, REACH, 1),
)  # fmt: skip

# The words of a kind of trio. The first three say which of a trio's lists has each role. `TIMES` has a multiple for
# each of its three nodes. `ON_NODE` is 1 if the background is a node's list, and `CHANGED` is where its changes go, by
# term and by the flips of row and partner. `COLUMNS` has the motif, by those and the background's flip. -1 is nowhere.
ROWS, PARTNERS, BACKGROUND, SIGN, ON_NODE, TIMES = range(6)
CHANGED = TIMES + 3
COLUMNS = CHANGED + 4 * len(TERMS)
KIND_WORDS = COLUMNS + 8 * len(TERMS)
PAIR_KINDS = 5  # these come first. A triangle's follow: two for each of its pairs as the background.

FORWARD, BACKWARD, EITHER_WAY = 1, 2, 3
NONE = -1


class Step(NamedTuple):
    """Matches one more event. Vertices and events are numbered as a search meets them, from a match's last event on."""

    near: int  # a vertex that is matched
    far: int  # another, or the next number
    ways: int  # `FORWARD` is from `near` to `far`
    earlier: int  # the event that it must follow; with `NONE`, it need only be in the window
    later: int  # the event that it must precede

"""The walks that find all the labellings of a shape of up to three edges at once."""

from __future__ import annotations

from typing import NamedTuple

UNPACKED_WAYS = 3  # if an edge can have more kinds than this, its own come first, so that a kernel may stop at a gap


class KindWalk(NamedTuple):
    """A shape as seen from its vertex 0, the root. Edge `i` leads from vertex `starts[i]` to the new vertex `i + 1`.

    All but the last edge are walked. The last is read from bit sets of the kinds of edge that its start has.
    """

    starts: tuple[int, ...]
    closes: bool = False  # the third edge leads back to the root instead

    @property
    def edges(self) -> list[tuple[int, int]]:
        ends = [1, 2, 0] if self.closes else range(1, len(self.starts) + 1)
        return list(zip(self.starts, ends))

    @property
    def second_start(self) -> int:
        return self.starts[1] if len(self.starts) > 1 else 0


# By number of edges: for each shape, a walk from each orbit of its vertices.
WALKS_OF_SHAPES = {
    1: [[KindWalk((0,))]],
    2: [[KindWalk((0, 0)), KindWalk((0, 1))]],  # the wedge, from its centre and from an end
    3: [
        [KindWalk((0, 0, 0)), KindWalk((0, 1, 1))],  # the star, from its centre and from a leaf
        [KindWalk((0, 1, 0)), KindWalk((0, 1, 2))],  # the path, from an inner vertex and from an end
        [KindWalk((0, 1, 2), closes=True)],
    ],
}

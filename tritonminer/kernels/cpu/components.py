"""Strongly connected components, by Tarjan's depth-first search."""

from __future__ import annotations

from .jit import kernel
from .native import Array


@kernel
def strong_components(starts: Array, ends: Array, ids: Array, scratch: Array, components: Array) -> None:
    """`components`, which is -1 throughout, gets one member of each node's component. `scratch` is `[5, nodes]`, clear.

    If it has twice as many nodes as there are lists, it is of the double cover, whose arcs all change sides.
    """
    lists, visits, waiting = len(starts), 0, 0
    order, lowest, cursors, path, unassigned = scratch[0], scratch[1], scratch[2], scratch[3], scratch[4]
    for start in range(len(components)):
        depth, path[0] = 0 if order[start] == 0 else -1, start
        while depth >= 0:
            node = path[depth]
            if order[node] == 0:
                visits, waiting = visits + 1, waiting + 1
                order[node], lowest[node], cursors[node] = visits, visits, starts[node % lists]
                unassigned[waiting - 1] = node
            if cursors[node] < ends[node % lists]:
                other = ids[cursors[node]] + (len(components) - lists) * (node < lists)
                if order[other] == 0:  # this arc is read again on the way back
                    depth += 1
                    path[depth] = other
                    continue
                if components[other] < 0:
                    lowest[node] = min(lowest[node], lowest[other])
                cursors[node] += 1
                continue
            while lowest[node] == order[node] and components[node] < 0:
                waiting -= 1
                components[unassigned[waiting]] = node
            depth -= 1

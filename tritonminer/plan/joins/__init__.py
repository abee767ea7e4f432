"""Plans the weighted homomorphisms of a graph that has no cut at a vertex or an edge.

Take the 5-cycle a-b-c-d-e. Binding one vertex at a time, as a search does, visits every path of four vertices:

    sum over a, b in N(a), c in N(b), d in N(c):  |N(d) & N(a)|

Three things make that cheaper.

1. Pieces. Once some vertices are bound, the others may fall apart, and the sums over the pieces multiply.
2. Tables. The piece {b} touches only a and c, so it can be summed before c is bound, for every c at once:
   T[c] = the walks a-b-c. The same table serves for {e} between a and d, which leaves

       sum over a:  T = the two-step walks from a;  sum over c in T, d in N(c) & T:  T[c] * T[d]

   A table may be filled from another, so walks of any length cost one pass over the last table for each step.
3. Splits. A hub's table costs its degree for each of its neighbours. The homomorphisms can be split by which vertex
   maps highest. That one is bound first and all others lie below it, so a hub is walked through only from a larger
   hub. Homomorphisms may also merge vertices, so each set that can share the top gives a smaller part of its own.

`splits` chooses among the splits. For each part, `symmetry` orders the vertices that are interchangeable, and `loops`
chooses the order and the tables, with the steps and estimates of `candidates`.
"""

from .splits import JoinPlan, plan_join

__all__ = ["JoinPlan", "plan_join"]

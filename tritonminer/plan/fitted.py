"""The planner's fitted constants. Costs are in units of one list element scanned by a CPU kernel.

All were fitted on two cores of a server CPU, to the SNAP and MUSAE graphs of docs/performance.md. To fit them again:

- `python -m benchmarks planning --graphs ...` prints the time of a unit of cost, of a planning step and of each
  derivation, from which the first group follows.
- For the next two, change one constant at a time, and keep the value that gives its censuses and orbits the least run
  time. The time of a unit should then be about the same on every graph.
- For the fourth, time drawn queries by search and by formula, and fit the logarithms of those times by least squares.
"""

# What planning itself costs. A unit takes about 0.5 ns on two cores.
PLANNING_STEP = 2e5  # weighing one vertex as the next takes 60 us; more, since choices nest and each may take its share
FIRST_SEARCH_STEPS = 30  # the steps that it takes to plan a search at all
FIRST_SPLIT_STEPS = 200  # and to list and plan the parts of one split of a join
# Deriving a formula for one sparse pattern of so many vertices, against a search with its penalty, whose unit takes
# 0.03 ns. From 9 vertices on it is several times that, since the search's estimate runs high there.
DERIVATION = {2: 0.0, 3: 0.0, 4: 1e7, 5: 1e8, 6: 1e9, 7: 4e9, 8: 2e10, 9: 1e11, 10: 1e12}
DERIVATION_WITH_ABSENT_EDGES = {6: 1e10, 7: 3e11, 8: 1e13}  # it then needs most of the denser patterns of its size

# What kernels cost, from the times of single launches.
ROW = 20.0  # a row's set-up
WRITE = 8.0  # storing a row or a table's entry, and reading it again
BINARY_SEARCH = 8.0
BITMAP_ROW = ROW + 4  # a step on a local graph reads a few words, whatever the degrees
WEIGHING = 2.0  # adding an element to a table or an output, against only reading it
WRITTEN_JOIN_ROW = 3 * WRITE  # it is also multiplied, and added to its parent
TABLE_ROW = 4 * ROW  # sizing, filling and emptying one row's table
LOCATE = 3 * ROW  # finding an edge's number
CACHED_LOCATE = 0.7 * LOCATE  # for an edge of the first vertex, whose lists stay in the cache
LOCAL_PAIR, LOCAL_BIT = 2.0, 1 / 64  # intersecting two rows of a local graph, and for each of their bits
TORCH_ELEMENT = 2.0

# Corrections for what the model cannot see, from the times of 5-vertex censuses and orbits.
SEARCH_PENALTY = 16.0  # hubs share more neighbours than it predicts, which made searches up to this much slower
# The same for an induced count on bitmaps, while the top class's mean degree says that nearly all roots fit them. It
# was fitted to CPU times and to the GPU simulator's cycles, which agreed, so ranks need not have the same backend.
BITMAP_SEARCH_PENALTY, BITMAP_DEGREE = 1.0, 400
# The share of that penalty where edges have constraints: a search reads filtered lists, but a join reads whole ones.
CONSTRAINED_SEARCH = 0.4
# Building bitmaps for such edges, against a search on their lists, whose estimate runs low. Fitted to 75 directed and
# edge-labelled patterns of 4 and 5 vertices, for which the wrong choice costs up to 11 times.
CONSTRAINED_BITMAPS = 0.5
SCATTER_PENALTY = 4.0  # adding every match to its nodes or edges, against only writing it
SHARED_LOOPS = 4.0  # the rootings of one graph share the loops of their whole programs, and seldom those of split ones
SHARED_TABLES = 2.0  # the same where the first level has a table, which is what hubs make costly
ASCENDING_TABLE = 1.3  # breaks near ties one way, so that different joins come to share their tables
SHARED_SQUARES = 3.0  # the 5-clique less an edge is mostly wanted with the wheel, whose pass gives it for nothing

# Weighing a measured search against a formula. Fitted to the times of 300 searches and 240 formulas, for drawn patterns
# of 4 to 6 vertices on clustered, hub-heavy, dense, two-sided and grid graphs. Nine in ten were within a factor of 2.
LEAST_MEASURED = 1e8  # a sample takes about a tenth of this
MOST_OVERESTIMATED = 2e4  # a greedy search's estimate, with its penalty, was never so many times its true cost
DERIVATION_UNIT = 1 / 8  # of cost, for a unit of `DERIVATION`
ROOTED_DERIVATION = 2.0  # the factor for features
CONSTRAINED_DERIVATION = 4.0  # and for directed or labelled edges, whose terms seldom merge
PART = 1.5e5  # the Python and the launches of one part of a formula
MEASURED_ROW = 96.0  # in one pass over a level; a level that is written takes two
MEASURED_SCAN = 1.2
MEASURED_SEARCH = 24.0  # for a candidate that must be absent from its own row's list
MEASURED_BIT_ROW, MEASURED_BIT_WRITE = 6.0, 20.0
MEASURED_SCATTER = {0: 0.0, 1: 6.0, 2: 30.0}  # adding a match at one place, by the vertices of the place

# Weighted counts, from `python -m benchmarks weights`.
WEIGHTED_TERM = 1e6  # deriving one quotient of one supergraph
JOIN_OF_FLOATS = 2.0  # against the same join of integers, which the CPU fuses

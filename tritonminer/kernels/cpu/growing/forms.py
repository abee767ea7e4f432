"""Renumbers patterns so that isomorphic ones become the same row (see `programs/growing.py`).

A vertex's colour is the number of vertices that sort before it, by label and then by its neighbours' colours. Where
that leaves ties, each tied vertex in turn is put first, and the least row wins. Two equal rows reveal a symmetry, which
makes the rest of the later branch a copy of the earlier one (McKay, 1981).
"""

from __future__ import annotations

from ....programs.growing import HIGH_SHIFT, LOW_SHIFT, NO_VERTEX, VERTEX_MASK, WAY_MASK
from ..jit import helper, inlined, kernel
from ..native import Array, Pointer, Record, as_int64, cancelled, leading_zeros, lowest_bit, pieces, record_type
from ..native import wrapping_product as times

FORMS = record_type(
    "grain patterns rows label_columns link_columns directed "
    "places "  # `[patterns, label_columns]`: each vertex's new number
    "keys path best_path "  # room for a word a vertex, and one more
    "colours "  # the same for each vertex of the path, and for none
    "trial best "  # room for a word a link
    "size links"  # of the pattern at hand
)
_COLOUR_SHIFT = 56
_DEGREE_STEP = 1 << 40  # more than the sum of a vertex's hashes, so that those with more links come first
_HASH_MASK = (1 << 30) - 1
_FIRST_MIXER, _SECOND_MIXER = 0x2545F4914F6CDD1D, 0x5851F42D4C957F2D
_AFTER_ALL_LABELS = 1 << 62


@inlined
def _ends(link: int) -> tuple[int, int]:
    return link >> LOW_SHIFT, link >> HIGH_SHIFT & VERTEX_MASK


@inlined
def _colours_at(job: Record, depth: int) -> Pointer:
    return as_int64(job.colours + 8 * job.label_columns * depth)


@inlined
def _mark(way: int, colour: int) -> int:
    """What a link adds to the key of one end. Marks that collide only leave more ties to branch on."""
    mixed = times(way * (VERTEX_MASK + 1) + colour + 1, _FIRST_MIXER)
    return _DEGREE_STEP + (times(mixed ^ mixed >> 29, _SECOND_MIXER) >> 34 & _HASH_MASK)


@inlined
def _colour_by_keys(job: Record, colours: Pointer) -> int:
    """Returns a bit for each colour in use."""
    keys, in_use = as_int64(job.keys), 0
    for vertex in range(job.size):
        before = 0
        for other in range(job.size):
            before += keys[other] < keys[vertex]
        colours[vertex] = before
        in_use |= 1 << before
    return in_use


@helper
def _refine(job: Record, colours: Pointer) -> None:
    """Colours the vertices by `keys`, and then by their neighbours until that tells no more apart."""
    keys, before = as_int64(job.keys), 0
    while True:
        in_use = _colour_by_keys(job, colours)
        if in_use == before or in_use == (1 << job.size) - 1:
            return
        before = in_use
        for vertex in range(job.size):
            keys[vertex] = (colours[vertex] + 1) << _COLOUR_SHIFT
        for number in range(job.link_columns):
            link = as_int64(job.links)[number]
            low, high = _ends(link)
            keys[low] -= _mark(link & WAY_MASK, colours[high])
            keys[high] -= _mark(link & WAY_MASK ^ job.directed, colours[low])


@inlined
def _first_tied_colour(job: Record, colours: Pointer) -> int:
    """The last colour if there is no tie."""
    in_use = 0
    for vertex in range(job.size):
        in_use |= 1 << colours[vertex]
    return lowest_bit(~in_use) - 1


@inlined
def _compare_with_best(job: Record, colours: Pointer) -> int:
    """Writes the links, sorted and with colours for vertices, to `trial`. Negative if they are less than `best`."""
    trial, best = as_int64(job.trial), as_int64(job.best)
    for number in range(job.link_columns):
        link = as_int64(job.links)[number]
        low, high = _ends(link)
        u, v = colours[low], colours[high]
        link = min(u, v) << LOW_SHIFT | max(u, v) << HIGH_SHIFT | (link & WAY_MASK) ^ (job.directed & (u > v))
        at = number
        while at and trial[at - 1] > link:
            trial[at] = trial[at - 1]
            at -= 1
        trial[at] = link
    for number in range(job.link_columns):
        if trial[number] != best[number]:
            return trial[number] - best[number]
    return 0


@inlined
def _copy(source: Pointer, target: Pointer, count: int) -> None:
    for at in range(count):
        target[at] = source[at]


@inlined
def _depth_after_leaf(job: Record, depth: int, places: Pointer) -> int:
    """Keeps a numbering with no ties if it is the best so far, and returns the depth at which to go on."""
    path, best_path = as_int64(job.path), as_int64(job.best_path)
    difference = _compare_with_best(job, _colours_at(job, depth))
    if difference < 0:
        _copy(as_int64(job.trial), as_int64(job.best), job.link_columns)
        _copy(_colours_at(job, depth), places, job.size)
        _copy(path, best_path, depth)
    if difference:
        return depth - 1
    parting = 0
    while path[parting] == best_path[parting]:
        parting += 1
    return parting


@inlined
def _search(queue: int, job: Record, places: Pointer) -> None:
    """Finds the `best` links and their vertices' `places`, starting from the labels in `keys`."""
    path, depth = as_int64(job.path), 0
    as_int64(job.best)[0], path[0] = _AFTER_ALL_LABELS, NO_VERTEX
    _refine(job, _colours_at(job, 0))
    while depth >= 0 and not cancelled(queue):
        colours = _colours_at(job, depth)
        tied = _first_tied_colour(job, colours)
        if tied == job.size - 1:
            depth = _depth_after_leaf(job, depth, places)
            continue
        chosen = path[depth] + 1
        while chosen < job.size and colours[chosen] != tied:
            chosen += 1
        if chosen == job.size:
            depth -= 1
            continue
        for vertex in range(job.size):
            as_int64(job.keys)[vertex] = 2 * colours[vertex] + (vertex != chosen)
        path[depth], path[depth + 1] = chosen, NO_VERTEX
        depth += 1
        _refine(job, _colours_at(job, depth))


@inlined
def _linked_vertices(job: Record) -> int:
    """A bit for each vertex that has a link, or 0 if the links are not connected."""
    links = as_int64(job.links)
    reached, before, linked = 1 << _ends(links[0])[0], 0, 0
    while reached != before and reached != linked:
        before = reached
        for number in range(job.link_columns):
            low, high = _ends(links[number])
            both = 1 << low | 1 << high
            linked |= both
            if reached & both:
                reached |= both
    return reached if reached == linked else 0


@kernel
def renumber_patterns(queue: int, jobs: Array) -> None:
    """Rewrites each row in place, less any vertex with no link. A row that is not connected loses all its vertices."""
    job = jobs[0]
    keys = as_int64(job.keys)
    for first, stop in pieces(queue, job.grain, job.patterns):
        for pattern in range(first, stop):
            row = job.rows + 8 * pattern * (job.label_columns + job.link_columns)
            labels, places = as_int64(row), as_int64(job.places + 8 * pattern * job.label_columns)
            job.links = row + 8 * job.label_columns
            linked = _linked_vertices(job)
            job.size = 64 - leading_zeros(linked) if linked else 0
            for vertex in range(job.size):
                keys[vertex] = labels[vertex] if linked >> vertex & 1 else _AFTER_ALL_LABELS
            if linked:
                _search(queue, job, places)
                _copy(as_int64(job.best), as_int64(job.links), job.link_columns)
            for vertex in range(job.label_columns):
                keys[vertex] = labels[vertex]
                labels[vertex] = NO_VERTEX
            for vertex in range(job.size):
                if linked >> vertex & 1:
                    labels[places[vertex]] = keys[vertex]

"""Makes sorted neighbour lists from pairs as the caller gave them, with one sort and no wait for the device."""

import triton.language as tl

from .declaring import Unaligned, Varying, kernel
from .lanes import any_lane, only_if, tile_rows


@kernel
def pack_arcs(
    pairs: Unaligned, count: Varying, nodes: Varying, keys: tl.tensor, is_bad: Unaligned, LANES: tl.constexpr
) -> None:
    """Writes `source * nodes + target` for each of `[2, count]` pairs, and then for each one's reverse.

    A loop gets the key `nodes * nodes`, and so does a pair that is out of range, which also adds to `is_bad`.
    """
    pair, live = tile_rows(0, count, LANES)
    source, target = tl.load(pairs + pair), tl.load(pairs + count + pair)
    is_stray = (tl.minimum(source, target) < 0) | (tl.maximum(source, target) >= nodes)
    if any_lane(is_stray):
        tl.atomic_add(is_bad, 1, sem="relaxed")
    is_edge, beyond = ~is_stray & (source != target), nodes.to(tl.int64) * nodes
    tl.store(keys + pair, tl.where(is_edge, source * nodes + target, beyond), mask=live)
    tl.store(keys + count + pair, tl.where(is_edge, target * nodes + source, beyond), mask=live)


@kernel
def link_arcs(
    keys: tl.tensor, order: tl.tensor, changes: tl.tensor, count: Varying, nodes: Varying,
    has_codes: Varying, pair_codes: Unaligned, directed: Varying, starts: Unaligned, ends: Unaligned,
    ids: tl.tensor, entry_of_pair: tl.tensor, forward: Unaligned, backward: Unaligned, LANES: tl.constexpr,
) -> None:  # fmt: skip
    """Fills the cleared lists from the sorted keys, each distinct one once. A loop's entry lies beyond all lists.

    `order` has the place that each key came from, and `changes[i]` how often the key changes up to key `i + 1`.
    """
    arc, live = tile_rows(0, 2 * count, LANES)
    key = tl.load(keys + arc)
    previous = tl.load(keys + arc - 1, mask=arc > 0, other=-1)
    following = tl.load(keys + arc + 1, mask=arc + 1 < 2 * count, other=-1)
    entry, given = tl.load(changes + arc - 1, mask=arc > 0, other=0), tl.load(order + arc)
    source = key // nodes
    first_key, is_edge, is_reverse = source * nodes, live & (source < nodes), given >= count
    tl.store(ids + entry, (key - first_key).to(tl.int32), mask=is_edge & (key != previous))
    tl.store(starts + source, entry, mask=is_edge & (previous < first_key))
    tl.store(ends + source, entry + 1, mask=is_edge & ((following < 0) | (following - first_key >= nodes)))
    tl.store(entry_of_pair + given, tl.where(is_edge, entry, 2 * count), mask=live & ~is_reverse)
    if has_codes | directed != 0:
        pair = tl.where(is_reverse, given - count, given)
        code = 1 + tl.load(pair_codes + pair, mask=only_if(is_edge, has_codes != 0), other=0)
        tl.store(forward + entry, code.to(tl.int32), mask=is_edge & ~only_if(is_reverse, directed != 0))
        tl.store(backward + entry, code.to(tl.int32), mask=is_edge & ~only_if(~is_reverse, directed != 0))

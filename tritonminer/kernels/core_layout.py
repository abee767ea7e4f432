"""Where a row lies in the bit matrix of `core.py`."""

BLOCK_SHIFT = 8
BLOCK_BITS = 1 << BLOCK_SHIFT
BLOCK_BYTES = BLOCK_BITS // 8
MOST_RANKS = 254 * BLOCK_BITS  # a GPU works out `blocks_before` in 32 bits


def blocks_before(rank: int) -> int:
    """A row has at least one block, and one more for each `BLOCK_BITS` of its rank."""
    return rank * (rank + 2 * BLOCK_BITS) >> (BLOCK_SHIFT + 1)

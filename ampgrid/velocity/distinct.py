"""Find the rows of an array that are equal, in one pass and without sorting."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ampgrid.arrays import Ints
from ampgrid.jit import kernel


def distinct_rows(rows: NDArray[Any]) -> tuple[Ints, Ints]:
    """Return ``first`` and ``inverse`` such that ``rows[first][inverse]`` is ``rows``.

    Rows are compared bit for bit along all axes but the first. Their items must be
    4 or 8 bytes wide. Distinct rows keep the order of their first appearance.
    """
    flat = np.ascontiguousarray(rows).reshape(len(rows), int(np.prod(rows.shape[1:])))
    bits = max((2 * len(rows) - 1).bit_length(), 4)
    slots = np.full(1 << bits, -1, dtype=np.int32)
    first, inverse = np.empty((2, len(rows)), dtype=np.int64)
    found = _distinct_words(flat.view(np.uint32), bits, slots, first, inverse)
    return first[:found], inverse


@kernel(_nrt=False)
def _distinct_words(
    words: NDArray[np.uint32], bits: int, slots: Ints, first: Ints, inverse: Ints
) -> int:
    """Fill `first` and `inverse`, through a hash table of 2 ** bits `slots`."""
    count, width = words.shape
    found = 0
    for row in range(count):
        # Fibonacci hashing: the top bits of the product depend on all the bits below.
        digest = np.uint64(0)
        for word in range(width):
            digest = (digest + words[row, word]) * np.uint64(0x9E3779B97F4A7C15)
        slot = np.int64(digest >> np.uint64(64 - bits))
        while slots[slot] >= 0:
            other, word = first[slots[slot]], 0
            while word < width and words[other, word] == words[row, word]:
                word += 1
            if word == width:
                break
            slot = (slot + 1) & (slots.size - 1)
        if slots[slot] < 0:
            slots[slot] = found
            first[found] = row
            found += 1
        inverse[row] = slots[slot]
    return found

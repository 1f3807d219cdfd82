"""Telling whether a recorder ran out of range, or stopped."""

import numpy as np

from ampgrid.arrays import Floats

_FULL_SCALE_COUNTS = 2**23
_FLAT = 0.001
_CORNER = 0.02


def is_clipped(samples: Floats, *, counts: bool) -> bool:
    """Return whether raw samples have a flat top, or reach a 24-bit recorder's limit.

    A flat top is three samples at the extreme with a sharp corner beside them; the
    crest of a slow wave is as flat, but has no corner. A digitiser's own filters round
    a clipped top off, hence the second test, which applies to `counts` only.
    """
    if counts and 0.98 <= np.abs(samples).max() / _FULL_SCALE_COUNTS <= 1.02:
        return True
    steps = np.abs(np.diff(samples))
    if len(samples) < 5 or not steps.any():
        return False
    resolution = steps[steps > 0].min()
    centred = samples - np.median(samples)
    for side in (centred, -centred):
        peak = side.max()
        top = side >= (1 - _FLAT) * peak
        runs = np.flatnonzero(top[1:-3] & top[2:-2] & top[3:-1]) + 1
        corner = np.maximum(steps[runs - 1], steps[runs + 2])
        if peak > 200 * resolution and (corner > _CORNER * peak).any():
            return True
    return False


def longest_fill(counts: Floats) -> int:
    """Return the longest run of one value, unless the counts barely move anyway."""
    steps = np.abs(np.diff(counts))
    changes = np.flatnonzero(steps)
    if len(changes) and np.median(steps[changes]) <= 2:
        return 0
    return int(np.diff(changes, prepend=-1, append=len(steps)).max())

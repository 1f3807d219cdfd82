"""What makes rows of depths D0..Dn believable, whatever file they came from."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ampgrid.arrays import Bools, Floats, Floats32

_DEEPEST_M = 90_000.0
# Depths rounded one by one may cross by this much where a layer is absent.
_ROUNDING_M = 0.011
_FILL_VALUES = (9999.0, 9999.9, 32767.0, 65535.0)
_DECLARE = "if it marks cells without data, set nodata = {:.9g} in [model]"


class Fault(NamedTuple):
    """A value that cannot be right, by row and band."""

    row: int
    band: int
    problem: str
    mend: str


def find_fault(depths_m: Floats, written: Floats) -> Fault | None:
    """Return the first fault in depths below the ground, if there is one.

    Parameters
    ----------
    depths_m
        Shape (n, n_bands), with NaN for no data. A row of NaN alone is a hole.
    written
        The same values as the file has them, for the message.

    """
    missing = np.isnan(depths_m)
    if at := _first(missing & ~missing.all(axis=1, keepdims=True)):
        return Fault(
            *at,
            "this depth is missing, though the cell has others",
            "give an absent layer the depth of the one above it, and a cell "
            "without a model no depths at all. A nodata value of 0 has this effect too",
        )
    if at := _first(depths_m < -_ROUNDING_M):
        return Fault(
            *at,
            "this lies above the ground",
            "give metres below the ground, not elevations; or, "
            + _DECLARE.format(written[at]),
        )
    steps_m = np.diff(depths_m, axis=1, prepend=0)
    # A real depth may equal a fill value by chance, but not in one long stride.
    suspect = steps_m > _FILL_VALUES[0] / 2
    suspect[suspect] = np.isin(written[suspect].round(1), _FILL_VALUES)
    if at := _first(suspect | (depths_m > _DEEPEST_M)):
        return Fault(
            *at,
            "this is not a believable depth in metres",
            _DECLARE.format(written[at]),
        )
    if at := _first(steps_m < -_ROUNDING_M):
        return Fault(
            *at,
            f"the depths rise: this is {-steps_m[at]:g} m above the one before",
            "give the depth of each layer's bottom, not its thickness, and give an "
            "absent layer the depth of the one above it",
        )
    return None


def tidy(depths_m: Floats) -> Floats32:
    """Return depths that passed `find_fault`, with their rounding errors undone."""
    # Adding 0 turns -0 into 0, so that equal columns have equal bits.
    depths = np.maximum(depths_m, 0).astype(np.float32) + np.float32(0)
    return np.maximum.accumulate(depths, axis=1)


def without_nodata(values: Floats, nodata: float | None) -> Floats:
    """Return values with NaN for the declared fill value, in any float precision."""
    if nodata is None:
        return values
    return np.where(np.abs(values - nodata) <= 1e-7 * abs(nodata), np.nan, values)


def _first(bad: Bools) -> tuple[int, int] | None:
    return divmod(int(bad.argmax()), bad.shape[1]) if bad.any() else None

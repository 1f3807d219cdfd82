"""Join a shallow part to the deep part (Ito et al. 2021, section 3)."""

from __future__ import annotations

import numpy as np

from ampgrid.arrays import Floats32
from ampgrid.jit import callee, kernel
from ampgrid.velocity.columns import Columns
from ampgrid.velocity.properties import SOIL_VS_PER_Q0, Layers

GAP_LAYERS = 3
# Thicknesses that add up to D0 on paper may miss it in float32.
_NO_GAP_M = 1e-3


def join(soil: Floats32, depths_m: Floats32, layers: Layers) -> Columns:
    """Return the columns that shallow layers and deep layers make together.

    Soil that reaches below D0 wins, and the deep layers are cut. Soil that ends above
    D0 is extended if its last layer is at least as fast as the first deep layer
    present. Otherwise three layers of equal thickness fill the gap, with Vs and
    density at 1/4, 2/4 and 3/4 of the step.

    Parameters
    ----------
    soil
        Shape (n, n_soil, 4): thickness in m, Vs in m/s, density in kg/m3 and Q0, top
        first. Layers of zero thickness are ignored. A column with D0 > 0 needs one
        that is not.
    depths_m
        Shape (n, len(layers)): D0, then the bottom of each layer above the half-space.
    layers
        The deep layers' properties.

    Returns
    -------
    Columns
        The layers that are present, then padding up to the half-space.

    """
    table = layers.rows().astype(np.float32)
    column = np.empty((soil.shape[1] + GAP_LAYERS + len(table), 4), dtype=np.float32)
    # A cached kernel would not notice a change to a constant of another file.
    parts = soil, depths_m, table, SOIL_VS_PER_Q0, column
    # Most deep layers are absent from any one cell, so measure before allocating.
    most = _join(*parts, np.empty((4, 0, 0), dtype=np.float32))
    joined = np.empty((4, len(depths_m), most + 1), dtype=np.float32)
    _join(*parts, joined)
    return Columns(*joined)


@kernel(_nrt=False)
def _join(
    soil: Floats32,
    depths_m: Floats32,
    table: Floats32,
    vs_per_q0: float,
    column: Floats32,
    joined: Floats32,
) -> int:
    """Return the most layers that a cell has, and fill `joined` unless it is empty."""
    most = 0
    for cell in range(len(depths_m)):
        used = _join_one(soil[cell], depths_m[cell], table, vs_per_q0, column)
        most = max(most, used)
        if not joined.size:
            continue
        for layer in range(used):
            for field in range(4):
                joined[field, cell, layer] = column[layer, field]
        for layer in range(used, joined.shape[2]):
            joined[0, cell, layer] = 0.0
            for field in range(3):
                joined[field + 1, cell, layer] = table[-1, field]
    return most


@callee(_nrt=False)
def _join_one(
    soil: Floats32,
    depths_m: Floats32,
    table: Floats32,
    vs_per_q0: float,
    column: Floats32,
) -> int:
    """Write the layers above the half-space into ``column``, and count them."""
    used, reached_m = 0, 0.0
    for layer in range(len(soil)):
        if soil[layer, 0] > 0:
            for field in range(4):
                column[used, field] = soil[layer, field]
            reached_m += soil[layer, 0]
            used += 1

    gap_m = depths_m[0] - reached_m
    if gap_m > 0 and used > 0:
        below = 0
        while below + 1 < len(depths_m) and depths_m[below + 1] <= depths_m[0]:
            below += 1
        vs, density = column[used - 1, 1], column[used - 1, 2]
        if vs >= table[below, 0] or gap_m < _NO_GAP_M:
            column[used - 1, 0] += gap_m
        else:
            for step in range(1, GAP_LAYERS + 1):
                share = step / (GAP_LAYERS + 1)
                column[used, 0] = gap_m / GAP_LAYERS
                column[used, 1] = vs + share * (table[below, 0] - vs)
                column[used, 2] = density + share * (table[below, 1] - density)
                column[used, 3] = column[used, 1] / vs_per_q0
                used += 1
        reached_m += gap_m

    reached_m = max(reached_m, depths_m[0])
    for layer in range(len(depths_m) - 1):
        if depths_m[layer + 1] > reached_m:
            column[used, 0] = depths_m[layer + 1] - reached_m
            for field in range(3):
                column[used, field + 1] = table[layer, field]
            reached_m = max(reached_m, depths_m[layer + 1])
            used += 1
    return used

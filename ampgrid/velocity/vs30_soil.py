"""Soil layers that give a column a stated Vs30, where no layering is known."""

from __future__ import annotations

import numpy as np

from ampgrid.arrays import Floats32
from ampgrid.jit import kernel
from ampgrid.velocity.properties import SOIL_VS_PER_Q0, Layers, density_from_vs

# The layers' bottoms as shares of the soil's depth: thin where Vs changes fastest.
_BOTTOMS = (3 / 30, 8 / 30, 17 / 30, 1.0)
SOIL_LAYERS = len(_BOTTOMS)
# In uniform soil the shear modulus grows as the root of pressure, so Vs as depth**0.25.
_STEEPEST_EXPONENT = 0.25
_SOFTEST_MEAN_M_S = 100.0


def soil_for_vs30(vs30_m_s: Floats32, depths_m: Floats32, layers: Layers) -> Floats32:
    """Return soil that, joined to the deep layers, has exactly the given Vs30.

    Where D0 is under 30 m and soil of a believable speed above D0 can make up the
    travel time, the deep layers are kept. Otherwise the soil takes the top 30 m. Its
    Vs follows a power of depth, no steeper than would meet the layer beneath.

    Parameters
    ----------
    vs30_m_s
        Shape (n,).
    depths_m
        Shape (n, len(layers)): D0..Dn.
    layers
        The deep layers' properties.

    Returns
    -------
    ndarray
        Shape (n, 4, 4), as `ampgrid.velocity.joining.join` takes it.

    """
    soil = _graded_soil(vs30_m_s, depths_m, layers.vs_m_s.astype(np.float32))
    soil[..., 2] = density_from_vs(soil[..., 1])
    soil[..., 3] = soil[..., 1] / SOIL_VS_PER_Q0
    return soil


@kernel
def _graded_soil(vs30_m_s: Floats32, depths_m: Floats32, vs_m_s: Floats32) -> Floats32:
    soil = np.empty((len(depths_m), SOIL_LAYERS, 4), dtype=np.float32)
    for cell in range(len(depths_m)):
        depth_m, time_s = _soil_extent(vs30_m_s[cell], depths_m[cell], vs_m_s)
        beneath = _vs_beneath(depth_m, depths_m[cell], vs_m_s)
        # Vs ~ z**p has the travel time z**(1 - p), and ends at its mean over (1 - p).
        power = min(max(depth_m / time_s / beneath, 1 - _STEEPEST_EXPONENT), 1.0)
        top, elapsed = 0.0, 0.0
        for layer, bottom in enumerate(_BOTTOMS):
            arrival = bottom**power
            thickness_m = depth_m * (bottom - top)
            soil[cell, layer, 0] = thickness_m
            soil[cell, layer, 1] = thickness_m / (time_s * (arrival - elapsed))
            top, elapsed = bottom, arrival
    return soil


@kernel(inline="always")
def _soil_extent(
    vs30_m_s: float, depths_m: Floats32, vs_m_s: Floats32
) -> tuple[float, float]:
    """Return the soil's depth in m and the S wave's time through it in s."""
    whole_s, d0_m = 30.0 / vs30_m_s, depths_m[0]
    if 0 < d0_m < 30:
        time_s = whole_s - (30.0 - min(depths_m[-1], 30.0)) / vs_m_s[-1]
        for layer in range(len(depths_m) - 1):
            within_m = min(depths_m[layer + 1], 30.0) - min(depths_m[layer], 30.0)
            time_s -= within_m / vs_m_s[layer]
        fastest = _vs_beneath(d0_m, depths_m, vs_m_s)
        if _SOFTEST_MEAN_M_S * time_s <= d0_m <= fastest * time_s:
            return d0_m, time_s
    return 30.0, whole_s


@kernel(inline="always")
def _vs_beneath(depth_m: float, depths_m: Floats32, vs_m_s: Floats32) -> float:
    """Return the Vs of the first deep layer that is present below a depth."""
    layer, top_m = 0, max(depth_m, depths_m[0])
    while layer + 1 < len(depths_m) and depths_m[layer + 1] <= top_m:
        layer += 1
    return float(vs_m_s[layer])

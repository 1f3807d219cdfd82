"""Peak ground velocity in Japan, after Midorikawa and Ohtake (2003).

It extends Si and Midorikawa (1999) with a faster decay from deep earthquakes, for the
same ground with a Vs of 600 m/s. The coefficients are those that Hayashida and Tajima
(2007) quote in their equations 1 to 4.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from ampgrid.arrays import Floats
from ampgrid.ground_motion.kinds import term_for_kind

DEEPEST_SHALLOW_KM = 30.0


def pgv_cm_s(
    mw: ArrayLike,
    distance_km: ArrayLike,
    depth_km: ArrayLike,
    kind: ArrayLike = "crustal",
) -> Floats:
    """Return the median peak velocity.

    Parameters
    ----------
    mw
        Moment magnitude.
    distance_km
        Shortest distance to the fault.
    depth_km
        Focal depth. The motion jumps at 30 km, where the equation changes.
    kind
        "crustal", "interplate" or "intraslab".
    """
    mw, x_km = np.asarray(mw, dtype=float), np.asarray(distance_km, dtype=float)
    depth_km = np.asarray(depth_km, dtype=float)
    offset = term_for_kind(kind, crustal=0.0, interplate=0.05, intraslab=0.15)
    source = 0.65 * mw + 0.0024 * depth_km + offset - 1.77
    saturation_km = 0.0028 * 10 ** (0.5 * mw)
    shallow = 10 ** (source - 0.002 * x_km) / (x_km + saturation_km)
    deep_decay = (
        (1.7 * np.maximum(depth_km, 0) + saturation_km) / (x_km + saturation_km)
    ) ** 0.6
    return np.asarray(shallow * np.where(depth_km > DEEPEST_SHALLOW_KM, deep_decay, 1))

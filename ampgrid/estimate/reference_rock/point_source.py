"""The S-wave spectrum of a point source (Hallo et al., equation 1; Brune 1970)."""

import numpy as np

from ampgrid.arrays import Floats

#: f_c = 0.49 Vs (stress drop / M0)^(1/3), in SI units.
_BRUNE = 0.49


def moment_n_m(mw: Floats) -> Floats:
    """Return the seismic moment of a moment magnitude."""
    return np.asarray(10 ** (1.5 * mw + 9.1))


def corner_hz(moment_n_m: Floats, stress_drop_mpa: Floats, vs_m_s: float) -> Floats:
    """Return Brune's corner frequency."""
    return np.asarray(_BRUNE * vs_m_s * np.cbrt(1e6 * stress_drop_mpa / moment_n_m))


def log_fall_off(frequency_hz: Floats, corner_hz: Floats) -> Floats:
    """Return log10 of 1 / (1 + (f / f_c)²), shape (n_f, n)."""
    return np.asarray(-np.log10(1 + np.divide.outer(frequency_hz, corner_hz) ** 2))


def s_radiation(
    strike_deg: Floats,
    dip_deg: Floats,
    rake_deg: Floats,
    azimuth_deg: Floats,
    takeoff_deg: Floats,
) -> Floats:
    """Return a double couple's S radiation, SH and SV together, from 0 to 1.

    It is the part of ``M · ray`` that is across the ray (Aki and Richards 2002, chapter
    4), in axes north, east and down. The take-off angle is measured from straight down.
    """
    strike, dip, rake, azimuth, takeoff = np.radians(
        np.broadcast_arrays(strike_deg, dip_deg, rake_deg, azimuth_deg, takeoff_deg)
    )
    along_strike = np.array([np.cos(strike), np.sin(strike), np.zeros_like(strike)])
    normal = np.array(
        [-np.sin(dip) * np.sin(strike), np.sin(dip) * np.cos(strike), -np.cos(dip)]
    )
    up_dip = np.cross(normal, along_strike, axis=0)
    slip = np.cos(rake) * along_strike + np.sin(rake) * up_dip
    ray = np.array(
        [
            np.sin(takeoff) * np.cos(azimuth),
            np.sin(takeoff) * np.sin(azimuth),
            np.cos(takeoff),
        ]
    )
    push = slip * (normal * ray).sum(axis=0) + normal * (slip * ray).sum(axis=0)
    return np.asarray(np.linalg.norm(push - ray * (push * ray).sum(axis=0), axis=0))

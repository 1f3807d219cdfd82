"""Synthetic spectra with known sources, path and sites."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest

FREQUENCY_HZ = np.geomspace(0.25, 16, 13)


@dataclass
class Synthetic:
    spectra: pd.DataFrame
    sites: pd.Series  # By station and frequency; S00 and S01 are rock.
    stress_mpa: pd.Series

    def error_log10(self, table, column="amplification"):
        found = table.set_index(["station", "frequency_hz"])[column]
        return np.log10(found / self.sites.reindex(found.index))


def synthesize(
    seed=0, *, n_events=40, n_stations=25, noise=0.15, spreading=1.0, stress_spread=0.3
):
    """Brune sources in rock of 3,500 m/s and 2,700 kg/m³, with Q = 120 f^0.7."""
    rng = np.random.default_rng(seed)
    f = np.array([float(f"{value:.4g}") for value in FREQUENCY_HZ])
    events, stations = (
        rng.uniform(0, 80, (n_events, 2)),
        rng.uniform(0, 80, (n_stations, 2)),
    )
    mw, depth_km = rng.uniform(4.5, 5.5, n_events), rng.uniform(5, 25, n_events)
    stress_pa = 1e6 * 10 ** rng.normal(0, stress_spread, n_events)
    peak_hz = 10 ** rng.uniform(-0.2, 0.9, (n_stations, 1))
    sites = 1.2 + rng.uniform(3, 6, (n_stations, 1)) * np.exp(
        -2 * np.log(f / peak_hz) ** 2
    )
    sites[:2] = 1

    i, j = np.nonzero(rng.random((n_events, n_stations)) < 0.7)
    r_m = (
        1000
        * np.hypot(np.linalg.norm(events[i] - stations[j], axis=1), depth_km[i])[
            :, None
        ]
    )
    moment = 10 ** (1.5 * mw[i, None] + 9.1)
    corner_hz = 0.49 * 3500 * (stress_pa[i, None] / moment) ** (1 / 3)
    metres = moment * 0.55 * 2 / np.sqrt(2) / (4 * np.pi * 2700 * 3500**3 * r_m)
    amplitude = (
        100 * (2 * np.pi * f) ** 2 * metres / (1 + (f / corner_hz) ** 2) * sites[j]
    )
    amplitude *= np.exp(-np.pi * f * r_m / (3500 * 120 * f**0.7)) * (r_m / 1000) ** (
        1 - spreading
    )
    amplitude *= 10 ** rng.normal(0, noise, amplitude.shape)

    names = np.array([f"S{n:02d}" for n in range(n_stations)])
    quakes = np.array([f"E{n:02d}" for n in range(n_events)])
    records = pd.DataFrame(
        {
            "event": quakes[i],
            "station": names[j],
            "lon": 135 + stations[j, 0] / 90,
            "lat": 34 + stations[j, 1] / 111,
            "distance_km": r_m[:, 0] / 1000,
            "magnitude": mw[i],
            "mw": mw[i],
            "depth_km": depth_km[i],
            "pga_gal": 10.0,
        }
    )
    spectra = records.merge(pd.DataFrame({"frequency_hz": f}), how="cross")
    return Synthetic(
        spectra.assign(amplitude=amplitude.ravel()),
        pd.Series(sites.ravel(), pd.MultiIndex.from_product([names, f])),
        pd.Series(stress_pa / 1e6, quakes),
    )


@pytest.fixture(scope="session")
def synthetic():
    return synthesize

"""Which stations amplify so little that they can serve as references."""

import numpy as np
import pandas as pd

from ampgrid.arrays import Floats
from ampgrid.estimate.spectral_means import LogSpectra

#: A station is judged only where it has this many records, over this share of the band.
_FEWEST_RECORDS = 3
_COVERAGE = 0.8
#: One wiggle of a noisy spectrum should not decide, so it is averaged over this width.
_OCTAVES = 1 / 3


def rank_rock_stations(
    sites: LogSpectra,
    stations: pd.DataFrame,
    frequency_hz: Floats,
    band_hz: tuple[float, float],
    factor: float,
) -> pd.DataFrame:
    """Rank stations by how far they are from 1 within a band, and mark those fit."""
    inside = (frequency_hz >= band_hz[0]) & (frequency_hz <= band_hz[1])
    judged = (sites.count >= _FEWEST_RECORDS)[inside]
    logs = np.where(judged, sites.value[inside], 0)
    octave = np.log2(frequency_hz[inside])
    near = (np.abs(np.subtract.outer(octave, octave)) <= _OCTAVES / 2).astype(float)
    smooth = np.where(judged, near @ logs / (near @ judged).clip(1), 0)
    n_judged = np.where(judged.any(axis=0), judged.sum(axis=0), np.nan)
    worst = np.where(np.isnan(n_judged), np.nan, np.abs(smooth).max(axis=0, initial=0))
    table = stations.assign(
        mean_amplification=10 ** (logs.sum(axis=0) / n_judged),
        rms_log10=np.sqrt((logs**2).sum(axis=0) / n_judged),
        worst_factor=10**worst,
        coverage=judged.sum(axis=0) / max(len(judged), 1),
    )
    table["is_reference"] = (table["worst_factor"] <= factor) & (
        table["coverage"] >= _COVERAGE
    )
    return table.sort_values(["is_reference", "rms_log10"], ascending=[False, True])

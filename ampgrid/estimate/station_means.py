"""From the ratios of single records to one value for each station."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ampgrid.errors import InputError
from ampgrid.estimate.ground_motion.distances import epicentral_km

# Two places further apart than this are two sites, whatever their name.
SAME_SITE_KM = 1.0


def station_places(records: pd.DataFrame) -> pd.DataFrame:
    """Return ``station, lon, lat``, and stop if one name stands for two sites."""
    first = records.groupby("station")[["lon", "lat"]].transform("first")
    moved_km = epicentral_km(records["lon"], records["lat"], first["lon"], first["lat"])
    if (moved_km > SAME_SITE_KM).any():
        station = records["station"].iloc[int(np.nanargmax(moved_km))]
        raise InputError(
            f"station {station} has records {np.nanmax(moved_km):.1f} km apart",
            mend="correct its position, or give each site its own name",
        )
    return records.groupby("station", as_index=False)[["lon", "lat"]].first()


def geometric_means(
    records: pd.DataFrame, *, by: Sequence[str] = (), value: str = "amplification"
) -> pd.DataFrame:
    """Average the column ``log_ratio`` for each station, and each value of ``by``.

    Returns ``station, lon, lat``, the columns ``by``, the geometric mean as ``value``,
    its standard error ``sigma_log10``, ``n_records``, and the standard deviation from
    record to record, ``scatter_log10``.
    """
    logs = records.groupby(["station", *by])["log_ratio"]
    means = pd.DataFrame(
        {
            value: 10 ** logs.mean(),
            "sigma_log10": logs.sem(),
            "n_records": logs.count(),
            "scatter_log10": logs.std(),
        }
    )
    return station_places(records).merge(means.reset_index(), on="station")

"""Surface-to-borehole ratios of coda spectra (Hayashida and Tajima 2007, equation 10).

The borehole also records the waves that come back down from the surface, so these
ratios are not amplification over outcropping rock.
"""

from __future__ import annotations

import numpy as np
import pandas as pd

from ampgrid.arrays import StrPath
from ampgrid.errors import InputError
from ampgrid.estimate.flatfile import EVENT_OR_BLANK
from ampgrid.estimate.station_means import geometric_means
from ampgrid.records.columns import sensors_of
from ampgrid.tables import FREQUENCY, STATION, Column, read_table

_COLUMNS = (
    EVENT_OR_BLANK,
    STATION,
    FREQUENCY,
    Column("sensor", "text"),
    Column("component", "text", required=False),
    Column(
        "coda_amplitude",
        positive=True,
        blank_ok=True,
        mend="give amplitudes, not their logs",
    ),
)


def coda_tables(
    spectra: StrPath | pd.DataFrame, pairs: pd.DataFrame
) -> dict[str, pd.DataFrame]:
    """Return the ratio for each of these records, and its mean at each station."""
    table = read_table(spectra, _COLUMNS)
    rows = table.frame.assign(sensor=sensors_of(table)).dropna(subset="coda_amplitude")
    if table.has("component"):
        rows = rows[rows["component"].str.lower() == "horizontal"]
    keys = ["event", "station", "frequency_hz"]
    surface, borehole = (
        rows[rows["sensor"] == sensor]
        .drop_duplicates(keys)
        .set_index(keys)["coda_amplitude"]
        for sensor in ("surface", "borehole")
    )
    ratios = surface.div(borehole).dropna().rename("ratio").reset_index()
    ratios = ratios.merge(pairs[["event", "station", "lon", "lat"]]).sort_values(keys)
    if ratios.empty:
        raise InputError(
            "no selected record has a horizontal coda spectrum at both sensors",
            file=None if isinstance(spectra, pd.DataFrame) else spectra,
            mend="make the spectra and the flatfile from the same files and events",
        )
    logs = ratios.assign(log_ratio=np.log10(ratios["ratio"]))
    return {
        "coda": geometric_means(logs, by=["frequency_hz"], value="ratio"),
        "coda_records": ratios[[*keys, "ratio"]],
    }

"""Log spectra of stations or events with their errors, and their means over records."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ampgrid.arrays import Floats, Floats32, Ints
from ampgrid.errors import InputError, listed, warn
from ampgrid.estimate.station_means import station_variance

_ODD_LOG10 = np.log10(15)


@dataclass(frozen=True)
class LogSpectra:
    """Log10 values, standard errors and counts of records: (n_f, n) each."""

    value: Floats
    sigma: Floats
    count: Ints

    @classmethod
    def empty(cls, n_frequencies: int, n: int) -> "LogSpectra":
        """Return spectra with no value yet."""
        shape = n_frequencies, n
        return cls(
            np.full(shape, np.nan), np.full(shape, np.nan), np.zeros(shape, np.int64)
        )

    def table(
        self,
        owners: pd.DataFrame,
        frequency_hz: Floats,
        name: str,
        min_records: int = 1,
    ) -> pd.DataFrame:
        """Return a row for each of the n owners and each frequency that it has."""
        owner, at = np.nonzero((~np.isnan(self.value) & (self.count >= min_records)).T)
        columns = {
            "frequency_hz": frequency_hz[at],
            name: 10 ** self.value[at, owner],
            "sigma_log10": self.sigma[at, owner],
            "n_records": self.count[at, owner],
        }
        return owners.take(owner).reset_index(drop=True).assign(**columns)

    def station_table(
        self, stations: pd.DataFrame, frequency_hz: Floats, name: str, min_records: int
    ) -> pd.DataFrame:
        """Return `table`, naming the stations that have no row in it."""
        table = self.table(stations, frequency_hz, name, min_records)
        if table.empty:
            raise InputError(
                f"no station has {min_records} usable records at one frequency",
                mend="lower --min-records, or give all records the same frequencies",
            )
        absent = stations["station"][
            ~stations["station"].isin(table["station"].unique())
        ]
        if len(absent):
            warn(
                "These stations have too few records at every frequency: "
                f"{listed(absent)}."
            )
        return table


def mean_spectra(logs: Floats32, group: Ints, n_groups: int) -> LogSpectra:
    """Average log values (n_f, n_records) by station or by event, NaN aside."""
    means = LogSpectra.empty(len(logs), n_groups)
    for at, row in enumerate(logs):
        present = ~np.isnan(row)
        owner, values = group[present], row[present].astype(float)
        means.count[at] = count = np.bincount(owner, minlength=n_groups)
        divisor = np.where(count > 0, count, np.nan)
        means.value[at] = np.bincount(owner, values, n_groups) / divisor
        squares = np.bincount(owner, (values - means.value[at, owner]) ** 2, n_groups)
        freedom = (count - 1).clip(0)
        pooled = squares.sum() / freedom.sum() if freedom.any() else np.nan
        means.sigma[at] = np.sqrt(station_variance(squares, freedom, pooled) / divisor)
    return means


def warn_of_wrong_gains(sites: LogSpectra, stations: pd.DataFrame) -> None:
    """Name the stations too far from the others for the ground to be the cause."""
    level = pd.DataFrame(sites.value).median()
    if (odd := (level - level.median()).abs() > _ODD_LOG10).any():
        warn(
            "These stations are over 15 times off the network's median, which suggests "
            f"a wrong instrument response: {listed(stations['station'][odd])}. "
            "--exclude leaves them out."
        )

"""The geometric mean of observed over predicted response spectra at each station."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from ampgrid.arrays import Floats, StrPath
from ampgrid.errors import InputError, warn
from ampgrid.estimate.flatfile import (
    read_flatfile,
    refinement,
    remove_unpredictable,
    with_kind,
    with_mw,
)
from ampgrid.estimate.response_spectra.accelerations import (
    DEFINITIONS,
    PGA,
    PGV,
    acceleration_column,
    accelerations_gal,
)
from ampgrid.estimate.selection import Estimate, Selection
from ampgrid.estimate.station_means import geometric_means
from ampgrid.ground_motion import kanno2006
from ampgrid.records.instrument_choice import second_instruments
from ampgrid.reference import Reference

_MOTIONS = {
    "before": "observed_gal",
    "after": "bedrock_gal",
    "vs30": "bedrock_vs30_gal",
}
_SCATTERS = [f"scatter_{name}" for name in _MOTIONS]
POOLED = "all"


def correct_to_bedrock(ratios: pd.DataFrame, factors: pd.DataFrame) -> pd.DataFrame:
    """Divide each record by its station's factor and by the model's Vs30 term.

    This is equation 4.1 of Ibrahim et al. An earthquake is "held out" when none of its
    records entered the factors.
    """
    keys = ["station", "frequency_hz"]
    held_out = ~ratios.groupby("event")["fitted"].transform("any").to_numpy()
    use = np.select(
        [ratios["fitted"], held_out], ["fitted", "held out"], "not selected"
    )
    rows = ratios.assign(use=use).merge(factors[[*keys, "amplification"]], on=keys)
    rows["bedrock_gal"] = rows["observed_gal"] / rows["amplification"]
    rows["bedrock_vs30_gal"] = rows["observed_gal"] / rows["vs30_factor"]
    order = ["event", "station", "period_s"]
    return rows[[*order, "use", "predicted_gal", *_MOTIONS.values()]].sort_values(order)


def scatter_table(bedrock: pd.DataFrame) -> pd.DataFrame:
    """Return the mean and the standard deviation of log10(motion / model).

    There is a row for each period and each earthquake, as in the paper's tables 4.1
    and 4.2, and rows that pool the earthquakes, with each taken about its own mean.
    Where any record has a Vs30, only such records count, so that the columns compare.
    """
    rows = bedrock[bedrock["use"] != "not selected"]
    if rows["bedrock_vs30_gal"].notna().any():
        rows = rows.dropna(subset="bedrock_vs30_gal")
    logs = pd.DataFrame(
        {
            name: np.log10(rows[motion] / rows["predicted_gal"])
            for name, motion in _MOTIONS.items()
        }
    )
    by_event = logs.groupby([rows["use"], rows["event"], rows["period_s"]])
    by_period = logs.groupby([rows["use"], rows["period_s"]])
    freedom = by_event.size() - 1
    squares = (
        by_event.var()
        .mul(freedom, axis=0)
        .groupby(["use", "period_s"])
        .sum(min_count=1)
    )
    pooled = squares.div(freedom.groupby(["use", "period_s"]).sum(), axis=0) ** 0.5
    parts = [
        pd.concat(
            [
                groups.size().rename("n_records"),
                scatter.add_prefix("scatter_"),
                groups.mean().add_prefix("bias_"),
            ],
            axis=1,
        ).reset_index()
        for groups, scatter in ((by_period, pooled), (by_event, by_event.std()))
    ]
    return pd.concat([parts[0].assign(event=POOLED), parts[1]])[parts[1].columns]


def describe_scatter(scatter: pd.DataFrame) -> list[str]:
    """Say how the scatter within earthquakes changed, as the mean over periods."""
    lines = []
    for use, rows in scatter[scatter["event"] == POOLED].groupby("use"):
        before, after, vs30 = rows[_SCATTERS].mean()
        if not np.isnan(before):
            lines.append(
                f"Scatter in log10 within {use} earthquakes: {before:.3f} as recorded, "
                f"{after:.3f} with the factors"
                + (
                    "."
                    if np.isnan(vs30)
                    else f", {vs30:.3f} with the model's Vs30 term."
                )
            )
    return lines


# Mistaking gal is a factor of 100 or more, which no network's sites explain. Mistaking
# g for m/s² is a factor of 9.8, which the hardest or the softest sites come near.
IMPOSSIBLE_FACTOR = 30
SUSPECT_FACTOR = 5


def estimate_response_spectra(
    flatfile: StrPath | pd.DataFrame,
    *,
    units: str | None = None,
    component: str | None = None,
    vs30: StrPath | pd.DataFrame | None = None,
    min_magnitude: float = 4.0,
    max_magnitude: float = 6.0,
    max_distance_km: float = 50.0,
    max_depth_km: float = 30.0,
    min_pga_gal: float = 10.0,
    min_records: int = 5,
) -> Estimate:
    """Estimate 5%-damped response-spectral amplification, after Ibrahim et al.

    A station's factor is the geometric mean of its records over the model of Kanno et
    al. (2006) without its site term, at the flatfile's periods from 0.05 to 5 s.

    Parameters
    ----------
    flatfile
        A row for each record, as ``measure`` returns or as GeoNet, NGA-West2 and ESM
        publish.
    units
        "g", "gal" or "m/s2", for accelerations whose header names no unit.
    component
        Such as "RotD50", to take that measure as it is. The default is the peak of the
        horizontal vector, RotD100; a flatfile without it is scaled to it.
    vs30
        A table of ``station, vs30_m_s``, to compare with the model's site term.
    min_magnitude, max_magnitude, max_distance_km, max_depth_km, min_pga_gal
        The selection, by default the paper's, in Mw and hypocentral distance.
    min_records
        The fewest records of a station at a period.

    Returns
    -------
    Estimate
        An observed table, with each station's factor for PGA, and for PGV if the
        flatfile has ``pgv_cm_s``. Its ``tables`` are "bedrock", every record with its
        station's factor removed, and "scatter", about the model before and after.
    """
    records = read_flatfile(
        flatfile,
        (*DEFINITIONS, replace(refinement("pgv_cm_s"), positive=True)),
        more=acceleration_column,
        vs30=vs30,
    )
    records = with_mw(with_kind(records, say=False))
    file = "" if isinstance(flatfile, pd.DataFrame) else Path(flatfile).name
    peaks_gal = accelerations_gal(records, file=file, units=units, component=component)
    spectra_gal = _within_model(peaks_gal)

    selection = Selection(
        records.assign(pga_gal=peaks_gal.get(PGA, np.nan), pgv_cm_s=peaks_gal[PGV])
    )
    selection.remove("borehole sensor", records["sensor"] == "borehole")
    remove_unpredictable(selection)
    selection.remove(
        "no spectrum", spectra_gal.loc[selection.rows.index].isna().all(axis=1)
    )
    logs = np.log10(spectra_gal.loc[selection.rows.index])
    selection.remove("repeated", second_instruments(selection.rows, logs))
    selection.require_some()
    ratios = _ratios(selection.rows, spectra_gal)
    _check_level(ratios["log_ratio"])

    selection.limit("mw", "Mw", minimum=min_magnitude, maximum=max_magnitude)
    selection.limit("distance_km", "distance", maximum=max_distance_km, unit="km")
    selection.limit("depth_km", "depth", maximum=max_depth_km, unit="km")
    if min_pga_gal > 0:
        selection.remove("no PGA", selection.rows["pga_gal"].isna())
    selection.limit("pga_gal", "PGA", minimum=min_pga_gal, unit="gal")
    selection.at_least(station=min_records)
    selection.require_some()

    ratios["fitted"] = ratios.index.isin(selection.rows.index)
    means = geometric_means(ratios[ratios["fitted"]], by=["frequency_hz"])
    table = _with_enough_records(means, min_records)
    bedrock = correct_to_bedrock(ratios, table)
    scatter = scatter_table(bedrock)
    return selection.estimate(
        table.join(_peak_factors(selection.rows, min_records), on="station"),
        reference="the average site of Kanno et al. (2006), Vs30 about 300 m/s",
        relative_to=Reference("response", "kanno", 300, whole_record=True),
        tables={"bedrock": bedrock, "scatter": scatter},
        notes=[
            f"{table['station'].nunique()} stations have factors.",
            *describe_scatter(scatter),
        ],
    )


def _within_model(peaks_gal: pd.DataFrame) -> pd.DataFrame:
    shortest_s, longest_s = kanno2006.PERIODS_S[0], kanno2006.PERIODS_S[-1]
    periods_s = np.setdiff1d(peaks_gal.columns.to_numpy(dtype=float), [PGA, PGV])
    outside = periods_s[(periods_s < shortest_s) | (periods_s > longest_s)]
    if len(outside):
        listed = ", ".join(f"{period_s:g}" for period_s in outside)
        warn(
            f"The model spans {shortest_s:g} to {longest_s:g} s. Left out: {listed} s."
        )
    return peaks_gal.reindex(columns=np.setdiff1d(periods_s, outside))


def _predicted(measure: kanno2006.Measure, records: pd.DataFrame) -> Floats:
    # The deep equation has no saturation, so a distance of 0 would be infinite motion.
    fault_km = records["rupture_km"].fillna(records["distance_km"]).clip(lower=0.01)
    return kanno2006.median(measure, records["mw"], fault_km, records["depth_km"])


def _peak_factors(records: pd.DataFrame, min_records: int) -> pd.DataFrame:
    """Return ``pga_ratio`` and ``pgv_ratio``, if known, by station."""
    logs = pd.DataFrame(
        {
            f"{peak}_ratio": np.log10(records[name] / _predicted(peak, records))
            for peak, name in (("pga", "pga_gal"), ("pgv", "pgv_cm_s"))
        }
    ).groupby(records["station"])
    return (
        (10 ** logs.mean()).where(logs.count() >= min_records).dropna(axis=1, how="all")
    )


def _ratios(records: pd.DataFrame, spectra_gal: pd.DataFrame) -> pd.DataFrame:
    """Return a row for each record and period, under the index of its record."""
    ratios = pd.concat(
        records[["event", "station", "lon", "lat"]].assign(
            period_s=period_s,
            frequency_hz=1 / period_s,
            observed_gal=spectra_gal[period_s],
            predicted_gal=_predicted(period_s, records),
            vs30_factor=kanno2006.site_factor(period_s, records["vs30_m_s"]),
        )
        for period_s in map(float, spectra_gal.columns)
    ).dropna(subset="observed_gal")
    ratios["log_ratio"] = np.log10(ratios["observed_gal"] / ratios["predicted_gal"])
    return ratios


def _check_level(log_ratio: pd.Series[float]) -> None:
    typical = 10 ** log_ratio.median()
    factor = max(typical, 1 / typical)
    finding = f"spectra are typically {typical:.3g} times what the model predicts"
    if factor > IMPOSSIBLE_FACTOR:
        raise InputError(f"the {finding}", mend="check the unit of the accelerations")
    if factor > SUSPECT_FACTOR:
        warn(f"The {finding}. Check the unit of the accelerations.")


def _with_enough_records(means: pd.DataFrame, min_records: int) -> pd.DataFrame:
    short = means["n_records"] < min_records
    if short.all():
        raise InputError(
            f"no station has {min_records} records at any one period",
            mend="lower --min-records, or add records",
        )
    if short.any():
        warn(
            f"{short.sum()} of {len(means)} station values are left out, since under "
            f"{min_records} of the station's records reach their period."
        )
    return means[~short]

"""The moment, radiation and stress drop of each event in a spectra table."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from ampgrid.arrays import Floats, Floats32, Ints, StrPath
from ampgrid.errors import InputError
from ampgrid.estimate.reference_rock import point_source
from ampgrid.estimate.spectral_means import mean_spectra
from ampgrid.records.columns import EVENT
from ampgrid.tables import Column, read_table

#: The stress drops that are tried, in MPa, a hundred to a decade.
_STRESS_DROPS_MPA = np.logspace(-2, 2, 401)

_NUMBER = Column("", required=False, blank_ok=True)
_SOURCE_COLUMNS = (
    replace(_NUMBER, name="mw", minimum=-2, maximum=10),
    replace(
        _NUMBER,
        name="moment_n_m",
        aliases=("m0",),
        minimum=1e6,
        maximum=1e24,
        mend="give N·m",
    ),
    replace(_NUMBER, name="strike_deg", aliases=("strike",), minimum=-360, maximum=360),
    replace(_NUMBER, name="dip_deg", aliases=("dip",), minimum=0, maximum=90),
    replace(_NUMBER, name="rake_deg", aliases=("rake",), minimum=-360, maximum=360),
)
_RAY_COLUMNS = (
    replace(_NUMBER, name="azimuth_deg", minimum=-360, maximum=360),
    replace(_NUMBER, name="takeoff_deg", minimum=0, maximum=180),
    replace(_NUMBER, name="radiation", minimum=-1, maximum=1),
)


#: What a spectra table may say of a record's source.
COLUMNS = _SOURCE_COLUMNS + _RAY_COLUMNS


def with_sources(
    records: pd.DataFrame, events: StrPath | pd.DataFrame | None
) -> pd.DataFrame:
    """Give each record its event's moment and mechanism, blank where unknown."""

    def complete(frame: pd.DataFrame, columns: Iterable[Column]) -> pd.DataFrame:
        frame = frame.assign(**{c.name: np.nan for c in columns if c.name not in frame})
        from_mw = point_source.moment_n_m(frame["mw"].to_numpy(dtype=float))
        return frame.assign(
            moment_n_m=frame["moment_n_m"].where(frame["moment_n_m"].notna(), from_mw)
        )

    records = complete(records, COLUMNS)
    if events is not None:
        table = read_table(events, [EVENT, *_SOURCE_COLUMNS])
        repeated = table.frame["event"].duplicated().to_numpy()
        table.refuse(
            repeated, "event", "the event is listed twice", "keep one of its rows"
        )
        given = complete(table.frame, _SOURCE_COLUMNS).set_index("event")
        if not records["event"].isin(given.index).any():
            raise table.error(
                0,
                "event",
                "no event of this table is in the spectra",
                "use the spectra's names",
            )
        for column in _SOURCE_COLUMNS:
            records[column.name] = (
                records["event"].map(given[column.name]).fillna(records[column.name])
            )
    if records["moment_n_m"].isna().all():
        raise InputError(
            "no event has a moment, and a local magnitude cannot stand for one",
            mend="give mw or moment_n_m, in the spectra or with --events",
        )
    return records


def radiation(rows: pd.DataFrame) -> Floats:
    """Return each record's own radiation, or its mechanism's, or NaN."""

    def column(name: str) -> Floats:
        return (
            rows[name].to_numpy(dtype=float)
            if name in rows
            else np.full(len(rows), np.nan)
        )

    straight_deg = np.degrees(
        np.arccos((-column("depth_km") / column("distance_km")).clip(-1, 1))
    )
    takeoff_deg = np.where(
        np.isnan(column("takeoff_deg")), straight_deg, column("takeoff_deg")
    )
    computed = point_source.s_radiation(
        column("strike_deg"),
        column("dip_deg"),
        column("rake_deg"),
        column("azimuth_deg"),
        takeoff_deg,
    )
    return np.where(
        np.isnan(column("radiation")), computed, np.abs(column("radiation"))
    )


def fit_stress_drops(
    sources: Floats32,
    event: Ints,
    moment_n_m: Floats,
    frequency_hz: Floats,
    vs_m_s: float,
) -> pd.DataFrame:
    """Fit each event's corner to what its records leave, (n_f, n_records)."""
    mean = mean_spectra(sources, event, len(moment_n_m))
    width = np.gradient(np.log(frequency_hz)) if len(frequency_hz) > 1 else np.ones(1)
    weight, observed = mean.count * width[:, None], np.nan_to_num(mean.value)
    misfit = np.empty((len(moment_n_m), len(_STRESS_DROPS_MPA)))
    for i, moment in enumerate(moment_n_m):
        corners_hz = point_source.corner_hz(moment, _STRESS_DROPS_MPA, vs_m_s)
        left = observed[:, i, None] - point_source.log_fall_off(
            frequency_hz, corners_hz
        )
        misfit[i] = weight[:, i] @ left**2 / weight[:, i].sum()
    best = misfit.argmin(axis=1)
    return pd.DataFrame(
        {
            "moment_n_m": moment_n_m,
            "stress_drop_mpa": _STRESS_DROPS_MPA[best],
            "corner_hz": point_source.corner_hz(
                moment_n_m, _STRESS_DROPS_MPA[best], vs_m_s
            ),
            "misfit_log10": np.sqrt(misfit.min(axis=1)),
            "n_records": np.bincount(event),
            "limit_hit": (best == 0) | (best == len(_STRESS_DROPS_MPA) - 1),
        }
    )

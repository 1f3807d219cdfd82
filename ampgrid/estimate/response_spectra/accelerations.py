"""The acceleration columns of a flatfile: their periods, components and units."""

from __future__ import annotations

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from ampgrid.arrays import Floats
from ampgrid.errors import InputError, listed, warn
from ampgrid.estimate.flatfile import number, text
from ampgrid.records.quantities import GAL_PER_UNIT, gal_per_unit, plain
from ampgrid.tables import Column

#: Columns that say what a row's accelerations are.
DEFINITIONS = (
    text("component", "rotd_percentile", "rotd_fractile", "horizontal_component"),
    number("damping_percent", "damping", "damping_ratio"),
)

# The largest motion over all directions is the peak of the vector, as in Kanno's model.
VECTOR_PEAK = ("", "rotd100")
#: RotD100 over each smaller measure at these periods: geometric means over the 4,266
#: records of GeoNet's flatfiles (Van Houtte et al. 2017). PGA takes the first, and
#: PGV the second.
_RATIO_PERIODS_S = (0.1, 0.5, 5.0)
_TO_VECTOR_PEAK = {
    "rotd50": (1.20, 1.23, 1.25),
    "larger": (1.08, 1.08, 1.09),
    "geomean": (1.21, 1.27, 1.29),
    "gmroti50": (1.21, 1.27, 1.29),  # The geometric mean, freed of the sensor's axes.
}
_SYNONYMS = {"lhc": "larger", "gm": "geomean", "vert": "vertical", "rotd00": "rotd0"}
_COMPONENT = rf"rotd\d+|vertical|{'|'.join([*_TO_VECTOR_PEAK, *_SYNONYMS])}"

_NUMBER = r"\d+(?:\.\d+)?"
_HEADER = re.compile(
    rf"(?:pga|(?P<prefix>p?sa|t)_?(?P<period>{_NUMBER})_?s?|f(?P<hz>{_NUMBER})sa)"
    rf"(?:_(?P<component>{_COMPONENT}))?(?:_(?P<unit>{'|'.join(GAL_PER_UNIT)}))?"
)
#: ESM's two horizontals, which are all that it has of a sensor of unknown azimuth.
_ESM_AXES = ("u", "v")
_ESM_HEADER = re.compile(r"(rotd50|rotd100|u|v)_(?:pga|t(\d+)_(\d{3}))")
_LONGEST_S = 20
#: The columns of the peaks, among those of the periods.
PGA, PGV = 0.0, -1.0
#: A period that is given to three digits may miss its usable limit by this share.
_ROUNDING = 0.005


class _Header(NamedTuple):
    text: str
    period_s: float  # 0 for PGA
    component: str
    gal_per_unit: float | None
    bare_t: bool = False  # Spelt as T0.5 or T1, with nothing to say that it is motion.


def acceleration_column(header: str) -> Column | None:
    """Admit headers such as ``pga_gal``, ``sa_0.5s_gal`` and ``f2.0000SA_RotD100``."""
    return number(header) if _parse(header) else None


def accelerations_gal(
    records: pd.DataFrame, *, file: str, units: str | None, component: str | None
) -> pd.DataFrame:
    """Return peaks in gal, a column for each period and `PGA`; and `PGV` in cm/s.

    They are of the horizontal vector, unless `component` names another measure. Those
    outside a record's usable band are NaN.
    """
    _require_5_percent(records, file)
    headers = [header for text in records if (header := _parse(str(text)))]
    if any(h.period_s and not h.bare_t for h in headers):
        # Beside spectra that are spelt otherwise, T1 is the period of a site.
        headers = [h for h in headers if not (h.bare_t and "." not in h.text)]
    if units is None and records["nga_record"].ne("").any():
        units = "g"
    of_rows = _components_of_rows(records, file)
    present = {
        "geomean" if name in _ESM_AXES else name
        for h in headers
        if h.period_s
        for name in ([h.component] if h.component else of_rows.unique())
    }

    def peaks_of(name: str) -> pd.DataFrame:
        if name == "geomean" and any(h.component in _ESM_AXES for h in headers):
            return (peaks_of("u") * peaks_of("v")).abs() ** 0.5
        peaks: dict[float, pd.Series[float]] = {}
        for header in headers:
            if not np.any(rows := (header.component or of_rows) == name):
                continue
            if header.period_s in peaks:
                raise InputError(
                    "a second column has this period",
                    column=header.text,
                    mend="keep one",
                )
            scale = _gal_per_unit(header, units) * np.where(rows, 1.0, np.nan)
            peaks[header.period_s] = records[header.text] * scale
        return pd.DataFrame(peaks, index=records.index)

    table = pd.DataFrame(index=records.index)
    for name in _choose_components(present, component):
        if not (lacking := ~_has_spectrum(table)).any():
            break
        peaks = peaks_of(name)
        # PGV's header names no component, so it is taken to be the spectrum's.
        peaks[PGV] = records["pgv_cm_s"]
        peaks = peaks[lacking & _has_spectrum(peaks)]
        if len(peaks) and name not in VECTOR_PEAK:
            peaks *= _ratios_to_vector_peak(name, peaks, scale=component is None)
        table = table.combine_first(peaks)
    return _within_band(table.sort_index(axis=1), records)


def _has_spectrum(peaks: pd.DataFrame) -> pd.Series[bool]:
    return peaks.drop(columns=[PGA, PGV], errors="ignore").notna().any(axis=1)


def _parse(text: str) -> _Header | None:
    if esm := _ESM_HEADER.fullmatch(plain(text)):
        return _Header(text, float(f"{esm[2] or 0}.{esm[3] or 0}"), esm[1], 1.0)
    if not (found := _HEADER.fullmatch(plain(text))):
        return None
    period_s = float(found["period"] or 0)
    if found["hz"] and float(found["hz"]):
        # Rounded, so that 0.3333 Hz is 3 s.
        period_s = float(f"{1 / float(found['hz']):.3g}")
    bare_t = found["prefix"] == "t" and not found["unit"]
    # T0 is the period of a site, and T90 a duration.
    if bare_t and "." not in found["period"] and not 0 < period_s <= _LONGEST_S:
        return None
    unit = GAL_PER_UNIT.get(found["unit"])
    if unit and "%" in text:
        unit /= 100
    return _Header(text, period_s, _component(found["component"] or ""), unit, bare_t)


def _component(text: str) -> str:
    """Return a component's one spelling. A bare number is a RotD percentile."""
    name = re.sub(r"\.0+$|[^a-z\d.]", "", text.lower())
    name = f"rotd{name}" if name.isdigit() else name.replace("geometricmean", "gm")
    return _SYNONYMS.get(name, name)


def _components_of_rows(records: pd.DataFrame, file: str) -> pd.Series[str]:
    """Return the component of each row's columns whose headers name none."""
    names = records["component"].map(_component)
    known = names.str.fullmatch(_COMPONENT) | (names == "")
    if not known.all():
        unknown = listed(sorted(set(records["component"][~known])))
        warn(f"These components are taken as the horizontal vector's peak: {unknown}.")
    default = ""
    if records["nga_record"].ne("").any():
        # PEER's flatfiles say what they hold in their names alone.
        named = re.search(r"rotd\d+|gmroti50|vertical", file.lower())
        vertical = records["nga_vertical"].notna().any()
        default = "vertical" if vertical and records["lowest_hz"].isna().all() else ""
        default = named[0] if named else default or "rotd50"
    return names.where(known & (names != ""), default)


def _choose_components(present: set[str], wanted: str | None) -> list[str]:
    """Return the components to use. A record takes the first that it has."""
    if not (present := present - {"vertical"}):
        raise InputError(
            "the flatfile has no horizontal response spectra",
            mend="name their columns like sa_0.5s_gal, as `ampgrid measure` does",
        )
    if wanted is None:
        known = [name for name in (*VECTOR_PEAK, *_TO_VECTOR_PEAK) if name in present]
        return known or [max(present)]
    if _component(wanted) not in present:
        names = ", ".join(sorted(filter(None, present))) or "one unnamed component"
        raise InputError(
            f"the flatfile has no component {wanted!r}", mend=f"it has {names}"
        )
    return [_component(wanted)]


def _ratios_to_vector_peak(name: str, peaks: pd.DataFrame, *, scale: bool) -> Floats:
    """Return the factor for each period of a smaller measure, and say what it is."""
    shown = name.replace("rotd", "RotD")
    if not scale or name not in _TO_VECTOR_PEAK:
        warn(
            f"{shown} is smaller than the peak of the horizontal vector, which Kanno "
            "et al. (2006) predict, so every amplification will be low by their ratio."
        )
        return np.ones(peaks.shape[1])
    ratios = _TO_VECTOR_PEAK[name]
    warn(
        f"The component of {len(peaks):,} records is {shown}, and Kanno et al. (2006) "
        "predict the peak of the horizontal vector. They are multiplied by the usual "
        f"ratio of the two, from {ratios[0]:.2f} to {ratios[-1]:.2f} by period."
    )
    stand_ins_s = {PGA: _RATIO_PERIODS_S[0], PGV: _RATIO_PERIODS_S[1]}
    periods_s = [
        stand_ins_s.get(period_s, period_s) for period_s in map(float, peaks.columns)
    ]
    return np.asarray(np.interp(np.log(periods_s), np.log(_RATIO_PERIODS_S), ratios))


def _within_band(peaks_gal: pd.DataFrame, records: pd.DataFrame) -> pd.DataFrame:
    periods_s = peaks_gal.columns.to_numpy(dtype=float)
    too_long = np.outer(records["lowest_hz"], periods_s) > 1 + _ROUNDING
    too_short = np.outer(records["highest_hz"], periods_s) < 1 - _ROUNDING
    return peaks_gal.mask((too_long | too_short) & (periods_s > 0))


def _require_5_percent(records: pd.DataFrame, file: str) -> None:
    """Refuse another damping, which PEER and GeoNet state only in a file's name."""
    stated = set(records["damping_percent"].dropna()) - {0.05}
    if peer := re.search(r"(?:rotd\d+|gmroti50)_d(\d{3})", file.lower()):
        stated.add(int(peer[1]) / 10)
    if geonet := re.search(r"psa_(\d\d)pc", file.lower()):
        stated.add(int(geonet[1]))
    if other := stated - {5}:
        raise InputError(
            f"its spectra are for a damping of {min(other):g}, and the model's for 5%",
            file=file or None,
            mend="give the flatfile for 5% damping",
        )


def _gal_per_unit(header: _Header, units: str | None) -> float:
    if header.gal_per_unit:
        return header.gal_per_unit
    if not units:
        raise InputError(
            "the header names no unit",
            column=header.text,
            mend="give --units g, --units gal or --units m/s2",
        )
    return gal_per_unit(units)

"""The acceleration columns of a flatfile: their periods, components and units."""

from __future__ import annotations

import re
from typing import NamedTuple

import pandas as pd

from ampgrid.errors import InputError, warn
from ampgrid.estimate.flatfile import number
from ampgrid.records.quantities import GAL_PER_UNIT, gal_per_unit, plain
from ampgrid.tables import Column

# The largest motion over all directions is the peak of the vector, as in Kanno's model.
VECTOR_PEAK = ("", "rotd100")

_NUMBER = r"\d+(?:\.\d+)?"
_HEADER = re.compile(
    rf"(?:pga|(?:p?sa|t)_?(?P<period>{_NUMBER})_?s?|f(?P<frequency>{_NUMBER})sa)"
    rf"(?:_(?P<component>rotd\d+))?(?:_(?P<unit>{'|'.join(GAL_PER_UNIT)}))?"
)


class _Header(NamedTuple):
    text: str
    period_s: float  # 0 for PGA
    component: str
    unit: str | None


def acceleration_column(header: str) -> Column | None:
    """Admit headers such as ``pga_gal``, ``sa_0.5s_gal`` and ``f2.0000SA_RotD100``."""
    return number(header) if _parse(header) else None


def accelerations_gal(
    records: pd.DataFrame, *, units: str | None, component: str | None
) -> pd.DataFrame:
    """Return one component's peaks in gal, a column for each period; PGA is at 0."""
    headers = [header for text in records if (header := _parse(str(text)))]
    chosen = _choose_component({h.component for h in headers if h.period_s}, component)
    peaks: dict[float, pd.Series[float]] = {}
    for header in headers:
        if header.component != chosen:
            continue
        if header.period_s in peaks:
            raise InputError(
                "a second column has this period", column=header.text, mend="keep one"
            )
        peaks[header.period_s] = records[header.text] * _gal_per_unit(header, units)
    return pd.DataFrame(peaks).sort_index(axis=1)


def _parse(text: str) -> _Header | None:
    found = _HEADER.fullmatch(plain(text))
    if not found:
        return None
    period_s = float(found["period"] or 0)
    if found["frequency"] and float(found["frequency"]):
        # Rounded, so that 0.3333 Hz is 3 s.
        period_s = float(f"{1 / float(found['frequency']):.3g}")
    return _Header(text, period_s, found["component"] or "", found["unit"])


def _choose_component(present: set[str], wanted: str | None) -> str:
    if not present:
        raise InputError(
            "the flatfile has no response spectra",
            mend="name their columns like sa_0.5s_gal, as `ampgrid measure` does",
        )
    if wanted is None:
        chosen = next((name for name in VECTOR_PEAK if name in present), max(present))
    elif (chosen := wanted.lower()) not in present:
        names = ", ".join(sorted(filter(None, present))) or "one unnamed component"
        raise InputError(
            f"the flatfile has no component {wanted!r}", mend=f"it has {names}"
        )
    if chosen not in VECTOR_PEAK:
        warn(
            f"{chosen} is smaller than the peak of the horizontal vector, which Kanno "
            "et al. (2006) predict, so every amplification will be low by their ratio."
        )
    return chosen


def _gal_per_unit(header: _Header, units: str | None) -> float:
    if not (name := header.unit or units):
        raise InputError(
            "the header names no unit",
            column=header.text,
            mend="give --units g, --units gal or --units m/s2",
        )
    return gal_per_unit(name)

"""The band in which a flatfile's record is usable, from whichever columns give it."""

from __future__ import annotations

import re
from itertools import permutations

import numpy as np
import pandas as pd

from ampgrid.errors import listed, warn
from ampgrid.records.quantities import FILTER_MARGIN
from ampgrid.tables import Table
from ampgrid.tables.columns import header_key

_LEAST, _MOST = "low(?:est|er)?|min(?:imum)?", "high(?:est|er)?|upper|max(?:imum)?"
_FREQUENCY, _PERIOD = "f(?:req(?:uency)?)?", "period|t"
_CORNER = "(?:filter)?(?:corner)?(?:freq(?:uency)?)?"


def _usable(end: str, quantity: str) -> str:
    """Return the pattern of three words in any order, as in lowest usable frequency."""
    words = f"(?:{end})", "use?able", f"(?:{quantity})"
    return "|".join(map("".join, permutations(words)))


#: ESM calls its horizontals U and V. After a name, as PEER writes it, V is vertical.
_KINDS = {
    "lowest": f"fmin|luf|{_usable(_LEAST, _FREQUENCY)}",
    "highest": f"fmax|huf|{_usable(_MOST, _FREQUENCY)}",
    "longest": _usable(f"longest|{_MOST}", _PERIOD),
    "shortest": _usable(f"shortest|{_LEAST}", _PERIOD),
    "high_pass": f"(?:[uv]|fc?)hp|hp(?:f|(?=h))|(?:highpass|lowcut){_CORNER}",
    "low_pass": f"(?:[uv]|fc?)lp|lp(?:f|(?=h))|(?:lowpass|highcut){_CORNER}",
}
_HEADER = re.compile(
    "(?:h[12])?(?:"
    + "|".join(f"(?P<{kind}>{names})" for kind, names in _KINDS.items())
    + ")(?:(?:for)?p?sa)?(?:mean)?"
    "(?:h[12]?|ave?(?:component)?|horizontal|ns|ew|[xyne])?"
    "(?:hz|h2|s|sec)?"  # NGA-West2 misprints one Hz as H2.
)
#: Tmax is as often the period of the peak, or its time.
_PERHAPS = re.compile(
    f"(?!.*(?:v|z|ud|vert(?:ical)?)(?<!hz)(?:hz|s|sec)?$)"
    f"(?:.*use?able.*(?:freq|period|band).*|t(?:{_LEAST}|{_MOST})(?:s|sec)?)"
)


def band_kind(header: str) -> str | None:
    """Return which end of the horizontals' band a header gives, and how, if it does."""
    found = _HEADER.fullmatch(header_key(header))
    return found.lastgroup if found else None


def warn_of_unread_limits(table: Table) -> None:
    """Name the columns that seem to limit the horizontals' band, and are not read."""
    spare = (field for field in table.fields if field not in table.headers.values())
    if unread := [repr(f) for f in spare if _PERHAPS.fullmatch(header_key(f))]:
        warn(
            f"{table.file}: these columns are not used: {listed(unread)}. If one ends "
            "the usable band, name it such as lowest_usable_frequency_hz or "
            "longest_usable_period_s."
        )


def usable_band(columns: pd.DataFrame) -> pd.DataFrame:
    """Return each record's ``lowest_hz`` and ``highest_hz``, NaN where unstated.

    The narrowest of the stated limits holds. A record with none takes the band inside
    its filter's corners. Zero or less means that there is no limit.
    """
    values = columns.where(columns > 0)

    def of(kind: str) -> pd.DataFrame:
        return values[[name for name in values if band_kind(str(name)) == kind]]

    lowest_hz = np.fmax(of("lowest").max(axis=1), 1 / of("longest").min(axis=1))
    highest_hz = np.fmin(of("highest").min(axis=1), 1 / of("shortest").max(axis=1))
    stated = pd.DataFrame({"lowest_hz": lowest_hz, "highest_hz": highest_hz})
    filtered = {
        "lowest_hz": of("high_pass").max(axis=1) * FILTER_MARGIN,
        "highest_hz": of("low_pass").min(axis=1) / FILTER_MARGIN,
    }
    return stated.fillna(pd.DataFrame(filtered))

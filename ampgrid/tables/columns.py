"""What a reader expects of a column, and the columns that many tables share."""

import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from ampgrid.arrays import Bools, Floats

_UNIT_SIGNS = re.compile(
    r"(?P<percent>%)|(?P<permille>‰)"
    r"|[(\[] ?(?:(?P<sec>[\"”]|['′’]{2})|(?P<min>['′’])) ?[)\]]"
)


@dataclass(frozen=True)
class Column:
    """One column of a table.

    Parameters
    ----------
    name
        Its header in our own tables.
    kind
        Numbers come as float64, text as str, and mesh codes as int64.
    required
        Whether a table without it is refused.
    aliases
        Other headers that mean the same, in the same unit.
    minimum, maximum, positive
        The possible values. The bounds are included; `positive` excludes 0.
    blank_ok
        Whether a cell may be empty. It then reads as NaN, or as "".
    mend
        Advice to give with an impossible value.
    notation
        Reads a cell that is no plain number, or gives None.
    nodata
        A number that stands for a blank.
    dispensable
        Whether a cell that is no possible number is a blank with a warning, and no
        error. It is for numbers that only refine a result.
    """

    name: str
    kind: Literal["number", "text", "meshcode"] = "number"
    required: bool = True
    aliases: tuple[str, ...] = ()
    minimum: float | None = None
    maximum: float | None = None
    positive: bool = False
    blank_ok: bool = False
    mend: str = ""
    notation: Callable[[str], float | None] | None = None
    nodata: float | None = None
    dispensable: bool = False

    def optional(self) -> "Column":
        """Return this column as one that a table may lack."""
        return replace(self, required=False)

    def impossible(self, values: Floats) -> Bools:
        """Mark the values that are out of range. Blanks are not."""
        bad = np.isinf(values)
        if self.positive:
            bad |= values <= 0
        if self.minimum is not None:
            bad |= values < self.minimum
        if self.maximum is not None:
            bad |= values > self.maximum
        return bad

    @property
    def range_in_words(self) -> str:
        """The possible values, to end the sentence "it must be ..."."""
        parts = []
        if self.minimum is not None:
            parts.append(f"at least {self.minimum:g}")
        elif self.positive:
            parts.append("above 0")
        if self.maximum is not None:
            parts.append(f"at most {self.maximum:g}")
        return " and ".join(parts) or "finite"


def header_key(header: str) -> str:
    """Reduce a header to letters and digits, so that "Vs (m/s)" equals ``vs_m_s``.

    A point between digits stays, since 0.5 s is not 05 s, and a sign that is a unit is
    spelt out.
    """
    plain = unicodedata.normalize("NFKC", header).casefold()
    plain = _UNIT_SIGNS.sub(lambda sign: str(sign.lastgroup), plain)
    return "".join(re.findall(r"[^\W_]|(?<=\d)\.(?=\d)", plain))


def _in_degrees(*names: str) -> tuple[str, ...]:
    return tuple(n + unit for n in names for unit in ("", "deg", "degrees", "度"))


def _of_station(column: Column, sac: str, *names: str) -> Column:
    """Put a station's headers first: a flatfile's bare longitude is its event's."""
    owners = ("station", "sta", "stat", "stn", "st", "site", "s")
    own = [owner + name for owner in owners for name in names]
    own += [name + owner for owner in owners[:4] for name in names]
    return replace(column, aliases=(*own, sac, *column.aliases))


STATION = Column(
    "station",
    "text",
    aliases=(
        *("station_code", "station_id", "site_code", "site_id", "sta", "stn"),
        *("観測点コード", "観測点番号", "station_name", "site", "code", "name"),
        *("観測点", "観測点名", "地点", "地点名"),
        *("st_code", "sta_code", "sta_name", "site_name", "stat", "kstnm"),
    ),
)
LON = Column(
    "lon",
    aliases=_in_degrees("lon", "longitude", "long", "lng", "経度", "東経", "中心経度"),
    minimum=-180,
    maximum=360,
    mend="give decimal degrees east, not metres",
)
LAT = Column(
    "lat",
    aliases=_in_degrees("lat", "latitude", "緯度", "北緯", "中心緯度"),
    minimum=-90,
    maximum=90,
    mend="give decimal degrees north, and check that lon and lat are not swapped",
)
STATION_LON = _of_station(LON, "stlo", "lon", "longitude", "long")
STATION_LAT = _of_station(LAT, "stla", "lat", "latitude")
MESHCODE = Column(
    "meshcode",
    "meshcode",
    aliases=("mesh", "code", "メッシュコード", "標準地域メッシュコード", "メッシュ"),
)
FREQUENCY = Column(
    "frequency_hz",
    aliases=("frequency", "freq", "freq_hz", "f_hz", "周波数", "周波数hz", "振動数"),
    positive=True,
)
PERIOD = Column(
    "period_s",
    aliases=("period", "period_sec", "t_s", "周期", "周期s", "周期秒"),
    positive=True,
)
VS = Column(
    "vs_m_s",
    aliases=("vs", "svs", "vs_mps", "s波速度", "s波速度m/s"),
    minimum=10,
    maximum=8000,
    mend="give m/s: multiply km/s by 1000",
)
DENSITY = Column(
    "density_kg_m3",
    aliases=("density", "rho", "rho_kg_m3", "sro", "密度", "密度kg/m3"),
    minimum=500,
    maximum=5000,
    mend="give kg/m³: multiply g/cm³ by 1000",
)
Q0 = Column(
    "q0",
    required=False,
    minimum=1,
    blank_ok=True,
    mend="give the quality factor at 1 Hz, which is 1 / (2 × damping ratio)",
)

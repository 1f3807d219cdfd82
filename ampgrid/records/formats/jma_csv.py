"""JMA's strong-motion CSV: six header lines, the directions, then rows in gal."""

import re
import unicodedata
from datetime import datetime, timedelta, timezone

import numpy as np

from ampgrid.arrays import Floats
from ampgrid.errors import InputError, warn
from ampgrid.records.formats.agency_text import head, number, usable_band_hz
from ampgrid.records.formats.nied import AXES
from ampgrid.records.reading import Format, WaveformFile
from ampgrid.records.record import Component, Event, event_name

_JST = timezone(timedelta(hours=9))
_SPREADSHEET_EPOCH_S = datetime(1899, 12, 30, tzinfo=_JST).timestamp()
_AGAIN = "use the file as JMA gives it"


def is_jma_csv(content: bytes) -> bool:
    """Return whether a file begins as JMA's do."""
    return b"SITE CODE" in head(content, 1000)


def read_jma_csv(file: WaveformFile) -> list[Component]:
    """Read the three components. Times in the file are JST."""
    text = unicodedata.normalize("NFKC", file.text).replace('"', "")
    if separator := re.search(r"(?:NS|EW|UD) *([;\t])", text[:2000]):
        # A spreadsheet saved it, perhaps with decimal commas.
        text = text.replace(",", ".").replace(separator[1], ",")
    lines = text.split("\n")
    header: dict[str, str] = {}
    directions: list[str] = []
    for first_row, line in enumerate(lines[:20], start=1):  # noqa: B007
        key, equals, value = line.partition("=")
        if equals:
            header[key.strip(" .").upper()] = value.strip(" ,\t\r")
        elif header and (directions := re.findall(r"[A-Z]+", line.upper())):
            break
    if sorted(directions) != sorted(AXES):
        raise InputError("its header does not end with NS,EW,UD", mend=_AGAIN)
    try:
        site, *about_event = header["SITE CODE"].split(",")
        lon, lat = float(header["LON"]), float(header["LAT"])
        rate_hz = float(header["SAMPLING RATE"].lower().removesuffix("hz"))
        start_s = _initial_time(header["INITIAL TIME"])
        unit = header["UNIT"]
    except KeyError as error:
        raise InputError(f"its header has no {error.args[0]}", mend=_AGAIN) from error
    except ValueError as error:
        raise InputError(f"its header is damaged ({error})", mend=_AGAIN) from error
    if not unit.lower().startswith("gal") or not 1 <= rate_hz <= 1e4:
        raise InputError(f"its header gives {unit} at {rate_hz:g} Hz", mend=_AGAIN)
    if lon == lat == 0:
        lon = lat = np.nan

    # The station's code runs straight into its Japanese name.
    code = re.match(r"[0-9A-Za-z_-]+", site)
    event = _event(about_event, start_s, file.name)
    gal = _samples(lines, first_row)
    if gal.shape[1] % rate_hz:
        warn(
            f"{file.name} ends within a second, as JMA's files do not: "
            "it may be cut short."
        )
    return [
        Component(
            file=file.name,
            station=code.group() if code else site.strip(),
            lon=lon,
            lat=lat,
            start_s=start_s,
            step_s=1 / rate_hz,
            band_hz=usable_band_hz(1 / rate_hz),
            event=event,
            azimuth_deg=AXES[direction][0],
            dip_deg=AXES[direction][1],
            gal=samples,
        )
        for direction, samples in zip(directions, gal, strict=True)
    ]


def _initial_time(text: str) -> float:
    """Read year to second in JST, however they are separated, as POSIX seconds."""
    fields = re.findall(r"\d+", text)
    if len(fields) not in (6, 7) or len(fields[0]) not in (2, 4):
        raise ValueError(f"{text!r} is not a year, month, day, hour, minute and second")
    # Two digits stand for 1969 to 2068.
    year = "%y" if len(fields[0]) == 2 else "%Y"
    moment = datetime.strptime(" ".join(fields[:6]), f"{year} %m %d %H %M %S")
    if not 1900 <= moment.year <= 2200:
        raise ValueError(f"the year is {moment.year}")
    return moment.replace(tzinfo=_JST).timestamp() + float(f"0.{''.join(fields[6:])}")


def _samples(lines: list[str], first_row: int) -> Floats:
    rows = []
    for row, line in enumerate(lines[first_row:], start=first_row + 1):
        if not (line := line.strip(" ,\t\r\x1a")):
            continue
        try:
            first, second, third = map(float, line.split(","))
        except ValueError:
            raise InputError(
                "a row must hold three numbers, so the file is damaged or cut short",
                line=row,
                value=line,
                mend=_AGAIN,
            ) from None
        rows.append((first, second, third))
    if not rows:
        raise InputError("it has no samples", mend=_AGAIN)
    return np.array(rows).T


def _event(fields: list[str], start_s: float, file: str) -> Event | None:
    """Read the site line's latitude, longitude, depth, magnitude and origin, if any.

    The origin is a spreadsheet's day number. One far from the record is not believed.
    """
    lat, lon, depth_km, magnitude, days = map(number, [*fields, *[""] * 5][:5])
    origin_s = _SPREADSHEET_EPOCH_S + days * 86400
    if not abs(origin_s - start_s) < 900:
        if abs(lat) > 0 and abs(lon) > 0:
            warn(
                f"{file}: the event in its first line is not used, as its origin time "
                "does not fit the record. Give the event with --events."
            )
        return None
    return Event(event_name(origin_s), origin_s, lon, lat, depth_km, magnitude, "mj")


FORMAT = Format("JMA CSV", is_jma_csv, read_jma_csv)

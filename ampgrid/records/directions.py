"""The directions in which a spectrum can be taken."""

import math

import numpy as np

from ampgrid.arrays import Floats
from ampgrid.errors import InputError

_NAMES = ("horizontal", "vertical", "north", "east", "radial", "transverse")
_ALIASES = {"ns": "north", "ew": "east", "ud": "vertical"}


def direction_name(text: str) -> str:
    """Return a direction's one spelling: a name, or an azimuth such as ``N45E``."""
    name = text.strip().lower()
    if name in _NAMES or name in _ALIASES:
        return _ALIASES.get(name, name)
    try:
        azimuth_deg = float(name.removeprefix("n").removesuffix("e"))
    except ValueError:
        azimuth_deg = math.nan
    if not math.isfinite(azimuth_deg):
        raise InputError(
            "the component is unknown",
            value=text,
            mend=f"use {', '.join(_NAMES)} or an azimuth in degrees",
        )
    return f"N{azimuth_deg % 180:g}E"


def along(gal: Floats, direction: str, back_azimuth_deg: float) -> Floats:
    """Return the rows whose mean power is a direction's: two for the horizontal."""
    if direction == "horizontal":
        return gal[:2]
    if direction == "vertical":
        return gal[2:]
    named = {
        "north": 0,
        "east": 90,
        "radial": back_azimuth_deg,
        "transverse": back_azimuth_deg + 90,
    }
    azimuth = math.radians(
        named[direction] if direction in named else float(direction[1:-1])
    )
    return np.asarray(math.cos(azimuth) * gal[:1] + math.sin(azimuth) * gal[1:2])

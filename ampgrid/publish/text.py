"""Write text files whole, and turn any value into something JSON can hold."""

import json
import math
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from ampgrid.files import atomic


def write_text(path: Path, text: str) -> Path:
    """Write UTF-8 with Unix line ends, whatever the platform's habits."""
    with atomic(path) as temporary:
        # A file name that is not valid Unicode must not cost the user a build.
        temporary.write_bytes(text.encode("utf-8", errors="replace"))
    return path


def to_json(value: object, *, indent: int | None = None) -> str:
    """Return strict JSON: NaN and infinity, which JSON lacks, become null."""
    return json.dumps(
        _plain(value),
        ensure_ascii=False,
        allow_nan=False,
        indent=indent,
        separators=None if indent else (",", ":"),
    )


def label(value: float) -> str:
    """Return three significant figures, with no exponent for ordinary sizes."""
    return f"{float(f'{value:.3g}'):g}"


def _plain(value: object) -> object:
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, str | int):
        return value
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if value is None or value is pd.NA else str(value)

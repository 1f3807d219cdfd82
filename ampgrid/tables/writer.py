"""Writing a table as CSV that a spreadsheet opens safely."""

import os
from pathlib import Path
from typing import TextIO

import pandas as pd

from ampgrid.arrays import StrPath
from ampgrid.files import atomic, is_stream, writing
from ampgrid.tables.cells import FORMULA_STARTS


def write_table(frame: pd.DataFrame, target: StrPath | TextIO) -> None:
    """Write CSV, to a stream or to a file that appears whole.

    Text that a spreadsheet would run as a formula gets a leading apostrophe, which
    `read_table` removes. A file with more than ASCII in it gets a byte-order mark,
    without which Excel garbles it.
    """
    safe = frame.copy(deep=False)
    for name, series in frame.items():
        if series.dtype.kind == "O":
            safe[name] = series.map(_guard)
        elif series.dtype == "float32":
            safe[name] = series.astype(str).astype(float)  # 0.1, not 0.100000001.
    text = safe.rename(columns=_guard).to_csv(
        index=False, lineterminator="\n", float_format="%.10g"
    )
    if not isinstance(target, str | os.PathLike):
        target.write(text)
    elif is_stream(target):
        with writing(target):
            Path(target).write_text(text, encoding="utf-8")
    else:
        with atomic(target) as temporary:
            encoding = "utf-8" if text.isascii() else "utf-8-sig"
            temporary.write_bytes(text.encode(encoding))


def _guard(cell: object) -> object:
    if isinstance(cell, str) and cell.lstrip(" ").startswith(FORMULA_STARTS):
        return "'" + cell.lstrip(" ")
    return cell

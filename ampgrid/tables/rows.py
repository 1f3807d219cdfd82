"""Cutting a block of lines into the cells of each column."""

import io
from collections.abc import Iterable, Iterator
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray
from pyarrow import csv

from ampgrid.arrays import Ints
from ampgrid.errors import InputError, warn
from ampgrid.tables.columns import header_key
from ampgrid.tables.header import (
    MOST_LINES_IN_ROW,
    SPACES,
    Header,
    ends_inside_quotes,
    is_comment,
    split,
)
from ampgrid.threads import in_order

Cells: TypeAlias = dict[int, "NDArray[Any] | pd.Categorical"]
"""For each field's position, an array of numbers, or of strings or their categories."""

# More would only wait for whoever takes the rows.
_THREADS = 3
_ARROW_TYPES = {
    "number": pa.float64(),
    "meshcode": pa.int64(),
    "text": pa.dictionary(pa.int32(), pa.string()),
}


def cut(
    blocks: Iterable[str], header: Header, file: str
) -> Iterator[tuple[Cells, Ints]]:
    """Yield the wanted cells of each block after the header, and each row's line."""

    def attempt(text: str) -> tuple[str, Cells | None, int]:
        # A compiled parser takes a long block of nothing but full, plain rows.
        if len(text) < 50_000 or "#" in text or not header.separator.isascii():
            return text, None, 0
        parse = _cut_at_spaces if header.separator == SPACES else _cut_at_separator
        rows = text.rstrip("\n")
        return text, parse(rows, header), len(text) - len(rows)

    line = header.line + 1
    for text, cells, line_ends in in_order(attempt, blocks, _THREADS, _THREADS):
        if cells:
            count = len(next(iter(cells.values())))
            yield cells, line + np.arange(count)
            line += count - 1 + line_ends
        else:
            yield _cut_line_by_line(text, header, line, file)
            line += text.count("\n")


def _cut_at_separator(text: str, header: Header) -> Cells | None:
    types = {str(i): _ARROW_TYPES[c.kind] for i, c in header.columns.items()}
    content = text.encode()
    try:
        table = csv.read_csv(
            pa.py_buffer(content),
            csv.ReadOptions(
                use_threads=False,
                block_size=len(content) + 1,
                column_names=[str(i) for i in range(len(header.fields))],
            ),
            csv.ParseOptions(delimiter=header.separator, ignore_empty_lines=False),
            csv.ConvertOptions(
                column_types=types, include_columns=list(types), null_values=[""]
            ),
            memory_pool=pa.system_memory_pool(),
        )
    except pa.ArrowException:
        return None  # A short row, or words among numbers, as in a repeated header.
    if not types or ('"' in text and len(table) != text.count("\n") + 1):
        return None  # A cell runs over several lines.
    cells: Cells = {}
    empty = np.ones(len(table), dtype=bool)
    for position, column in header.columns.items():
        series = table[str(position)].to_pandas(use_threads=False)
        if column.kind == "text":
            texts = series.cat.categories.str.strip()
            if (
                texts.str.contains('"').any()
                or header.fields[position].strip() in texts
            ):
                return None
            empty &= (texts == "")[series.cat.codes]
            cells[position] = series.array
        elif column.kind == "meshcode" and series.hasnans:
            return None
        else:
            empty &= series.isna().to_numpy()
            cells[position] = series.to_numpy()
    return None if empty.any() else cells


def _cut_at_spaces(text: str, header: Header) -> Cells | None:
    if '"' in text:
        return None
    try:
        frame = pd.read_csv(
            io.StringIO(text),
            sep=r"\s+",
            header=None,
            dtype={i: object for i, c in header.columns.items() if c.kind == "text"},
            na_filter=False,
            low_memory=False,
        )
    except (ValueError, OverflowError):
        return None
    if frame.shape != (text.count("\n") + 1, len(header.fields)):
        return None
    if (frame.iloc[:, -1].isna() | frame.iloc[:, -1].eq("")).any():
        return None  # A short row.
    cells: Cells = {i: frame.iloc[:, i].to_numpy() for i in header.columns}
    for position, column in header.columns.items():
        # Words among numbers may be a repeated header.
        plain = {"number": "if", "meshcode": "i", "text": "O"}[column.kind]
        if cells[position].dtype.kind not in plain:
            return None
    return cells


def _cut_line_by_line(
    text: str, header: Header, first_line: int, file: str
) -> tuple[Cells, Ints]:
    width = len(header.fields)
    probe = next(iter(header.columns), 0)
    keys = [header_key(field) for field in header.fields]
    rows, lines = [], []
    numbered = enumerate(text.split("\n"), start=first_line)
    for number, line in numbered:
        if is_comment(line):
            _warn_if_row(line, header, number, file)
            continue
        while ends_inside_quotes(line, header.separator):
            following = next(numbered, None)
            if following is None or following[0] > number + MOST_LINES_IN_ROW:
                raise InputError(
                    "a quotation mark opens here and does not close",
                    mend="close or remove it",
                    file=file,
                    line=number,
                )
            line += " " + following[1]
        fields = split(line, header.separator)
        if not "".join(fields).strip():
            continue
        if len(fields) != width:
            fields = _fit_width(fields, header, number, file)
        if fields[probe].strip() == header.fields[probe].strip() and keys == [
            header_key(field) for field in fields
        ]:
            continue  # Tables joined end to end repeat their header.
        rows.append([fields[position] for position in header.columns])
        lines.append(number)
    table = np.array(rows, dtype=object).reshape(len(rows), len(header.columns))
    return dict(zip(header.columns, table.T, strict=True)), np.array(lines, np.int64)


def _fit_width(fields: list[str], header: Header, line: int, file: str) -> list[str]:
    """Allow for separators missing or spare at the end, as spreadsheets leave them."""
    width = len(header.fields)
    spaced = header.separator == SPACES
    if spaced or "".join(fields[width:]).strip():
        raise InputError(
            f"this row has {len(fields)} fields where the header has {width}",
            mend="separate fields with commas if a name has spaces or a cell is empty"
            if spaced
            else "put quotes around a name or a number that holds the separator",
            file=file,
            line=line,
            value=header.separator.join(fields),
        )
    return (fields + [""] * width)[:width]


def _warn_if_row(line: str, header: Header, number: int, file: str) -> None:
    """Report a comment that may be a station named like ``#12``."""
    fields = split(line, header.separator)
    first = header.columns.get(0)
    if (
        first is not None
        and first.kind == "text"
        and len(fields) == len(header.fields)
        and sum(field.strip()[-1:].isdigit() for field in fields) > 1
    ):
        warn(
            f"{file}, line {number} begins with # and was skipped as a comment. "
            "If it is a row, put its first field in quotes."
        )

"""From a file or a DataFrame to a checked table."""

import dataclasses
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from itertools import chain
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ampgrid import limits
from ampgrid.arrays import Ints, StrPath
from ampgrid.errors import InputError, warn
from ampgrid.tables.angles import warn_of_whole_degrees, with_whole_angles
from ampgrid.tables.archives import Member, only_member
from ampgrid.tables.cells import (
    CellError,
    DecimalMarks,
    parse_meshcode,
    parse_number,
    parse_text,
)
from ampgrid.tables.columns import Column
from ampgrid.tables.header import Header, Schema
from ampgrid.tables.parquet import is_parquet, read_parquet
from ampgrid.tables.rows import Cells, cut
from ampgrid.tables.table import Table
from ampgrid.tables.text import text_blocks
from ampgrid.tables.workbook import read_sheets

TableSource: TypeAlias = StrPath | Member | pd.DataFrame


def read_table(
    source: TableSource,
    columns: Sequence[Column],
    *,
    more: Callable[[str], Column | None] | None = None,
    rename: Mapping[str, str] | None = None,
    header: Sequence[str] | None = None,
    keep_others: bool = False,
) -> Table:
    """Read and check a whole table.

    Parameters
    ----------
    source
        A text file, perhaps packed, an xlsx workbook, a Parquet file or a DataFrame.
    columns
        The columns to read. Others are ignored.
    more
        Gives the column for any other header, or None. It admits families of columns.
    rename
        Maps the user's headers to ours.
    header
        Names the fields of a file that has no header row.
    keep_others
        Whether to keep all other columns too, as text.
    """
    schema = Schema(columns, more, rename, keep_others)
    return joined(list(read_pieces(source, schema, header)))


def read_pieces(
    source: TableSource, schema: Schema, header: Sequence[str] | None = None
) -> Iterator[Table]:
    """Yield the pieces of a table that is to be held in memory whole."""
    return _read(source, schema, header, limits.MAX_LOADED_BYTES * 4)


def joined(chunks: Sequence[Table]) -> Table:
    """Put a table's pieces together."""
    if len(chunks) == 1:
        return chunks[0]
    return dataclasses.replace(
        chunks[0],
        frame=pd.concat([chunk.frame for chunk in chunks], ignore_index=True),
        lines=np.concatenate([chunk.lines for chunk in chunks]),
    )


def read_chunks(
    source: TableSource,
    columns: Sequence[Column],
    *,
    more: Callable[[str], Column | None] | None = None,
    rename: Mapping[str, str] | None = None,
    header: Sequence[str] | None = None,
) -> Iterator[Table]:
    """Read a table as `read_table` does, but some megabytes at a time."""
    return _read(source, Schema(columns, more, rename), header, None)


def _read(
    source: TableSource, schema: Schema, fields: Sequence[str] | None, limit: int | None
) -> Iterator[Table]:
    if isinstance(source, pd.DataFrame):
        file = "the DataFrame"
        chunks = _from_frames([source], schema, file)
    elif is_parquet(member := only_member(source)):
        file = str(member)
        chunks = _from_frames(read_parquet(member.path, limit), schema, file)
    else:
        if member.packing == "xlsx":
            file, blocks = _choose_sheet(member, schema)
        else:
            file, blocks = str(member), text_blocks(member, limit)
        chunks = _from_text(blocks, schema, fields, file)
    filled = filter(len, chunks)
    first = next(filled, None)
    if first is None:
        raise InputError("this table has no rows", mend="add its values", file=file)
    warn_of_whole_degrees(first)
    yield from chain([first], filled)


def _from_text(
    blocks: Iterator[str], schema: Schema, fields: Sequence[str] | None, file: str
) -> Iterator[Table]:
    first = next(blocks, "")
    header = (
        schema.find_header(first, file)
        if fields is None
        else schema.impose_header(first, fields, file)
    )
    first = "".join(first.split("\n", header.line)[header.line :])
    marks = DecimalMarks()
    for cells, lines in cut(chain([first], blocks), header, file):
        yield _convert(cells, header, lines, file, marks)


def _choose_sheet(member: Member, schema: Schema) -> tuple[str, Iterator[str]]:
    sheets = {f"{member} (sheet {n})": text for n, text in read_sheets(member).items()}
    fitting, failures = [], []
    for file, text in sheets.items():
        if text.strip():
            try:
                if schema.find_header(text, file).columns:
                    fitting.append(file)
            except InputError as error:
                failures.append(error)
    if len(fitting) == 1:
        return fitting[0], iter([sheets[fitting[0]]])
    if failures and not fitting:
        raise failures[0]
    raise InputError(
        f"{len(fitting)} sheets hold this kind of table",
        mend="save the one to read as a file of its own",
        file=str(member),
    )


def _from_frames(
    frames: Iterable[pd.DataFrame], schema: Schema, file: str
) -> Iterator[Table]:
    """Read the pieces of one table. Lines are those of the table saved as CSV."""
    line, header, marks = 2, None, DecimalMarks()
    for frame in frames:
        fields = [str(name) for name in frame.columns]
        header = header or Header(1, ",", fields, schema.match(fields, file, None))
        cells: Cells = {}
        for position, column in header.columns.items():
            series = frame.iloc[:, position]
            if column.kind == "number" and series.dtype.kind in "iuf":
                cells[position] = series.to_numpy(np.float64, na_value=np.nan)
            else:
                which, distinct = pd.factorize(series)
                # Through objects, since pandas would print a midnight as a date.
                texts = np.array([*map(str, distinct.astype(object)), ""], dtype=object)
                same, names = pd.factorize(texts)
                cells[position] = pd.Categorical.from_codes(
                    same[which], pd.Index(names)
                )
        yield _convert(cells, header, np.arange(len(frame)) + line, file, marks)
        line += len(frame)


def _convert(
    cells: Cells,
    header: Header,
    lines: Ints,
    file: str,
    marks: DecimalMarks,
) -> Table:
    # Each distinct text is parsed once: stations and frequencies repeat a great deal.
    distinct, columns = {}, header.columns
    for position, cell in cells.items():
        if isinstance(cell, pd.Categorical) and columns[position].kind == "text":
            distinct[position] = cell.codes, np.asarray(cell.categories, dtype=object)
        elif cell.dtype.kind == "O":
            which, texts = pd.factorize(cell)
            distinct[position] = which, np.asarray(texts, dtype=object)
            if columns[position].kind == "number":
                marks.learn(texts)
    values: dict[str, Any] = {}
    for position, column in columns.items():
        if position in distinct:
            which, texts = distinct[position]
            parsed = _parse(which, texts, column, marks, lines, file)
            values[column.name] = pd.Series(parsed).take(which).reset_index(drop=True)
        else:
            kind = np.int64 if column.kind == "meshcode" else np.float64
            values[column.name] = np.array(cells[position], dtype=kind)
        if column.kind == "number" and column.nodata is not None:
            numbers = values[column.name]
            values[column.name] = np.where(numbers == column.nodata, np.nan, numbers)
    fields = [field.strip() for field in header.fields]
    headers = {column.name: fields[position] for position, column in columns.items()}
    frame = pd.DataFrame(values, copy=False)
    table = Table(frame, lines, file, fields, list(columns.values()), headers)
    table = with_whole_angles(table)
    for column in columns.values():
        if column.dispensable:
            _blank_impossible(table, column)
        elif table.has(column.name):
            check_column(table, column)
    return table


def _parse(
    which: Ints,
    texts: NDArray[Any],
    column: Column,
    marks: DecimalMarks,
    lines: Ints,
    file: str,
) -> NDArray[Any]:
    parsers: dict[str, tuple[Callable[[str], object], type]] = {
        "number": (partial(parse_number, column=column, marks=marks), np.float64),
        "meshcode": (parse_meshcode, np.int64),
        "text": (parse_text, object),
    }
    parse, kind = parsers[column.kind]
    parsed: NDArray[Any] = np.empty(len(texts), dtype=kind)
    for index, text in enumerate(texts):
        try:
            parsed[index] = parse(text)
        except CellError as error:
            if column.dispensable:
                parsed[index] = np.inf
                continue
            raise InputError(
                error.args[0],
                mend=error.args[1],
                file=file,
                line=int(lines[np.argmax(which == index)]),
                column=column.name,
                value=text.strip(),
            ) from None
    return parsed


def _blank_impossible(table: Table, column: Column) -> None:
    if (bad := column.impossible(table.numbers(column.name))).any():
        table.frame[column.name] = table.frame[column.name].mask(bad)
        warn(
            f"{table.file}: {table.header(column.name)!r} must be a number, "
            f"{column.range_in_words}. It is taken as blank in {bad.sum():,} of "
            f"{len(bad):,} rows, first on line {table.lines[bad.argmax()]}."
        )


def check_column(table: Table, column: Column) -> None:
    """Refuse a blank or an impossible value."""
    values = table.frame[column.name]
    if column.kind != "meshcode" and not column.blank_ok:
        table.refuse(
            (values == "" if column.kind == "text" else values.isna()).to_numpy(),
            column.name,
            "this cell has no value",
            "fill it in or remove the row, and begin a line of notes with #",
        )
    if column.kind == "number":
        table.refuse(
            column.impossible(values.to_numpy()),
            column.name,
            f"it must be {column.range_in_words}",
            column.mend or "correct it, or remove the row if it marks a missing value",
        )

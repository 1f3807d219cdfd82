"""An Excel workbook's sheets as CSV text, so that one parser reads both."""

import csv
import datetime
import io
import warnings
from typing import Any

from ampgrid.errors import InputError
from ampgrid.tables.archives import Member, read_bytes


def read_sheets(member: Member) -> dict[str, str]:
    """Return each sheet by name. Row n of a sheet is line n of its text."""
    import openpyxl

    content = io.BytesIO(read_bytes(member))
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # Of styles, which do not concern us.
            book = openpyxl.load_workbook(content, read_only=True, data_only=True)
            return {sheet.title: _as_csv(sheet) for sheet in book.worksheets}
    except Exception as error:  # openpyxl raises whatever its XML parser meets.
        raise InputError(
            f"this workbook is damaged ({error})",
            mend="open it and save it again, as .xlsx or CSV",
            file=str(member),
        ) from error


def _as_csv(sheet: Any) -> str:
    sheet.reset_dimensions()  # Some programs record a wrong size, which hides rows.
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(
        [_as_text(cell) for cell in row] for row in sheet.iter_rows()
    )
    return text.getvalue()


def _as_text(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, datetime.date):
        return value.isoformat()
    if isinstance(value, int) and set(cell.number_format or "") == {"0"}:
        return str(value).zfill(len(cell.number_format))  # A code shown as 0012.
    return " ".join(str(value).splitlines())

"""Converting tables and results to the contents of JSON, TOML, CSV and xlsx files."""

import datetime
import io
import json
import math
import re
import textwrap
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd

_LINE_HEIGHT = 15  # points
_NARROWEST, _WIDEST = 7, 100  # characters in a column
_FEW_ROWS = 2000  # above this many rows, aligning each cell would take too long
_NUMBERS = re.compile(r"\[\n((?: +[-+.\de]+,\n)+) *\]")


def strict_json(value: Any) -> str:
    return json.dumps(value, indent=2, allow_nan=False) + "\n"


def toml_text(table: Mapping[str, Any]) -> str:
    """Return the table as TOML, with each list of numbers filled into lines instead of one number to a line."""
    import tomli_w

    return _NUMBERS.sub(lambda found: toml_list(found[1].replace(",", " ").split()), tomli_w.dumps(table))


def toml_list(items: list[str]) -> str:
    text = ", ".join(items)
    if len(text) <= 100:
        return f"[{text}]"
    each = max(116 * len(items) // (len(text) + 2) - 1, 1)
    return "[\n" + "".join(f"  {', '.join(items[k : k + each])},\n" for k in range(0, len(items), each)) + "]"


def csv_text(*frames: "pd.DataFrame") -> str:
    """Return the tables as CSV under one header, with any text that a spreadsheet would take for a formula escaped.

    The text starts with a byte-order mark, without which Excel does not read it as UTF-8.
    """
    import pandas as pd

    safe = (pd.concat([frame.convert_dtypes() for frame in frames]) if frames[1:] else frames[0]).rename(
        columns=_escape_formula
    )
    for column in safe.select_dtypes(exclude=["number", "bool"]):
        safe[column] = safe[column].map(_escape_formula)
    return "\ufeff" + safe.to_csv(index=False, lineterminator="\n")


def workbook(
    sheets: Mapping[str, "pd.DataFrame"], styles: Mapping[str, str] | None = None, opens_at: str | None = None
) -> bytes:
    """Return an xlsx file with a sheet for each table. Text is always stored as text, and never as a formula.

    `styles` gives number formats by column heading. The file opens at the sheet `opens_at`, or else at the first.
    """
    import openpyxl

    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, frame in sheets.items():
        sheet = book.create_sheet(title)
        for column, heading in enumerate(frame, start=1):
            _fill_column(sheet, column, heading, frame[heading].tolist(), (styles or {}).get(heading))
        sheet.freeze_panes, sheet.print_title_rows, sheet.page_setup.orientation = "A2", "1:1", "landscape"
        sheet.sheet_properties.pageSetUpPr.fitToPage, sheet.page_setup.fitToHeight = True, 0
    if opens_at:
        book.active = book[opens_at]
        for sheet in book:
            sheet.sheet_view.tabSelected = sheet is book.active
    book.save(content := io.BytesIO())
    return content.getvalue()


def _fill_column(sheet: Any, column: int, heading: str, values: list[Any], style: str | None) -> None:
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
    from openpyxl.styles import Alignment, Font

    longest = max((len(value) if isinstance(value, str) else len(style or "") for value in values), default=0)
    width = min(max(longest, *map(len, heading.split()), _NARROWEST) + 2, _WIDEST)
    has_text = any(isinstance(value, str | datetime.datetime) for value in values)
    wrapped = Alignment(wrap_text=True, vertical="top", horizontal="left" if has_text else "right")
    for row, value in enumerate([heading, *values], start=1):
        if isinstance(value, str):
            cell = sheet.cell(row, column, ILLEGAL_CHARACTERS_RE.sub("\ufffd", value))
            cell.data_type = "s"
        else:
            cell = sheet.cell(row, column, None if isinstance(value, float) and not math.isfinite(value) else value)
            cell.number_format = style or cell.number_format
        if row == 1 or len(values) < _FEW_ROWS:
            cell.alignment = wrapped
            if isinstance(value, str) and (lines := len(textwrap.wrap(value, width - 2))) > 1:
                sheet.row_dimensions[row].height = max(
                    sheet.row_dimensions[row].height or 0, min(_LINE_HEIGHT * lines, 400)
                )
        if isinstance(value, datetime.datetime):
            cell.alignment = wrapped
    sheet.cell(1, column).font = Font(name="Calibri", bold=True)
    sheet.column_dimensions[sheet.cell(1, column).column_letter].width = width


def _escape_formula(cell: Any) -> Any:
    formula = isinstance(cell, str) and (
        cell.lstrip().startswith(("=", "+", "-", "@")) or cell.startswith(("\t", "\r"))
    )
    return f"'{cell}" if formula else cell

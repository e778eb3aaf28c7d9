"""Tables and JSON as file contents."""

import json
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd


def strict_json(value: Any) -> str:
    return json.dumps(value, indent=2, allow_nan=False) + "\n"


def csv_text(frame: "pd.DataFrame") -> str:
    """CSV in which no name can be taken for a formula by a spreadsheet."""
    safe = frame.rename(columns=_inert)
    for column in safe.select_dtypes(exclude=["number", "bool"]):
        safe[column] = safe[column].map(_inert)
    return safe.to_csv(index=False, lineterminator="\n")


def _inert(cell: Any) -> Any:
    formula = isinstance(cell, str) and (
        cell.lstrip().startswith(("=", "+", "-", "@")) or cell.startswith(("\t", "\r"))
    )
    return f"'{cell}" if formula else cell

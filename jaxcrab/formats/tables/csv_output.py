"""Result tables as CSV that R reads as is, and in which a spreadsheet runs no formula."""

import io
import math
from typing import Any

import pandas as pd

from jaxcrab.formats.tables.cells import guard_text, unguard_text


def text_columns(table: pd.DataFrame) -> list[str]:
    return [name for name in table.columns if not pd.api.types.is_numeric_dtype(table[name])]


def table_to_csv(table: pd.DataFrame) -> bytes:
    text = {name: table[name].map(guard_text) for name in text_columns(table)}
    flags = {
        name: table[name].map({True: "TRUE", False: "FALSE"})
        for name in table.select_dtypes(bool).columns
    }
    written = table.assign(**text, **flags)
    return written.to_csv(index=False, na_rep="NA", lineterminator="\n").encode()


def table_from_csv(content: bytes, text: list[str]) -> pd.DataFrame:
    """The table that ``table_to_csv`` wrote. Text stays text even where it looks like a number."""
    cells = pd.read_csv(io.BytesIO(content), dtype=str, na_filter=False)
    return pd.DataFrame(
        {
            name: column.map(unguard_text) if name in text else _typed(column.tolist())
            for name, column in cells.items()
        }
    )


def _typed(cells: list[str]) -> list[Any]:
    words = {"TRUE": True, "FALSE": False, "NA": math.nan}
    return [
        words[cell] if cell in words else int(cell) if cell.lstrip("-").isdigit() else float(cell)
        for cell in cells
    ]

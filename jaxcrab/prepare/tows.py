"""Reading a trawl survey's catches: one row for each crab, or for each kind of crab, in a tow."""

from typing import Any

import numpy as np
import pandas as pd

from jaxcrab.formats.tables.cells import fold
from jaxcrab.formats.tables.reader import Row, Table
from jaxcrab.prepare.options import SurveyOptions
from jaxcrab.prepare.records import Records, amount, code, year

STATION = ["survey", "year", "station"]
TOW = [*STATION, "tow"]

_OPTIONAL = ("count", "survey", "tow", "station_area", "date", "sex", "shell", "size")
_SEXES = {"male": "male m 1", "female": "female f 2"}
# ADF&G and NOAA number shells from premolt to the very oldest.
_SHELLS = {"new": "new newshell soft n 0 1 2", "old": "old oldshell veryold o 3 4 5"}


def read_tows(records: Records, options: SurveyOptions) -> pd.DataFrame:
    """Every row, with the ``count`` of crab that are not in the estimate set to 0."""
    table = records.table(("year", "station", "area_swept"), _OPTIONAL, whole=("count",))
    if "count" not in table.cells and "size" not in table.cells:
        raise table.header_error(
            "count", "this column is missing; expected it, or a row for each crab with its size"
        )
    if options.name and "survey" in table.cells:
        raise table.header_error("survey", "expected either this column or the option name")

    def column(name: str, read: Any, otherwise: Any) -> Any:
        return table.column(name, read) if name in table.cells else otherwise

    rows = pd.DataFrame(
        {
            "survey": column("survey", _name, options.name or "survey"),
            "year": table.column("year", year),
            "station": table.column("station", _required_code),
            "tow": column("tow", _required_code, "1"),
            "area_swept": table.column("area_swept", Row.positive),
            "station_area": column("station_area", Row.positive, options.station_area),
            "size": column("size", amount, np.nan),
            "sex": column("sex", lambda row, name: _coded(row, name, _SEXES), "male"),
            "shell": column("shell", lambda row, name: _coded(row, name, _SHELLS), ""),
        }
    )
    rows["survey"] = _one_spelling(rows["survey"], records.notes)
    rows["count"] = column(
        "count", lambda row, name: row.number(name, 0), 1.0 * rows["size"].notna()
    )
    if "date" in table.cells:
        rows["day"] = [own.toordinal() if own else np.nan for own in records.dates(table, "date")]
    _require_same(table, rows, TOW, "area_swept", "tow; number re-tows in a column named tow")
    _require_same(table, rows, STATION, "station_area", "station")
    for number in np.flatnonzero((rows["sex"] == "") & (rows["count"] > 0))[:1]:
        raise table.row(number).error("sex", "expected male or female where crab were caught")
    left_out = {
        "females": rows["sex"] == "female",
        f"males under {options.size_edges[0]:g} mm": rows["size"] < options.size_edges[0],
    }
    for what, chosen in left_out.items():
        if crab := rows.loc[chosen, "count"].sum():
            records.notes.append(f"Left out: {crab:g} {what}.")
        rows.loc[chosen, "count"] = 0
    rows["is_measured"] = rows["size"].notna() & (
        (rows["shell"] != "") | ("shell" not in table.cells)
    )
    if "size" in table.cells and (crab := rows.loc[~rows["is_measured"], "count"].sum()):
        records.notes.append(f"In the abundance but not the composition: {crab:g} unmeasured crab.")
    return rows


def _required_code(row: Row, column: str) -> str:
    if (found := code(row, column)) is None:
        raise row.error(column, "expected a name or number; it is missing")
    return found


def _name(row: Row, column: str) -> str:
    _required_code(row, column)
    return row.cells[column].lower()


def _one_spelling(names: pd.Series, notes: list[str]) -> pd.Series:
    """Names that differ only in spacing or punctuation take the commonest spelling."""
    spellings = list(names.value_counts().index)
    usual = {fold(name): name for name in reversed(spellings)}
    notes += [
        f"Survey {own!r} is read as {usual[fold(own)]!r}."
        for own in spellings
        if own not in usual.values()
    ]
    return names.map({name: usual[fold(name)] for name in spellings})


def _coded(row: Row, column: str, spellings: dict[str, str]) -> str:
    if row.is_missing(column):
        return ""
    cell = fold(code(row, column) or "")
    found = [name for name, others in spellings.items() if cell in others.split()]
    return found[0] if found else row.choice(column, list(spellings))


def _require_same(table: Table, rows: pd.DataFrame, key: list[str], column: str, what: str) -> None:
    first = rows.assign(line=table.lines).groupby(key)[[column, "line"]].transform("first")
    for number in np.flatnonzero(rows[column] != first[column])[:1]:
        value, line = first[column][number], first["line"][number]
        raise table.row(number).error(
            column, f"expected {value:g}, as on line {line} of this {what}"
        )

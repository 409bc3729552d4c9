"""Reading delimited tables, keeping each value's line so that errors can name it."""

import csv
import io
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from jaxcrab.errors import InputError, Place, expected_one_of
from jaxcrab.formats.text import TextFile

_DELIMITERS = ",;\t|"
_HEADER_SEARCH_ROWS = 30
_FORMULA = re.compile(r"'*[=+\-@\t\r]")
_MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "none", "-", "."}
_PLAIN_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.IGNORECASE | re.ASCII)
_GROUPED_BY_SPACE = re.compile(r"[+-]?\d{1,3}([ \u202f'\u2019]\d{3})+([.,]\d+)?")
_GROUPED_BY = {
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+(\{other}\d*)?")
    for mark, other in (",.", ".,")
}


@dataclass(frozen=True)
class Row:
    """One row of a table. Its methods return a cell or raise an error that locates it."""

    place: Place
    cells: dict[str, str]
    decimal_mark: str | None  # None where the table gives no way to tell

    def error(self, column: str | None, problem: str) -> InputError:
        return self.place.error(column, problem)

    def is_missing(self, column: str) -> bool:
        return self.cells[column].casefold() in _MISSING

    def choice(self, column: str, choices: Sequence[str]) -> str:
        """The choice that the cell names, whatever its case."""
        for choice in choices:
            if _fold(choice) == _fold(self.cells[column]):
                return choice
        raise self.error(column, expected_one_of(self.cells[column], choices))

    def number(self, column: str, low: float = -math.inf, high: float = math.inf) -> float:
        """A finite number from ``low`` to ``high``."""
        cell = self.cells[column]
        if self.decimal_mark is None and any(p.fullmatch(cell) for p in _GROUPED_BY.values()):
            raise self.error(
                column,
                f"cannot tell whether {cell!r} has a decimal mark or a thousands separator. "
                "Save the table without thousands separators, with commas between its columns",
            )
        value = _parse_number(cell, self.decimal_mark or ".")
        if value is None:
            found = repr(cell) if cell else "an empty cell"
            raise self.error(column, f"expected a number; found {found}")
        if not low <= value <= high:
            limits = f"of {low:g} or more" if high == math.inf else f"from {low:g} to {high:g}"
            raise self.error(column, f"expected a number {limits}; found {cell}")
        return value

    def positive(self, column: str) -> float:
        value = self.number(column)
        if value <= 0:
            raise self.error(column, f"expected a number above 0; found {self.cells[column]}")
        return value

    def integer(self, column: str, low: float, high: float) -> int:
        value = self.number(column, low, high)
        if not value.is_integer():
            raise self.error(column, f"expected a whole number; found {self.cells[column]}")
        return int(value)


@dataclass(frozen=True)
class Table:
    """A table's rows. ``notes`` says what in the file was passed over."""

    rows: list[Row]
    notes: list[str]


def read_table(file: TextFile, columns: Sequence[str], optional: Sequence[str] = ()) -> Table:
    """Read the named columns, in any order, case or spacing, under any title rows."""
    delimiter, header_line, header = _find_header(file, columns)
    present = [*columns, *(column for column in optional if _fold(column) in header)]
    positions = {column: header.index(_fold(column)) for column in present}
    body = [(line, cells) for line, cells in _records(file, delimiter) if line > header_line]
    if not body:
        raise InputError("expected rows under the header", file=file.path, line=header_line)
    # R's write.table puts row names in the body without a heading for them.
    numbered = (len(c) == len(header) + 1 and c[0] == str(n) for n, (_, c) in enumerate(body, 1))
    if len(body) > 1 and all(numbered):
        body = [(line, cells[1:]) for line, cells in body]
    for line, cells in body:
        if len(cells) <= max(positions.values()) or any(cells[len(header) :]):
            raise InputError(
                f"expected {len(header)} values, as in the header; found {len(cells)}",
                file=file.path,
                line=line,
            )
    mark = _decimal_mark((c[p] for _, c in body for p in positions.values()), delimiter)
    rows = [
        Row(Place(file.path, line), {column: cells[p] for column, p in positions.items()}, mark)
        for line, cells in body
    ]
    unused = [name for p, name in enumerate(header) if name and p not in positions.values()]
    notes = [f"{file.path.name}: columns not used: {', '.join(unused)}."] if unused else []
    return Table(rows, file.notes + notes)


def guard_text(cell: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would take for a formula."""
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell


def unguard_text(cell: Any) -> Any:
    guarded = isinstance(cell, str) and cell.startswith("'") and _FORMULA.match(cell)
    return cell[1:] if guarded else cell


def _fold(name: str) -> str:
    return re.sub(r"[\s._-]+", "_", name.strip().casefold())


def _records(file: TextFile, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """Each row that is neither empty nor a comment, with its line."""
    text = re.sub(r"(?m)^#(?!N/A).*$", "", file.text)
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            stripped = [cell.strip() for cell in cells]
            if any(stripped):
                yield line, stripped
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"expected a table: {error}", file=file.path, line=line) from None


def _find_header(file: TextFile, columns: Sequence[str]) -> tuple[str, int, list[str]]:
    """The delimiter, line and names of the early row that has most of the wanted columns."""
    wanted = {_fold(column) for column in columns}
    candidates = [
        (delimiter, line, [_fold(cell) for cell in cells])
        for delimiter in _DELIMITERS
        for _, (line, cells) in zip(
            range(_HEADER_SEARCH_ROWS), _records(file, delimiter), strict=False
        )
    ]
    expected = f"expected a header with the columns {', '.join(columns)}"
    if not candidates:
        raise InputError(f"{expected}; the file is empty", file=file.path)
    delimiter, line, header = max(candidates, key=lambda found: len(wanted & set(found[2])))
    for column in columns:
        if (count := header.count(_fold(column))) != 1:
            fault = "appears more than once" if count else "is missing"
            raise InputError(
                f"this column {fault}; {expected}", file=file.path, line=line, field=column
            )
    return delimiter, line, header


def _decimal_mark(cells: Iterable[str], delimiter: str) -> str | None:
    """The decimal mark that the table's unambiguous numbers show."""
    votes = {".": 0, ",": 0}
    for cell in cells:
        if "." in cell or "," in cell:
            readable = [mark for mark in votes if _parse_number(cell, mark) is not None]
            if len(readable) == 1:
                votes[readable[0]] += 1
    if any(votes.values()):
        return max(votes, key=lambda mark: votes[mark])
    return "." if delimiter == "," else None


def _parse_number(cell: str, decimal_mark: str) -> float | None:
    cell = cell.replace("\u2212", "-")
    separator = "," if decimal_mark == "." else "."
    if _GROUPED_BY_SPACE.fullmatch(cell):
        cell = re.sub(r"[^\d.,+-]", "", cell)
    if _GROUPED_BY[separator].fullmatch(cell):
        cell = cell.replace(separator, "")
    if separator in cell:
        return None
    cell = cell.replace(",", ".")
    if not _PLAIN_NUMBER.fullmatch(cell) or not math.isfinite(float(cell)):
        return None
    return float(cell)

"""The one reader of tables. It keeps each value's line, so that errors can name it."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain, islice
from pathlib import Path
from typing import NamedTuple, TypeVar

from jaxcrab.errors import InputError, Place, expected_one_of
from jaxcrab.formats.tables.cells import (
    fold,
    is_ambiguous,
    is_missing,
    parse_number,
    shown_decimal_mark,
)
from jaxcrab.formats.tables.column_names import candidates, locate, plain
from jaxcrab.formats.tables.sheets import Record, Sheet, Workbook, sheets_of
from jaxcrab.formats.text import TextFile

ValueT = TypeVar("ValueT")

_HEADER_SEARCH_ROWS = 30
_MOST_LINES_NAMED = 10


@dataclass(frozen=True)
class Row:
    """One row of a table. Its methods return a cell or raise an error that locates it."""

    place: Place
    cells: dict[str, str]
    decimal_mark: str | None  # None where the table gives no way to tell
    headings: Mapping[str, str] = field(default_factory=dict)  # of columns under another name

    def error(self, column: str | None, problem: str) -> InputError:
        return self.place.error(column and self.headings.get(column, column), problem)

    def is_missing(self, column: str) -> bool:
        return is_missing(self.cells.get(column, ""))

    def choice(self, column: str, choices: Sequence[str]) -> str:
        """The choice that the cell names, whatever its case."""
        cell = self.cells[column]
        for choice in (cell,) if cell in choices else choices:
            if fold(choice) == fold(cell):
                return choice
        raise self.error(column, expected_one_of(cell, choices))

    def number(self, column: str, low: float = -math.inf, high: float = math.inf) -> float:
        """A finite number from ``low`` to ``high``."""
        cell = self.cells[column]
        if self.decimal_mark is None and is_ambiguous(cell):
            raise self.error(
                column,
                f"cannot tell whether {cell!r} has a decimal mark or a thousands separator. "
                "Save the table without thousands separators, with commas between its columns",
            )
        value = parse_number(cell, self.decimal_mark or ".")
        if value is None:
            found = repr(cell) if cell else "an empty cell"
            if parse_number(cell, "," if self.decimal_mark == "." else ".") is not None:
                found += f", but the table's decimal mark is {self.decimal_mark!r}"
            raise self.error(column, f"expected a number; found {found}")
        if not low <= value <= high:
            limits = f"of {low:g} or more" if high == math.inf else f"from {low:g} to {high:g}"
            raise self.error(column, f"expected a number {limits}; found {cell}")
        return value

    def number_or_nan(self, column: str, low: float = -math.inf) -> float:
        return math.nan if self.is_missing(column) else self.number(column, low)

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
    """A table's cells by column. ``notes`` says what was passed over, or read by another name.

    Attributes:
        others: Headings that were not asked for, if they were kept. They are columns too.
    """

    path: Path
    header_line: int
    lines: list[int]
    cells: dict[str, list[str]]
    headings: dict[str, str]
    others: list[str]
    decimal_mark: str | None
    notes: list[str]

    def row(self, number: int, *columns: str) -> Row:
        cells = {column: self.cells[column][number] for column in columns or self.cells}
        return Row(Place(self.path, self.lines[number]), cells, self.decimal_mark, self.headings)

    @cached_property
    def rows(self) -> list[Row]:
        return [self.row(number) for number in range(len(self.lines))]

    def header_error(self, column: str | None, problem: str) -> InputError:
        return InputError(problem, file=self.path, line=self.header_line, field=column)

    def _firsts(self, column: str) -> dict[str, int]:
        firsts: dict[str, int] = {}
        for number, cell in enumerate(self.cells[column]):
            firsts.setdefault(cell, number)
        return firsts

    def distinct(self, column: str) -> dict[str, Row]:
        """Each different cell of a column, and the first row that has it."""
        return {cell: self.row(number, column) for cell, number in self._firsts(column).items()}

    def column(self, column: str, read: Callable[[Row, str], ValueT]) -> list[ValueT]:
        """A whole column, as ``read`` gives it. Each different cell is read only once."""
        firsts = self._firsts(column).items()
        values = {cell: read(self.row(number, column), column) for cell, number in firsts}
        return [values[cell] for cell in self.cells[column]]


class Reading(NamedTuple):
    """What the user has said about a table."""

    renamed: Mapping[str, str] = {}  # the heading of each column that has another name
    sheet: str | None = None
    likely_sheet: str = ""  # chosen if several sheets have the columns


def read_table(
    source: TextFile,
    columns: Sequence[str],
    optional: Sequence[str] = (),
    reading: Reading | None = None,
    *,
    whole: Sequence[str] = (),
    keep_others: bool = False,
) -> Table:
    """Read the named columns, in any order, case or spacing, under any title rows.

    Args:
        whole: Columns of whole numbers, which can show that a mark separates thousands.
        keep_others: Keep the columns that are not named too, under their headings.
    """
    reading, path = reading or Reading(), source.path
    for column in reading.renamed:
        if column not in (*columns, *optional):
            raise InputError(expected_one_of(column, (*columns, *optional)), field="columns")
    sheet, (header_line, header) = _find_header(source, columns, optional, reading)
    positions = locate(header, columns, optional, reading.renamed, Place(path, header_line))
    headings = {name: header[p] for name, p in positions.items() if plain(header[p]) != fold(name)}
    body, comments = _body(sheet, header_line)
    if not body:
        raise InputError("expected rows under the header", file=path, line=header_line)
    if _has_row_names(source, header, body):
        body = [(line, cells[1:]) for line, cells in body]
    others = [name for p, name in enumerate(header) if name and p not in positions.values()]
    for name in others if keep_others else ():
        if name in positions:
            raise Place(path, header_line).error(name, "this column appears more than once")
        positions[name] = header.index(name)
    # A workbook leaves out a row's last cells where they are empty.
    least = 0 if isinstance(source, Workbook) else max(positions.values()) + 1
    for line, cells in body:
        if len(cells) < least or any(cells[len(header) :]):
            problem = f"expected {len(header)} values, as in the header; found {len(cells)}"
            raise InputError(problem, file=path, line=line)
    by_column = {
        name: [cells[p] if p < len(cells) else "" for _, cells in body]
        for name, p in positions.items()
    }
    unnamed = [
        f"column {p + 1}, which has no heading"
        for p, name in enumerate(header)
        if p and not name and any(any(cells[p : p + 1]) for _, cells in body)
    ]
    mark, by_counts = _decimal_mark(by_column, whole, sheet.delimiter)
    remarks = {
        "read the sheet ": [sheet.name]
        * (isinstance(source, Workbook) and source.sheets[1:] != ()),
        "read ": [f"{heading} as {name}" for name, heading in headings.items()],
        "columns not used: ": others * (not keep_others) + unnamed,
        "passed over the comments on lines ": [
            *map(str, comments[:_MOST_LINES_NAMED]),
            *[f"{len(comments)} in all"] * (len(comments) > _MOST_LINES_NAMED),
        ],
        "counts are whole, so the decimal mark was taken to be ": [repr(mark)] * by_counts,
    }
    notes = [f"{path.name}: {start}{', '.join(own)}." for start, own in remarks.items() if own]
    lines = [line for line, _ in body]
    return Table(
        path,
        header_line,
        lines,
        by_column,
        headings,
        others * keep_others,
        mark,
        source.notes + notes,
    )


def _is_comment(sheet: Sheet, cells: Sequence[str]) -> bool:
    return bool(sheet.delimiter) and cells[0].startswith("#") and cells[0] != "#N/A"


def _body(sheet: Sheet, header_line: int) -> tuple[list[Record], list[int]]:
    """The rows under the header, and the lines of the comments among them."""
    body, comments = [], []
    for record in sheet.records():
        if record[0] > header_line:
            if _is_comment(sheet, record[1]):
                comments.append(record[0])
            else:
                body.append(record)
    return body, comments


def _find_header(
    source: TextFile, columns: Sequence[str], optional: Sequence[str], reading: Reading
) -> tuple[Sheet, Record]:
    """The sheet or delimiter, and the early row in it, that has most of the wanted columns."""
    sheets, wanted = sheets_of(source), [*columns, *optional]
    if reading.sheet is not None:
        names = [sheet.name for sheet in sheets if sheet.name]
        sheets = tuple(own for own in sheets if own.name and fold(own.name) == fold(reading.sheet))
        if not sheets:
            problem = expected_one_of(reading.sheet, names) if names else "only a workbook has one"
            raise InputError(problem, file=source.path, field="sheet")

    def score(sheet: Sheet, header: Sequence[str]) -> tuple[int, bool, int]:
        found = [bool(candidates(header, name, wanted, reading.renamed)) for name in wanted]
        return sum(found[: len(columns)]), not _is_comment(sheet, header), sum(found)

    found, errors = [], []
    for sheet in sheets:
        early: list[Record] = []
        try:
            early.extend(islice(sheet.records(), _HEADER_SEARCH_ROWS))
        except InputError as error:  # under the wrong delimiter, quotation marks need not pair
            errors.append(error)
        if early:
            # A title can hold a column's name too, but it is seldom as wide as the rows.
            width = len(early[-1][1]) - 1
            best = max(early, key=lambda row: (*score(sheet, row[1]), len(row[1]) >= width))
            found.append((score(sheet, best[1]), sheet, best))
    if not found:
        expected = f"expected a header with the columns {', '.join(columns)}; the file is empty"
        raise errors[0] if errors else InputError(expected, file=source.path)
    whole = [own for own in found if own[0][0] == len(columns) and own[1].name]
    if len(whole) > 1:
        found = [own for own in whole if fold(own[1].name) == fold(reading.likely_sheet)]
        if not found:
            raise InputError(
                f"the sheets {', '.join(own[1].name for own in whole)} all have these columns; "
                "expected one chosen with --sheet, or with `sheet` in a model.toml",
                file=source.path,
            )
    return max(found, key=lambda own: own[0])[1:]


def _has_row_names(source: TextFile, header: Sequence[str], body: list[Record]) -> bool:
    """R's write.table gives them no heading. They count from 1, or are quoted and all differ."""
    if not source.text or any(len(cells) != len(header) + 1 or not cells[-1] for _, cells in body):
        return False
    names = [cells[0] for _, cells in body]
    is_quoted = source.text.split("\n", body[0][0])[body[0][0] - 1].startswith('"')
    counts = len(names) > 1 and names == [str(number + 1) for number in range(len(names))]
    return counts or (is_quoted and len(set(names)) == len(names))


def _decimal_mark(
    by_column: dict[str, list[str]], whole: Sequence[str], delimiter: str
) -> tuple[str | None, bool]:
    """The table's mark, and whether only its whole numbers showed it."""
    mark = shown_decimal_mark(chain.from_iterable(map(set, by_column.values())))
    if mark or delimiter == ",":
        return mark or ".", False
    counts = chain.from_iterable(set(by_column.get(column, ())) for column in whole)
    mark = shown_decimal_mark(counts, whole=True)
    return mark, mark is not None

"""A table that has been read. It keeps each value's line, so that errors can name it."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import compress
from pathlib import Path
from typing import TypeVar

from jaxcrab.errors import Finding, InputError, Place, expected_one_of
from jaxcrab.formats.tables.cells import fold, is_ambiguous, is_missing, parse_number

ValueT = TypeVar("ValueT")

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


@dataclass
class Table:
    """A table's cells by column.

    Attributes:
        others: Headings that were not asked for, if they were kept. They are columns too.
        unused: Those headings, if they were not kept.
        filled: Columns that hold one stated value.
        replaced: The heading of each of those that the file has too.
        codes: By column, what each stated code stands for.
        uncoded: The cells of those columns as they were written.
        notes: What was passed over, converted, or read by another name.
        findings: What could be read, but is likely a mistake.
    """

    path: Path
    header_line: int
    lines: list[int] = field(default_factory=list)
    cells: dict[str, list[str]] = field(default_factory=dict)
    headings: dict[str, str] = field(default_factory=dict)
    others: list[str] = field(default_factory=list)
    unused: list[str] = field(default_factory=list)
    filled: list[str] = field(default_factory=list)
    replaced: dict[str, str] = field(default_factory=dict)
    codes: dict[str, dict[str | float, str]] = field(default_factory=dict)
    uncoded: dict[str, list[str]] = field(default_factory=dict)
    decimal_mark: str | None = None
    notes: list[str] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)

    def note(self, start: str, listed: Sequence[str]) -> None:
        if listed:
            self.notes.append(f"{self.path.name}: {start}{', '.join(listed)}.")

    def doubt(self, line: int, message: str) -> None:
        self.findings.append(Finding(Place(self.path, int(line)), message))

    def doubt_rows(self, chosen: Iterable[bool], message: str) -> None:
        """One finding for all the chosen rows, if there are any, at the first of them."""
        if lines := list(compress(self.lines, chosen)):
            every = f" The lines are {', '.join(some_lines(lines))}." if lines[1:] else ""
            self.doubt(lines[0], message + every)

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


def some_lines(lines: Sequence[int]) -> list[str]:
    more = [f"{len(lines)} in all"] * (len(lines) > _MOST_LINES_NAMED)
    return [*map(str, lines[:_MOST_LINES_NAMED]), *more]

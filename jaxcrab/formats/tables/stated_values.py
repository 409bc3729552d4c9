"""What a user says about a table's cells: what its codes stand for, and values for every row."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from jaxcrab.formats.tables.cells import Exact, is_missing, parse_number

_RANGE = re.compile(r"(\d{1,3})-(\d{1,3})")
_NO_VALUE = ("missing", "unknown", "unmeasured", "not measured")


def as_cell(value: Any) -> str:
    """A stated value. Its decimal mark is a point, whatever the table's is."""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    return "" if value is None else Exact(str(value).strip())


def meanings(codes: Mapping[Any, Any]) -> dict[str | float, str]:
    """What each code stands for, by ``code_key``. A range such as 0-2 is each of its numbers."""
    found: dict[str | float, str] = {}
    for code, meaning in codes.items():
        cell = "" if as_cell(meaning).casefold() in _NO_VALUE else as_cell(meaning)
        found[code_key(as_cell(code))] = cell
        if span := _RANGE.fullmatch(as_cell(code)):
            found = dict.fromkeys(range(int(span[1]), int(span[2]) + 1), cell) | found
    return found


def code_key(cell: str, decimal_mark: str = ".") -> str | float:
    """1, 1.0 and 01 are one code, as are M and m, and every spelling of a missing value."""
    number = parse_number(cell, decimal_mark)
    return number if number is not None else "" if is_missing(cell) else cell.casefold()


def decoded(cells: Sequence[str], codes: Mapping[Any, Any], decimal_mark: str) -> list[str]:
    known = meanings(codes)
    values = {cell: known.get(code_key(cell, decimal_mark), cell) for cell in set(cells)}
    return [values[cell] for cell in cells]

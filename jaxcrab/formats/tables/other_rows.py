"""Rows under a header that are not data: comments, totals and means."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from itertools import chain
from typing import NamedTuple

from jaxcrab.formats.tables.cells import is_missing, is_spreadsheet_error, parse_number
from jaxcrab.formats.tables.sheets import Record, Sheet

_LABEL = re.compile(
    r"(.*\s)?(grand|sub)?-?totals?\W*|(grand\s*|sub-?)?totals?[\s:(].*|sums?([\s:(].*)?"
    r"|(?P<mean>(.*\s)?(mean|average|avg)\W*)|overall|(?P<all>all)(\s+\w+s)?",
    re.IGNORECASE,
)
# Columns in which "total" or "all" is a value like any other.
_OF_NAMES = ("series", "type", "fleet", "data_set", "extra_cv_of", "label", "parameter", "name")
_OF_CATEGORIES = ("sex", "shell", "maturity")
_ROUNDING = 0.005


class Total(NamedTuple):
    line: int
    label: str
    adds_up: bool


def is_comment(sheet: Sheet, cells: Sequence[str]) -> bool:
    """A spreadsheet's error starts with # too. A run of # is one only if values follow it."""
    if not sheet.delimiter or not cells[0].startswith("#"):
        return False
    is_rule = cells[0] == "##" or sheet.delimiter == " " or not "".join(cells).strip("#")
    return not is_spreadsheet_error(cells[0]) or (is_rule and not cells[0].strip("#"))


def totals_among(body: Sequence[Record], positions: Mapping[str, int]) -> Iterator[Total]:
    """The rows that are labelled as a total or a mean, and whether each agrees with the others."""
    distinct = set(chain.from_iterable(cells for _, cells in body))
    labels = {own: match for own in distinct if not own.isdecimal() and (match := _match(own))}
    if not labels:
        return
    columns = {position: name for name, position in positions.items()}
    labelled: dict[int, list[int]] = {}
    for number, (_, cells) in enumerate(body):
        for position in (position for position, cell in enumerate(cells) if cell in labels):
            labelled.setdefault(position, []).append(number)
    found: dict[int, int] = {}
    for position, numbers in sorted(labelled.items()):
        for number in numbers if 2 * len(numbers) <= len(body) + 1 and len(body) > 1 else ():
            cells = body[number][1]
            is_dated = "year" not in positions or not is_missing(_cell(cells, positions["year"]))
            is_name = columns.get(position) in _OF_NAMES or (
                columns.get(position) in _OF_CATEGORIES and labels[cells[position]]["all"]
            )
            if not (is_name and is_dated):
                found.setdefault(number, position)
    summed = [position for name, position in positions.items() if name != "year"]
    data = [cells for number, (_, cells) in enumerate(body) if number not in found]
    whole, start = _sums(data, summed) if found else {}, 0
    for number, position in sorted(found.items()):
        line, cells = body[number]
        group = [own for _, own in body[start:number]]
        is_mean, start = bool(labels[cells[position]]["mean"]), number + 1
        name = columns.get(position)
        # Elsewhere, only its arithmetic can show that the word is the row's label.
        is_label = name not in (None, "year", *_OF_CATEGORIES) or (
            name is None and not any(map(_is_text, cells[:position]))
        )
        groups = [whole, *[_sums(group, summed)] * (is_label or len(group) > 1)]
        adds_up = any(_agrees(cells, own, is_mean) for own in groups)
        if adds_up or is_label:
            yield Total(line, cells[position], adds_up)


def _match(cell: str) -> re.Match[str] | None:
    return _LABEL.fullmatch(cell) if len(cell) < 40 else None


def _cell(cells: Sequence[str], position: int) -> str:
    return cells[position] if position < len(cells) else ""


def _is_text(cell: str) -> bool:
    return any(map(str.isalpha, cell))


def _sums(
    rows: Sequence[Sequence[str]], positions: Sequence[int]
) -> dict[tuple[int, str], tuple[float, int]]:
    """Each column's sum and count of numbers, under either decimal mark."""
    sums = {}
    for position in positions:
        cells = [_cell(row, position) for row in rows]
        for mark in ".,":
            values = {cell: parse_number(cell, mark) for cell in set(cells)}
            numbers = [value for cell in cells if (value := values[cell]) is not None]
            sums[position, mark] = sum(numbers), len(numbers)
    return sums


def _agrees(
    cells: Sequence[str], sums: Mapping[tuple[int, str], tuple[float, int]], is_mean: bool
) -> bool:
    return any(
        math.isclose(value, total / count if is_mean else total, rel_tol=_ROUNDING)
        for (position, mark), (total, count) in sums.items()
        if count and (value := parse_number(_cell(cells, position), mark))
    )

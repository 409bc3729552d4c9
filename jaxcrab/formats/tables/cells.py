"""The text of one cell of a table: missing values, numbers, and text that looks like a formula."""

import math
import re
import unicodedata
from collections.abc import Iterable
from typing import Any

_FORMULA = re.compile(r"'*[=+\-@\t\r]")
_MISSING = {"", "na", "n/a", "#n/a", "<na>", "nan", "null", "none", "-", ".", "\u2013", "\u2014"}
# Excel's and LibreOffice's, in their usual languages, and a number too wide for its column.
_SPREADSHEET_ERROR = re.compile(
    r"#[\u00a1\u00bf]?[^\W\d][\w/]*[!?]|#(N/[ABD]|NV|I/T|SAKNAS|GETTING_DATA)|#{2,}|Err:\d{3}",
    re.IGNORECASE,
)
_ANY_CASE = {"#n/a", "#ref!", "#value!", "#div/0!", "#name?", "#num!", "#null!"}
_PLAIN_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.IGNORECASE | re.ASCII)
_GROUPED_BY_SPACE = re.compile(r"[+-]?\d{1,3}([ \u2009\u202f'\u2019]\d{3})+([.,]\d+)?")
_GROUPED_BY = {
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+(\{other}\d*)?")
    for mark, other in (",.", ".,")
}


class Exact(str):
    """A number that its source held as a number, so that its decimal mark is not in doubt."""

    __slots__ = ()


def is_missing(cell: str) -> bool:
    return cell.casefold() in _MISSING


def is_spreadsheet_error(cell: str) -> bool:
    is_like = cell.startswith(("#", "Err:")) and bool(_SPREADSHEET_ERROR.fullmatch(cell))
    # A comment can end as an error does, as in "#check!".
    return is_like and (cell == cell.upper() or cell.casefold() in _ANY_CASE or cell[0] == "E")


def fold(name: str) -> str:
    """A name without its case, spacing and punctuation."""
    return re.sub(r"[\s._\-]+", "", unicodedata.normalize("NFKC", name).casefold())


def is_ambiguous(cell: str) -> bool:
    """Whether a mark in a number could be its decimal mark or its thousands separator."""
    return not isinstance(cell, Exact) and any(p.fullmatch(cell) for p in _GROUPED_BY.values())


def parse_number(cell: str, decimal_mark: str) -> float | None:
    """A finite number, or None."""
    if not isinstance(cell, Exact):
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


def shown_decimal_mark(cells: Iterable[str], *, whole: bool = False) -> str | None:
    """The mark that most numbers can be read only with or, if ``whole``, are whole only with."""
    votes = {".": 0, ",": 0}
    for cell in cells:
        if "." in cell or "," in cell:
            values = {mark: parse_number(cell, mark) for mark in votes}
            readable = [
                mark
                for mark, value in values.items()
                if value is not None and (value.is_integer() or not whole)
            ]
            if len(readable) == 1:
                votes[readable[0]] += 1
    return max(votes, key=lambda mark: votes[mark]) if any(votes.values()) else None


def guard_text(cell: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would take for a formula."""
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell


def unguard_text(cell: Any) -> Any:
    guarded = isinstance(cell, str) and cell.startswith("'") and _FORMULA.match(cell)
    return cell[1:] if guarded else cell

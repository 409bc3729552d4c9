"""Numbers, words and blocks as the files spell them.

gmacsr finds most blocks by counting the lines that are not blank, so none can be added or dropped.
"""

import re
from collections.abc import Iterable, Sequence
from itertools import product
from math import isfinite

import numpy as np
from jaxtyping import Float

Lines = list[str]

RULE = "#" + "-" * 92
END_OF_TABLE, END_OF_MATRIX, END_OF_LIST = ">EOD<", ">EOM<", ">EOL<"
MISSING = "NA"
_FORMAT = "%.12g"


def number(value: float) -> str:
    return _FORMAT % (value + 0.0) if isfinite(value) else MISSING


def numbers(values: Iterable[float] | np.ndarray) -> str:
    if isinstance(values, np.ndarray) and np.isfinite(values).all():  # as most are, and quicker
        return " ".join([_FORMAT] * len(values)) % tuple((values + 0.0).tolist())
    return " ".join(map(number, values))


def row(*fields: object) -> str:
    return " ".join(field if isinstance(field, str) else number(field) for field in fields)  # type: ignore[arg-type]


def counted(values: Sequence[float] | np.ndarray) -> str:
    """Numbers on a line from which gmacsr drops each NA, and would take the next number for it.

    A comment gives it the line's numbers from the first NA on, with Inf for each that is missing.
    """
    first = next((n for n, value in enumerate(values) if not isfinite(value)), None)
    if first is None:
        return numbers(values)
    rest = numbers(values[first:]).replace(MISSING, "Inf")
    return row(*values[:first], *[MISSING] * (len(values) - first), "#", rest)


def word(text: str) -> str:
    """A user's name as one field, without what R takes for a quotation or a comment."""
    return re.sub(r"[\s\"'#]+", "_", text.strip()) or MISSING


def heading(title: str, kind: str = "dataframe") -> str:
    return f"{title}: {kind}"


def table(title: str, columns: str, rows: Iterable[str]) -> Lines:
    return [heading(title), columns, *rows, END_OF_TABLE]


def matrix(title: str, rows: Float[np.ndarray, "row column"]) -> Lines:
    return [heading(title, "matrix"), *map(numbers, rows), END_OF_MATRIX]


def vector(title: str, values: Iterable[float] | np.ndarray) -> Lines:
    return [heading(title, "vector"), numbers(values)]


def labelled(values: Float[np.ndarray, "*labels column"], *axes: Iterable[object]) -> Lines:
    """A line for each combination of the axes' labels, with the last changing fastest."""
    spelt: dict[bytes, str] = {}  # most lines repeat, and spelling numbers is what takes the time
    lines = []
    labels = product(*([str(label) for label in axis] for axis in axes))
    for label, of_label in zip(labels, values.reshape(-1, values.shape[-1]), strict=True):
        if (key := of_label.tobytes()) not in spelt:
            spelt[key] = numbers(of_label)
        lines.append(f"{' '.join(label)} {spelt[key]}")
    return lines

"""Numbers, weights and names as text, and the tables and sections that hold them."""

import math
from typing import Any, NamedTuple

from jaxcrab.reporting.units import display_units

Summary = dict[str, Any]

QUANTITY_NAMES = {
    "current_mmb": "MMB",
    "bmsy": "Bmsy",
    "b_over_bmsy": "MMB / Bmsy",
    "f_ofl": "F_OFL",
    "ofl": "OFL",
}
WEIGHED = ("current_mmb", "bmsy", "ofl")


class TextTable(NamedTuple):
    title: str
    header: list[str]
    rows: list[list[str]]


class Section(NamedTuple):
    """What there is to say about one stage."""

    tables: list[TextTable]
    sentences: list[str]


def number(value: float | None, style: str = ".3f", factor: float = 1) -> str:
    return "n/a" if value is None or math.isnan(value) else format(value * factor, style)


def first_unit(weight_unit: str) -> str:
    return next(iter(display_units(weight_unit)))


def weights(weight_unit: str, *values: float | None) -> list[str]:
    """Values in the first display unit."""
    unit, factor = next(iter(display_units(weight_unit).items()))
    return [weight(value, unit, factor) for value in values]


def weight(value: float | None, unit: str, factor: float, sign: str = "") -> str:
    return number(value, sign + (",.1f" if unit == "t" else ",.3f"), factor)


def abridge(names: list[str]) -> str:
    """List names, giving only the first and last of a vector's elements."""
    vectors: dict[str, list[str]] = {}
    for name in names:
        vectors.setdefault(name.rpartition("[")[0] if name.endswith("]") else name, []).append(name)
    return ", ".join(
        f"{group[0]} to {group[-1].removeprefix(stem)}" if len(group) > 1 else group[0]
        for stem, group in vectors.items()
    )

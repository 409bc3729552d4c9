"""Starting and fixed values that are not those of the control file: a pin's, or a midpoint."""

from math import isclose
from pathlib import Path

import numpy as np

from jaxcrab.errors import Finding, InputError, Place
from jaxcrab.formats.gmacs.control_rows import ParameterRows
from jaxcrab.formats.gmacs.par_file import read_par
from jaxcrab.formats.gmacs.stated import Stated, tables_in
from jaxcrab.formats.text import TextFile

_MOST_LINES = 8


def line_list(lines: list[int]) -> str:
    lines = sorted(set(lines))
    more = f" and {len(lines) - _MOST_LINES} more" * (len(lines) > _MOST_LINES)
    return f"line{'s' * (len(lines) > 1)} {', '.join(map(str, lines[:_MOST_LINES]))}{more}"


def _fixed_in_use(content: Stated) -> list[Stated]:
    tables = (table for table in tables_in(content) if isinstance(table, Stated))
    return [table for table in tables if table.get("estimate") is False]


def take_pin(
    pin: TextFile, rows: ParameterRows, content: Stated, *, is_asked_for: bool
) -> tuple[list[str], list[Finding]]:
    """Start from a pin, whose values also replace the fixed ones. Returns notes and findings."""
    try:
        values = read_par(pin, rows.order.layout())
    except InputError as error:
        problem = f"{error.problem}. If it is another model's pin, --no-pin sets it aside"
        raise InputError(problem, file=error.file, line=error.line, field=error.field) from None
    stated = [(setting, setting["start"]) for setting in _fixed_in_use(content)]
    moved, name = rows.order.start_from(values, is_asked_for=is_asked_for), pin.path.name
    content["starts_are_estimates"] = True
    notes = [f"Starting and fixed values come from {name}, as in GMACS."]
    notes += [f"Brought within their bounds: {', '.join(moved)}."] * bool(moved)
    changed = [
        setting.place
        for setting, start in stated
        if not np.allclose(setting["start"], start, rtol=1e-4, atol=1e-6)
    ]
    if not changed:
        return notes, []
    message = (
        f"As in GMACS, {name} replaces values that this file fixes, on "
        f"{line_list([place.line for place in changed])}. The fit and the OFL rest on the pin's "
        "values, whatever these lines say. --no-pin uses the control file's."
    )
    return notes, [Finding(min(changed), message)]


def moved_starts(
    rows: ParameterRows, content: Stated, control: Path
) -> tuple[list[str], list[Finding]]:
    """As in ADMB, a start that is not inside its bounds became their midpoint."""
    fixed = set(map(id, _fixed_in_use(content)))
    findings = [
        Finding(
            Place(control, setting.place.line),
            f"This value is fixed at {given:g}, which is not strictly inside its bounds. As in "
            f"GMACS, the model uses their midpoint, {used:g}. Widen the bounds to keep the value.",
        )
        for setting, given, used in rows.moved_starts
        if id(setting) in fixed and not isclose(given, used, abs_tol=1e-9)
    ]
    lines = [setting.place.line for setting, *_ in rows.moved_starts if "lower" in setting]
    note = f"As in GMACS, a start on or outside a bound became the midpoint: {line_list(lines)}."
    return [note] * bool(lines), findings

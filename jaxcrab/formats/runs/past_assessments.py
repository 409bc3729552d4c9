"""The MMB that a past assessment estimated, from its run folder or from GMACS's output."""

import gzip
import io
import math
import re
import zlib
from pathlib import Path
from typing import NamedTuple

from jaxcrab.errors import InputError, Place
from jaxcrab.formats.runs.run_folder import MANIFEST, read_run
from jaxcrab.formats.tables.cells import is_missing, parse_number
from jaxcrab.formats.text import MAX_FILE_BYTES, decode, find_file, read_bytes
from jaxcrab.models.settings import FIRST_POSSIBLE_YEAR, LAST_POSSIBLE_YEAR
from jaxcrab.results import point_summary

GMACS_OUTPUT = "Gmacsall.out"

_WEIGHT_UNIT = re.compile(r"#?\s*weight unit( is)?:\s*(.*\S)", re.IGNORECASE)
_SUMMARY = re.compile(r"#?\s*Year\s+SSB\s")


class PastAssessment(NamedTuple):
    place: Place
    advice_year: int
    weight_unit: str | None  # as it is labelled
    mmb: dict[int, float]
    converged: bool


def read_past(path: Path) -> PastAssessment:
    """A run folder, a ``Gmacsall.out``, which may be gzipped, or the folder of one."""
    if (path / MANIFEST).is_file():
        return _from_run(path)
    if path.is_dir():
        found = find_file(path, GMACS_OUTPUT) or find_file(path, f"{GMACS_OUTPUT}.gz")
        if found is None:
            problem = f"expected a run folder, or a folder with a {GMACS_OUTPUT}"
            raise InputError(problem, file=path, field="past")
        path = found
    return _from_gmacs(path)


def _from_run(folder: Path) -> PastAssessment:
    run = read_run(folder)
    if "reference_points" not in run.tables:
        problem = f"expected the run of a model; found one of {run.record['command']}"
        raise InputError(problem, file=folder, field="past")
    point = point_summary(run)
    mmb = {int(year): value for year, value in point["mmb"].items() if value is not None}
    unit = None if run.summary.get("weight_unit_in_doubt") else run.record["weight_unit"]
    converged = point.get("converged", run.converged)
    return PastAssessment(Place(folder / MANIFEST, 1), point["advice_year"], unit, mmb, converged)


def _lines(path: Path) -> list[str]:
    content = read_bytes(path, MAX_FILE_BYTES)
    if content.startswith(b"\x1f\x8b"):
        try:
            content = gzip.GzipFile(fileobj=io.BytesIO(content)).read(MAX_FILE_BYTES)
        except (OSError, EOFError, zlib.error) as error:
            raise InputError(f"cannot be unzipped: {error}", file=path) from None
    return decode(path, content).text.split("\n")


def _from_gmacs(path: Path) -> PastAssessment:
    """GMACS calls MMB "SSB", in a table with a row for each year."""
    lines = _lines(path)
    start = next((n for n, line in enumerate(lines) if _SUMMARY.match(line)), None)
    if start is None:
        problem = f"expected a {GMACS_OUTPUT} with a table whose headings start with Year and SSB"
        raise InputError(problem, file=path, field="past")
    mmb, last = {}, None
    for number, line in enumerate(lines[start + 1 :], start=start + 2):
        year, value, *_ = *line.split(), "", ""
        if not (year.isascii() and year.isdigit()):
            break
        if number == len(lines):
            raise Place(path, number).error(
                None, "the file ends within this table; it is cut short"
            )
        is_next = int(year) == last + 1 if last else int(year) >= FIRST_POSSIBLE_YEAR
        if not is_next or int(year) > LAST_POSSIBLE_YEAR:
            expected = last + 1 if last else "a year"
            raise Place(path, number).error("Year", f"expected {expected}; found {year}")
        last, read = (
            int(year),
            math.nan if value and is_missing(value) else parse_number(value, "."),
        )
        if read is None or read < 0:
            raise Place(path, number).error("SSB", f"expected a biomass; found {value!r}")
        mmb |= {last: read} if math.isfinite(read) else {}
    if last is None or not mmb:
        raise Place(path, start + 1).error("SSB", "expected rows under these headings")
    unit = next((found[2] for line in lines[:start] if (found := _WEIGHT_UNIT.match(line))), None)
    converged = "NOT CONVERGED" not in lines[0]  # as jaxcrab marks the files that it writes
    return PastAssessment(Place(path, start + 1), last + 1, unit, mmb, converged)

"""GMACS's versions, 2.20.14 to 2.20.37, and the layouts of their files.

A version is held as its last number. Header comments are often wrong, so a layout is found by
reading the file in each until one ends where it should.
"""

import gzip
import re
import zlib
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple, TypeVar

from jaxcrab.errors import InputError
from jaxcrab.formats.gmacs.tokens import Misread, Tokens

VERSIONS = range(14, 38)

# Where files leave a choice: the versions in use, and the latest arithmetic within a layout.
_PREFERRED = (22, 32, 34, 31)

_VERSION = re.compile(r"2\.20\.([0-9]{2})[a-z]?")

LayoutT = TypeVar("LayoutT")
ReadT = TypeVar("ReadT")


class ControlLayout(NamedTuple):
    has_treatments: bool  # of environmental series; the core rows are then long
    controls: int
    composition_rows: int
    versions: range


CONTROL_LAYOUTS = (
    ControlLayout(False, 17, 8, range(15, 31)),
    ControlLayout(False, 17, 6, range(14, 15)),
    ControlLayout(False, 18, 8, range(29, 32)),
    ControlLayout(True, 18, 8, range(32, 34)),
    ControlLayout(True, 19, 8, range(32, 38)),
)


class DataLayout(NamedTuple):
    has_series_column: bool
    has_method_flags: bool


DATA_LAYOUTS = (DataLayout(True, False), DataLayout(False, False), DataLayout(True, True))


def version_name(version: int) -> str:
    return f"2.20.{version}"


def parse_version(text: str) -> int:
    match = _VERSION.fullmatch(text.strip())
    if not match or int(match[1]) not in VERSIONS:
        problem = f"expected {_span(VERSIONS)}; found {text!r}"
        raise InputError(problem, field="gmacs_version")
    return int(match[1])


def _span(versions: Sequence[int]) -> str:
    return " to ".join(map(version_name, sorted({versions[0], versions[-1]})))


def read_by_trial(
    tokens: Tokens, layouts: Sequence[LayoutT], read: Callable[[LayoutT], ReadT]
) -> tuple[LayoutT, ReadT]:
    """The layout in which a file reads, or else the fault in the one that read furthest."""
    faults = []
    for layout in layouts:
        tokens.rewind()
        try:
            return layout, read(layout)
        except Misread as fault:
            faults.append(fault)
    raise max(faults, key=lambda fault: fault.position)


def choose_version(evidence: Sequence[range], asked: int | None, folder: Path) -> tuple[int, str]:
    """A version that the files' layouts allow, the weightiest first, and a note of why."""
    possible = list(VERSIONS)
    for versions in evidence:
        possible = [version for version in possible if version in versions] or possible
    if asked is not None:
        if asked not in evidence[0]:
            problem = f"the control file is laid out for {_span(evidence[0])}"
            raise InputError(f"{problem}; found {version_name(asked)}", field="gmacs_version")
        return asked, f"Read as GMACS {version_name(asked)}, as asked."
    if len(possible) == 1:
        return possible[0], f"Read as GMACS {_span(possible)}, from the files' layout."
    if (stamped := _stamp(folder)) in possible:
        return stamped, f"Read as GMACS {version_name(stamped)}, which wrote Gmacsall.out."
    version = next((version for version in _PREFERRED if version in possible), possible[-1])
    return version, (
        f"Assumed GMACS {version_name(version)}: the files' layout fits {_span(possible)}. "
        "--gmacs-version sets another."
    )


def _stamp(folder: Path) -> int:
    """The version at the head of GMACS's output, or 0."""
    for name, opener in (("Gmacsall.out", open), ("Gmacsall.out.gz", gzip.open)):
        try:
            with opener(folder / name, "rb") as stream:
                match = _VERSION.search(stream.read(200).decode("latin-1"))
        except (OSError, EOFError, zlib.error):
            continue
        return int(match[1]) if match else 0
    return 0

"""GMACS's versions, in order, and what a folder says about which of them wrote it."""

import gzip
import re
import zlib
from collections.abc import Collection, Iterable
from itertools import groupby
from pathlib import Path

from jaxcrab.errors import InputError
from jaxcrab.formats.text import find_file

VERSIONS = (
    *(f"2.20.{number:02}" for number in range(6, 46)),
    "2.20.45a",
    "2.20.46",
    "2.20.47",
    "3.00.00",
    "3.00.01",
)

Versions = tuple[str, ...]

# Where files leave a choice: the versions in use, and else the latest.
_PREFERRED = ("2.20.22", "2.20.32", "2.20.34", "2.20.31", "2.20.37", "2.20.45")
_SAME_AS = {"2.20.45b": "2.20.45a", "3.00": "3.00.01"}
_HEADING = re.compile(r"GMACS(?: Version)? +([0-9]\.[0-9]{2}(?:\.\w+)*)", re.IGNORECASE)


def span(first: str = VERSIONS[0], last: str = VERSIONS[-1]) -> Versions:
    return VERSIONS[VERSIONS.index(first) : VERSIONS.index(last) + 1]


def describe(versions: Collection[str]) -> str:
    """Such as ``2.20.15 to 2.20.30``."""
    runs = (list(run) for chosen, run in groupby(VERSIONS, versions.__contains__) if chosen)
    return " or ".join(" to ".join(dict.fromkeys((run[0], run[-1]))) for run in runs)


def known_version(name: str) -> str | None:
    """A last letter that changed no input and no equation is dropped."""
    names = name, _SAME_AS.get(name), re.sub(r"(?<=[0-9])[a-z]$", "", name)
    return next((own for own in names if own in VERSIONS), None)


def parse_version(text: str) -> str:
    if not (version := known_version(text.strip())):
        raise InputError(f"expected {describe(VERSIONS)}; found {text!r}", field="gmacs_version")
    return version


def allowed_by(evidence: Iterable[Versions]) -> Versions:
    """Authors mix files, so evidence that contradicts the weightier before it is passed over."""
    possible: Versions = VERSIONS
    for versions in evidence:
        possible = tuple(version for version in possible if version in versions) or possible
    return possible


def likeliest(possible: Versions) -> str:
    return next((version for version in _PREFERRED if version in possible), possible[-1])


def named_in(text: str) -> str | None:
    """The version in a file's heading, which may be one that jaxcrab does not know."""
    match = _HEADING.search(text[:400])
    return match[1] if match else None


def stamp(folder: Path) -> str | None:
    """The version at the head of GMACS's own output. What jaxcrab wrote names only a layout."""
    for name, opener in (("Gmacsall.out", open), ("Gmacsall.out.gz", gzip.open)):
        if path := find_file(folder, name):
            try:
                with opener(path, "rb") as stream:
                    head = stream.read(400).decode("latin-1")
            except (OSError, EOFError, zlib.error):
                continue
            if "written by jaxcrab" not in head:
                return named_in(head)
    return None

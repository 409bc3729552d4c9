"""The unit that a column's heading states, as in ``Abundance (millions)`` or ``size_cm``."""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

from jaxcrab.units import TONNES_PER_MILLION_POUNDS


class Unit(NamedTuple):
    """A kind of quantity, and the unit's size in that kind's base: crab, t, mm, square km or 1.

    A bare multiple, such as "thousands", has no kind. A rate's kind is like ``weight/area``.
    """

    kind: str
    size: float
    name: str


CRAB, THOUSAND_CRAB = Unit("number", 1, "crab"), Unit("number", 1000, "1000 crab")
POUNDS = Unit("weight", TONNES_PER_MILLION_POUNDS / 1e6, "lb")
MILLIMETRES, YEARS = Unit("length", 1, "mm"), Unit("time", 1, "years")
SHARE, POTS = Unit("share", 1, "a proportion"), Unit("effort", 1, "pot lifts")
SQUARE_NAUTICAL_MILES = Unit("area", 1.852**2, "square nautical miles")

_MULTIPLES = {
    "hundred": 1e2,
    "thousand": 1e3,
    "thou": 1e3,
    "k": 1e3,
    "million": 1e6,
    "mil": 1e6,
    "mill": 1e6,
    "billion": 1e9,
}
_SPELLINGS = {
    "crab number no n num individual ind animal count piece": CRAB[:2],
    "lb pound": POUNDS[:2],
    "klb": ("weight", POUNDS.size * 1e3),
    "mlb": ("weight", POUNDS.size * 1e6),
    "g gram": ("weight", 1e-6),
    "kg kilogram kilo": ("weight", 1e-3),
    "t mt tonne": ("weight", 1.0),
    "kt kilotonne": ("weight", 1e3),
    "% percent pct percentage": ("share", 0.01),
    "proportion fraction share": SHARE[:2],
    "mm millimetre millimeter": MILLIMETRES[:2],
    "cm centimetre centimeter": ("length", 10.0),
    "inch inche": ("length", 25.4),
    "nm2 nmi2": SQUARE_NAUTICAL_MILES[:2],
    "km2": ("area", 1.0),
    "ha hectare": ("area", 0.01),
    "m2": ("area", 1e-6),
    "year yr": YEARS[:2],
    "month": ("time", 1 / 12),
    "pot lift potlift pull": POTS[:2],
}
_UNITS = {word: unit for words, unit in _SPELLINGS.items() for word in words.split()}
# Words that say which crab, or how they were measured, and not how many.
_NO_UNIT = set(
    "in of x male female legal sublegal mature immature total retained estimated observed "  # noqa: SIM905
    "carapace length width cl cw size live round whole effective input measured caught".split()
)
_NAMES = _NO_UNIT | {"crab", "count", "number"}  # that start a heading, and not its unit
_REWRITES = (
    (r"per\s*cent", "percent"),
    (r"(fraction|share|proportion|percent(age)?|%) of .*", r"\1"),
    (r"metric\s*ton(ne)?s?", "t"),
    (r"nautical\s*miles?|n\.?\s+mi\b", "nmi"),
    (r"kilomet(re|er)s?", "km"),
    (r"\bmet(re|er)s?", "m"),
    (r"\bsq(?:uare)?\.?\s*(km|nmi|nm|m)\b", r"\g<1>2"),
    (r"\b(km|nmi|nm|m)\s*(\^\s*2|sq(uared)?\b)", r"\g<1>2"),
    (r"(?:10\s*\^\s*|1e\+?0?)(\d)\b", lambda match: str(10 ** int(match[1]))),
    (r"(?<=\d)[, .](?=000)", ""),
    (r"['\u2019]s\b", ""),
    (r"(?<!\d)(000)+", lambda match: f"1{match[0]}"),  # as in '000
    (r"[<>\u2265\u2264]=?\s*\d+(\.\d+)?\s*mm|^0\s*(-|to)\s*1$", ""),  # a limit, not a unit
    (r"^in\.?$", "inch"),
)
_BRACKETS = re.compile(r"\s*[(\[](.*)[)\]]$")
_WORD = re.compile(r"(?:km|nmi|nm|m)2|[^\W\d_]+|\d+s?|[^\s,._*\u00d7'\u2019()\[\]-]")
_SUPERSCRIPT = re.compile("(?<=10)(?=[\u00b2\u00b3\u2074-\u2079])")


def parse_unit(text: str) -> Unit | None:
    """The unit that a text names, or None if it has a word that is not known."""
    plain = unicodedata.normalize("NFKC", _SUPERSCRIPT.sub("^", text)).casefold()
    plain = plain.replace("_", " ").strip()
    for pattern, replacement in _REWRITES:
        plain = re.sub(pattern, replacement, plain)  # type: ignore[call-overload]
    top, *bottoms = (_simple_unit(part) for part in re.split(r"/|\bper\b", plain))
    if not bottoms:
        return top and Unit(*top, text)
    if not top or not bottoms[0] or not bottoms[0][0] or len(bottoms) > 1:
        return None
    return Unit(f"{top[0] or CRAB.kind}/{bottoms[0][0]}", top[1] / bottoms[0][1], text)


def _simple_unit(text: str) -> tuple[str, float] | None:
    multiple, units = 1.0, set()
    for word in _WORD.findall(text):
        word = word.removesuffix("s")
        if re.fullmatch("10*", word) or word in _MULTIPLES:
            multiple *= _MULTIPLES.get(word) or float(word)
        elif word in _UNITS:
            units.add(_UNITS[word])
        elif word not in _NO_UNIT:
            return None
    if len(units) > 1:  # "number of pots" and "pounds of crab" name one unit each
        units.discard(CRAB[:2])
    if len(units) > 1:
        return None
    kind, size = units.pop() if units else ("", 1.0)
    return kind, size * multiple


@lru_cache(maxsize=4096)
def split_heading(heading: str) -> tuple[str, str]:
    """A heading's name, and its unit: what its brackets hold, or else last words that are one."""
    if match := _BRACKETS.search(heading):
        return heading[: match.start()], match[1].strip()
    for word in re.finditer(r"%|[^\s,._%]+", heading):
        text = heading[word.start() :].rstrip(".")
        if not word.start() and word[0].casefold() in _NAMES:
            continue
        # Without brackets, "crab" or "year" is more likely a part of the name.
        unit = parse_unit(text)
        if unit and (unit.kind not in ("", "number", "time", "effort") or unit.size >= 100):
            return heading[: word.start()].rstrip(" ,._"), text
    return heading, ""


def factor_between(stated: Unit, wanted: Unit) -> float | None:
    """What turns a value in one unit into the other, if anything does.

    A bare multiple counts crab or pots. Of a weight or an area it does not say which.
    """
    if stated[:2] == ("", 1):
        return 1.0
    is_count = not stated.kind and wanted.kind in (CRAB.kind, POTS.kind)
    return stated.size / wanted.size if is_count or stated.kind == wanted.kind else None

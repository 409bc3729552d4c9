"""GMACS's projection file, of which jaxcrab uses the settings for reference points."""

from typing import NamedTuple

from jaxcrab.formats.gmacs.data_file import Dimensions
from jaxcrab.formats.gmacs.stated import Stated
from jaxcrab.formats.gmacs.tokens import Record, Tokens
from jaxcrab.models.seasonal.settings import MAX_SERIES


class ProjectionFile(NamedTuple):
    advice: Stated
    adjustable: list[str]
    notes: list[str]


def read_projection(tokens: Tokens, size: Dimensions) -> ProjectionFile:
    first, last, peels = size.first_year, size.last_data_year, size.last_data_year - size.last_year

    def year(record: Record, column: int, if_zero: int, least: int = first) -> int:
        stand_ins = {0: if_zero, -1: first + 1}
        return stand_ins.get(record.integer(column)) or record.integer(column, least, last)

    def span(what: str, if_zero: int) -> list[int]:
        row = tokens.row(f"years of {what}", ("first", "last"))
        start = year(row, 0, if_zero)
        end = max(year(row, 1, last, start) - peels, first)
        return [min(start, end), end]

    wants_msy = tokens.one("MSY flag").flag()
    fixed = tokens.row("fleets with fixed F", size.fleets)
    advice = Stated(fixed, reference_years=span("recruitment or Bmsy", first))
    span("the sex ratio", first)  # used only with a stock-recruit curve
    advice["fishing_years"] = span("mean F", first)
    advice["mortality_years"] = span("mean M", last)
    advice["season_years"] = span("mean season lengths", last)
    advice["growth_year"] = max(year(tokens.one("year of growth"), 0, last) - peels, first)
    advice["gear_years"] = span("mean selectivity", last)
    advice["spr_target"] = tokens.one("SPR target").number(0, 0.001, 0.999)
    advice["tier"] = tokens.one("tier").code(0, {3: 3, 4: 4}, {5: "Tier 5"})
    advice["alpha"] = tokens.one("alpha").number(0, 0, 0.999)
    advice["beta"] = tokens.one("beta").number(0, advice["alpha"], 0.999)
    advice["gamma"] = tokens.one("gamma").positive()
    advice["buffer"] = round(1 - tokens.one("ABC multiplier").number(0, 0.001, 1), 12)
    wants_yield = tokens.one("yield curve flag").flag()
    _pass_over_projections(tokens)
    unused = [
        "projections",
        *["MSY from a stock-recruit curve"] * wants_msy,
        *["the yield curve"] * (wants_msy and wants_yield),
    ]
    note = f"Not computed from {tokens.file.path.name}: {', '.join(unused)}."
    return ProjectionFile(advice, [name for name in size.fleets if not fixed.flag(name)], [note])


def _pass_over_projections(tokens: Tokens) -> None:
    """Only by reaching the end can the values above be trusted."""
    tokens.one("last year of the projection")
    tokens.one("type of projection")
    tokens.vector(
        "levels of the strategies", tokens.one("number of strategies").integer(0, 0, MAX_SERIES)
    )
    for number in range(26):
        tokens.one(f"projection setting {number + 1}")
    count = tokens.one("number of harvest strategy parameters").integer(0, 0, MAX_SERIES)
    for number in range(count + 2):
        tokens.one(f"harvest strategy setting {number + 1}")
    tokens.end("end of the projection file")

"""A year that was added to one table and forgotten in another, or a row that was lost."""

from collections.abc import Collection, Iterator
from itertools import permutations

from jaxcrab.checks.blocks import YEARLY, Block, Data
from jaxcrab.errors import Finding

_YEARLY_RUN = 5  # years without a gap, after which another is expected
_SHARED_RUN = 3  # years that two blocks of one fleet shared, after which they should share more


def forgotten(data: Data, judged: Collection[tuple[str, str]]) -> Iterator[Finding]:
    """The years that are missing from the blocks ``judged``, which go by kind and name."""
    blocks = [block for block in data.of_kind(*YEARLY) if block.in_time()]
    lacking: dict[tuple[str, str, int], tuple[Block, str]] = {}
    for block, other in permutations(blocks, 2):
        if block.fleet == other.fleet and (block.kind, block.name) != (other.kind, other.name):
            for year, why in _unmatched(data, block, other):
                lacking.setdefault((block.kind, block.name, year), (block, why))
    for block in blocks:
        for year, why in _broken_run(data, block):
            lacking.setdefault((block.kind, block.name, year), (block, why))
    for (kind, name, year), (block, why) in lacking.items():
        if (kind, name) in judged and not _is_continued(data, block, year):
            row = min(block.rows, key=lambda row: (abs(row.year - year), row.year))
            state = "the value is 0 for" if row.year == year else "there is no row for"
            yield Finding(
                row.place, f"{kind.capitalize()} of {name}: {state} {year}, though {why}."
            )


def _years(block: Block) -> set[int]:
    return {row.year for row in block.in_time()}


def _unmatched(data: Data, block: Block, other: Block) -> Iterator[tuple[int, str]]:
    """Years that another block of the same fleet has, where the two otherwise go together."""
    own, rows = _years(block), [row for row in other.in_time() if data.is_fitted(other, row)]
    is_landed = block.kind == "catch" and block.is_landed
    written = own if is_landed else {row.year for row in block.rows}
    is_needed = is_landed and other.kind != "catch" and other.is_landed
    is_survey = not any(block.fleet == each.fleet for each in data.of_kind("catch"))
    for position, row in enumerate(rows):
        if row.year in written or (block.kind == "catch" and row.year > data.last_year):
            continue
        before, after = rows[max(position - _YEARLY_RUN, 0) : position], rows[position + 1 :]
        is_alone = all(each.year in own for each in (*before, *after[:_YEARLY_RUN]))
        is_telling = is_needed or is_survey or data.is_recent(row)
        if (
            is_alone
            and is_telling
            and len(before) >= _SHARED_RUN
            and not _has_dwindled(other, row.year)
        ):
            where = f"{row.place.file.name}, line {row.place.line}"
            yield row.year, f"the {other.kind} of {other.name} have that year ({where})"


def _has_dwindled(block: Block, year: int) -> bool:
    """A fishery that was all but closed is seldom sampled."""
    catch = {row.year: row.value for row in block.in_time()}
    return block.kind == "catch" and catch[year] < 0.1 * sorted(catch.values())[len(catch) // 2]


def _broken_run(data: Data, block: Block) -> Iterator[tuple[int, str]]:
    """A catch or a survey that has had a row every year, and lacks a recent one."""
    fleets = {each.fleet for each in data.of_kind("catch")}
    is_survey = block.kind == "indices" and block.fleet not in fleets
    if not is_survey and block.kind != "catch":
        return
    years = {row.year for row in block.rows}
    # A survey in the first season follows the last year's catch, once that is known.
    is_fished = any(row.year == data.last_year for own in data.of_kind("catch") for row in own.rows)
    last = data.last_year + (is_survey and is_fished and block.in_time()[-1].season == 1)
    for year in (last,) if is_survey else (last - 1, last):
        is_whole = years >= {*range(year - _YEARLY_RUN, last + 1)} - {year}
        if year not in years and is_whole and max(years) <= last:
            closed = "" if is_survey else ". If there was no catch, add a row of 0"
            yield year, f"each of the {_YEARLY_RUN} years before has one{closed}"


def _is_continued(data: Data, block: Block, year: int) -> bool:
    """A new catchability or selectivity carries a series on under another name."""
    return any(
        other.name != block.name
        and other.rows[0].codes == block.rows[0].codes
        and year in _years(other)
        and not _years(other) & _years(block)
        for other in data.of_kind(block.kind)
    )

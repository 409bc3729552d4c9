"""Likely mistakes in data that can be read and fitted. docs/gmacs.md lists the rules."""

from collections.abc import Iterator
from statistics import median
from typing import Any

from jaxcrab.checks.blocks import Block, Observation, norton_blocks, seasonal_blocks
from jaxcrab.errors import Finding, Place
from jaxcrab.formats.model_files.model_file import ModelFiles
from jaxcrab.models.seasonal.settings.specification import SeasonalSpecification

_Found = tuple[Place, str]

_LARGEST_CV = 5.0
_OUTLYING = {"catch": 100.0, "indices": 20.0}  # times the nearest other value
_LEAST_ROWS = 4  # for a block to have a habit


def check_inputs(read: ModelFiles) -> dict[str, Any]:
    """The summary of ``check``: each block of data, and what looks wrong."""
    return {
        "model": read.specification.settings.name,
        "notes": list(read.specification.notes),
        "blocks": [block.echo() for block in _blocks(read)],
        "findings": [finding.as_json() for finding in find_mistakes(read)],
    }


def find_mistakes(read: ModelFiles) -> tuple[Finding, ...]:
    """Every finding about a model's inputs, the readers' own included, by file and line."""
    blocks = _blocks(read)
    found: list[_Found] = [*read.specification.findings]
    if isinstance(read.specification, SeasonalSpecification):
        found += _wrong_fleets(blocks)
    for block in blocks:
        for rule in (_stray_codes, _repeats, _odd_values, _odd_totals):
            found += rule(block)
    return tuple(Finding(*own) for own in sorted(found))


def _blocks(read: ModelFiles) -> list[Block]:
    if isinstance(read.specification, SeasonalSpecification):
        return seasonal_blocks(read.specification)
    return norton_blocks(read.tables)


def _about(block: Block, row: Observation) -> str:
    return f"{block.kind.capitalize()} of {block.name}, {row.year}"


def _stray_codes(block: Block) -> Iterator[_Found]:
    for code in block.rows[0].codes:
        usual = block.usual(code)
        strays = [row for row in block.rows if row.codes[code] != usual]
        for row in strays:
            yield (
                row.place,
                (
                    f"{_about(block, row)}: the {code} is {row.codes[code]}, but it is {usual} in "
                    f"{len(block.rows) - len(strays)} of this block's {len(block.rows)} rows."
                ),
            )


def _repeats(block: Block) -> Iterator[_Found]:
    if block.kind not in ("catch", "indices", "compositions"):
        return
    seen: dict[object, Observation] = {}
    for row in block.rows:
        if (first := seen.setdefault((row.year, row.season, *row.codes.values()), row)) is not row:
            yield (
                row.place,
                f"{_about(block, row)}: line {first.place.line} has the same year and season.",
            )
        elif (
            sum(value > 0 for value in row.values) > 3
            and (first := seen.setdefault(row.values, row)) is not row
        ):
            yield (
                row.place,
                f"{_about(block, row)}: "
                f"every size class repeats {first.year}'s, on line {first.place.line}.",
            )


def _odd_values(block: Block) -> Iterator[_Found]:
    if block.kind not in _OUTLYING:
        return
    for row in block.rows:
        if row.cv and row.cv >= _LARGEST_CV and row.values[0]:
            yield (
                row.place,
                f"{_about(block, row)}: "
                f"a CV of {row.cv:g} looks like a percentage or a standard error.",
            )
    ranked = sorted((row for row in block.rows if row.values[0] > 0), key=lambda row: row.values)
    # A fishery can dwindle to nothing, so a small catch is no surprise.
    pairs = (
        [ranked[:-3:-1], *[ranked[:2]] * (block.kind == "indices")]
        if len(ranked) >= _LEAST_ROWS
        else []
    )
    for row, nearest in pairs:
        small, large = sorted((row.values[0], nearest.values[0]))
        if large > _OUTLYING[block.kind] * small:
            yield (
                row.place,
                (
                    f"{_about(block, row)}: {row.values[0]:g} is "
                    f"a factor of {large / small:,.0f} from "
                    "any other value in this block. Check its unit and decimal mark."
                ),
            )


def _odd_totals(block: Block) -> Iterator[_Found]:
    """In a block of proportions, a row that does not sum to 1."""
    totals = [sum(row.values) for row in block.rows]
    whole = sum(abs(total - 1) < 0.01 for total in totals)
    if block.kind == "compositions" and whole >= max(_LEAST_ROWS, 0.9 * len(totals)):
        for row, total in zip(block.rows, totals, strict=True):
            if abs(total - median(totals)) > 0.05:
                yield (
                    row.place,
                    f"{_about(block, row)}: "
                    f"the proportions sum to {total:.3g}; the other rows sum to 1.",
                )


def _wrong_fleets(blocks: list[Block]) -> Iterator[_Found]:
    """Compositions that another block gives too, or of a season when their fleet never fishes."""
    seasons: dict[str, set[int | None]] = {}
    for row in (row for block in blocks if block.kind == "catch" for row in block.rows):
        seasons.setdefault(row.codes["fleet"], set()).add(row.season)
    compositions = [block for block in blocks if block.kind == "compositions"]
    sampled = {block.usual("fleet") for block in compositions}
    described: dict[tuple[object, ...], tuple[Block, set[int | None]]] = {}
    for block in compositions:
        fleet, own = block.usual("fleet"), {row.season for row in block.rows}
        years = {row.year for row in block.rows}
        other, other_years = described.setdefault(
            tuple(map(block.usual, block.rows[0].codes)), (block, years)
        )
        reasons = []
        if other.name != block.name and (shared := years & other_years):
            reasons.append(
                f"the block on line {other.rows[0].place.line} "
                f"describes the same crab in {len(shared)} of its years"
            )
        if fleet in seasons and not own & seasons[fleet]:
            reasons.append(
                f"{fleet} has no catch in season {', '.join(map(str, sorted(own, key=str)))}"
            )
        lacking = [
            name for name, fished in seasons.items() if name not in sampled and own <= fished
        ]
        if reasons:
            hint = (
                f" {' and '.join(lacking)} has a catch then, and no compositions."
                if lacking
                else ""
            )
            yield (
                block.rows[0].place,
                f"These compositions are filed under {fleet}, but {', and '.join(reasons)}.{hint}",
            )

"""Either kind of model's data as blocks of like observations, for echoing and checking."""

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from jaxcrab.errors import Place
from jaxcrab.formats.tables.reader import Row
from jaxcrab.models.seasonal.settings.specification import SeasonalSpecification

_CODES = ("fleet", "sex", "type", "shell", "maturity")


class Observation(NamedTuple):
    place: Place
    year: int | None
    season: int | None
    codes: dict[str, str]
    values: tuple[float, ...]  # one, or one for each size class
    cv: float | None = None


class Block(NamedTuple):
    kind: str
    name: str
    rows: list[Observation]

    def usual(self, code: str) -> str:
        return Counter(row.codes[code] for row in self.rows).most_common(1)[0][0]

    def echo(self) -> dict[str, Any]:
        years = [row.year for row in self.rows if row.year is not None]
        return {
            "data": self.kind,
            "name": self.name,
            **{code: self.usual(code) for code in self.rows[0].codes},
            "rows": len(self.rows),
            "first_year": min(years, default=None),
            "last_year": max(years, default=None),
            "file": str(self.rows[0].place.file),
            "line": self.rows[0].place.line,
        }


def _gather(rows: Iterable[tuple[str, object, str, Observation]]) -> list[Block]:
    blocks: dict[object, Block] = {}
    for kind, key, name, row in rows:
        blocks.setdefault((kind, key), Block(kind, name, [])).rows.append(row)
    return [part for block in blocks.values() for part in _split(block)]


def _split(block: Block) -> list[Block]:
    """One series can hold several groups of crab side by side, as both sexes of a survey."""
    groups: dict[tuple[str, ...], list[Observation]] = {}
    for row in block.rows:
        groups.setdefault(tuple(row.codes.values()), []).append(row)
    main, *others = sorted(groups.values(), key=len, reverse=True)
    years = {row.year for row in main}
    apart = [
        rows
        for rows in others
        if 3 * len(rows) >= len(block.rows)
        or 1 < sum(row.year in years for row in rows) > len(rows) / 2
    ]
    if block.kind not in ("catch", "indices") or not apart:
        return [block]
    moved = {id(row) for rows in apart for row in rows}
    return [
        block._replace(rows=rows)
        for rows in ([row for row in block.rows if id(row) not in moved], *apart)
    ]


def seasonal_blocks(specification: SeasonalSpecification) -> list[Block]:
    def observation(kind: str, row: Any) -> tuple[str, object, str, Observation]:
        cells = row._asdict()
        codes = {code: cells[code] for code in _CODES if code in cells}
        name = cells.get("series") or " ".join(codes.values())
        value = next(
            cells[key] for key in ("observed", "recovered", "increment", "value") if key in cells
        )
        values = value if isinstance(value, tuple) else (value,)
        read = Observation(
            row.place, cells.get("year"), cells.get("season"), codes, values, cells.get("cv")
        )
        return kind, (name, cells.get("part")), name, read

    kinds = "catch", "indices", "compositions", "tags", "increments", "environment"
    return _gather(observation(kind, row) for kind in kinds for row in getattr(specification, kind))


def norton_blocks(tables: Mapping[str, list[Row]]) -> list[Block]:
    def observation(row: Row, fleet: str, *values: float) -> Observation:
        year = int(row.number("year")) if "year" in row.cells else None
        cv = row.number("cv") if "cv" in row.cells else None
        return Observation(row.place, year, None, {"fleet": fleet}, values, cv)

    samples: dict[tuple[str, float], list[Row]] = {}
    for row in tables.get("compositions", ()):
        samples.setdefault((row.cells["data_set"], row.number("year")), []).append(row)
    fisheries = "winter_commercial", "subsistence_retained", "summer_commercial"
    found = [
        *(
            ("catch", observation(row, name, row.number(name)))
            for name in fisheries
            for row in tables["catch"]
        ),
        *(
            ("indices", observation(row, row.cells["survey"], row.number("abundance")))
            for row in tables.get("surveys", ())
        ),
        *(
            ("indices", observation(row, "summer_commercial", row.number("cpue")))
            for row in tables.get("cpue", ())
        ),
        *(
            ("compositions", observation(rows[0], name, *(row.number("count") for row in rows)))
            for (name, _), rows in samples.items()
        ),
        *(
            ("tags", observation(row, "summer_commercial", row.number("count")))
            for row in tables.get("tags", ())
        ),
    ]
    return _gather((kind, row.codes["fleet"], row.codes["fleet"], row) for kind, row in found)

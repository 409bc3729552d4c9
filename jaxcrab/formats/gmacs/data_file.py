"""GMACS's data file, in its numeric and keyword formats."""

from bisect import bisect_right
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple, TypeVar

from jaxcrab.formats.gmacs.stated import Stated, unused_name
from jaxcrab.formats.gmacs.tokens import Record, Tokens
from jaxcrab.formats.gmacs.versions import VERSIONS, DataLayout
from jaxcrab.models.seasonal.settings import model as limits
from jaxcrab.models.seasonal.settings.model import MATURITY_STATES, SEXES, SHELLS
from jaxcrab.models.seasonal.settings.specification import (
    ALL,
    CATCH_TYPES,
    UNITS,
    CatchRow,
    CompositionRow,
    EnvironmentRow,
    IncrementRow,
    IndexRow,
    TagRow,
)
from jaxcrab.models.settings import FIRST_POSSIBLE_YEAR, LAST_POSSIBLE_YEAR, MAX_SIZE_CLASSES

YEARS = FIRST_POSSIBLE_YEAR, LAST_POSSIBLE_YEAR

_CATCH = "year, season, fleet, sex, catch, CV, type, unit, multiplier, effort, discard mortality"
_INDEX = "q, year, season, fleet, sex, maturity, index, CV, unit, timing"
_COMPOSITION = "year, season, fleet, sex, type, shell, maturity, sample size"
_TAG = "release, sex, recapture, years at liberty, growth period, fleet, year, count"

_KEYWORDS = {
    "unit": {"biomass": "biomass", "abundance": "numbers"},
    "type": {"discard": "discarded"} | {name: name for name in CATCH_TYPES},
    "index type": {"sel": "total", "sel+ret": "retained"},
    "sex": {"undetermined": ALL} | {name + s: name for name in SEXES for s in ("", "s")},
    "maturity": {"undetermined": ALL} | {name: name for name in MATURITY_STATES},
    "shell": {"undetermined": ALL} | {f"{name}_shell": name for name in SHELLS},
}

RowT = TypeVar("RowT")


def numbered(names: Iterable[RowT], first: int = 1) -> dict[int, RowT]:
    return dict(enumerate(names, start=first))


class Dimensions(NamedTuple):
    first_year: int
    last_year: int  # after any peel
    last_data_year: int
    fleets: list[str]
    sexes: dict[str, int]  # and the classes of each
    states: tuple[str, ...]
    shells: int
    edges: list[float]

    @property
    def classes(self) -> int:
        return len(self.edges) - 1


@dataclass
class DataFile:
    """Index series go by their numbers, and composition blocks by none, until the control file."""

    dimensions: Dimensions
    structure: Stated
    seasons: Stated
    versions: range = VERSIONS
    catch: dict[str, list[CatchRow]] = field(default_factory=dict)
    index_is_retained: list[bool] = field(default_factory=list)
    indices: list[IndexRow] = field(default_factory=list)
    compositions: list[list[CompositionRow]] = field(default_factory=list)
    tags: list[TagRow] = field(default_factory=list)
    increments: list[IncrementRow] = field(default_factory=list)
    increment_likelihood: str = "gamma"
    environment: list[EnvironmentRow] = field(default_factory=list)
    environment_names: list[str] = field(default_factory=list)


def read_data(tokens: Tokens, layout: DataLayout, peels: Record) -> DataFile:
    data = _read_dimensions(tokens, peels)
    blocks = _Blocks(tokens, layout, data)
    blocks.read_catch()
    blocks.read_indices()
    blocks.read_compositions()
    blocks.read_growth()
    if layout.has_method_flags:
        tokens.one("male ogive flag").code(0, {0: None}, {1: "male maturity ogive data"})
        data.versions = VERSIONS[-1:]
    blocks.read_environment()
    tokens.end("end of the data file")
    return data


def _read_dimensions(tokens: Tokens, peels: Record) -> DataFile:
    first = tokens.one("first year").integer(0, *YEARS)
    latest = min(first + limits.MAX_YEARS - 1, LAST_POSSIBLE_YEAR - 2)
    last = tokens.one("last year").integer(0, first + 2, latest)
    most = {
        "seasons": limits.MAX_SEASONS,
        "fleets": limits.MAX_FLEETS,
        "sexes": 2,
        "shell conditions": 2,
        "maturity states": 2,
    }
    seasons, fleets, sexes, shells, states = (
        tokens.one(f"number of {name}").integer(0, 1, limit) for name, limit in most.items()
    )
    classes = tokens.one("number of size classes").integer(0, 2, MAX_SIZE_CLASSES)
    recruitment, growth, mmb, _ = (
        tokens.one(f"season of {name}").integer(0, 1, seasons)
        for name in ("recruitment", "growth", "MMB", "numbers in the output")
    )
    by_sex = tokens.vector("size classes of each sex", sexes)
    own_classes = {SEXES[sex]: by_sex.integer(sex, 2, classes) for sex in range(sexes)}
    edges = tokens.vector("size breaks", classes + 1)
    share_rows = tokens.one("type of M shares").code(0, {1: 1, 2: last - first + 1})
    shares = {}
    for year in range(first, first + share_rows):
        row = tokens.vector("shares of M by season", seasons)
        shares[year] = row.numbers(0, 1)
        if abs(sum(shares[year]) - 1) > 1e-5:
            raise row.error(0, f"expected shares that sum to 1; found {sum(shares[year]):g}")
    names: list[str] = []
    for _ in range(fleets):
        names.append(unused_name(tokens.word("fleet name"), names))
    kinds, meanings = tokens.vector("season types", seasons), {0: "instantaneous", 1: "continuous"}
    return DataFile(
        Dimensions(
            first,
            last - peels.integer(0, 0, last - first - 2),
            last,
            names,
            own_classes,
            MATURITY_STATES[:states],
            shells,
            edges.numbers(),
        ),
        Stated(edges, size_edges=edges.numbers(), shells=shells, maturity_states=states),
        Stated(
            kinds,
            kinds=[
                kinds.code(n, meanings, {2: "exploitation-rate seasons"}) for n in range(seasons)
            ],
            mortality_shares=shares,
            growth=growth,
            recruitment=recruitment,
            mmb=mmb,
        ),
    )


class _Blocks:
    """A keyword block states once, in its header, the codes that a numeric row repeats."""

    def __init__(self, tokens: Tokens, layout: DataLayout, data: DataFile) -> None:
        self.tokens, self.layout, self.data, self.size = tokens, layout, data, data.dimensions
        self.meanings = {
            "fleet": numbered(self.size.fleets),
            "sex": numbered([ALL, *self.size.sexes], 0),
            "type": numbered(CATCH_TYPES, 0),
            "unit": numbered(UNITS),
            "shell": numbered([ALL, *SHELLS], 0),
            "maturity": numbered([ALL, *MATURITY_STATES], 0),
        }

    def _count(self, what: str, least: int = 0, most: int = limits.MAX_ROWS) -> int:
        return self.tokens.one(f"number of {what}").integer(0, least, most)

    def _counts(
        self, what: str, length: int, least: int = 0, most: int = limits.MAX_ROWS
    ) -> list[int]:
        record = self.tokens.vector(what, length)
        return [record.integer(n, least, most) for n in range(length)]

    def _header(self, what: str, keys: str) -> dict[str, str]:
        meanings = _KEYWORDS | {"fleet": {name: name for name in self.size.fleets}}
        return {
            key: self.tokens.keyword(f"{what}: {key}", meanings[key], fold=key != "fleet")
            for key in keys.split(", ")
        }

    def _codes(self, row: Record, header: dict[str, str]) -> dict[str, str]:
        own = (column for column in row.columns if column in self.meanings)
        return header | {column: row.code(column, self.meanings[column]) for column in own}

    def _when(self, row: Record) -> tuple[int, int]:
        return row.integer("year", *YEARS), row.integer(
            "season", 1, len(self.data.seasons["kinds"])
        )

    def read_catch(self) -> None:
        tokens = self.tokens
        has_keywords = tokens.one("catch format").flag()
        if self.layout.has_method_flags:
            tokens.one("effort method").code(0, {0: None}, {1: "the second effort method"})
        blocks = self._count("catch blocks", 1, limits.MAX_SERIES)
        counts = [] if has_keywords else self._counts("rows in each catch block", blocks)
        for block in range(blocks):
            what = f"catch block {block + 1}"
            header = (
                self._header(what, "unit, type, fleet, sex, maturity, shell")
                if has_keywords
                else {}
            )
            count = self._count(f"rows in {what}") if has_keywords else counts[block]
            columns = [column for column in _CATCH.split(", ") if column not in header]
            name = unused_name("empty", self.data.catch)
            rows: list[CatchRow] = []
            for row in tokens.table(what, count, columns):
                codes = self._codes(row, header)
                if not rows:
                    sex = [codes["sex"]] * (len(self.size.sexes) == 2 and codes["sex"] != ALL)
                    name = unused_name(
                        "_".join([codes["fleet"], *sex, codes["type"]]), self.data.catch
                    )
                rows.append(
                    CatchRow(
                        name,
                        *self._when(row),
                        *(codes[key] for key in ("fleet", "sex", "type", "unit")),  # type: ignore[arg-type]
                        observed=row.number("catch", 0) * row.number("multiplier", 0),  # type: ignore[misc]
                        cv=row.positive("CV"),
                        effort=row.number("effort", 0),
                        discard_mortality=row.number("discard mortality", 0, 1),
                        place=row.place,
                    )
                )
            self.data.catch[name] = rows

    def read_indices(self) -> None:
        tokens, columns = self.tokens, _INDEX.split(", ")
        has_keywords = tokens.one("index format").flag()
        series = self._count("index series", 0, limits.MAX_SERIES)
        if has_keywords:
            for number in range(1, series + 1):
                what = f"index block {number}"
                header = self._header(what, "unit, index type, fleet, sex, maturity, shell")
                self.data.index_is_retained.append(header["index type"] == "retained")
                own = [column for column in columns if column == "unit" or column not in header]
                for row in tokens.table(what, self._count(f"rows in {what}"), own):
                    self._add_index(row, header, number, series)
            return
        self.data.index_is_retained = [
            kind == 2 for kind in self._counts("index types", series, 1, 2)
        ]
        columns += ["series"] * self.layout.has_series_column
        for row in tokens.table("index", self._count("index rows"), columns):
            self._add_index(
                row, {}, row.integer("series" if "series" in columns else "q", 1, series), series
            )
        if self.layout.has_series_column:
            tokens.end("end of the indices", 999)
        self.data.versions = range(27, 38) if self.layout.has_series_column else range(14, 29)

    def _add_index(self, row: Record, header: dict[str, str], number: int, series: int) -> None:
        codes = self._codes(row, header)
        if codes["sex"] == ALL and len(self.size.sexes) == 2:
            raise row.refuse(
                "index", "an index of both sexes, to which GMACS applies one selectivity"
            )
        year, season = self._when(row)
        is_used = self.size.first_year <= year <= self.size.last_year + (season == 1)
        self.data.indices.append(
            IndexRow(
                str(number),
                year,
                season,
                codes["fleet"],
                codes["sex"],
                codes["maturity"],
                codes["unit"],
                row.positive("index") if is_used else row.number("index", 0),
                row.number("CV", 0),
                row.number("timing", 0),
                str(row.integer("q", 1, series)),
                row.place,
            )
        )

    def read_compositions(self) -> None:
        has_keywords = self.tokens.one("composition format").flag()
        blocks = self._count("composition blocks", 0, limits.MAX_SERIES)
        if not has_keywords:
            counts = self._counts("rows in each composition block", blocks)
            widths = self._counts("bins in each composition block", blocks, 1, self.size.classes)
        for block in range(blocks):
            what, header = f"composition block {block + 1}", {}
            if has_keywords:
                header = self._header(what, "type, fleet, sex, maturity, shell")
                count, bins = (
                    self._count(f"rows in {what}"),
                    self._count(f"bins in {what}", 1, MAX_SIZE_CLASSES),
                )
                kept = self.size.sexes.get(header["sex"], self.size.classes)
            else:
                count, bins, kept = counts[block], widths[block], widths[block]
            columns = [column for column in _COMPOSITION.split(", ") if column not in header]
            rows = self.tokens.table(what, count, columns, bins)
            self.data.compositions.append([self._composition(row, header, kept) for row in rows])

    def _composition(self, row: Record, header: dict[str, str], bins: int) -> CompositionRow:
        codes, size = self._codes(row, header), self.size
        # GMACS selects by shell or by maturity, never both. Where that would lose a choice, refuse.
        by_maturity = len(size.states) == 2 and codes["sex"] != ALL
        ignored, groups = ("shell", size.shells) if by_maturity else ("maturity", len(size.states))
        if codes[ignored] != ALL and groups == 2:
            raise row.refuse(
                0, f"a composition of one {ignored} group here, which GMACS reads as all"
            )
        codes[ignored] = ALL
        return CompositionRow(
            "",
            0,
            *self._when(row),
            *(codes[key] for key in ("fleet", "sex", "type", "shell", "maturity")),  # type: ignore[arg-type]
            sample_size=row.number("sample size", 0),  # type: ignore[misc]
            observed=tuple(row.numbers(0)[:bins]),
            place=row.place,
        )

    def read_growth(self) -> None:
        kinds = {0: None, 1: "lognormal", 2: "sizes", 3: "classes", 4: "gamma"}
        kind = self.tokens.one("type of growth data").code(0, kinds)
        count, sexes = self._count("rows of growth data"), numbered(self.size.sexes)
        if kind in ("lognormal", "gamma"):
            self.data.increment_likelihood = kind
            for row in self.tokens.table(
                "molt increment", count, ("size", "sex", "increment", "CV")
            ):
                cv = row.positive("CV") if kind == "lognormal" else row.number("CV", 0)
                measured = row.positive("size"), row.positive("increment"), cv
                self.data.increments.append(
                    IncrementRow(row.code("sex", sexes), *measured, row.place)
                )
            return
        for row in self.tokens.table("tag recovery", count, _TAG.split(", ")):
            if kind:
                self.data.tags.append(
                    TagRow(
                        row.code("sex", sexes),
                        self._size_class(row, "release", kind),
                        self._size_class(row, "recapture", kind),
                        row.integer("years at liberty"),
                        row.integer("growth period"),
                        row.code("fleet", self.meanings["fleet"]),
                        row.integer("year", *YEARS),
                        float(row.integer("count", 0)),
                        row.place,
                    )
                )

    def _size_class(self, row: Record, column: str, kind: str) -> int:
        edges = self.size.edges
        if kind == "classes":
            return row.integer(column)
        return bisect_right(edges, row.number(column, edges[0], edges[-1]))

    def read_environment(self) -> None:
        tokens, names, rows = self.tokens, self.data.environment_names, 0
        has_names = tokens.one("environment format").flag()
        for number in range(1, self._count("environmental series", 0, limits.MAX_SERIES) + 1):
            what = f"environmental series {number}"
            span = tokens.row(what, ["number"] * has_names + ["first year", "last year"])
            first = span.integer("first year", *YEARS)
            rows += span.integer("last year", first, LAST_POSSIBLE_YEAR) - first + 1
            names.append(
                unused_name(tokens.word(f"{what}: name") if has_names else str(number), names)
            )
        for row in tokens.table("environment", rows, ("series", "year", "value")):
            name = row.code("series", numbered(names))
            if has_names:
                tokens.keyword("environment: name", {name: name}, fold=False)
            year = row.integer("year", *YEARS)
            self.data.environment.append(EnvironmentRow(name, year, row.number("value"), row.place))

"""Settings for quantities that change over the years."""

from collections.abc import Sequence
from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import BeforeValidator, Field, model_validator

from jaxcrab.models.settings import (
    FIRST_POSSIBLE_YEAR,
    NonNegative,
    ParameterSetting,
    Positive,
    Scalar,
    SettingError,
    Settings,
    Span,
    Year,
)

ValueT = TypeVar("ValueT")


Operation = Literal["replace", "add", "multiply", "multiply_exp"]


def years_of(spans: Sequence[Sequence[int]]) -> list[int]:
    return [year for first, last in spans for year in range(first, last + 1)]


def _keyed_by_year(value: Any) -> Any:
    if not isinstance(value, dict):
        return {FIRST_POSSIBLE_YEAR: value}
    return {int(year) if str(year).isdecimal() else year: row for year, row in value.items()}


# One value for all years, or a table of values that each hold from the year that is their key.
ByYear = Annotated[dict[Year, ValueT], BeforeValidator(_keyed_by_year), Field(min_length=1)]


def in_force(table: dict[int, ValueT], year: int) -> ValueT:
    """The value that holds in a year. The earliest also holds before its own year."""
    return table[max((first for first in table if first <= year), default=min(table))]


class NormalPenalty(Settings):
    """A weighted normal density about 0. Unlike a prior, it counts for a fixed parameter too."""

    sd: Positive
    weight: NonNegative = 1.0


class Single(ParameterSetting):
    penalty: NormalPenalty | None = None

    @model_validator(mode="after")
    def _one_value(self) -> Self:
        self.require_length(1, "start")
        return self


class TimeBlock(Single):
    """A parameter that acts on another in a span of years."""

    years: Span
    operation: Operation = "replace"


class Covariate(Settings):
    """A power of an environmental series, standardised over some years if they are given."""

    series: str
    power: int = Field(default=1, ge=1, le=10)
    standardise: Span | None = None
    coefficient: Scalar


class EnvironmentalLink(Settings):
    years: list[Span]
    operation: Operation
    covariates: list[Covariate]


class Deviations(ParameterSetting):
    """One for each year. A random walk sums them from the start of each span."""

    years: list[Span]
    operation: Operation
    random_walk: bool = False
    sd: Positive
    standardised: bool = False  # they count in units of sd, and their penalty is their squares

    @model_validator(mode="after")
    def _one_a_year(self) -> Self:
        years = years_of(self.years)
        if len(set(years)) < len(years):
            raise SettingError("expected spans that do not overlap", "years")
        self.require_length(len(years), "start")
        return self


class Varying(Single):
    """A parameter, changed by its blocks, then its environmental link, then its deviations."""

    blocks: list[TimeBlock] = []
    environment: EnvironmentalLink | None = None
    deviations: Deviations | None = None

    def state_in(self, year: int) -> tuple[int, ...]:
        """Equal in two years only if the parameter is bound to be."""
        blocks = [
            n for n, block in enumerate(self.blocks) if block.years[0] <= year <= block.years[1]
        ]
        spans = [
            span for part in (self.environment, self.deviations) if part for span in part.years
        ]
        return (*blocks, *(-year for first, last in spans if first <= year <= last))


def number_periods(states: Sequence[Any]) -> list[int]:
    """Number each year's state from 0, in order of first appearance."""
    numbers: dict[str, int] = {}
    return [numbers.setdefault(repr(state), len(numbers)) for state in states]


def periods_of(parameters: Sequence[Varying], years: range) -> list[int]:
    """For each year, which of the distinct combinations of these parameters it has."""
    return number_periods(
        [[parameter.state_in(year) for parameter in parameters] for year in years]
    )

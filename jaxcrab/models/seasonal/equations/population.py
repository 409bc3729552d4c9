"""From parameter values to the stock in every year and season."""

from collections.abc import Callable
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from jaxcrab.core.arrays import Leaf, take
from jaxcrab.core.parameters import Block, Values
from jaxcrab.models.seasonal.equations.biology import (
    EstimatedGrowth,
    FixedGrowth,
    Molting,
    NaturalMortality,
)
from jaxcrab.models.seasonal.equations.dynamics import (
    Calendar,
    Numbers,
    YearRates,
    merge_seasons,
    run_up,
    run_year,
)
from jaxcrab.models.seasonal.equations.fishing import Fishing, SeasonMortality
from jaxcrab.models.seasonal.equations.recruitment import Recruitment, Recruits
from jaxcrab.models.seasonal.equations.selectivity import CurveSet, GearCurves

_EMPTY = 1e-26  # crab in each class of an empty start, so that ratios exist


class Population(NamedTuple):
    """Everything by year runs one year past the last, whose first season can hold data."""

    curves: GearCurves
    capture_rate: Float[Array, "year fishery sex"]
    natural_mortality: Float[Array, "year sex maturity size"]
    mortality: list[SeasonMortality]  # by season
    molt_probability: Float[Array, "year sex size"]
    maturation: Float[Leaf, "year sex size"]
    growth: tuple[Float[Array, "period from_size to_size"], ...]  # by sex
    recruits: Recruits
    recruit_sizes: Float[Array, "sex size"]
    numbers: list[Float[Array, "year sex maturity shell size"]]  # at the start of each season


class InitialNumbers(eqx.Module):
    form: str = eqx.field(static=True)
    logs: Block = eqx.field(static=True)
    log_abundance: Block = eqx.field(static=True)
    run_up_years: Float[Leaf, ""]
    recruitment_multiplier: Float[Leaf, ""]

    def listed_logs(self, values: Values, calendar: Calendar) -> Numbers:
        """The logs that are parameters, or zeros where the form has none."""
        if not self.logs.length:
            return jnp.zeros(calendar.shape)
        return self.logs.vector(values).reshape(calendar.shape)

    def __call__(
        self, values: Values, unfished: Callable[[], YearRates], calendar: Calendar
    ) -> Numbers:
        """The numbers at the start of the first year. The form ``scaled`` is equation A.3."""
        logs = self.listed_logs(values, calendar)
        if self.form == "unfished":
            return self.recruitment_multiplier * run_up(unfished(), calendar, self.run_up_years)
        if self.form == "scaled":
            return jnp.exp(self.log_abundance.scalar(values) + logs - jax.nn.logsumexp(logs))
        return jnp.exp(logs) if self.form == "free" else jnp.full(calendar.shape, _EMPTY)

    def penalty(self, values: Values, estimated: Bool[Leaf, " parameter"]) -> Float[Array, ""]:
        """The squares of the estimated offsets of equation A.3."""
        if self.form != "scaled":
            return jnp.zeros(())
        return jnp.sum((self.logs.vector(values) * self.logs.vector(estimated)) ** 2)


class Stock(eqx.Module):
    """The processes that move crab, without the data that observe them."""

    calendar: Calendar = eqx.field(static=True)
    continuous: tuple[bool, ...] = eqx.field(static=True)  # by season
    edges: Float[Leaf, " edge"]
    mortality_shares: Float[Leaf, "year season"]
    weight: Float[Leaf, "year sex maturity size"]
    mature: Float[Leaf, "sex maturity size"]  # the share that counts toward MMB
    legal: Float[Leaf, "sex size"]
    maturation: Float[Leaf, "year sex size"]
    initial: InitialNumbers
    recruitment: Recruitment
    growth: tuple[EstimatedGrowth | FixedGrowth, ...]
    molting: tuple[Molting, ...]
    maturing: tuple[Molting, ...]  # by sex, or none where ``maturation`` holds
    natural_mortality: NaturalMortality
    curves: CurveSet
    fishing: Fishing

    @property
    def midpoints(self) -> Float[Leaf, " size"]:
        return (self.edges[:-1] + self.edges[1:]) / 2

    def growth_in(
        self, growth: tuple[Float[Array, "period from_size to_size"], ...], year: Array | int
    ) -> Float[Array, "sex from_size to_size"]:
        return jnp.stack(
            [
                take(matrices, take(sex.period_of_year, jnp.asarray(year)))
                if len(matrices) > 1
                else matrices[0]
                for sex, matrices in zip(self.growth, growth, strict=True)
            ]
        )

    def mmb(
        self,
        by_season: list[Float[Array, "*year sex maturity shell size"]],
        weight: Float[Leaf, "*year sex maturity size"],
    ) -> Float[Array, "*year"]:
        """Equation A.18: the weight of the mature crab at the start of the season of mating."""
        numbers = by_season[self.calendar.mmb_season].sum(axis=-2)
        return jnp.sum(numbers * weight * self.mature, axis=(-3, -2, -1))

    def __call__(self, values: Values) -> Population:
        """Every process in every year, and then the yearly step from each year to the next."""
        size, calendar, fishing = self.midpoints, self.calendar, self.fishing
        curves = self.curves(values, size)
        natural, capture_rate = self.natural_mortality(values, len(size)), fishing(values)
        natural_by_season = [
            share[:, None, None, None] * natural for share in self.mortality_shares.T
        ]
        mortality = [
            fishing.mortality(season, continuous, own, capture_rate, curves)
            for season, (own, continuous) in enumerate(
                zip(natural_by_season, self.continuous, strict=True)
            )
        ]
        molt_probability = jnp.stack([sex(values, size) for sex in self.molting], axis=1)
        maturation = self.maturation
        if self.maturing:
            maturation = jnp.stack([sex(values, size) for sex in self.maturing], axis=1)
        growth = tuple(sex(values, self.edges) for sex in self.growth)
        recruits = self.recruitment(values)
        recruit_sizes = self.recruitment.size_shares(values, self.edges)
        entering = recruits.number[:, :, None] * recruit_sizes

        def rates(
            survival: list[Array],
            molting: Array,
            maturation: Array,
            new_crab: Array,
            year: Array | int,
        ) -> YearRates:
            return YearRates(survival, molting, self.growth_in(growth, year), maturation, new_crab)

        def unfished() -> YearRates:
            survival = [jnp.exp(-own[0]) for own in natural_by_season]
            usual_recruits = entering[0] * jnp.exp(-recruits.deviation[0])
            return rates(survival, molt_probability[0], maturation[0], usual_recruits, 0)

        # Only each year's first numbers need the recursion. The other seasons' follow from them.
        def step(numbers: Numbers, this_year: tuple[Any, ...]) -> tuple[Numbers, Numbers]:
            next_year, _ = run_year(numbers, rates(*this_year), merged_calendar)
            return next_year, numbers

        def through_seasons(first_season: Numbers, *this_year: Any) -> list[Numbers]:
            _, by_season = run_year(first_season, rates(*this_year), calendar)
            return by_season

        survival = [season.survival for season in mortality]
        merged_survival, merged_calendar = merge_seasons(survival, calendar)
        yearly = molt_probability, maturation, entering, np.arange(len(natural))
        initial = self.initial(values, unfished, calendar)
        _, first_seasons = jax.lax.scan(step, initial, (merged_survival, *yearly))
        numbers = jax.vmap(through_seasons)(first_seasons, survival, *yearly)
        return Population(
            curves,
            capture_rate,
            natural,
            mortality,
            molt_probability,
            maturation,
            growth,
            recruits,
            recruit_sizes,
            numbers,
        )

"""From parameter values to the stock in every year and season."""

from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from jaxcrab.core.arrays import Leaf
from jaxcrab.core.parameters import Block, Values
from jaxcrab.models.seasonal.biology import EstimatedGrowth, FixedGrowth, Molting, NaturalMortality
from jaxcrab.models.seasonal.dynamics import Calendar, Numbers, YearRates, run_up, run_year
from jaxcrab.models.seasonal.fishing import Fishing, SeasonMortality, gear_effects, season_mortality
from jaxcrab.models.seasonal.recruitment import Recruitment, Recruits
from jaxcrab.models.seasonal.selectivity import CurveSet

_EMPTY = 1e-26  # crab in each class of an empty start, so that ratios exist


class Population(NamedTuple):
    """Everything by year runs one year past the last, whose first season can hold data."""

    selectivity: Float[Array, "year fleet sex size"]
    retention: Float[Array, "year fleet sex size"]
    roughness: Float[Array, ""]
    capture_rate: Float[Array, "year season fleet sex"]
    natural_mortality: Float[Array, "year sex maturity size"]
    mortality: SeasonMortality
    molt_probability: Float[Array, "year sex size"]
    growth: tuple[Float[Array, "period from_size to_size"], ...]  # by sex
    recruits: Recruits
    recruit_sizes: Float[Array, "sex size"]
    numbers: Float[Array, "year season sex maturity shell size"]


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

    def __call__(self, values: Values, unfished: YearRates, calendar: Calendar) -> Numbers:
        logs = self.listed_logs(values, calendar)
        if self.form == "unfished":
            return self.recruitment_multiplier * run_up(unfished, calendar, self.run_up_years)
        if self.form == "scaled":
            return jnp.exp(self.log_abundance.scalar(values) + logs - jax.nn.logsumexp(logs))
        return jnp.exp(logs) if self.form == "free" else jnp.full(calendar.shape, _EMPTY)


class Stock(eqx.Module):
    """The processes that move crab, without the data that observe them."""

    calendar: Calendar = eqx.field(static=True)
    all_continuous: bool = eqx.field(static=True)
    continuous: Bool[Leaf, " season"]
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
    natural_mortality: NaturalMortality
    selectivity: CurveSet
    retention: CurveSet
    fishing: Fishing

    @property
    def midpoints(self) -> Float[Leaf, " size"]:
        return (self.edges[:-1] + self.edges[1:]) / 2

    def growth_in(
        self, growth: tuple[Float[Array, "period from_size to_size"], ...], year: Array | int
    ) -> Float[Array, "sex from_size to_size"]:
        return jnp.stack(
            [
                matrices[sex.period_of_year[year]] if len(matrices) > 1 else matrices[0]
                for sex, matrices in zip(self.growth, growth, strict=True)
            ]
        )

    def mmb(
        self,
        by_season: Float[Array, "*year season sex maturity shell size"],
        weight: Float[Leaf, "*year sex maturity size"],
    ) -> Float[Array, "*year"]:
        numbers = by_season[..., self.calendar.mmb_season, :, :, :, :].sum(axis=-2)
        return jnp.sum(numbers * weight * self.mature, axis=(-3, -2, -1))

    def __call__(self, values: Values) -> Population:
        size, calendar, fishing = self.midpoints, self.calendar, self.fishing
        selectivity, selectivity_roughness = self.selectivity(values, size)
        retention, retention_roughness = self.retention(values, size)
        natural, capture_rate = self.natural_mortality(values, len(size)), fishing(values)
        gear = gear_effects(selectivity, retention, fishing.lands, fishing.discard_mortality)
        mortality = season_mortality(
            natural,
            self.mortality_shares,
            capture_rate,
            gear,
            self.all_continuous or self.continuous,
        )
        molt_probability = jnp.stack([sex(values, size) for sex in self.molting], axis=1)
        growth = tuple(sex(values, self.edges) for sex in self.growth)
        recruits = self.recruitment(values)
        recruit_sizes = self.recruitment.size_shares(values, self.edges)
        entering = recruits.number[:, :, None] * recruit_sizes

        unfished = YearRates(
            jnp.exp(-self.mortality_shares[0, :, None, None, None] * natural[0]),
            molt_probability[0],
            self.growth_in(growth, 0),
            self.maturation[0],
            entering[0] * jnp.exp(-recruits.deviation[0]),
        )

        def step(numbers: Numbers, this_year: tuple[Array, ...]) -> tuple[Numbers, Array]:
            year, survival, molting, maturation, new = this_year
            rates = YearRates(survival, molting, self.growth_in(growth, year), maturation, new)
            return run_year(numbers, rates, calendar)

        yearly = (
            jnp.arange(len(natural)),
            mortality.survival,
            molt_probability,
            self.maturation,
            entering,
        )
        _, numbers = jax.lax.scan(step, self.initial(values, unfished, calendar), yearly)
        return Population(
            selectivity,
            retention,
            selectivity_roughness + retention_roughness,
            capture_rate,
            natural,
            mortality,
            molt_probability,
            growth,
            recruits,
            recruit_sizes,
            numbers,
        )

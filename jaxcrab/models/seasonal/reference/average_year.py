"""A year that is the average of chosen years, for reference points and projections."""

from functools import partial
from typing import NamedTuple

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from jaxcrab.core.arrays import Leaf
from jaxcrab.core.likelihoods import normalise
from jaxcrab.core.parameters import Values
from jaxcrab.models.seasonal.equations.dynamics import Numbers, YearRates, run_up, run_year
from jaxcrab.models.seasonal.equations.fishing import (
    Gear,
    SeasonMortality,
    gear_effects,
    season_mortality,
)
from jaxcrab.models.seasonal.equations.population import Population, Stock

Scalar = Float[Array, ""]
Rates = Float[Array, "fleet season"]  # male capture rates


class Outcome(NamedTuple):
    numbers: Numbers  # at the start of the next year
    mmb: Scalar
    dead_catch: Float[Array, " fleet"]
    landed: Float[Array, " size"]
    at_mating: Numbers


class AverageYear(NamedTuple):
    stock: Stock
    natural_mortality: Float[Array, "sex maturity size"]
    mortality_shares: Float[Array, " season"]
    gear: Gear
    sex_multiplier: Float[Array, "fleet sex"]
    weight: Float[Array, "sex maturity size"]
    biology: YearRates  # without its survival

    def under(self, rates: Rates) -> tuple[YearRates, Float[Array, "season fleet sex"]]:
        """The year's rates at these capture rates (equation A.21), and those rates by sex."""
        capture_rate = rates.T[:, :, None] * self.sex_multiplier
        survival = self._mortality(capture_rate, False).survival
        return self.biology._replace(survival=jnp.unstack(survival)), capture_rate

    def _mortality(self, capture_rate: Array, swapped: Bool[Leaf, ""] | bool) -> SeasonMortality:
        natural = self.mortality_shares[:, None, None, None] * self.natural_mortality
        continuous = np.array(self.stock.continuous)[:, None, None, None] != swapped
        always = swapped is False and all(self.stock.continuous)
        return season_mortality(natural, capture_rate, self.gear, always or continuous)

    def project(
        self, numbers: Numbers, rates: Rates, swapped: Bool[Leaf, ""] | bool = False
    ) -> Outcome:
        """One year's MMB and catch (equation A.20), by the yearly step of the fit."""
        year, capture_rate = self.under(rates)
        following, by_season = run_year(numbers, year, self.stock.calendar)
        biomass = jnp.stack(by_season).sum(axis=3) * self.weight  # by season, sex, maturity, size
        exposure = self._mortality(capture_rate, swapped).exposure
        exposed = jnp.sum(biomass * exposure, axis=2)
        if_fully_selected = jnp.sum(capture_rate[..., None] * exposed[:, None], axis=0)  # by fleet
        return Outcome(
            following,
            mmb=self.stock.mmb(by_season, self.weight),
            dead_catch=jnp.sum(if_fully_selected * self.gear.killed, axis=(1, 2)),
            landed=jnp.sum(if_fully_selected * self.gear.caught * self.gear.retention, axis=(0, 1)),
            at_mating=by_season[self.stock.calendar.mmb_season],
        )

    def equilibrium(self, rates: Rates, years: Float[Leaf, ""]) -> Numbers:
        return run_up(self.under(rates)[0], self.stock.calendar, years, is_long=True)

    def equilibrium_mmb(self, rates: Rates, years: Float[Leaf, ""]) -> Scalar:
        return self.project(self.equilibrium(rates, years), rates).mmb


class Averaging(eqx.Module):
    """Weights by year that sum to 1, and years counted from the model's first."""

    reference: Float[Leaf, " year"]
    mortality: Float[Leaf, " year"]
    seasons: Float[Leaf, " year"]
    gear: Float[Leaf, " year"]
    growth_year: Float[Leaf, ""]
    sex_ratio: Float[Leaf, " year"] | None = None
    averages_curves: bool = eqx.field(static=True, default=False)

    def recruits(self, population: Population) -> Float[Array, " sex"]:
        """Each sex's own mean, or the mean of both divided by other years' mean sex ratio."""
        number = population.recruits.number
        if self.sex_ratio is None:
            return self.reference @ number
        return (self.reference @ number).sum() * (self.sex_ratio @ normalise(number))

    def _gear(
        self, stock: Stock, population: Population, discard_mortality: Float[Leaf, "year fleet"]
    ) -> Gear:
        curves, lands = population.curves.by_year(), stock.fishing.lands
        mean = partial(jnp.tensordot, self.gear, axes=1)
        if self.averages_curves:
            return gear_effects(mean(curves[0]), mean(curves[1]), lands, mean(discard_mortality))
        return Gear(*map(mean, gear_effects(*curves, lands, discard_mortality)))

    def __call__(
        self,
        stock: Stock,
        values: Values,
        population: Population,
        discard_mortality: Float[Leaf, "year fleet"],
    ) -> AverageYear:
        year, fishing = self.growth_year.astype(int), stock.fishing
        return AverageYear(
            stock,
            jnp.tensordot(self.mortality, population.natural_mortality, axes=1),
            self.seasons @ stock.mortality_shares,
            self._gear(stock, population, discard_mortality),
            jnp.exp(fishing.log_levels(values).at[:, 0].set(0.0)),
            stock.weight[year],
            YearRates(
                (),
                population.molt_probability[year],
                stock.growth_in(population.growth, year),
                jnp.asarray(population.maturation)[year],
                self.recruits(population)[:, None] * population.recruit_sizes,
            ),
        )


class Future(eqx.Module):
    """How the projected years are averaged."""

    averaging: Averaging
    fishing_weights: Float[Leaf, "year season fleet"]

"""Tier 3 and Tier 4 reference points, from a year that is the average of chosen years.

GMACS's faults are other values of the same arrays, so one program gives its advice and ours.
"""

from collections.abc import Callable
from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from jaxcrab.core.arrays import Leaf
from jaxcrab.core.control_rules import MSST_SHARE, sloped_rule
from jaxcrab.core.harvest import two_season_harvest_rate
from jaxcrab.core.parameters import Values
from jaxcrab.models.interface import FLEET_OFL
from jaxcrab.models.seasonal.dynamics import Numbers, YearRates, run_up, run_year
from jaxcrab.models.seasonal.fishing import Gear, SeasonMortality, gear_effects, season_mortality
from jaxcrab.models.seasonal.population import Population, Stock

Scalar = Float[Array, ""]
Rates = Float[Array, "fleet season"]  # male capture rates

_GMACS_STEPS, _MOST_STEPS, _BISECTIONS = 10, 60, 40
_LARGEST_F = 1e4  # where the search for an SPR target that no fishing reaches gives up


class Averaging(eqx.Module):
    """Weights by year that sum to 1, and years counted from the model's first."""

    reference: Float[Leaf, " year"]
    mortality: Float[Leaf, " year"]
    seasons: Float[Leaf, " year"]
    gear: Float[Leaf, " year"]
    growth_year: Float[Leaf, ""]
    advice_year: Float[Leaf, ""]


class Conventions(eqx.Module):
    """Where GMACS and jaxcrab part ways."""

    fishing_weights: Float[Leaf, "year season fleet"]  # give mean capture rates
    least_rate: Float[Leaf, "fleet season"]  # gives a closed fleet a pattern to scale
    ofl_seasons: Float[Leaf, "fleet from_season to_season"]  # where those means are applied
    equilibrium_seasons: Float[Leaf, "fleet from_season to_season"]
    discard_mortality: Float[Leaf, "year fleet"]
    run_up_years: Float[Leaf, ""]
    swapped_catch_equation: Bool[Leaf, ""]
    whole_f_for_each_fleet: Bool[Leaf, ""]
    limited_iterations: Bool[Leaf, ""]


class Outcome(NamedTuple):
    mmb: Scalar
    dead_catch: Float[Array, " fleet"]
    retained_catch: Scalar


class AverageYear(NamedTuple):
    stock: Stock
    natural_mortality: Float[Array, "sex maturity size"]
    mortality_shares: Float[Array, " season"]
    gear: Gear
    sex_multiplier: Float[Array, "fleet sex"]
    weight: Float[Array, "sex maturity size"]
    biology: YearRates  # without its survival

    def under(self, rates: Rates) -> tuple[YearRates, Float[Array, "season fleet sex"]]:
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
        """One year's MMB and catch, by the yearly step and catch equation of the fit."""
        year, capture_rate = self.under(rates)
        _, by_season = run_year(numbers, year, self.stock.calendar)
        exposure = self._mortality(capture_rate, swapped).exposure
        exposed = jnp.sum(jnp.stack(by_season).sum(axis=3) * self.weight * exposure, axis=2)
        met = jnp.sum(capture_rate[..., None] * exposed[:, None], axis=0)
        return Outcome(
            self.stock.mmb(by_season, self.weight),
            jnp.sum(met * self.gear.killed, axis=(1, 2)),
            jnp.sum(met * self.gear.caught * self.gear.retention),
        )

    def equilibrium_mmb(self, rates: Rates, years: Float[Leaf, ""]) -> Scalar:
        return self.project(run_up(self.under(rates)[0], self.stock.calendar, years), rates).mmb


def _newton_step(residual: Callable[[Scalar], Scalar], guess: Scalar) -> Scalar:
    """A step whose derivative, at a root, is that of the root itself."""
    value, slope = jax.jvp(residual, (guess,), (jnp.ones(()),))
    return guess - value / jax.lax.stop_gradient(slope)


class ReferencePoints(eqx.Module):
    tier: int = eqx.field(static=True)
    fleets: tuple[str, ...] = eqx.field(static=True)  # empty for one that never fishes
    two_season_fleet: int | None = eqx.field(static=True)
    two_season: Float[Leaf, " 2"]  # the winter's share, and the years between the seasons
    averaging: Averaging
    conventions: Conventions
    adjustable: Bool[Leaf, " fleet"]
    spr_target: Float[Leaf, ""]
    gamma: Float[Leaf, ""]
    alpha: Float[Leaf, ""]
    beta: Float[Leaf, ""]
    buffer: Float[Leaf, ""]

    def average_year(self, stock: Stock, values: Values, population: Population) -> AverageYear:
        averaging, fishing = self.averaging, stock.fishing
        year = averaging.growth_year.astype(int)
        gear = gear_effects(
            *population.curves.by_year(),
            fishing.lands,
            self.conventions.discard_mortality,
        )
        recruits = averaging.reference @ population.recruits.number
        return AverageYear(
            stock,
            jnp.tensordot(averaging.mortality, population.natural_mortality, axes=1),
            averaging.seasons @ stock.mortality_shares,
            Gear(*(jnp.tensordot(averaging.gear, effect, axes=1) for effect in gear)),
            jnp.exp(fishing.log_levels(values).at[:, 0].set(0.0)),
            stock.weight[year],
            YearRates(
                (),
                population.molt_probability[year],
                stock.growth_in(population.growth, year),
                stock.maturation[year],
                recruits[:, None] * population.recruit_sizes,
            ),
        )

    def scaled(self, rates: Rates, multiplier: Float[Array, "*#fleet"], seasons: Leaf) -> Rates:
        """Mean rates with the adjustable fleets' multiplied, in the seasons where they apply."""
        rates = rates * jnp.where(self.adjustable, multiplier, 1.0)[:, None]
        return jnp.sum(rates[:, :, None] * seasons, axis=1)

    def spr_multiplier(self, year: AverageYear, mean: Rates) -> tuple[Scalar, Scalar, Scalar]:
        """The multiple of the adjustable fleets' F that meets the SPR target; MMB and SPR there."""
        rules = self.conventions
        directed = jnp.sum(mean * self.adjustable[:, None])

        def mmb(year: AverageYear, mean: Rates, multiplier: Scalar) -> Scalar:
            rates = self.scaled(mean, multiplier, rules.equilibrium_seasons)
            return year.equilibrium_mmb(rates, rules.run_up_years)

        def step(year: AverageYear, mean: Rates, target: Scalar, guess: Scalar) -> Scalar:
            better = _newton_step(lambda multiplier: mmb(year, mean, multiplier) - target, guess)
            least = jnp.maximum(0.1 * guess, 0.01 * rules.limited_iterations)
            return jnp.clip(better, least, jax.lax.stop_gradient(_LARGEST_F / directed))

        unfished = year.equilibrium_mmb(jnp.zeros_like(mean), rules.run_up_years)
        problem = year, mean, self.spr_target * unfished
        frozen = jax.lax.stop_gradient(problem)
        steps = jnp.where(rules.limited_iterations, _GMACS_STEPS, _MOST_STEPS) - 1
        first = jnp.where(rules.limited_iterations, 1.0, jax.lax.stop_gradient(0.2 / directed))
        _, _, nearly = jax.lax.while_loop(
            lambda state: (state[0] < steps) & (abs(state[2] - state[1]) > 1e-7 * state[2]),
            lambda state: (state[0] + 1, state[2], step(*frozen, state[2])),
            (0, jnp.zeros(()), first),
        )
        multiplier = step(*problem, nearly)
        bmsy = mmb(year, mean, multiplier)
        return multiplier, bmsy, bmsy / unfished

    def control_rule(self, status: Callable[[Scalar], Scalar]) -> Scalar:
        """F_OFL as a share of Fmsy, given B / Bmsy as a function of that share."""

        def residual(share: Scalar) -> Scalar:
            return share - sloped_rule(status(share), self.alpha, self.alpha)

        def bisect(_: int, low_and_width: tuple[Scalar, Scalar]) -> tuple[Scalar, Scalar]:
            low, width = low_and_width[0], low_and_width[1] / 2
            return jnp.where(residual(low + width) < 0, low + width, low), width

        def substitute(_: int, share: Scalar) -> Scalar:
            wanted = (status(share) - self.alpha) / (1 - self.alpha)
            return jnp.maximum(jnp.maximum(wanted, 0.1 * share), 1e-5)

        zero, one = jnp.zeros(()), jnp.ones(())
        low, _ = jax.lax.fori_loop(0, _BISECTIONS, bisect, (zero, one))
        solved = _newton_step(residual, jax.lax.stop_gradient(low))
        iterated = jax.lax.fori_loop(0, _GMACS_STEPS, substitute, zero)
        on_slope = jnp.where(self.conventions.limited_iterations, iterated, solved)
        at_fmsy, closed = jax.vmap(status)(jnp.array([1.0, 0.0]))
        return jnp.select([at_fmsy > 1, closed <= self.beta], [one, zero], on_slope)

    def advise(
        self, year: AverageYear, numbers: Numbers, mean: Rates, multiplier: Array, bmsy: Scalar
    ) -> dict[str, Array]:
        rules = self.conventions

        def outcome(share: Scalar) -> Outcome:
            rates = self.scaled(mean, multiplier * share, rules.ofl_seasons)
            return year.project(numbers, rates, rules.swapped_catch_equation)

        share = self.control_rule(lambda share: outcome(share).mmb / bmsy)
        mmb, dead_catch, retained = outcome(share)
        f_msy = jnp.sum(mean.sum(axis=1) * multiplier * self.adjustable)
        return {
            "current_mmb": mmb,
            "bmsy": bmsy,
            "b_over_bmsy": mmb / bmsy,
            "f_msy": f_msy,
            "f_ofl": share * f_msy,
            "ofl": dead_catch.sum(),
            "ofl_retained": retained,
            "by_fleet": dead_catch,
        }

    def __call__(self, stock: Stock, values: Values, population: Population) -> dict[str, Scalar]:
        rules, year = self.conventions, self.average_year(stock, values, population)
        numbers = population.numbers[0][self.averaging.advice_year.astype(int)]
        male_rates = stock.fishing.by_season_and_fleet(population.capture_rate)[..., 0]
        mean = jnp.sum(male_rates * rules.fishing_weights, axis=0).T + rules.least_rate

        # Tier 4: the adjustable fleets share gamma x M, in proportion to their mean rates.
        by_fleet = mean.sum(axis=1)
        shared = jnp.where(
            rules.whole_f_for_each_fleet, by_fleet, jnp.sum(by_fleet * self.adjustable)
        )
        f_msy = self.gamma * stock.natural_mortality.base_rate(values)
        multipliers = [f_msy / jnp.where(self.adjustable, shared, 1.0)]
        targets = [self.averaging.reference @ stock.mmb(population.numbers, stock.weight)]
        points = {}
        if self.tier == 3:
            multiplier, bmsy, points["spr"] = self.spr_multiplier(year, mean)
            multipliers.append(jnp.full(len(by_fleet), multiplier))
            targets.append(bmsy)
        tiers = jax.vmap(lambda *own: self.advise(year, numbers, mean, *own))(
            jnp.stack(multipliers), jnp.stack(targets)
        )
        dead_catch = tiers.pop("by_fleet")[-1]
        points |= {name: by_tier[-1] for name, by_tier in tiers.items()}
        points |= {
            f"{FLEET_OFL}{name}": dead_catch[fleet]
            for fleet, name in enumerate(self.fleets)
            if name
        }
        points |= {"msst": MSST_SHARE * points["bmsy"], "abc": (1 - self.buffer) * points["ofl"]}
        if self.tier == 3:
            points |= {
                f"tier4_{name}": tiers[name][0] for name in ("bmsy", "b_over_bmsy", "f_ofl", "ofl")
            }
        if self.two_season_fleet is not None:
            fishing_mortality = f_msy * tiers["f_ofl"][0] / tiers["f_msy"][0]
            winter_share, between = self.two_season
            rate = two_season_harvest_rate(
                fishing_mortality, between * year.natural_mortality, winter_share
            )
            killed = year.gear.killed[self.two_season_fleet, :, None]
            points["ofl_two_season"] = jnp.sum(numbers.sum(axis=2) * year.weight * killed * rate)
        return points

"""Tier 3 and Tier 4 reference points, from a year that is the average of chosen years.

GMACS's faults are other values of the same arrays, so one program gives its advice and ours.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from jaxcrab.control_rules import MSST_SHARE, sloped_rule
from jaxcrab.core.arrays import Leaf
from jaxcrab.core.harvest import two_season_harvest_rate
from jaxcrab.core.parameters import Values
from jaxcrab.core.roots import differentiable_share
from jaxcrab.models.interface import FLEET_OFL
from jaxcrab.models.seasonal.equations.dynamics import Numbers
from jaxcrab.models.seasonal.equations.population import Population, Stock
from jaxcrab.models.seasonal.reference.average_year import (
    AverageYear,
    Averaging,
    Outcome,
    Rates,
    Scalar,
)

_GMACS_STEPS, _MOST_STEPS = 10, 60
_ABOVE_BETA = 1e-9  # of Bmsy: keeps a stock that is fished down to beta on the open side of it
_LARGEST_F = 1e4  # where the search for an SPR target that no fishing reaches gives up
_QUANTITIES = (
    *("current_mmb", "bmsy", "b_over_bmsy", "f_msy", "f_ofl", "msst", "status_mmb"),
    *("ofl", "ofl_retained", "abc", "abc_retained"),
)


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
    stops_at_beta: Bool[Leaf, ""]


class Basis(NamedTuple):
    """What the advice rests on. The first tier is 4, and the last is the model's own."""

    year: AverageYear
    mean: Rates
    multipliers: Float[Array, "tier fleet"]  # of the mean rates, at Fmsy
    bmsy: Float[Array, " tier"]
    spr: Scalar | None


class _Newton(NamedTuple):
    steps: Int[Array, ""]
    last: Scalar
    slope: Scalar  # at ``last``
    guess: Scalar
    is_clipped: Bool[Array, ""]


class ReferencePoints(eqx.Module):
    tier: int = eqx.field(static=True)
    is_stated: bool = eqx.field(static=True)  # if not, the model gives no advice
    fleets: tuple[str, ...] = eqx.field(static=True)  # empty for one that never fishes
    two_season_fleet: int | None = eqx.field(static=True)
    two_season: Float[Leaf, " 2"]  # the winter's share, and the years between the seasons
    advice_year: Float[Leaf, ""]  # counted from the model's first
    averaging: Averaging
    conventions: Conventions
    adjustable: Bool[Leaf, " fleet"]
    spr_target: Float[Leaf, ""]
    gamma: Float[Leaf, ""]
    alpha: Float[Leaf, ""]
    beta: Float[Leaf, ""]
    buffer: Float[Leaf, ""]

    def scaled(self, rates: Rates, multiplier: Float[Array, "*#fleet"], seasons: Leaf) -> Rates:
        """Mean rates with the adjustable fleets' multiplied, in the seasons where they apply."""
        rates = rates * jnp.where(self.adjustable, multiplier, 1.0)[:, None]
        return jnp.sum(rates[:, :, None] * seasons, axis=1)

    def spr_multiplier(self, year: AverageYear, mean: Rates) -> tuple[Scalar, Scalar, Scalar]:
        """Equation A.19: the multiple of the adjustable fleets' F that meets the SPR target.

        Returns it, and the MMB and SPR that it gives, by Newton's method.
        """
        rules = self.conventions
        directed = jax.lax.stop_gradient(self.adjustable_f(mean))

        def mmb(year: AverageYear, mean: Rates, multiplier: Scalar) -> Scalar:
            rates = self.scaled(mean, multiplier, rules.equilibrium_seasons)
            return year.equilibrium_mmb(rates, rules.run_up_years)

        unfished = year.equilibrium_mmb(jnp.zeros_like(mean), rules.run_up_years)
        target = self.spr_target * unfished
        frozen, wanted = jax.lax.stop_gradient(((year, mean), target))

        def step(state: _Newton) -> _Newton:
            value, slope = jax.jvp(partial(mmb, *frozen), (state.guess,), (jnp.ones(()),))
            better = state.guess - (value - wanted) / slope
            least = jnp.maximum(0.1 * state.guess, 0.01 * rules.limited_iterations)
            clipped = jnp.clip(better, least, _LARGEST_F / directed)
            return _Newton(state.steps + 1, state.guess, slope, clipped, clipped != better)

        def goes_on(state: _Newton) -> Bool[Array, ""]:
            most = jnp.where(rules.limited_iterations, _GMACS_STEPS, _MOST_STEPS)
            return (state.steps < most) & (abs(state.guess - state.last) > 1e-8 * state.guess)

        zero, first = jnp.zeros(()), jnp.where(rules.limited_iterations, 1.0, 0.2 / directed)
        end = jax.lax.while_loop(
            goes_on, step, _Newton(jnp.array(0), zero, zero, first, jnp.array(False))
        )
        bmsy = mmb(year, mean, end.guess)
        # This is 0. Its derivative is that of the miss, which the root moves to make up for.
        drift = (bmsy - target - jax.lax.stop_gradient(bmsy - target)) * ~end.is_clipped
        multiplier = end.guess - drift / jnp.where(end.is_clipped, 1, end.slope)
        return multiplier, bmsy - drift, (bmsy - drift) / unfished

    def control_rule(self, status: Callable[[Scalar], Scalar]) -> Scalar:
        """F_OFL as a share of Fmsy, given B / Bmsy as a function of that share.

        The rule closes the fishery at beta. Where the slope's F would itself take the stock that
        low, F_OFL is the largest F that leaves it above beta.
        """
        at_fmsy, closed = jax.vmap(status)(jnp.array([1.0, 0.0]))
        floor = self.beta + _ABOVE_BETA
        has_floor = self.conventions.stops_at_beta & (closed > floor)

        def residual(share: Scalar) -> Scalar:
            b_over_bmsy = status(share)
            above_slope = share - sloped_rule(b_over_bmsy, self.alpha, self.alpha)
            return jnp.where(has_floor, jnp.maximum(above_slope, floor - b_over_bmsy), above_slope)

        def substitute(_: int, share: Scalar) -> Scalar:
            wanted = (status(share) - self.alpha) / (1 - self.alpha)
            return jnp.maximum(jnp.maximum(wanted, 0.1 * share), 1e-5)

        zero, one = jnp.zeros(()), jnp.ones(())
        on_slope = jax.lax.cond(
            self.conventions.limited_iterations,
            lambda: jax.lax.fori_loop(0, _GMACS_STEPS, substitute, zero),
            lambda: differentiable_share(residual),
        )
        return jnp.select([at_fmsy > 1, closed <= self.beta], [one, zero], on_slope)

    def advise(
        self, year: AverageYear, numbers: Numbers, mean: Rates, multiplier: Array, bmsy: Scalar
    ) -> dict[str, Array]:
        """The OFL (equation A.20) at the F that the control rule allows, and what goes with it."""
        rules = self.conventions

        def outcome(share: Scalar) -> Outcome:
            rates = self.scaled(mean, multiplier * share, rules.ofl_seasons)
            return year.project(numbers, rates, rules.swapped_catch_equation)

        share = self.control_rule(lambda share: outcome(share).mmb / bmsy)
        _, mmb, dead_catch, landed, _ = outcome(share)
        f_msy, retained = self.adjustable_f(mean * multiplier[:, None]), landed.sum()
        return {
            "current_mmb": mmb,
            "bmsy": bmsy,
            "b_over_bmsy": mmb / bmsy,
            "f_msy": f_msy,
            "f_ofl": share * f_msy,
            "ofl": dead_catch.sum(),
            "ofl_retained": retained,
            "abc": (1 - self.buffer) * dead_catch.sum(),
            "abc_retained": (1 - self.buffer) * retained,
            "by_fleet": dead_catch,
        }

    def mean_rates(
        self, stock: Stock, population: Population, weights: Float[Leaf, "year season fleet"]
    ) -> Rates:
        male_rates = stock.fishing.by_season_and_fleet(population.capture_rate)[..., 0]
        return jnp.sum(male_rates * weights, axis=0).T + self.conventions.least_rate

    def adjustable_f(self, rates: Rates) -> Scalar:
        return jnp.sum(rates * self.adjustable[:, None])

    def tier_four_f(self, stock: Stock, values: Values) -> Scalar:
        return self.gamma * stock.natural_mortality.base_rate(values)

    def current_numbers(self, population: Population) -> Numbers:
        return population.numbers[0][self.advice_year.astype(int)]

    def basis(self, stock: Stock, values: Values, population: Population) -> Basis:
        rules = self.conventions
        year = self.averaging(stock, values, population, rules.discard_mortality)
        mean = self.mean_rates(stock, population, rules.fishing_weights)

        # Tier 4: the adjustable fleets share gamma x M, in proportion to their mean rates.
        shared = jnp.where(rules.whole_f_for_each_fleet, mean.sum(axis=1), self.adjustable_f(mean))
        multipliers = [self.tier_four_f(stock, values) / jnp.where(self.adjustable, shared, 1.0)]
        targets = [self.averaging.reference @ stock.mmb(population.numbers, stock.weight)]
        spr = None
        if self.tier == 3:
            multiplier, bmsy, spr = self.spr_multiplier(year, mean)
            multipliers.append(jnp.full(len(mean), multiplier))
            targets.append(bmsy)
        return Basis(year, mean, jnp.stack(multipliers), jnp.stack(targets), spr)

    def __call__(self, stock: Stock, values: Values, population: Population) -> dict[str, Scalar]:
        if not self.is_stated:
            return dict.fromkeys(_QUANTITIES, jnp.nan * values.sum())  # so are their errors
        year, mean, multipliers, targets, spr = self.basis(stock, values, population)
        numbers, points = self.current_numbers(population), {} if spr is None else {"spr": spr}
        tiers = jax.vmap(lambda *of_tier: self.advise(year, numbers, mean, *of_tier))(
            multipliers, targets
        )
        dead_catch = tiers.pop("by_fleet")[-1]
        points |= {name: by_tier[-1] for name, by_tier in tiers.items()}
        points |= {
            f"{FLEET_OFL}{name}": dead_catch[fleet]
            for fleet, name in enumerate(self.fleets)
            if name
        }
        points["msst"] = MSST_SHARE * points["bmsy"]
        last_year = self.advice_year.astype(int) - 1
        points["status_mmb"] = stock.mmb(population.numbers, stock.weight)[last_year]
        if self.tier == 3:
            points |= {
                f"tier4_{name}": tiers[name][0] for name in ("bmsy", "b_over_bmsy", "f_ofl", "ofl")
            }
        if self.two_season_fleet is not None:
            fishing_mortality = (
                self.tier_four_f(stock, values) * tiers["f_ofl"][0] / tiers["f_msy"][0]
            )
            winter_share, between = self.two_season
            rate = two_season_harvest_rate(
                fishing_mortality, between * year.natural_mortality, winter_share
            )
            killed = year.gear.killed[self.two_season_fleet, :, None]
            points["ofl_two_season"] = jnp.sum(numbers.sum(axis=2) * year.weight * killed * rate)
        return points

"""The weight of crab that each fishery killed and landed."""

from dataclasses import replace

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxcrab.core.arrays import Leaf
from jaxcrab.models.norton.equations.dynamics import (
    Population,
    YearInputs,
    YearRecord,
    commercial_shares,
    subsistence_share,
)

FLEETS = ("winter_commercial", "subsistence", "summer_commercial")


def catch_by_fleet(
    population: Population, weight: Float[Leaf, " size"]
) -> tuple[Float[Array, "year fleet"], Float[Array, "year fleet"]]:
    """Dead catch and retained catch. The numbers landed are data; their sizes are the model's."""
    rates = population.rates

    def one_year(year: YearInputs, record: YearRecord) -> tuple[Array, Array]:
        winter, summer, catch = record.winter.sum(axis=0), record.summer.sum(axis=0), year.catch
        winter_landed, winter_discarded = commercial_shares(
            catch.winter_commercial,
            winter,
            rates.winter_selectivity,
            year.winter_retention,
            rates.winter_handling_mortality,
        )
        summer_landed, summer_discarded = commercial_shares(
            catch.summer_commercial,
            summer,
            rates.summer_selectivity,
            year.summer_retention,
            rates.summer_handling_mortality,
        )
        killed = subsistence_share(catch, winter, rates)
        kept = subsistence_share(replace(catch, subsistence_discarded=0.0), winter, rates)
        dead = [winter_landed + winter_discarded, killed, summer_landed + summer_discarded]
        biomass = jnp.stack([winter, winter, summer]) * weight
        return (
            jnp.sum(biomass * jnp.stack(dead), axis=1),
            jnp.sum(biomass * jnp.stack([winter_landed, kept, summer_landed]), axis=1),
        )

    return jax.vmap(one_year)(population.inputs, population.record)

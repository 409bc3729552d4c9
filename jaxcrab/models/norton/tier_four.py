"""Tier 4 reference points, with the overfishing limit shared between winter and summer."""

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxcrab.core.arrays import Leaf
from jaxcrab.core.control_rules import MSST_SHARE, sloped_rule
from jaxcrab.core.harvest import two_season_harvest_rate
from jaxcrab.models.norton.dynamics import Population
from jaxcrab.models.norton.processes import Sizes


def biomass(
    population: Population, sizes: Sizes, share: Float[Leaf, " size"]
) -> Float[Array, " year+1"]:
    """The weight of a share of each class, on 1 February."""
    return jnp.sum(population.winter * sizes.weight * share, axis=(1, 2))


class TierFour(eqx.Module):
    """Years are counted from the model's first."""

    fmsy_by_class: bool = eqx.field(static=True)
    ofl_includes_discards: bool = eqx.field(static=True)
    bmsy_first: Float[Leaf, ""]
    bmsy_last: Float[Leaf, ""]
    gamma: Float[Leaf, ""]
    alpha: Float[Leaf, ""]
    beta: Float[Leaf, ""]
    winter_share: Float[Leaf, ""]
    buffer: Float[Leaf, ""]

    def __call__(
        self,
        population: Population,
        sizes: Sizes,
        base_mortality: Float[Array, ""],
        last: Float[Leaf, ""],
    ) -> dict[str, Float[Array, ""]]:
        """Advice for the year after ``last``, the last fitted year (equations 14 to 16)."""
        rates, last_year = population.rates, last.astype(int)
        mmb = biomass(population, sizes, sizes.mature)
        year = jnp.arange(len(mmb))
        averaged = (year >= self.bmsy_first) & (year <= jnp.minimum(self.bmsy_last, last + 1))
        bmsy = jnp.sum(mmb * averaged) / jnp.sum(averaged)
        b_over_bmsy = mmb[last_year + 1] / bmsy
        multiple_of_m = self.gamma * sloped_rule(b_over_bmsy, self.alpha, self.beta)

        # Both seasons are given the summer fishery's gear, as in the report.
        harvest_rate = two_season_harvest_rate(
            multiple_of_m * (rates.natural_mortality if self.fmsy_by_class else base_mortality),
            rates.summer_start * rates.natural_mortality,
            self.winter_share,
        )
        selected = rates.summer_selectivity
        retention = population.inputs.summer_retention[last_year]

        def weigh(share: Float[Leaf, " size"]) -> Float[Array, ""]:
            return biomass(population, sizes, share)[last_year + 1]

        retained = weigh(harvest_rate * selected * retention)
        discard = weigh(harvest_rate * selected * (1 - retention)) * rates.summer_handling_mortality
        ofl = retained + discard if self.ofl_includes_discards else retained
        return {
            "current_mmb": mmb[last_year + 1],
            "bmsy": bmsy,
            "msst": MSST_SHARE * bmsy,
            "b_over_bmsy": b_over_bmsy,
            "f_ofl": multiple_of_m * base_mortality,
            "ofl": ofl,
            "ofl_retained": retained,
            "ofl_discard": discard,
            "ofl_winter": self.winter_share * ofl,
            "ofl_summer": (1 - self.winter_share) * ofl,
            "abc": (1 - self.buffer) * ofl,
            "abc_retained": (1 - self.buffer) * retained,
            "current_legal_biomass": weigh(sizes.legal),
        }

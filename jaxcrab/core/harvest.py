"""Taking a known catch from a stock, and the catch that a fishing mortality gives."""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxcrab.core.arrays import Leaf

# A fishery is taken at its word until it would leave less than this share of a size class.
SURVIVAL_FLOOR = 0.05
SHORTFALL_WEIGHT = 10.0


class Depletion(NamedTuple):
    """What becomes of a size class when a share of it is asked for."""

    survival: Float[Array, " size"]
    granted: Float[Array, " size"]  # the part of the request that is met: 1 above the floor
    shortfall: Float[Array, " size"]  # a penalty: 0 above the floor


def deplete(requested_share: Float[Array, " size"]) -> Depletion:
    """Remove a share of each class, or as much of it as leaves the class above zero.

    Down to the floor, survival is exactly 1 - share. Beyond it survival tends to 0, joined with
    two continuous derivatives, so the optimiser and the sampler meet no edge.
    """
    room = 1 - SURVIVAL_FLOOR - requested_share
    excess = jnp.maximum(-room, 0) / SURVIVAL_FLOOR
    floor = SURVIVAL_FLOOR / (1 + excess + excess**2)
    return Depletion(
        survival=floor + jnp.maximum(room, 0),
        granted=(1 - floor) / (1 - SURVIVAL_FLOOR + SURVIVAL_FLOOR * excess),
        shortfall=SHORTFALL_WEIGHT * jnp.log1p(excess**3),
    )


def two_season_harvest_rate(
    fishing_mortality: Float[Array, "*#size"],
    mortality_between: Float[Array, " size"],
    first_share: Float[Leaf, ""],
) -> Float[Array, " size"]:
    """The share of the starting stock caught by two pulse fisheries that split one F.

    The first takes ``first_share`` of the catch, and natural mortality ``mortality_between``
    acts between them (2024 Norton Sound report, Appendix A, section f: winter plus summer rate).
    """
    survival = jnp.exp(-mortality_between)
    return -jnp.expm1(-fishing_mortality) * survival / (1 - first_share * (1 - survival))

"""Capture rates, the mortality that they cause, and the catch equation."""

from typing import NamedTuple

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from jaxcrab.core.arrays import Leaf
from jaxcrab.core.likelihoods import normal
from jaxcrab.core.parameters import Values

# GMACS adds this to selectivity and to capture mortality, which keeps their ratios defined.
TRACE = 1e-10


class Gear(NamedTuple):
    """The share of a fully selected capture rate at which crab are caught, and die of it."""

    caught: Float[Array, "*year fleet sex size"]
    retention: Float[Array, "*year fleet sex size"]
    killed: Float[Array, "*year fleet sex size"]


def gear_effects(
    selectivity: Float[Array, "*year fleet sex size"],
    retention: Float[Array, "*year fleet sex size"],
    lands: Float[Leaf, "fleet sex"],
    discard_mortality: Float[Leaf, "*year fleet"],
) -> Gear:
    caught, kept = selectivity + TRACE, retention * lands[:, :, None]
    return Gear(caught, kept, caught * (kept + (1 - kept) * discard_mortality[..., None, None]))


class SeasonMortality(NamedTuple):
    """A season's mortality, and the rate at which crab become unavailable to its fisheries.

    In a continuous season discards that live can be caught again, so the two are the same. In an
    instantaneous one a crab is caught at most once.
    """

    total: Float[Array, "*year season sex maturity size"]
    depletion: Float[Array, "*year season sex maturity size"]

    @property
    def exposure(self) -> Float[Array, "*year season sex maturity size"]:
        return mean_survival(self.depletion)

    @property
    def survival(self) -> Float[Array, "*year season sex maturity size"]:
        """exp(-Z) in a continuous season, and 1 - Z / Zc (1 - exp(-Zc)) in an instantaneous one."""
        survival = jnp.exp(-self.depletion)
        if self.depletion is self.total:
            return survival
        return survival + (self.depletion - self.total) * self.exposure


def mean_survival(rate: Float[Array, "*shape"]) -> Float[Array, "*shape"]:
    """(1 - exp(-rate)) / rate: catch is numbers times capture rate times this."""
    return -jnp.expm1(-(rate + TRACE)) / (rate + TRACE)


def season_mortality(
    natural: Float[Array, "*year sex maturity size"],
    shares: Float[Leaf, "*year season"],
    capture_rate: Float[Array, "*year season fleet sex"],
    gear: Gear,
    continuous: Bool[Leaf, " season"] | bool,
) -> SeasonMortality:
    natural = shares[..., None, None, None] * natural[..., None, :, :, :]

    def with_fishing(effect: Float[Array, "*year fleet sex size"]) -> Array:
        fishing = jnp.sum(capture_rate[..., None] * effect[..., None, :, :, :], axis=-3)
        return natural + fishing[..., None, :]

    total = with_fishing(gear.killed)
    if continuous is True:
        return SeasonMortality(total, total)
    is_continuous = jnp.asarray(continuous)[:, None, None, None]
    return SeasonMortality(
        total, jnp.where(is_continuous, total, with_fishing(gear.caught) + TRACE)
    )


class Fishing(eqx.Module):
    """Log capture rates: a level and deviations for males, to which the females' are added.

    Positions are in the parameter vector. A mask is 0 wherever its position is a placeholder.
    """

    level_position: Int[Leaf, "fleet sex"]
    has_level: Float[Leaf, "fleet sex"]
    deviation_position: Int[Leaf, "year season fleet sex"]
    has_deviation: Float[Leaf, "year season fleet sex"]
    lands: Float[Leaf, "fleet sex"]
    discard_mortality: Float[Leaf, "year fleet"]

    penalised_position: Int[Leaf, "fleet sex deviation"]
    is_penalised: Float[Leaf, "fleet sex deviation"]
    mean_penalty: Float[Leaf, "fleet sex"]
    square_penalty: Float[Leaf, "fleet sex"]
    mean_f_weight: Float[Leaf, "fleet sex"]
    mean_f_target: Float[Leaf, "fleet sex"]
    mean_f_sd: Float[Leaf, "fleet sex"]

    def log_levels(self, values: Values) -> Float[Array, "fleet sex"]:
        return values[self.level_position] * self.has_level

    def __call__(self, values: Values) -> Float[Array, "year season fleet sex"]:
        own = self.log_levels(values) + values[self.deviation_position] * self.has_deviation
        male = own[..., :1]
        logs = jnp.concatenate([male, male + own[..., 1:]], axis=-1)
        return jnp.exp(logs) * self.has_deviation[..., :1]

    def penalty(
        self,
        values: Values,
        capture_rate: Float[Array, "year season fleet sex"],
        years: Float[Leaf, ""],
    ) -> Float[Array, ""]:
        deviations = values[self.penalised_position] * self.is_penalised
        mean = deviations.sum(axis=-1) / jnp.maximum(self.is_penalised.sum(axis=-1), 1)
        total = jnp.sum(self.mean_penalty * mean**2 + self.square_penalty * (deviations**2).sum(-1))
        fished = self.has_deviation[..., :1].any(axis=0)
        log_mean = jnp.log(jnp.where(fished, capture_rate.sum(axis=0) / years, 1.0))
        off_target = normal(log_mean - self.mean_f_target, self.mean_f_sd)
        return total + jnp.sum(self.mean_f_weight * fished * off_target)

"""Capture rates, the mortality that they cause, and the catch equation."""

from typing import NamedTuple

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from jaxcrab.core.arrays import Leaf, take
from jaxcrab.core.likelihoods import normal
from jaxcrab.core.parameters import Values
from jaxcrab.models.seasonal.equations.selectivity import GearCurves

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

    total: Float[Array, "*when sex maturity size"]
    depletion: Float[Array, "*when sex maturity size"]

    @property
    def exposure(self) -> Float[Array, "*when sex maturity size"]:
        return mean_survival(self.depletion)

    @property
    def survival(self) -> Float[Array, "*when sex maturity size"]:
        """exp(-Z) in a continuous season, and 1 - Z / Zc (1 - exp(-Zc)) in an instantaneous one."""
        survival = jnp.exp(-self.depletion)
        if self.depletion is self.total:
            return survival
        return survival + (self.depletion - self.total) * self.exposure


def mean_survival(rate: Float[Array, "*shape"]) -> Float[Array, "*shape"]:
    """(1 - exp(-rate)) / rate: catch is numbers times capture rate times this."""
    return -jnp.expm1(-(rate + TRACE)) / (rate + TRACE)


def season_mortality(
    natural: Float[Array, "*when sex maturity size"],
    capture_rate: Float[Array, "*when fleet sex"],
    gear: Gear,
    continuous: Bool[Leaf, "*when 1 1 1"] | bool,
) -> SeasonMortality:
    def with_fishing(effect: Float[Array, "*#when fleet sex size"]) -> Array:
        return natural + jnp.sum(capture_rate[..., None] * effect, axis=-3)[..., None, :]

    total = with_fishing(gear.killed)
    if continuous is True:
        return SeasonMortality(total, total)
    return SeasonMortality(total, jnp.where(continuous, total, with_fishing(gear.caught) + TRACE))


class Fishing(eqx.Module):
    """Log capture rates: a level and deviations for males, to which the females' are added.

    A fishery is a season and a fleet that fishes in it in some year. Positions are in the
    parameter vector. A mask is 0 wherever its position is a placeholder.
    """

    fisheries: tuple[tuple[int, int], ...] = eqx.field(static=True)
    seasons: int = eqx.field(static=True)
    level_position: Int[Leaf, "fleet sex"]
    has_level: Float[Leaf, "fleet sex"]
    deviation_position: Int[Leaf, "year fishery sex"]
    has_deviation: Float[Leaf, "year fishery sex"]
    lands: Float[Leaf, "fleet sex"]
    discard_mortality: Float[Leaf, "year fleet"]

    penalised_position: Int[Leaf, "fleet sex deviation"]
    is_penalised: Float[Leaf, "fleet sex deviation"]
    mean_penalty: Float[Leaf, "fleet sex"]
    square_penalty: Float[Leaf, "fleet sex"]
    mean_f_weight: Float[Leaf, "fleet sex"]
    mean_f_target: Float[Leaf, "fleet sex"]
    mean_f_sd: Float[Leaf, "fleet sex"]

    @property
    def fleets(self) -> Int[np.ndarray, " fishery"]:
        return np.array([fleet for _, fleet in self.fisheries])

    def by_season_and_fleet(
        self, by_fishery: Float[Leaf, "year fishery sex"]
    ) -> Float[Leaf, "year season fleet sex"]:
        fishery = np.full((self.seasons, len(self.lands)), -1)
        fishery[tuple(np.transpose(self.fisheries))] = range(len(self.fisheries))
        return by_fishery[:, fishery] * (fishery >= 0)[:, :, None]

    def mortality(
        self,
        season: int,
        continuous: bool,
        natural: Float[Array, "year sex maturity size"],
        capture_rate: Float[Array, "year fishery sex"],
        curves: GearCurves,
    ) -> SeasonMortality:
        """One season's mortality in every year."""
        own = [number for number, (when, _) in enumerate(self.fisheries) if when == season]
        if not own:
            return SeasonMortality(natural, natural)
        fleets, discard_mortality = self.fleets[own], self.discard_mortality[:, self.fleets[own]]
        gear = gear_effects(*curves.by_year(fleets), take(self.lands, fleets), discard_mortality)
        return season_mortality(natural, capture_rate[:, own[0] : own[-1] + 1], gear, continuous)

    def log_levels(self, values: Values) -> Float[Array, "fleet sex"]:
        return take(values, self.level_position) * self.has_level

    def __call__(self, values: Values) -> Float[Array, "year fishery sex"]:
        deviations = take(values, self.deviation_position) * self.has_deviation
        own = take(self.log_levels(values), self.fleets) + deviations
        is_female = np.arange(own.shape[-1])
        return jnp.exp(own[..., :1] + own * is_female) * self.has_deviation[..., :1]

    def penalty(
        self,
        values: Values,
        capture_rate: Float[Array, "year fishery sex"],
        years: Float[Leaf, ""],
    ) -> Float[Array, ""]:
        deviations = take(values, self.penalised_position) * self.is_penalised
        mean = deviations.sum(axis=-1) / jnp.maximum(self.is_penalised.sum(axis=-1), 1)
        total = jnp.sum(self.mean_penalty * mean**2 + self.square_penalty * (deviations**2).sum(-1))
        fished = self.has_deviation[..., :1].any(axis=0)
        log_mean = jnp.log(jnp.where(fished, capture_rate.sum(axis=0) / years, 1.0))
        weight, target, sd = (
            take(by_fleet, self.fleets)
            for by_fleet in (self.mean_f_weight, self.mean_f_target, self.mean_f_sd)
        )
        return total + jnp.sum(weight * fished * normal(log_mean - target, sd))

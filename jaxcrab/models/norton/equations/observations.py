"""The data that are fitted: how each is predicted, scored and simulated.

``year`` counts from the model's first year. A ``weight`` of 0 takes a row out of the fit.
"""

from dataclasses import replace
from typing import Self

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int, PRNGKeyArray

from jaxcrab.core.arrays import Leaf
from jaxcrab.core.growth import yearly_transition
from jaxcrab.core.likelihoods import (
    IndexFit,
    freeman_tukey,
    lognormal_draw,
    multinomial,
    normal_kernel,
    normalise,
)
from jaxcrab.core.parameters import Block, Values
from jaxcrab.lognormal import log_variance
from jaxcrab.models.interface import Pointwise
from jaxcrab.models.norton.equations.dynamics import Population, Rates
from jaxcrab.models.norton.settings.model import POT_DATA_SETS


class Index(eqx.Module):
    """A lognormal series of abundance. ``series`` says which catchability each row has."""

    catchability: Block = eqx.field(static=True)
    series: Int[Leaf, " row"]
    year: Int[Leaf, " row"]
    observed: Float[Leaf, " row"]
    cv: Float[Leaf, " row"]
    weight: Float[Leaf, " row"]

    def simulate(self, fit: IndexFit, key: PRNGKeyArray) -> Self:
        return replace(self, observed=lognormal_draw(*fit, key))

    def misfit(self, fit: IndexFit, kappa: Float[Leaf, ""] | float) -> Float[Array, " row"]:
        residual = jnp.log((self.observed + kappa) / (fit.predicted + kappa))
        return normal_kernel(residual, fit.variance)


class Surveys(Index):
    names: tuple[str, ...] = eqx.field(static=True)
    time_of_year: Float[Leaf, " row"]
    catch_before: Float[Leaf, " row"]

    def available(self, population: Population) -> Float[Array, "row shell size"]:
        """Crab that the trawl can catch on each survey's date (equation 9)."""
        rates, record = population.rates, population.record
        elapsed = (self.time_of_year - rates.summer_start)[:, None]
        before = jnp.minimum(elapsed, population.inputs.catch.summer_midpoint[self.year, None])
        landed = self.catch_before[:, None] * record.summer_landed_share[self.year]
        remaining = jnp.exp(-before * rates.natural_mortality) - landed
        surviving = remaining * jnp.exp(-(elapsed - before) * rates.natural_mortality)
        return record.summer[self.year] * (surviving * rates.trawl_selectivity)[:, None]

    def predict(self, values: Values, available: Float[Array, "row shell size"]) -> IndexFit:
        catchability = self.catchability.vector(values)[self.series]
        return IndexFit(catchability * available.sum(axis=(1, 2)), log_variance(self.cv, jnp))

    def score(self, fit: IndexFit) -> Float[Array, " row"]:
        return self.weight * self.misfit(fit, 0.0)


class Cpue(Index):
    extra_variance: Block = eqx.field(static=True)

    def predict(self, values: Values, population: Population) -> IndexFit:
        """Proportional to marketable crab halfway through the summer catch (equation 10)."""
        record = population.record
        marketable = population.rates.summer_selectivity * population.inputs.summer_retention
        halfway = record.summer.sum(axis=1) * (marketable - 0.5 * record.summer_landed_share)
        # A catch of more than twice the marketable crab happens only far from any estimate.
        abundance = jnp.maximum(halfway.sum(axis=1)[self.year], 0)
        return IndexFit(
            jnp.exp(self.catchability.vector(values))[self.series] * abundance,
            log_variance(self.cv, jnp) + self.extra_variance.scalar(values),
        )

    def score(self, fit: IndexFit, kappa: Float[Leaf, ""]) -> Float[Array, " row"]:
        return self.weight * (0.5 * jnp.log(fit.variance) + self.misfit(fit, kappa))


class Proportions(eqx.Module):
    """Multinomial samples."""

    observed: Float[Leaf, "row bin"]
    sample_size: Float[Leaf, " row"]
    weight: Float[Leaf, " row"]

    def score(
        self, predicted: Float[Array, "row bin"], kappa: Float[Leaf, ""]
    ) -> Float[Array, " row"]:
        return multinomial(self.observed, predicted, self.weight * self.sample_size, kappa)

    def pointwise(
        self, predicted: Float[Array, "row bin"], kappa: Float[Leaf, ""], size: Float[Leaf, " bin"]
    ) -> Pointwise:
        misfit = (
            self.weight * self.sample_size * freeman_tukey(self.observed, predicted).sum(axis=1)
        )
        return Pointwise(self.score(predicted, kappa), misfit, self.observed @ size)

    def simulate(self, predicted: Float[Array, "row bin"], key: PRNGKeyArray) -> Self:
        """Draw as many crab as the likelihood believes were measured."""
        crab = jnp.maximum(jnp.round(self.weight * self.sample_size), 1)
        return replace(self, observed=normalise(jax.random.multinomial(key, crab, predicted)))


class Compositions(Proportions):
    """Samples by shell and size. Those from pots come first, then those from trawls."""

    names: tuple[str, ...] = eqx.field(static=True)
    series: Int[Leaf, " row"]
    year: Int[Leaf, " row"]
    pot_kind: Int[Leaf, " pot_row"]  # position in POT_DATA_SETS
    survey_row: Int[Leaf, " trawl_row"]

    def predict(
        self, population: Population, surveyed: Float[Array, "survey shell size"]
    ) -> Float[Array, "row bin"]:
        """Each sample has the make-up of the crab vulnerable to its gear (equation 11)."""
        rates, inputs, record = population.rates, population.inputs, population.record
        year = self.year[: len(self.pot_kind)]
        winter_gear = record.winter[year] * rates.winter_selectivity
        summer_gear = record.summer[year] * rates.summer_selectivity
        winter_retention = inputs.winter_retention[year, None]
        summer_retention = inputs.summer_retention[year, None]
        vulnerable = {
            "winter_pot": winter_gear,
            "winter_retained": winter_gear * winter_retention,
            "summer_total": summer_gear,
            "summer_retained": summer_gear * summer_retention,
            "summer_discard": summer_gear * (1 - summer_retention),
        }
        is_kind = [(self.pot_kind == kind)[:, None, None] for kind in range(len(POT_DATA_SETS))]
        pots = sum(
            vulnerable[name] * mask for name, mask in zip(POT_DATA_SETS, is_kind, strict=True)
        )
        numbers = jnp.concatenate([pots, surveyed[self.survey_row]])
        return normalise(numbers.reshape(self.observed.shape))


class Tags(Proportions):
    """Recaptures by size, with one row for each time at liberty and class at release."""

    longest_liberty: int = eqx.field(static=True)
    years_at_liberty: Int[Leaf, " row"]
    release_class: Int[Leaf, " row"]

    def predict(self, rates: Rates) -> Float[Array, "row size"]:
        """Tagged crab molt and grow each year, and return through summer pots (equation 12)."""
        transitions = yearly_transition(rates.molt_probability, rates.growth, self.longest_liberty)
        at_liberty = transitions[self.years_at_liberty - 1, self.release_class]
        return normalise(at_liberty * rates.summer_selectivity)

"""Data on growth: tag recoveries and molt increments. Each module holds one sex's."""

from dataclasses import replace
from typing import NamedTuple, Self

import equinox as eqx
import jax
import jax.numpy as jnp
from jax.scipy import stats
from jaxtyping import Array, Float, Int, PRNGKeyArray

from jaxcrab.core.arrays import Leaf, take
from jaxcrab.core.growth import yearly_transition
from jaxcrab.core.likelihoods import freeman_tukey, lognormal_draw, normal, normalise
from jaxcrab.core.parameters import Values
from jaxcrab.models.interface import Pointwise
from jaxcrab.models.seasonal.equations.biology import EstimatedGrowth
from jaxcrab.models.seasonal.equations.population import Population

# GMACS's guards: added to a recapture's probability, and the least gamma shape of an increment.
_LEAST_PROBABILITY, _LEAST_SHAPE = 1e-5, 1e-4


class Tags(eqx.Module):
    """One row for each release class, time at liberty, growth period and gear pattern."""

    sex: int = eqx.field(static=True)
    longest_liberty: int = eqx.field(static=True)
    growth_period: Int[Leaf, " row"]
    years_at_liberty: Int[Leaf, " row"]
    release_class: Int[Leaf, " row"]
    pattern: Int[Leaf, " row"]  # of the gear that recovered them
    recovered: Float[Leaf, "row size"]
    weight: Float[Leaf, ""]

    def predict(self, population: Population) -> Float[Array, "row size"]:
        """Molting is that of the model's first year."""
        molting = population.molt_probability[0, self.sex]
        transitions = jax.vmap(
            lambda growth: yearly_transition(molting, growth, self.longest_liberty)
        )(population.growth[self.sex])
        at_liberty = transitions[self.growth_period, self.years_at_liberty - 1, self.release_class]
        return normalise(at_liberty * take(population.curves.selectivity, self.pattern))

    def score(self, predicted: Float[Array, "row size"]) -> Float[Array, " row"]:
        return -self.weight * jnp.sum(self.recovered * jnp.log(predicted + _LEAST_PROBABILITY), 1)

    def pointwise(
        self, predicted: Float[Array, "row size"], size: Float[Leaf, " size"]
    ) -> Pointwise:
        shares = normalise(self.recovered)
        misfit = self.recovered.sum(axis=1) * freeman_tukey(shares, predicted).sum(axis=1)
        return Pointwise(self.score(predicted), misfit, shares @ size)

    def simulate(self, predicted: Float[Array, "row size"], key: PRNGKeyArray) -> Self:
        released = jnp.round(self.recovered.sum(axis=1))
        return replace(self, recovered=jax.random.multinomial(key, released, predicted))


class IncrementFit(NamedTuple):
    mean: Float[Array, " row"]
    scale: Float[Array, ""]


class Increments(eqx.Module):
    """Measured molts, compared with the first growth period."""

    sex: int = eqx.field(static=True)
    likelihood: str = eqx.field(static=True)
    size: Float[Leaf, " row"]
    observed: Float[Leaf, " row"]
    cv: Float[Leaf, " row"]
    weight: Float[Leaf, ""]

    def predict(self, values: Values, growth: EstimatedGrowth) -> IncrementFit:
        return IncrementFit(
            *growth.increment_and_scale(growth.schedule.by_period(values)[0], self.size)
        )

    def score(self, fit: IncrementFit) -> tuple[Float[Array, " row"], Float[Array, ""]]:
        """The likelihood, and a penalty on a mean increment that is not positive."""
        if self.likelihood == "lognormal":
            misfit = normal(jnp.log(self.observed / fit.mean), self.cv)
            return self.weight * misfit, jnp.zeros(())
        shape = fit.mean / fit.scale
        lacking = jnp.maximum(_LEAST_SHAPE - shape, 0)
        shape = jnp.where(lacking > 0, _LEAST_SHAPE / (1 + lacking / _LEAST_SHAPE), shape)
        density = stats.gamma.logpdf(self.observed, shape, scale=fit.scale)
        return -self.weight * density, 0.01 * jnp.sum(lacking**2)

    def pointwise(self, fit: IncrementFit) -> Pointwise:
        if self.likelihood == "lognormal":
            squared = (jnp.log(self.observed / fit.mean) / self.cv) ** 2
        else:
            squared = (self.observed - fit.mean) ** 2 / (fit.mean * fit.scale)
        return Pointwise(self.score(fit)[0], squared, self.observed)

    def simulate(self, fit: IncrementFit, key: PRNGKeyArray) -> Self:
        if self.likelihood == "lognormal":
            return replace(self, observed=lognormal_draw(fit.mean, self.cv**2, key))
        return replace(self, observed=fit.scale * jax.random.gamma(key, fit.mean / fit.scale))

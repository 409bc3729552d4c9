"""Data on maturity: the share of a survey's new-shell males that are mature, by size."""

from dataclasses import replace
from typing import Self

import equinox as eqx
import jax
import jax.numpy as jnp
from jax.scipy.special import xlogy
from jaxtyping import Array, Float, Int, PRNGKeyArray

from jaxcrab.core.arrays import Leaf, take
from jaxcrab.models.interface import Pointwise
from jaxcrab.models.seasonal.equations.fishing import TRACE
from jaxcrab.models.seasonal.equations.observations import Sampling
from jaxcrab.models.seasonal.equations.population import Population

_LEAST_SHARE = 1e-20  # below this no crab can be mature, and GMACS passes over the row


class MaturityOgives(eqx.Module):
    """One row for each size bin of a survey. ``sampling`` counts each survey's mature new-shell
    males, then each survey's immature ones."""

    sampling: Sampling
    survey: Int[Leaf, " row"]
    catchability: Int[Leaf, " row"]  # by series and year
    in_bin: Float[Leaf, "row size"]  # the share of each class that the row's bin covers
    observed: Float[Leaf, " row"]
    sample_size: Float[Leaf, " row"]
    weight: Float[Leaf, " row"]

    def predict(
        self, population: Population, catchability: Float[Array, "series year"]
    ) -> Float[Array, " row"]:
        seen = self.sampling.by_row(self.sampling.selected(population))
        mature, immature = (
            take(catchability.ravel(), self.catchability)
            * jnp.sum(take(state, self.survey) * self.in_bin, axis=1)
            for state in jnp.split(seen, 2)
        )
        return mature / (mature + immature + TRACE)

    def score(self, predicted: Float[Array, " row"]) -> Float[Array, " row"]:
        """The binomial, less its value at a perfect fit."""
        is_scored = (predicted > _LEAST_SHARE) & (predicted < 1)
        share, observed = jnp.where(is_scored, predicted, 0.5), self.observed
        best = xlogy(observed, observed) + xlogy(1 - observed, 1 - observed)
        fitted = observed * jnp.log(share) + (1 - observed) * jnp.log1p(-share)
        return self.weight * is_scored * self.sample_size * (best - fitted)

    def pointwise(self, predicted: Float[Array, " row"]) -> Pointwise:
        angle, expected = (jnp.arcsin(jnp.sqrt(share)) for share in (self.observed, predicted))
        misfit = 4 * self.sample_size * (angle - expected) ** 2  # its variance is near 1 / 4n
        return Pointwise(self.score(predicted), misfit, self.observed)

    def simulate(self, predicted: Float[Array, " row"], key: PRNGKeyArray) -> Self:
        crab = jnp.maximum(jnp.round(self.sample_size), 1)
        return replace(self, observed=jax.random.binomial(key, crab, predicted) / crab)

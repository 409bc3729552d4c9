"""Size compositions. A sample has a row for each of its parts, such as the sexes."""

from dataclasses import replace
from typing import Self

import equinox as eqx
import jax
import jax.numpy as jnp
from jax.scipy.special import gammaln
from jaxtyping import Array, Bool, Float, Int, PRNGKeyArray

from jaxcrab.core.arrays import Leaf
from jaxcrab.core.likelihoods import normalise
from jaxcrab.core.parameters import Values
from jaxcrab.models.seasonal.fishing import mean_survival
from jaxcrab.models.seasonal.observations import Sampling
from jaxcrab.models.seasonal.population import Population

TINY = 1e-8  # GMACS adds this to proportions

Rows = Float[Array, "row size"]


class Compositions(eqx.Module):
    """The samples that share one likelihood. Its constants are GMACS's, not the textbook's."""

    likelihood: str = eqx.field(static=True)
    fixed_dispersion: bool = eqx.field(static=True)  # spares the slope of every log-gamma
    sampling: Sampling
    sample: Int[Leaf, " row"]
    catchability_series: Int[Leaf, " row"]
    from_catch: Float[Leaf, " row"]
    first_bin: Int[Leaf, " row"]  # smaller and larger classes are folded into these two
    last_bin: Int[Leaf, " row"]
    is_bin: Bool[Leaf, "row size"]  # the data's bins, those emptied by folding included
    observed: Float[Leaf, "row size"]
    log_dispersion_position: Int[Leaf, " sample"]
    sample_size: Float[Leaf, " sample"]
    weight: Float[Leaf, " sample"]

    def total(self, rows: Rows) -> Float[Array, " sample"]:
        return jax.ops.segment_sum(rows.sum(axis=1), self.sample, len(self.weight))

    def spread(self, by_sample: Float[Array, " sample"]) -> Float[Array, "row 1"]:
        return by_sample[self.sample, None]

    def normalise(self, rows: Rows) -> Rows:
        return rows / self.spread(self.total(rows))

    @property
    def is_open(self) -> Bool[Array, "row size"]:
        size = jnp.arange(self.observed.shape[1])
        return (size >= self.first_bin[:, None]) & (size <= self.last_bin[:, None])

    def predict(self, population: Population, catchability: Float[Array, "series year"]) -> Rows:
        rows = self.sampling
        exposure = mean_survival(self.from_catch[:, None, None, None] * rows.depletion(population))
        crab = jnp.sum(rows.selected(population) * exposure, axis=(1, 2))
        size, first, last = (
            jnp.arange(crab.shape[1]),
            self.first_bin[:, None],
            self.last_bin[:, None],
        )
        below, above = (
            jnp.sum(crab * out, axis=1, keepdims=True) for out in (size < first, size > last)
        )
        folded = crab * self.is_open + below * (size == first) + above * (size == last)
        return self.normalise(folded * catchability[self.catchability_series, rows.year][:, None])

    def effective_size(self, values: Values) -> Float[Array, " sample"]:
        logs = values[self.log_dispersion_position]
        return self.sample_size * jnp.exp(
            jax.lax.stop_gradient(logs) if self.fixed_dispersion else logs
        )

    def score(self, values: Values, predicted: Rows) -> Float[Array, " sample"]:
        likelihood = getattr(self, f"_{self.likelihood}")
        return self.weight * likelihood(self.effective_size(values), predicted)

    def _log_gamma_where(
        self, wanted: Bool[Array, "row size"], argument: Rows
    ) -> Float[Array, " sample"]:
        return self.total(gammaln(jnp.where(wanted, argument, 1.0)))

    def _multinomial(self, size: Float[Array, " sample"], predicted: Rows) -> Array:
        counts = self.spread(size) * self.observed
        constant = self._log_gamma_where(counts > 0, counts) - gammaln(size)
        return constant - self.total(counts * jnp.log(predicted + TINY))

    def _robust(self, size: Float[Array, " sample"], predicted: Rows) -> Array:
        """Fournier's robust normal approximation, with variance from the observed proportions."""
        bins = self.spread(self.total(1.0 * self.is_bin))
        observed, predicted = (
            (share + TINY) / (1 + bins * TINY) for share in (self.observed, predicted)
        )
        variance = observed * (1 - observed) + 0.1 / bins
        misfit = 0.5 * self.spread(size) * (predicted - observed) ** 2 / variance
        log_sd = 0.5 * (jnp.log(variance) - self.spread(jnp.log(size)))
        return self.total(self.is_bin * (log_sd - jnp.log(jnp.exp(-misfit) + 0.01)))

    def _dirichlet(self, size: Float[Array, " sample"], predicted: Rows) -> Array:
        alpha = self.spread(size) * predicted
        kernel = self.total(self.is_open * (alpha - 1) * jnp.log(self.observed + 1e-10))
        return self._log_gamma_where(self.is_open, alpha) - gammaln(size) - kernel

    def _dirichlet_multinomial(
        self, concentration: Float[Array, " sample"], predicted: Rows
    ) -> Array:
        """Thorson's linear form: the concentration is the dispersion times the sample size."""
        size, alpha = self.sample_size, self.spread(concentration) * predicted
        counts = self.spread(size) * self.observed
        seen = counts > 0
        return (
            self._log_gamma_where(seen, counts + 1)
            - gammaln(size + 1)
            + gammaln(size + concentration)
            - gammaln(concentration)
            + self._log_gamma_where(seen, alpha)
            - self._log_gamma_where(seen, counts + alpha)
        )

    def _none(self, size: Float[Array, " sample"], predicted: Rows) -> Array:
        return jnp.zeros_like(size)

    def simulate(self, values: Values, predicted: Rows, key: PRNGKeyArray) -> Self:
        """Draw each sample from its own distribution; the robust form stands for a multinomial."""
        keys, size = jax.random.split(key, 3), self.effective_size(values)
        if self.likelihood.startswith("dirichlet"):
            alpha = jnp.where(self.is_open, self.spread(size) * predicted, 1.0)
            predicted = self.normalise(self.is_open * jax.random.gamma(keys[0], alpha))
            if self.likelihood == "dirichlet":
                return replace(self, observed=predicted)
            size = self.sample_size
        # Share the crab between the parts, then within each.
        member = self.sample == jnp.arange(len(size))[:, None]
        crab = jnp.maximum(jnp.round(size), 1)
        by_part = jax.random.multinomial(keys[1], crab, member * predicted.sum(axis=1)).sum(axis=0)
        counts = jax.random.multinomial(keys[2], by_part, normalise(predicted))
        return replace(self, observed=self.normalise(counts))

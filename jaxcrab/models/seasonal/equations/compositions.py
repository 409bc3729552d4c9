"""Size compositions. A sample has a row for each of its parts, such as the sexes."""

from dataclasses import replace
from itertools import compress
from typing import Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int, PRNGKeyArray

from jaxcrab.core.arrays import Leaf, add_up, take
from jaxcrab.core.elementary import log, sum_of_logs
from jaxcrab.core.gamma import log_gamma
from jaxcrab.core.hints import computed_once
from jaxcrab.core.likelihoods import freeman_tukey
from jaxcrab.core.parameters import Values
from jaxcrab.models.interface import Pointwise
from jaxcrab.models.seasonal.equations.observations import Sampling
from jaxcrab.models.seasonal.equations.population import Population

TINY = 1e-8  # GMACS adds this to proportions
_LEAST_RATE = 1e-30  # keeps the proportions defined in a year that a peel has closed

Rows = Float[Array, "row size"]


class Compositions(eqx.Module):
    """The samples that share one likelihood. Its constants are GMACS's, not the textbook's."""

    likelihood: str = eqx.field(static=True)
    fixed_dispersion: bool = eqx.field(static=True)  # spares the slope of every log-gamma
    folds: tuple[bool, bool] = eqx.field(static=True)  # some row's smaller, or larger, classes
    sampling: Sampling
    sample: Int[Leaf, " row"]
    catchability: Int[Leaf, " row"] | None  # by series and year
    first_bin: Int[Leaf, " row"]  # smaller and larger classes are folded into these two
    last_bin: Int[Leaf, " row"]
    is_bin: Bool[Leaf, "row size"]  # the data's bins, those emptied by folding included
    observed: Float[Leaf, "row size"]
    log_dispersion_position: Int[Leaf, " sample"]
    sample_size: Float[Leaf, " sample"]
    weight: Float[Leaf, " sample"]
    floor: Float[Leaf, " sample"] | None  # added to every proportion
    rate: Int[Leaf, " term"] | None  # the capture rate that weights each term, or one past the last

    def total(self, rows: Rows) -> Float[Array, " sample"]:
        return add_up(rows.sum(axis=1), self.sample, len(self.weight))

    def spread(self, by_sample: Float[Array, " sample"]) -> Float[Array, "row 1"]:
        return take(by_sample, self.sample)[:, None]

    @computed_once
    def normalise(self, rows: Rows) -> Rows:
        return rows * self.spread(1 / self.total(rows))

    @property
    def is_open(self) -> Bool[Array, "row size"]:
        size = jnp.arange(self.observed.shape[1])
        return (size >= self.first_bin[:, None]) & (size <= self.last_bin[:, None])

    def predict(self, population: Population, catchability: Float[Array, "series year"]) -> Rows:
        terms = self.sampling.selected(population)
        if self.rate is not None:
            rates = jnp.append(population.capture_rate.ravel() + _LEAST_RATE, 1.0)
            terms *= take(rates, self.rate)[:, None]
        crab = self.sampling.by_row(terms)
        size, folded = np.arange(crab.shape[1]), crab * self.is_open
        first, last = self.first_bin[:, None], self.last_bin[:, None]
        tails = (first, size < first), (last, size > last)
        for end, beyond in compress(tails, self.folds):
            folded += jnp.sum(crab * beyond, axis=1, keepdims=True) * (size == end)
        if self.catchability is not None:
            folded *= take(catchability.ravel(), self.catchability)[:, None]
        return self.normalise(folded)

    def effective_size(self, values: Values) -> Float[Array, " sample"]:
        logs = take(values, self.log_dispersion_position)
        return self.sample_size * jnp.exp(
            jax.lax.stop_gradient(logs) if self.fixed_dispersion else logs
        )

    def multinomial_size(self, values: Values) -> Float[Array, " sample"]:
        """The size of a multinomial sample whose proportions vary as much as these."""
        size = self.effective_size(values)
        if self.likelihood == "dirichlet_multinomial":
            return self.sample_size * (1 + size) / (self.sample_size + size)
        return size + (self.likelihood == "dirichlet")

    def score(self, values: Values, predicted: Rows) -> Float[Array, " sample"]:
        likelihood = getattr(self, f"_{self.likelihood}")
        return self.weight * likelihood(self.effective_size(values), predicted)

    def pointwise(self, values: Values, predicted: Rows, size: Float[Leaf, " size"]) -> Pointwise:
        misfit = self.sample_size * self.total(freeman_tukey(self.observed, predicted))
        return Pointwise(self.score(values, predicted), misfit, self.total(self.observed * size))

    def _log_gamma_where(
        self, wanted: Bool[Array, "row size"], argument: Rows
    ) -> Float[Array, " sample"]:
        return self.total(log_gamma(jnp.where(wanted, argument, 1.0)))

    def _multinomial(self, size: Float[Array, " sample"], predicted: Rows) -> Array:
        counts = self.spread(size) * self.observed
        constant = self._log_gamma_where(counts > 0, counts) - log_gamma(size)
        return constant - self.total(counts * log(predicted + TINY))

    def _relative_multinomial(self, size: Float[Array, " sample"], predicted: Rows) -> Array:
        """The multinomial less its value at a perfect fit."""
        floor = 0.0 if self.floor is None else self.spread(self.floor)
        observed, predicted = (
            jnp.where(self.observed > 0, share + floor, 1.0) for share in (self.observed, predicted)
        )
        return size * self.total(self.observed * log(observed / predicted))

    def _robust(self, size: Float[Array, " sample"], predicted: Rows) -> Array:
        """Fournier's robust normal approximation, with variance from the observed proportions."""
        bins = self.total(1.0 * self.is_bin)
        rescale = self.spread(1 / (1 + bins * TINY))  # after TINY is added to every proportion
        observed, residual = (self.observed + TINY) * rescale, (predicted - self.observed) * rescale
        precision = 1 / (observed * (1 - observed) + self.spread(0.1 / bins))  # of one crab
        kernel = jnp.exp(self.spread(-0.5 * size) * precision * residual**2) + 0.01
        by_row = sum_of_logs(jnp.where(self.is_bin, precision * kernel**2, 1.0))
        return -0.5 * (bins * jnp.log(size) + add_up(by_row, self.sample, len(size)))

    def _dirichlet(self, size: Float[Array, " sample"], predicted: Rows) -> Array:
        alpha = self.spread(size) * predicted
        kernel = self.total(self.is_open * (alpha - 1) * log(self.observed + 1e-10))
        return self._log_gamma_where(self.is_open, alpha) - log_gamma(size) - kernel

    def _dirichlet_multinomial(
        self, concentration: Float[Array, " sample"], predicted: Rows
    ) -> Array:
        """Thorson's linear form: the concentration is the dispersion times the sample size."""
        observed = self.observed
        if self.floor is not None:
            floor = self.spread(self.floor) * self.is_bin
            observed, predicted = (self.normalise(share + floor) for share in (observed, predicted))
        size, alpha = self.sample_size, self.spread(concentration) * predicted
        counts = self.spread(size) * observed
        seen = counts > 0
        return (
            self._log_gamma_where(seen, counts + 1)
            - log_gamma(size + 1)
            + log_gamma(size + concentration)
            - log_gamma(concentration)
            + self._log_gamma_where(seen, alpha)
            - self._log_gamma_where(seen, counts + alpha)
        )

    def _none(self, size: Float[Array, " sample"], predicted: Rows) -> Array:
        return jnp.zeros_like(size)

    def simulate(self, values: Values, predicted: Rows, key: PRNGKeyArray) -> Self:
        """Draw each sample from its own distribution; the robust form stands for a multinomial."""
        keys, size = jax.random.split(key), self.effective_size(values)
        if self.likelihood.startswith("dirichlet"):
            alpha = jnp.where(self.is_open, self.spread(size) * predicted, 1.0)
            predicted = self.normalise(self.is_open * jax.random.gamma(keys[0], alpha))
            if self.likelihood == "dirichlet":
                return replace(self, observed=predicted)
            size = self.sample_size
        counts = self._share_out(jnp.maximum(jnp.round(size), 1), predicted, keys[1])
        return replace(self, observed=self.normalise(counts))

    def _share_out(self, crab: Float[Array, " sample"], shares: Rows, key: PRNGKeyArray) -> Rows:
        """A multinomial draw for each sample, as a binomial one for each of its bins in turn.

        ``jax.random.multinomial`` takes six times as long over a data set.
        """
        rows, classes = shares.shape
        part = jnp.arange(rows) - jnp.searchsorted(self.sample, self.sample)
        turn_of = part[:, None] * classes + jnp.arange(classes)

        def draw(turn: Array, state: tuple[Rows, Array, Array]) -> tuple[Rows, Array, Array]:
            counts, crab_left, share_left = state
            share = self.total(shares * (turn_of == turn))
            chance = jnp.where(share < share_left, share / share_left, share > 0)
            drawn = jax.random.binomial(jax.random.fold_in(key, turn), crab_left, chance)
            counts = jnp.where(turn_of == turn, self.spread(drawn), counts)
            return counts, crab_left - drawn, share_left - share

        start = jnp.zeros_like(shares), crab, self.total(shares)
        return jax.lax.fori_loop(0, turn_of.max() + 1, draw, start)[0]

"""From parameter values to the rates, recruits and first numbers that drive the dynamics."""

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxcrab.core.arrays import Leaf
from jaxcrab.core.curves import proportions
from jaxcrab.core.growth import normal_growth
from jaxcrab.core.likelihoods import normal_kernel
from jaxcrab.core.parameters import Block, Values
from jaxcrab.models.norton.equations.curves import Curve


class Sizes(eqx.Module):
    edges: Float[Leaf, " edge"]
    weight: Float[Leaf, " size"]
    mature: Float[Leaf, " size"]
    legal: Float[Leaf, " size"]

    @property
    def midpoints(self) -> Float[Leaf, " size"]:
        return (self.edges[:-1] + self.edges[1:]) / 2


class InitialNumbers(eqx.Module):
    log_abundance: Block = eqx.field(static=True)
    logits: Block = eqx.field(static=True)

    def __call__(self, values: Values) -> Float[Array, "shell size"]:
        """The first winter holds only new-shell crab."""
        abundance = jnp.exp(self.log_abundance.scalar(values))
        new_shell = abundance * proportions(self.logits.vector(values))
        return jnp.stack([new_shell, jnp.zeros_like(new_shell)])


class Recruitment(eqx.Module):
    """Lognormal about a mean. No data see the last year's, which is a mean of those before it."""

    log_mean: Block = eqx.field(static=True)
    deviations: Block = eqx.field(static=True)
    logits: Block = eqx.field(static=True)
    recent_years: int = eqx.field(static=True)
    sd: Float[Leaf, ""]

    def __call__(
        self, values: Values, last: Float[Leaf, ""], classes: int
    ) -> Float[Array, "year size"]:
        """Recruits by year and class, where ``last`` counts the last fitted year from 0."""
        deviations = jnp.append(self.deviations.vector(values), 0.0)
        estimated = jnp.exp(self.log_mean.scalar(values) + deviations)
        year = jnp.arange(len(deviations))
        recent = (year >= last - self.recent_years) & (year < last)
        total = jnp.where(year < last, estimated, jnp.sum(estimated * recent) / self.recent_years)
        shares = proportions(self.logits.vector(values))
        return total[:, None] * jnp.pad(shares, (0, classes - len(shares)))

    def penalty(self, values: Values, last: Float[Leaf, ""]) -> Float[Array, ""]:
        deviations = self.deviations.vector(values)
        return jnp.sum(normal_kernel(deviations, self.sd**2) * (jnp.arange(len(deviations)) < last))


class NaturalMortality(eqx.Module):
    """A base rate, times an estimated multiplier in the classes that have one."""

    base: Block = eqx.field(static=True)
    multipliers: Block = eqx.field(static=True)
    membership: Float[Leaf, "group size"]

    def __call__(self, values: Values) -> Float[Array, " size"]:
        excess = self.multipliers.vector(values)[:, None] - 1
        return self.base.scalar(values) * (1 + jnp.sum(excess * self.membership, axis=0))


class Growth(eqx.Module):
    intercept: Block = eqx.field(static=True)
    slope: Block = eqx.field(static=True)
    sd: Block = eqx.field(static=True)

    def __call__(self, values: Values, sizes: Sizes) -> Float[Array, "from_size to_size"]:
        class_number = jnp.arange(1.0, len(sizes.edges))
        mean_size = (
            sizes.midpoints[0]
            + self.intercept.scalar(values)
            + self.slope.scalar(values) * class_number
        )
        return normal_growth(sizes.edges, mean_size, self.sd.scalar(values))


class Fishery(eqx.Module):
    selectivity: Curve
    retention: tuple[Curve, ...]
    in_period: Float[Leaf, "year period"]
    handling_mortality: Float[Leaf, ""]

    def retention_by_year(self, values: Values, sizes: Sizes) -> Float[Array, "year size"]:
        by_period = jnp.stack([curve(values, sizes.midpoints) for curve in self.retention])
        return jnp.sum(self.in_period[:, :, None] * by_period, axis=1)

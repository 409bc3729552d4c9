"""Penalties, which keep parameters that the data barely inform near plausible values."""

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from jaxcrab.core.arrays import Leaf, take
from jaxcrab.core.likelihoods import normal
from jaxcrab.core.parameters import Values
from jaxcrab.models.seasonal.equations.population import Population, Stock

_LEAST = 1e-100  # keeps the log of a steep curve finite, where its weight is 0


class Penalties(eqx.Module):
    """Weights, and the parameters that are drawn toward 0, such as time-varying deviations."""

    recruitment_differences: Float[Leaf, ""]
    sex_ratio: Float[Leaf, ""]
    selectivity_differences: Float[Leaf, ""]
    initial_differences: Float[Leaf, ""]
    first_year_roughness: Float[Leaf, "fleet sex"] | None
    deviation_position: Int[Leaf, " deviation"]
    deviation_sd: Float[Leaf, " deviation"]
    deviation_weight: Float[Leaf, " deviation"]
    deviation_constant: Float[Leaf, ""]

    def __call__(
        self, values: Values, stock: Stock, population: Population, fitted: Float[Leaf, " year"]
    ) -> Float[Array, ""]:
        """Their weighted sum. ``fitted`` is 1 in each year of the fit, and 0 in any other."""
        recruit_changes = normal(jnp.diff(population.recruits.deviation), 1.0) * fitted[1:]
        log_recruits = jnp.log(fitted @ population.recruits.number)
        initial_changes = normal(jnp.diff(stock.initial.listed_logs(values, stock.calendar)), 1.0)
        deviations = normal(take(values, self.deviation_position), self.deviation_sd)
        roughness = sum(curve.penalty(values) for curve in stock.molting + stock.maturing)
        if self.first_year_roughness is not None:
            curves = population.curves
            changes = jnp.diff(jnp.log(take(curves.selectivity, curves.pattern[0]) + _LEAST))
            roughness += jnp.sum(self.first_year_roughness[:, :, None] * normal(changes, 1.0))
        return (
            stock.fishing.penalty(values, population.capture_rate, fitted.sum())
            + self.recruitment_differences * recruit_changes.sum()
            + self.sex_ratio * (log_recruits[-1] - log_recruits[0]) ** 2
            + self.selectivity_differences * population.curves.roughness
            + self.initial_differences * initial_changes.sum()
            + self.deviation_weight @ deviations
            + self.deviation_constant
            + roughness
        )

"""Catches and indices: how each is predicted, scored and simulated."""

from dataclasses import replace
from typing import NamedTuple, Self

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int, PRNGKeyArray

from jaxcrab.core.arrays import Leaf
from jaxcrab.core.likelihoods import IndexFit, log_variance, lognormal_draw, normal, normal_kernel
from jaxcrab.core.parameters import Values
from jaxcrab.models.seasonal.fishing import mean_survival
from jaxcrab.models.seasonal.population import Population
from jaxcrab.models.seasonal.schedules import Schedule


class Sampling(eqx.Module):
    """Which crab each row of data counts, and when. Years and seasons are counted from 0."""

    mature_mortality: bool = eqx.field(static=True)  # immature crab are given the mature ones'
    year: Int[Leaf, " row"]
    season: Int[Leaf, " row"]
    fleet: Int[Leaf, " row"]
    counted: Float[Leaf, "row sex maturity shell size"]  # 0, 1, a weight or a mature share
    constant: Float[Leaf, " row"]  # selected crab count as constant + per_retained x retention
    per_retained: Float[Leaf, " row"]

    def selected(self, population: Population) -> Float[Array, "row sex maturity size"]:
        """The counted crab that the fleet selects, at the start of the season."""
        numbers = jnp.sum(population.numbers[self.year, self.season] * self.counted, axis=3)
        retention = population.retention[self.year, self.fleet]
        kept = self.constant[:, None, None] + self.per_retained[:, None, None] * retention
        return numbers * (population.selectivity[self.year, self.fleet] * kept)[:, :, None]

    def depletion(self, population: Population) -> Float[Array, "row sex #maturity size"]:
        rate = population.mortality.depletion
        return (rate[:, :, :, :1] if self.mature_mortality else rate)[self.year, self.season]


class CatchFit(NamedTuple):
    predicted: Float[Array, " row"]
    observed: Float[Array, " row"]  # from effort where only that was given


class Catches(eqx.Module):
    sampling: Sampling
    series: Float[Leaf, "series row"]  # 1 where the row belongs
    observed: Float[Leaf, " row"]
    effort: Float[Leaf, " row"]
    cv: Float[Leaf, " row"]
    weight: Float[Leaf, " row"]
    in_years: Bool[Leaf, " row"]

    @property
    def is_fitted(self) -> Bool[Leaf, " row"]:
        return self.in_years & ((self.observed > 0) | (self.effort > 0))

    def predict(self, population: Population) -> CatchFit:
        """A row with only effort is given the catch at its series' mean capture rate per effort."""
        rows = self.sampling
        exposed = rows.selected(population) * mean_survival(rows.depletion(population))
        per_rate = exposed.sum(axis=(2, 3))
        predicted = jnp.sum(
            per_rate * population.capture_rate[rows.year, rows.season, rows.fleet], axis=1
        )
        has_effort = self.in_years & (self.effort > 0)
        at_unit_rate = jnp.where(has_effort, self.effort * per_rate.sum(axis=1), 1.0)
        calibrates = has_effort & (self.observed > 0)
        log_ratio = jnp.log(jnp.where(calibrates, predicted, 1.0) / at_unit_rate) * calibrates
        log_rate = self.series @ log_ratio / jnp.maximum(self.series @ calibrates, 1)
        from_effort = jnp.exp(log_rate @ self.series) * at_unit_rate
        return CatchFit(predicted, jnp.where(self.observed > 0, self.observed, from_effort))

    def score(self, fit: CatchFit) -> Float[Array, " row"]:
        """Rows that are not fitted keep their constant, as in GMACS."""
        predicted = jnp.where(self.is_fitted, fit.predicted, fit.observed)
        return self.weight * normal(
            jnp.log(fit.observed / predicted), jnp.sqrt(log_variance(self.cv))
        )

    def simulate(self, fit: CatchFit, key: PRNGKeyArray) -> Self:
        drawn = lognormal_draw(fit.predicted, log_variance(self.cv), key)
        return replace(
            self, observed=jnp.where(self.in_years & (self.observed > 0), drawn, self.observed)
        )


class Catchability(eqx.Module):
    schedules: tuple[Schedule, ...]
    schedule_of: tuple[int, ...] = eqx.field(static=True)  # by series

    def __call__(self, values: Values, years: int) -> Float[Array, "series+1 year"]:
        """Each series' catchability, then a row of ones for data that have none."""
        by_year = [schedule.by_year(values) for schedule in self.schedules]
        return jnp.stack([*(by_year[own] for own in self.schedule_of), jnp.ones(years)])


class Indices(eqx.Module):
    sampling: Sampling
    series: Int[Leaf, " row"]
    log_extra_cv_position: Int[Leaf, " row"]
    observed: Float[Leaf, " row"]
    cv: Float[Leaf, " row"]
    precision: Float[Leaf, " row"]
    timing: Float[Leaf, " row"]
    weight: Float[Leaf, " row"]

    def predict(
        self, values: Values, population: Population, catchability: Float[Array, "series year"]
    ) -> IndexFit:
        rows = self.sampling
        surviving = jnp.exp(-self.timing[:, None, None, None] * rows.depletion(population))
        available = jnp.sum(rows.selected(population) * surviving, axis=(1, 2, 3))
        extra = log_variance(jnp.exp(values[self.log_extra_cv_position]))
        variance = log_variance(self.cv) / self.precision + extra
        return IndexFit(catchability[self.series, rows.year] * available, variance)

    def score(self, fit: IndexFit) -> Float[Array, " row"]:
        residual = jnp.log(self.observed / fit.predicted)
        return self.weight * (0.5 * jnp.log(fit.variance) + normal_kernel(residual, fit.variance))

    def simulate(self, fit: IndexFit, key: PRNGKeyArray) -> Self:
        return replace(self, observed=lognormal_draw(fit.predicted, fit.variance, key))

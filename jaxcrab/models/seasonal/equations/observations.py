"""Catches and indices: how each is predicted, scored and simulated."""

from dataclasses import replace
from functools import reduce
from operator import add
from typing import NamedTuple, Self

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int, PRNGKeyArray

from jaxcrab.core.arrays import Leaf, add_up, take
from jaxcrab.core.hints import computed_once
from jaxcrab.core.likelihoods import IndexFit, lognormal_draw, normal, normal_kernel
from jaxcrab.core.parameters import Values
from jaxcrab.lognormal import log_variance
from jaxcrab.models.interface import Pointwise
from jaxcrab.models.seasonal.equations.fishing import mean_survival
from jaxcrab.models.seasonal.equations.population import Population
from jaxcrab.models.seasonal.equations.schedules import Schedule
from jaxcrab.models.seasonal.equations.selectivity import GearCurves


class Sampling(eqx.Module):
    """Which crab each row of data counts, and when: a sum of terms, one for a sex and maturity.

    A view is the stock at the start of a season or, if true, as exposed to that season's catch.
    """

    views: tuple[tuple[int, bool], ...] = eqx.field(static=True)
    mature_mortality: bool = eqx.field(static=True)  # immature crab are given the mature ones'
    rows: int = eqx.field(static=True)
    row: Int[Leaf, " term"]
    cell: Int[Leaf, " term"]  # by year, view, sex and maturity
    curve: Int[Leaf, " term"]  # by catch type and gear pattern
    counted: Float[Leaf, "term shell size"]  # 0, 1, a weight or a mature share
    catch_types: Float[Leaf, "type 2"]  # a selected crab counts as first + second x retention

    def _depletion(
        self, population: Population, season: int
    ) -> Float[Array, "year sex #maturity #size"]:
        rate = population.mortality[season].depletion
        return rate[:, :, :1] if self.mature_mortality else rate

    def depletion(self, population: Population) -> Float[Array, "term size"]:
        shape = population.natural_mortality.shape
        by_view = [self._depletion(population, season) for season, _ in self.views]
        rates = jnp.stack([jnp.broadcast_to(rate, shape) for rate in by_view], axis=1)
        return take(rates.reshape(-1, rates.shape[-1]), self.cell)

    def available(self, population: Population) -> Float[Array, "term size"]:
        """The counted crab, before the gear selects among them.

        For a catch this is N (1 - exp(-Z)) / Z of equations A.11 to A.13, times the weight at
        size of equation A.14 where the catch is weighed.
        """

        @computed_once
        def view(season: int, exposed: bool) -> Float[Array, "year sex maturity shell size"]:
            numbers = population.numbers[season]
            if exposed:
                return numbers * mean_survival(self._depletion(population, season))[:, :, :, None]
            return numbers

        cells = jnp.stack([view(*kind) for kind in self.views], axis=1)
        crab = take(cells.reshape(-1, *cells.shape[-2:]), self.cell) * self.counted
        return reduce(add, jnp.unstack(crab, axis=1))

    @computed_once
    def _by_catch_type(self, gear: GearCurves) -> Float[Array, "type pattern size"]:
        """Selectivity times the share that is landed (A.11), discarded (A.12) or either (A.13)."""
        constant, per_retained = self.catch_types.T[:, :, None, None]
        return gear.selectivity * (constant + per_retained * gear.retention)

    def selection(self, gear: GearCurves) -> Float[Array, "term size"]:
        curves = self._by_catch_type(gear)
        return take(curves.reshape(-1, curves.shape[-1]), self.curve)

    def selected(self, population: Population) -> Float[Array, "term size"]:
        return self.available(population) * self.selection(population.curves)

    def by_row(self, terms: Float[Array, "term ..."]) -> Float[Array, "row ..."]:
        return add_up(terms, self.row, self.rows)


class CatchFit(NamedTuple):
    predicted: Float[Array, " row"]
    observed: Float[Array, " row"]  # from effort where only that was given


class Catches(eqx.Module):
    from_effort: bool = eqx.field(static=True)  # some row has effort and no catch
    sampling: Sampling
    rate: Int[Leaf, " term"]  # by year, fishery and sex
    series: Float[Leaf, "series row"]  # 1 where the row belongs
    observed: Float[Leaf, " row"]
    effort: Float[Leaf, " row"]
    cv: Float[Leaf, " row"]
    weight: Float[Leaf, " row"]
    in_years: Bool[Leaf, " row"]

    @property
    def is_fitted(self) -> Bool[Leaf, " row"]:
        return self.in_years & ((self.observed > 0) | (self.effort > 0))

    def predict(
        self, selected: Float[Array, "term size"], capture_rate: Float[Array, "year fishery sex"]
    ) -> CatchFit:
        """Equations A.11 to A.14: the selected crab, times the fully selected F.

        A row with only effort is given the catch at its series' mean capture rate per effort.
        """
        rows, per_rate = self.sampling, selected.sum(axis=1)
        predicted = rows.by_row(per_rate * take(capture_rate.ravel(), self.rate))
        if not self.from_effort:
            return CatchFit(predicted, jnp.where(self.observed > 0, self.observed, 1.0))
        has_effort = self.in_years & (self.effort > 0)
        at_unit_rate = jnp.where(has_effort, self.effort * rows.by_row(per_rate), 1.0)
        calibrates = has_effort & (self.observed > 0)
        log_ratio = jnp.log(jnp.where(calibrates, predicted, 1.0) / at_unit_rate) * calibrates
        log_rate = self.series @ log_ratio / jnp.maximum(self.series @ calibrates, 1)
        from_effort = jnp.exp(log_rate @ self.series) * at_unit_rate
        return CatchFit(predicted, jnp.where(self.observed > 0, self.observed, from_effort))

    def residuals(self, fit: CatchFit) -> Float[Array, " row"]:
        return jnp.log(fit.observed / jnp.where(self.is_fitted, fit.predicted, fit.observed))

    def score(self, fit: CatchFit) -> Float[Array, " row"]:
        """Rows that are not fitted keep their constant, as in GMACS."""
        return self.weight * normal(self.residuals(fit), jnp.sqrt(log_variance(self.cv, jnp)))

    def pointwise(self, fit: CatchFit) -> Pointwise:
        squared = self.residuals(fit) ** 2 / log_variance(self.cv, jnp)
        return Pointwise(self.score(fit), squared, fit.observed)

    def simulate(self, fit: CatchFit, key: PRNGKeyArray) -> Self:
        drawn = lognormal_draw(fit.predicted, log_variance(self.cv, jnp), key)
        return replace(
            self, observed=jnp.where(self.in_years & (self.observed > 0), drawn, self.observed)
        )


class Catchability(eqx.Module):
    schedules: tuple[Schedule, ...]
    schedule_of: tuple[int, ...] = eqx.field(static=True)  # by series

    def __call__(self, values: Values, years: int) -> Float[Array, "series+1 year"]:
        """Each series' catchability, then a row of ones for data that have none."""
        by_year = [schedule.by_year(values) for schedule in self.schedules]
        return jnp.stack([*(by_year[schedule] for schedule in self.schedule_of), jnp.ones(years)])


class Indices(eqx.Module):
    sampling: Sampling
    catchability: Int[Leaf, " row"]  # by series and year
    log_extra_cv_position: Int[Leaf, " row"]
    observed: Float[Leaf, " row"]
    cv: Float[Leaf, " row"]
    precision: Float[Leaf, " row"]
    adds_squared_cvs: Bool[Leaf, " row"] | None
    timing: Float[Leaf, " term"] | None  # the share of its season that has passed, if any has
    weight: Float[Leaf, " row"]

    def predict(
        self, values: Values, population: Population, catchability: Float[Array, "series year"]
    ) -> IndexFit:
        """Catchability times the crab that the gear selects, at the time of the survey."""
        rows = self.sampling
        crab = rows.selected(population)
        if self.timing is not None:
            crab *= jnp.exp(-self.timing[:, None] * rows.depletion(population))
        available = rows.by_row(crab.sum(axis=1))
        extra_cv = jnp.exp(take(values, self.log_extra_cv_position))
        if self.adds_squared_cvs is not None:
            # (1 + cv^2) (1 + extra^2 / (1 + cv^2)) is 1 + cv^2 + extra^2.
            extra_cv /= jnp.sqrt(1 + self.adds_squared_cvs * self.cv**2)
        variance = log_variance(self.cv, jnp) / self.precision + log_variance(extra_cv, jnp)
        return IndexFit(take(catchability.ravel(), self.catchability) * available, variance)

    def score(self, fit: IndexFit) -> Float[Array, " row"]:
        residual = jnp.log(self.observed / fit.predicted)
        return self.weight * (0.5 * jnp.log(fit.variance) + normal_kernel(residual, fit.variance))

    def pointwise(self, fit: IndexFit) -> Pointwise:
        return Pointwise.of_index(self.score(fit), self.observed, fit)

    def simulate(self, fit: IndexFit, key: PRNGKeyArray) -> Self:
        return replace(self, observed=lognormal_draw(fit.predicted, fit.variance, key))

"""The seasonal model behind the model interface."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple, Self, cast

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array, Bool, Float, Int, PRNGKeyArray

from jaxcrab.core.arrays import Leaf, take
from jaxcrab.core.likelihoods import IndexFit, normal
from jaxcrab.core.parameters import Parameters, Values
from jaxcrab.models.description import Description
from jaxcrab.models.interface import Model
from jaxcrab.models.observation_table import COMPOSITION, INDEX, with_rows
from jaxcrab.models.seasonal import tables
from jaxcrab.models.seasonal.biology import EstimatedGrowth
from jaxcrab.models.seasonal.compositions import Compositions
from jaxcrab.models.seasonal.growth_data import IncrementFit, Increments, Tags
from jaxcrab.models.seasonal.observations import Catchability, Catches, CatchFit, Indices
from jaxcrab.models.seasonal.population import Population, Stock
from jaxcrab.models.seasonal.reference_points import Conventions, ReferencePoints
from jaxcrab.models.seasonal.specification import SeasonalSpecification


@dataclass(frozen=True, repr=False, eq=False)
class Origin:
    """What the model was built from, for work on the host. It enters no program."""

    specification: SeasonalSpecification
    rebuild: Callable[[int], "SeasonalModel"]  # with this many years peeled
    peeled: int
    gmacs_steps: list[tuple[str, Conventions]]

    def __repr__(self) -> str:
        return "Origin(...)"


class Penalties(eqx.Module):
    """Weights, and the deviations of time-varying parameters."""

    recruitment_differences: Float[Leaf, ""]
    sex_ratio: Float[Leaf, ""]
    selectivity_differences: Float[Leaf, ""]
    initial_differences: Float[Leaf, ""]
    deviation_position: Int[Leaf, " deviation"]
    deviation_sd: Float[Leaf, " deviation"]
    deviation_weight: Float[Leaf, " deviation"]


class Predictions(NamedTuple):
    population: Population
    catches: CatchFit
    indices: IndexFit
    compositions: list[Float[Array, "row size"]]
    tags: list[Float[Array, "row size"]]
    increments: list[IncrementFit]


class SeasonalModel(Model):
    """Crab by sex, maturity, shell and size, through seasons of death, growth and recruitment."""

    cpu_lanes: ClassVar[int] = (
        1  # a batch costs as much for each lane, and twice as much to compile
    )

    description: Description = eqx.field(static=True)
    origin: Origin = eqx.field(static=True)
    parameters: Parameters
    is_fitted: Float[Leaf, " year"]
    stock: Stock
    catches: Catches
    catchability: Catchability
    indices: Indices
    compositions: tuple[Compositions, ...]
    tags: tuple[Tags, ...]
    increments: tuple[Increments, ...]
    penalties: Penalties
    advice: ReferencePoints

    @property
    def last_year(self) -> int:
        return self.origin.specification.settings.last_year - self.origin.peeled

    def years(self) -> dict[str, range]:
        fitted = range(self.origin.specification.settings.first_year, self.last_year + 1)
        return dict.fromkeys(("mmb", "legal_biomass", "recruitment"), fitted)

    def predict(self, values: Values) -> Predictions:
        population = self.stock(values)
        catchability = self.catchability(values, len(self.is_fitted))
        return Predictions(
            population,
            self.catches.predict(population),
            self.indices.predict(values, population, catchability),
            [group.predict(population, catchability) for group in self.compositions],
            [tags.predict(population) for tags in self.tags],
            [
                data.predict(values, cast(EstimatedGrowth, self.stock.growth[data.sex]))
                for data in self.increments
            ],
        )

    def components(self, values: Values) -> dict[str, Float[Array, ""]]:
        predicted, stock, zero = self.predict(values), self.stock, jnp.zeros(())
        compositions = zip(self.compositions, predicted.compositions, strict=True)
        increments = list(map(Increments.score, self.increments, predicted.increments))
        offsets = stock.initial.logs.vector(values) * stock.initial.logs.vector(
            self.parameters.estimated
        )
        return {
            "catch_data": self.catches.score(predicted.catches).sum(),
            "index_data": self.indices.score(predicted.indices).sum(),
            "size_data": sum((data.score(values, fit).sum() for data, fit in compositions), zero),
            "stock_recruitment": stock.recruitment.score(
                values, predicted.population.recruits, self.is_fitted
            ),
            "tagging_data": sum(map(Tags.score, self.tags, predicted.tags), zero),
            "growth_data": sum((likelihood for likelihood, _ in increments), zero),
            "positive_growth_penalty": sum((penalty for _, penalty in increments), zero),
            "penalties": self._penalty(values, predicted.population),
            "priors": self.parameters.negative_log_prior(values),
            "initial_size_structure": jnp.sum(offsets**2)
            if stock.initial.form == "scaled"
            else zero,
        }

    def _penalty(self, values: Values, population: Population) -> Float[Array, ""]:
        weights, stock, fitted = self.penalties, self.stock, self.is_fitted
        recruit_changes = normal(jnp.diff(population.recruits.deviation), 1.0) * fitted[1:]
        log_recruits = jnp.log(fitted @ population.recruits.number)
        initial_changes = normal(jnp.diff(stock.initial.listed_logs(values, stock.calendar)), 1.0)
        deviations = normal(take(values, weights.deviation_position), weights.deviation_sd)
        return (
            stock.fishing.penalty(values, population.capture_rate, fitted.sum())
            + weights.recruitment_differences * recruit_changes.sum()
            + weights.sex_ratio * (log_recruits[-1] - log_recruits[0]) ** 2
            + weights.selectivity_differences * population.curves.roughness
            + weights.initial_differences * initial_changes.sum()
            + weights.deviation_weight @ deviations
        )

    def trajectory(self, values: Values) -> dict[str, Float[Array, " year"]]:
        stock, population = self.stock, self.stock(values)
        first_season = population.numbers[0].sum(axis=3)
        return {
            "mmb": stock.mmb(population.numbers, stock.weight),
            "legal_biomass": jnp.sum(
                first_season * stock.weight * stock.legal[:, None], axis=(1, 2, 3)
            ),
            "recruitment": population.recruits.number.sum(axis=1),
        }

    def reference_points(self, values: Values) -> dict[str, Float[Array, ""]]:
        return self.advice(self.stock, values, self.stock(values))

    def scale_parameters(self) -> Bool[np.ndarray, " parameter"]:
        """Abundance, catchability and F. A curve fitted with them bends to make up for them."""
        stock, chosen = self.stock, super().scale_parameters()
        fishing, recruitment = stock.fishing, stock.recruitment
        chosen[np.asarray(fishing.level_position)[fishing.has_level > 0]] = True
        chosen[np.asarray(fishing.penalised_position)[fishing.is_penalised > 0]] = True
        blocks = [stock.initial.logs, stock.initial.log_abundance, recruitment.deviations]
        for block in blocks + [
            own.base for own in (recruitment.log_mean, *self.catchability.schedules)
        ]:
            chosen[block.positions] = True
        return chosen

    def as_gmacs(self) -> list[tuple[str, Self]]:
        return [
            (cause, replace(self, advice=replace(self.advice, conventions=conventions)))
            for cause, conventions in self.origin.gmacs_steps
        ]

    def fitted(self, values: Values) -> dict[str, Array]:
        population, catches, indices, compositions, tags, increments = self.predict(values)
        selectivity, retention = population.curves.by_year()
        groups = {
            "compositions": compositions,
            "sample_size": [group.effective_size(values) for group in self.compositions],
            "tags": tags,
            "increments": [fit.mean for fit in increments],
            "growth": population.growth,
        }
        return {
            "selectivity": selectivity,
            "retention": retention,
            "capture_rate": self.stock.fishing.by_season_and_fleet(population.capture_rate),
            "natural_mortality": population.natural_mortality,
            "molt_probability": population.molt_probability,
            **{
                f"{name}_{n}": array
                for name, group in groups.items()
                for n, array in enumerate(group)
            },
            "numbers": population.numbers[0],
            "catches": jnp.stack(catches),
            "indices": jnp.stack(indices),
        }

    def tabulate(self, fitted: dict[str, np.ndarray]) -> dict[str, pd.DataFrame]:
        return tables.tabulate(self, fitted)

    def observations(self) -> pd.DataFrame:
        return tables.observations(self)

    def with_observations(self, observations: pd.DataFrame) -> Self:
        (indices,) = with_rows(INDEX, (self.indices,), observations)
        compositions = with_rows(COMPOSITION, self.compositions, observations)
        return replace(self, indices=indices, compositions=compositions)

    def simulate(self, values: Values, key: PRNGKeyArray) -> Self:
        predicted = self.predict(values)
        keys = iter(jax.random.split(key, 2 + len(self.compositions + self.tags + self.increments)))
        return replace(
            self,
            catches=self.catches.simulate(predicted.catches, next(keys)),
            indices=self.indices.simulate(predicted.indices, next(keys)),
            compositions=tuple(
                data.simulate(values, fit, next(keys))
                for data, fit in zip(self.compositions, predicted.compositions, strict=True)
            ),
            tags=tuple(map(Tags.simulate, self.tags, predicted.tags, keys)),
            increments=tuple(map(Increments.simulate, self.increments, predicted.increments, keys)),
        )

    def peel(self, years: int) -> Self:
        """The years of the deviations and of the advice end earlier too. Growth data all stay."""
        return cast(Self, self.origin.rebuild(self.origin.peeled + years))

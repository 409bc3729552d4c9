"""The seasonal model behind the model interface."""

from dataclasses import replace
from functools import partial
from typing import Any, ClassVar, NamedTuple, Self, cast

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array, Bool, Float, Int, PRNGKeyArray

from jaxcrab.core.hints import traced_once
from jaxcrab.core.likelihoods import IndexFit
from jaxcrab.core.parameters import Values
from jaxcrab.lognormal import log_variance
from jaxcrab.models.interface import (
    Census,
    Editable,
    GmacsListed,
    Itemised,
    Outlook,
    Pointwise,
    Projectable,
    Ridged,
    SizeClasses,
)
from jaxcrab.models.observation_table import COMPOSITION, INDEX, with_rows
from jaxcrab.models.seasonal import listing, tables
from jaxcrab.models.seasonal.equations.accounts import accounts
from jaxcrab.models.seasonal.equations.biology import EstimatedGrowth
from jaxcrab.models.seasonal.equations.growth_data import IncrementFit, Increments, Tags
from jaxcrab.models.seasonal.equations.maturity_data import MaturityOgives
from jaxcrab.models.seasonal.equations.observations import CatchFit
from jaxcrab.models.seasonal.equations.population import Population
from jaxcrab.models.seasonal.parts import SeasonalParts
from jaxcrab.models.seasonal.reference.outlook import SeasonalOutlook, males_at_mating, take_census
from jaxcrab.models.seasonal.settings.specification import SeasonalSpecification
from jaxcrab.models.seasonal.written_back import Frames, written_back


class Predictions(NamedTuple):
    population: Population
    catches: CatchFit
    indices: IndexFit
    compositions: list[Float[Array, "row size"]]
    tags: list[Float[Array, "row size"]]
    increments: list[IncrementFit]
    maturity: list[Float[Array, " row"]]


class SeasonalModel(SeasonalParts, Editable, Itemised, Projectable, Ridged, GmacsListed):
    """Crab by sex, maturity, shell and size, through seasons of death, growth and recruitment."""

    # A batch costs as much for each lane, and twice as much to compile.
    cpu_lanes: ClassVar[int] = 1

    @traced_once
    def predict(self, values: Values) -> Predictions:
        population = self.stock(values)
        catchability = self.catchability(values, len(self.is_fitted))
        return Predictions(
            population,
            self.catches.predict(
                self.catches.sampling.selected(population), population.capture_rate
            ),
            self.indices.predict(values, population, catchability),
            [group.predict(population, catchability) for group in self.compositions],
            [tags.predict(population) for tags in self.tags],
            [
                data.predict(values, cast(EstimatedGrowth, self.stock.growth[data.sex]))
                for data in self.increments
            ],
            [ogives.predict(population, catchability) for ogives in self.maturity],
        )

    def components(self, values: Values) -> dict[str, Float[Array, ""]]:
        predicted, stock, zero = self.predict(values), self.stock, jnp.zeros(())
        compositions = zip(self.compositions, predicted.compositions, strict=True)
        increments = list(map(Increments.score, self.increments, predicted.increments))
        maturity = list(map(MaturityOgives.score, self.maturity, predicted.maturity))
        return {
            "catch_data": self.catches.score(predicted.catches).sum(),
            "index_data": self.indices.score(predicted.indices).sum(),
            "size_data": sum((data.score(values, fit).sum() for data, fit in compositions), zero),
            "stock_recruitment": stock.recruitment.score(
                values, predicted.population.recruits, self.is_fitted
            ),
            "tagging_data": sum(map(jnp.sum, map(Tags.score, self.tags, predicted.tags)), zero),
            "growth_data": sum((likelihood.sum() for likelihood, _ in increments), zero),
            **({"maturity_data": sum(map(jnp.sum, maturity), zero)} if maturity else {}),
            "positive_growth_penalty": sum((penalty for _, penalty in increments), zero),
            "penalties": self.penalties(values, stock, predicted.population, self.is_fitted),
            "priors": self.parameters.negative_log_prior(values),
            "initial_size_structure": stock.initial.penalty(values, self.parameters.estimated),
            **self.parameters.random_component(values),
        }

    def trajectory(self, values: Values) -> dict[str, Float[Array, " year"]]:
        stock, population = self.stock, self.stock(values)
        first_season = population.numbers[0].sum(axis=3)
        return {
            "mmb": stock.mmb(population.numbers, stock.weight),
            "legal_biomass": jnp.sum(
                first_season * stock.weight * stock.legal[:, None], axis=(1, 2, 3)
            ),
            "recruitment": population.recruits.number.sum(axis=1),
            **accounts(stock, population, self.mature, self.advice.fleets),
        }

    def reference_points(self, values: Values) -> dict[str, Float[Array, ""]]:
        advice = self.advice(self.stock, values, self.stock(values))
        return advice | {"natural_mortality": self.stock.natural_mortality.base_rate(values)}

    def outlook(self, values: Values) -> SeasonalOutlook:
        stock, advice, population = self.stock, self.advice, self.stock(values)
        basis, averaging = advice.basis(stock, values, population), self.future.averaging
        rates = advice.mean_rates(stock, population, self.future.fishing_weights)
        return SeasonalOutlook(
            numbers=advice.current_numbers(population),
            past_mmb=stock.mmb(population.numbers, stock.weight),
            past_recruits=population.recruits.number,
            mean_recruits=averaging.reference @ population.recruits.number,
            mean_f=advice.adjustable_f(rates),
            f_msy=advice.adjustable_f(basis.mean * basis.multipliers[-1, :, None]),
            bmsy=basis.bmsy[-1],
            advice=advice,
            basis=basis,
            future=averaging(stock, values, population, advice.conventions.discard_mortality),
            future_rates=rates,
            recruit_sizes=population.recruit_sizes,
            mature=self.mature,
        )

    def varied(self, outlook: Outlook, values: Values) -> SeasonalOutlook:
        population, averaging = self.stock(values), self.future.averaging
        discard_mortality = self.advice.conventions.discard_mortality
        return replace(
            cast(SeasonalOutlook, outlook),
            future=averaging(self.stock, values, population, discard_mortality),
            past_recruits=population.recruits.number,
            mean_recruits=averaging.reference @ population.recruits.number,
        )

    def census(self, values: Values) -> Census:
        numbers, weight = self.stock(values).numbers, jnp.asarray(self.stock.weight)
        ahead = weight[self.future.averaging.growth_year.astype(int)]
        weight = jnp.where(self.is_fitted[:, None, None, None] > 0, weight, ahead)
        mated = males_at_mating(numbers[self.stock.calendar.mmb_season], self.mature)
        return take_census(numbers[0], weight, self.mature, jnp.append(0.0, mated[:-1]))

    def size_classes(self) -> SizeClasses:
        return SizeClasses(self.stock.edges, self.stock.legal[0], self.stock.weight[-1, :, 0])

    def recruitment_years(self) -> range:
        first, last = np.flatnonzero(self.future.averaging.reference)[[0, -1]]
        return self.years()["recruitment"][first : last + 1]

    def pointwise(self, values: Values) -> Pointwise:
        fit, size = self.predict(values), self.stock.midpoints
        return Pointwise.joined(
            [
                self.catches.pointwise(fit.catches),
                self.indices.pointwise(fit.indices),
                *(
                    data.pointwise(values, predicted, size)
                    for data, predicted in zip(self.compositions, fit.compositions, strict=True)
                ),
                *map(partial(Tags.pointwise, size=size), self.tags, fit.tags),
                *map(Increments.pointwise, self.increments, fit.increments),
                *map(MaturityOgives.pointwise, self.maturity, fit.maturity),
            ]
        )

    def pointwise_rows(self) -> pd.DataFrame:
        return tables.pointwise_rows(self)

    def scale_parameters(self) -> Bool[np.ndarray, " parameter"]:
        """Abundance, catchability and F. A curve fitted with them bends to make up for them."""
        stock, chosen = self.stock, super().scale_parameters()
        fishing, recruitment = stock.fishing, stock.recruitment
        chosen[np.asarray(fishing.level_position)[fishing.has_level > 0]] = True
        chosen[np.asarray(fishing.penalised_position)[fishing.is_penalised > 0]] = True
        blocks = [stock.initial.logs, stock.initial.log_abundance, recruitment.deviations]
        for block in blocks + [
            schedule.base for schedule in (recruitment.log_mean, *self.catchability.schedules)
        ]:
            chosen[block.positions] = True
        return chosen

    def move_penalties(self) -> Float[np.ndarray, " parameter"]:
        """F follows the gear curves, to keep the catches. Its level goes before its deviations."""
        fishing, cost = self.stock.fishing, np.full(len(self.parameters.names), np.inf)
        cost[np.asarray(fishing.penalised_position)[fishing.is_penalised > 0]] = 1.0
        cost[np.asarray(fishing.level_position)[fishing.has_level > 0]] = 1e-2
        return cost

    def split_totals(self) -> tuple[Int[np.ndarray, "pair 2"], int | None] | None:
        """Each year's recruits, between the sexes."""
        recruitment = self.stock.recruitment
        pairs = zip(
            recruitment.deviations.positions, recruitment.male_logits.positions, strict=False
        )
        level = None if recruitment.is_centred else recruitment.log_mean.base.first
        is_split = len(recruitment.sizes) == 2
        return (np.array(list(pairs), int).reshape(-1, 2), level) if is_split else None

    def ridge_anchor(self, values: Values) -> Float[Array, "term size"]:
        return self.catches.sampling.available(self.stock(values))

    def ridge_residuals(
        self, values: Values, anchor: Float[Array, "term size"]
    ) -> Float[Array, " row"]:
        stock, catches = self.stock, self.catches
        selection = catches.sampling.selection(stock.curves(values, stock.midpoints))
        fit = catches.predict(anchor * selection, stock.fishing(values))
        return catches.residuals(fit) * jnp.sqrt(catches.weight / log_variance(catches.cv, jnp))

    def as_gmacs(self) -> list[tuple[str, Self]]:
        return [
            (cause, replace(self, advice=replace(self.advice, conventions=conventions)))
            for cause, conventions in self.origin.gmacs_steps
        ]

    def specification(self) -> SeasonalSpecification:
        return self.origin.specification

    def listed_quantities(self, values: Values, points: dict[str, Array]) -> dict[str, Array]:
        return listing.quantities(self, values, self.stock(values), points)

    def listed_arrays(self, values: Values) -> dict[str, Any]:
        predicted = self.predict(values)
        of_stock = listing.stock_arrays(self, values, predicted.population)
        return of_stock | listing.fit_arrays(self, values, predicted)

    def fitted(self, values: Values) -> dict[str, Array]:
        population, catches, indices, compositions, tags, increments, maturity = self.predict(
            values
        )
        selectivity, retention = population.curves.by_year()
        groups = {
            "compositions": compositions,
            "sample_size": [group.multinomial_size(values) for group in self.compositions],
            "tags": tags,
            "increments": [fit.mean for fit in increments],
            "maturity": maturity,
            "growth": population.growth,
        }
        return {
            "selectivity": selectivity,
            "retention": retention,
            "capture_rate": self.stock.fishing.by_season_and_fleet(population.capture_rate),
            "natural_mortality": population.natural_mortality,
            "molt_probability": population.molt_probability,
            "maturation": jnp.asarray(population.maturation),
            **{
                f"{name}_{n}": array
                for name, group in groups.items()
                for n, array in enumerate(group)
            },
            "numbers": population.numbers[0],
            "recruit_sizes": population.recruit_sizes,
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
        groups = self.compositions + self.tags + self.increments + self.maturity
        keys = iter(jax.random.split(key, 2 + len(groups)))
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
            maturity=tuple(map(MaturityOgives.simulate, self.maturity, predicted.maturity, keys)),
        )

    def peel(self, years: int) -> Self:
        """The years of the deviations and of the advice end earlier too. Growth data all stay."""
        peeled = cast(Self, self.rebuilt(self.origin.specification, self.origin.peeled + years))
        rows, bmsy_years = peeled.observations(), peeled.description.bmsy_years
        weight = rows["weight"] * (rows["last_year"] <= peeled.last_year)
        peeled = peeled.with_observations(rows.assign(weight=weight))
        return replace(peeled, description=replace(self.description, bmsy_years=bmsy_years))

    def written_back(self, frames: Frames, source: Any) -> Frames:
        return written_back(self, frames)

"""A closed loop's plan, made into models: its truths, their luck, and their managers."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np
import xarray as xr

from jaxcrab.advice.draws import drawn
from jaxcrab.advice.future_deviations import continued_series
from jaxcrab.advice.harvest_strategy import StateRule
from jaxcrab.advice.projection import all_luck, plan_for, settings_for
from jaxcrab.api.editing import laid_over
from jaxcrab.api.models import as_path, assembled, present_inputs, rebuilt
from jaxcrab.api.stages.given_values import by_name, carried_over
from jaxcrab.closed_loop.ledger import Blank
from jaxcrab.closed_loop.programs import World, by_path
from jaxcrab.closed_loop.simulation import Case, Luck, Manager, example_of
from jaxcrab.errors import InputError
from jaxcrab.formats.model_files.conversion import as_model_files
from jaxcrab.formats.model_files.edits import from_settings, with_strategy
from jaxcrab.formats.model_files.frames import frames_of
from jaxcrab.formats.model_files.model_file import ModelFiles
from jaxcrab.formats.runs.journal import Arrays
from jaxcrab.inference.fitting.estimate import Estimate
from jaxcrab.models.horizon import Horizon
from jaxcrab.models.interface import Model
from jaxcrab.models.norton.horizon import NortonHorizon
from jaxcrab.models.seasonal.horizon import SeasonalHorizon
from jaxcrab.models.seasonal.model import SeasonalModel
from jaxcrab.models.settings import FIRST_POSSIBLE_YEAR
from jaxcrab.names import key_of, series_of
from jaxcrab.options import LoopOptions, ProjectOptions
from jaxcrab.variants.future_years import future_data, with_future_years
from jaxcrab.variants.loop_plan import PERFECT, UNFISHED, LoopPlan, Procedure, read_plan
from jaxcrab.variants.study_file import layer_maker

MOST_ASSESSMENTS = 1_000_000
EXAMPLE_FOLDER = "last_assessment"


class Planned(NamedTuple):
    """A plan, with the model of each truth and of each procedure's advice."""

    plan: LoopPlan
    truths: dict[str, Model]
    advisers: dict[str, Model]
    rules: dict[str, StateRule | None]


def planned(model: Model, options: LoopOptions) -> Planned:
    """Refuses what cannot be run, before any work."""
    settings_for(model, ProjectOptions(options.seed, options.simulations))
    read, peeled = present_inputs(model)
    if peeled:
        raise InputError("expected a model with all its years, and not a peel", field="model")
    years = range(model.last_year + 1, model.last_year + 1 + options.years)
    plan = read_plan(None if options.plan is None else as_path(options.plan, "plan"), years)
    count = options.simulations * options.years * len(plan.truths) * len(plan.procedures)
    if count > MOST_ASSESSMENTS:
        problem = (
            f"expected at most {MOST_ASSESSMENTS:,} assessments in all; this asks for {count:,}"
        )
        raise InputError(problem, field="simulations")

    with_future_years(read, future_data(read, 1, 1.0, past_too=False).frames, 1, rolling=False)

    def variant(settings: dict[str, Any], *key: str) -> Model:
        if not (settings and plan.layer):
            return model
        return laid_over(model, [layer_maker(plan.layer, key[1], key, settings)], key[1])

    truths = {
        name: variant(each.settings, "truths", name, "settings")
        for name, each in plan.truths.items()
    }
    advisers, rules = {}, {}
    for name, procedure in plan.procedures.items():
        key = "procedures", name
        advisers[name] = variant({"advice": procedure.advice} if procedure.advice else {}, *key)
        rules[name] = None if procedure.strategy is False else StateRule.of(model)
        if not plan.layer:
            continue
        if procedure.advice:
            idle = "gamma" if advisers[name].description.tier == 3 else "spr_target"
            if idle in procedure.advice:
                raise plan.layer.error(
                    f"has no effect in Tier {advisers[name].description.tier}", *key, idle
                )
        if procedure.strategy:
            beside = plan.layer.file.path.parent / procedure.strategy
            try:
                stated = with_strategy(
                    read, beside if beside.exists() else Path(procedure.strategy)
                )
                rules[name] = StateRule.of(rebuilt(model, stated, 0))
            except InputError as error:
                raise (
                    error if error.file else plan.layer.error(error.problem, *key, "strategy")
                ) from None
    return Planned(plan, truths, advisers, rules)


class Loop:
    """Builds each case. A model is carried on once for each precision that its data may have."""

    def __init__(self, estimate: Estimate, options: LoopOptions) -> None:
        self.estimate, self.options, self.planned = (
            estimate,
            options,
            planned(estimate.model, options),
        )
        self.read = present_inputs(estimate.model)[0]
        self.data = cache(partial(future_data, self.read, options.years))
        self._carried: dict[Any, tuple[ModelFiles, Horizon]] = {}

    def carried_on(
        self, model: Model, precision: float, *, past_too: bool, rolling: bool = False
    ) -> tuple[ModelFiles, Horizon]:
        key = id(model), precision, past_too and precision != 1, rolling
        if key not in self._carried:
            frames, years = self.data(precision, past_too=key[2]).frames, self.options.years
            read = with_future_years(present_inputs(model)[0], frames, years, rolling=rolling)
            longer = assembled(read)
            kind: Any = SeasonalHorizon if isinstance(longer, SeasonalModel) else NortonHorizon
            self._carried[key] = read, kind(longer)
        return self._carried[key]

    def lucks(self, truth: Estimate, posterior: xr.DataTree | None) -> list[Luck]:
        """Recruitment's is that of a projection with the same seed, simulations and years."""
        seed, count, years = self.options[:3]
        model, longer = truth.model, self.carried_on(truth.model, 1.0, past_too=False)[1].model
        settings = settings_for(model, ProjectOptions(seed, count, years=years))
        plan, values = plan_for(model, settings), drawn(truth, posterior, count).values
        luck, *normals = np.split(
            all_luck(plan, settings, count, seed), 1 + len(plan.varying), axis=1
        )
        place = {name: position for position, name in enumerate(longer.parameters.names)}
        whole = np.tile(_with_no_new_deviations(longer, truth), (count, 1))
        kept = [n for n, name in enumerate(model.parameters.names) if name in place]
        whole[:, [place[model.parameters.names[n]] for n in kept]] = values[:, kept]
        for continued, of_series in zip(plan.varying, normals, strict=True):
            series = continued.series
            go_on: Any = jax.vmap(continued.from_state)
            future = go_on(values, values[:, series.positions][:, continued.last], of_series)
            for number, deviations in enumerate(np.transpose(future), start=1):
                if (name := f"{series.name}[{model.last_year + number}]") in place:
                    whole[:, place[name]] = deviations
        errors = np.random.default_rng([seed, 5]).standard_normal((count, years + 1))
        seeds = np.random.default_rng([seed, 6]).integers(
            2**32, size=(count, years + 1, 2), dtype=np.uint32
        )
        return [Luck(whole[n], luck[n], errors[n], seeds[n], not n) for n in range(count)]

    def cases(self, name: str, truth: Model) -> Iterator[tuple[str, Case]]:
        stated, (seed, count, years) = self.planned.plan.truths[name], self.options[:3]
        future = range(truth.last_year + 1, truth.last_year + years + 2)
        multipliers = {
            key: stated.multipliers(key, future)
            for key in ("mortality", "recruitment", "catchability")
        }
        settings = settings_for(truth, ProjectOptions(seed, count, years=years))
        plan = replace(plan_for(truth, settings), state_rule=StateRule.of(truth), varying=())

        def case(precision: float, implementation_sd: float) -> Case:
            horizon = self.carried_on(truth, precision, past_too=stated.resimulate)[1]
            past = horizon.as_of(years, rolling=False)
            process = plan.process and continued_series(past)[plan.process.series.name]
            data = tuple(path for path, when in horizon.dated().items() if when.kind != "weight")
            world = World(horizon, replace(plan, model=past, process=process), data)
            return Case(world, multipliers, stated.resimulate, implementation_sd)

        for label, procedure in self.planned.plan.procedures.items():
            sd = procedure.implementation_sd
            unmanaged = case(
                procedure.precision, self.options.implementation_sd if sd is None else sd
            )
            manager = self.manager(label, procedure, past_too=stated.resimulate)
            theirs, ours = by_path(unmanaged.world.horizon.model), manager.assessments[0].arrays
            if any(
                path not in ours or ours[path].shape != theirs[path].shape
                for path in unmanaged.world.data
            ):
                raise InputError(
                    "expected a variant with the model's own data", field=f"truths.{name}"
                )
            yield label, replace(unmanaged, manager=manager)
        yield PERFECT, replace(exact := case(1.0, 0.0), knows=True)
        yield UNFISHED, exact

    def manager(self, name: str, procedure: Procedure, *, past_too: bool) -> Manager:
        model, adviser = self.estimate.model, self.planned.advisers[name]

        def horizon_of(model: Model) -> Horizon:
            return self.carried_on(
                model, procedure.precision, past_too=past_too, rolling=procedure.rolling
            )[1]

        def blanks(horizon: Horizon) -> list[Blank]:
            peels = range(self.options.years, -1, -1)
            return [Blank(horizon.as_of(years, rolling=procedure.rolling)) for years in peels]

        horizon, rule = horizon_of(model), model.description.control_rule
        assert rule is not None
        return Manager(
            procedure,
            blanks(horizon),
            None if adviser is model else blanks(horizon_of(adviser)),
            horizon.dated(),
            self.planned.rules[name],
            rule.buffer if procedure.buffer is None else procedure.buffer,
            carried_over(horizon.model, by_name(model, self.estimate.values)),
            _forerunners(horizon.model.parameters.names),
            {},
        )

    def example_files(self, case: Case, outcome: Arrays) -> dict[str, str]:
        """A model whose fit is a simulation's last assessment. A shut fishery has no rows."""
        assert case.manager is not None
        model, procedure = self.estimate.model, case.manager.procedure
        read = self.carried_on(
            model, procedure.precision, past_too=case.resimulates, rolling=procedure.rolling
        )[0]
        frames = example_of(case.manager, outcome).written_back(frames_of(read), read)
        if "observed" in (catch := frames["catch"]):
            frames["catch"] = catch[(catch["year"] <= model.last_year) | (catch["observed"] > 0)]
        name = f"{model.description.name} (simulated from {model.last_year + 1})"
        files = as_model_files(from_settings(read.specification.settings, frames, name), None)
        return {f"{EXAMPLE_FOLDER}/{file}": text for file, text in files.items()}


def _with_no_new_deviations(longer: Model, truth: Estimate) -> np.ndarray:
    names, known = longer.parameters.names, set(truth.model.parameters.names)
    is_new = [name not in known and series_of(name).endswith("deviations") for name in names]
    return np.where(is_new, 0.0, longer.parameters.start)


def _forerunners(names: tuple[str, ...]) -> np.ndarray:
    """The position of each parameter's namesake a year earlier, or else its own."""
    place = {(series_of(name), key_of(name)[-1]): position for position, name in enumerate(names)}
    earlier = np.arange(len(names))
    for (series, year), position in place.items():
        if isinstance(year, int) and year >= FIRST_POSSIBLE_YEAR:
            earlier[position] = place.get((series, year - 1), position)
    return earlier

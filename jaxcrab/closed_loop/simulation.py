"""A batch of simulations of one procedure under one truth, a year at a time."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Bool, Float, Int, UInt32
from scipy.special import ndtri

from jaxcrab.advice.harvest_strategy import StateRule
from jaxcrab.closed_loop.ledger import Blank, Ledger
from jaxcrab.closed_loop.programs import ADVISE, LIVE, OBSERVE, Order, World, by_path
from jaxcrab.compute.batching import chunks, fill_lanes, lanes_for, stack_models
from jaxcrab.formats.runs.journal import Arrays
from jaxcrab.inference.derivatives import differences, hessian, parameter_scale
from jaxcrab.inference.fitting.curvature import positive_curvature
from jaxcrab.inference.fitting.optimise import Optimum, Run, minimise
from jaxcrab.inference.fitting.uncertainty import analyse_hessian
from jaxcrab.lognormal import log_variance
from jaxcrab.models.horizon import Dated, Lived
from jaxcrab.variants.loop_plan import Procedure

Rows = Float[np.ndarray, "lane parameter"]

_PILOT_F = 0.2  # of Fmsy: its least, so that each year's F has a curvature
EXAMPLE = "example"  # starts the name of each array of a simulation's last assessment


class Luck(NamedTuple):
    """All that is random in one simulation, which every procedure meets."""

    values: Float[np.ndarray, " parameter"]  # the truth's
    recruitment: Float[np.ndarray, " year"]
    implementation: Float[np.ndarray, " year+1"]  # standard normals
    seeds: UInt32[np.ndarray, "year+1 2"]  # of the past's data, and of each year's
    is_example: bool


class Guide(NamedTuple):
    """What a year's assessments take from the pilot simulation's."""

    curvature: Float[np.ndarray, "free free"]
    log_sd: float  # of the OFL, if P* needs it


@dataclass(frozen=True)
class Manager:
    """A procedure that assesses the stock. Lists are by the years of new data, from none.

    Attributes:
        advisers: The models whose OFL it follows, if they are not the assessments themselves.
        start: Today's estimates.
        follows: The parameter that each starts from, in the year when it is first estimated.
    """

    procedure: Procedure
    assessments: list[Blank]
    advisers: list[Blank] | None
    dated: dict[str, Dated]
    rule: StateRule | None
    buffer: float
    start: Float[np.ndarray, " parameter"]
    follows: Int[np.ndarray, " parameter"]
    guides: dict[int, Guide]

    def is_due(self, number: int) -> bool:
        return number % self.procedure.assess_every == 0 or number == len(self.assessments) - 1

    def share_of_ofl(self, number: int) -> float:
        procedure, guide = self.procedure, self.guides[number]
        if procedure.pstar is None:
            return 1 - self.buffer
        sd = np.sqrt(guide.log_sd**2 + log_variance(procedure.extra_cv))
        return float(np.exp(ndtri(procedure.pstar) * sd))


@dataclass(frozen=True)
class Case:
    """Without a manager, the limits are the true ones if it ``knows`` them, and otherwise 0."""

    world: World
    multipliers: dict[str, Float[np.ndarray, " year+1"]]
    resimulates: bool
    implementation_sd: float
    manager: Manager | None = None
    knows: bool = False


def piloted(case: Case, luck: Luck) -> Case:
    """The case with each year's guide, from a simulation that takes its Hessians."""
    assert case.manager is not None
    case = replace(case, manager=replace(case.manager, guides={}))
    _Batch(case, [luck], is_pilot=True).run()
    return case


def simulate(case: Case, runs: Sequence[tuple[object, Luck]]) -> list[Arrays]:
    """Series by year, and one year more. The example also has its last assessment's arrays."""
    return _Batch(case, [luck for _, luck in runs], is_pilot=False).run()


def example_of(manager: Manager, outcome: Arrays) -> Any:
    """The model of a simulation's last assessment."""
    return manager.assessments[-1].filled(
        {path: outcome[f"{EXAMPLE}{n}"] for n, path in enumerate(manager.dated)}
    )


class _Batch:
    def __init__(self, case: Case, lucks: Sequence[Luck], *, is_pilot: bool) -> None:
        self.case, self.plan, self.is_pilot = case, case.world.plan, is_pilot
        self.lucks, self.lanes = lucks, lanes_for(self.plan.model)
        self.luck = jax.tree.map(lambda *lanes: np.array(lanes), *fill_lanes(lucks, self.lanes))
        self.years = self.luck.recruitment.shape[1]
        shape, sexes = (
            (self.lanes, self.plan.first + self.years + 1),
            len(self.plan.model.size_classes().weight),
        )
        mortality = np.append(np.ones(self.plan.first), case.multipliers["mortality"])
        self.lived = Lived(
            np.zeros(shape), np.zeros((*shape, sexes)), np.tile(mortality, (self.lanes, 1))
        )
        self.limits = np.zeros((self.lanes, 2))
        self.records: dict[str, np.ndarray] = defaultdict(
            lambda: np.full((self.lanes, self.years + 1), np.nan)
        )
        if manager := case.manager:
            self.manager, self.observe = manager, OBSERVE.bind(case.world)
            self.ledgers = [Ledger(manager.dated, manager.assessments[0]) for _ in lucks]
            self.values = np.tile(manager.start, (len(lucks), 1))
            self.known = np.asarray(manager.assessments[0].model.parameters.estimated)

    def run(self) -> list[Arrays]:
        case, live, sd = self.case, LIVE.bind(self.case.world), self.case.implementation_sd
        for number in range(self.years + 1):
            if case.manager:
                self.collect(number)
                if case.manager.is_due(number):
                    self.assess(number)
            order = Order(
                self.limits,
                self.every(case.knows),
                np.exp(sd * self.luck.implementation[:, number] - sd**2 / 2),
                self.every(_PILOT_F * self.is_pilot),
                self.every(case.multipliers["recruitment"][number]),
            )
            year = jax.device_get(
                live(self.luck.values, self.luck.recruitment, self.lived, self.every(number), order)
            )
            now = self.plan.first + number
            self.lived.fishing[:, now], self.lived.recruits[:, now] = (
                year.pop("fishing"),
                year.pop("recruits"),
            )
            for name, values in year.items():
                self.records[name][:, number] = values
        outcomes = [
            {name: rows[lane] for name, rows in self.records.items()}
            for lane in range(len(self.lucks))
        ]
        for lane, luck in enumerate(self.lucks):
            if luck.is_example and case.manager:
                arrays = by_path(self.ledgers[lane].model(self.manager.assessments[-1]))
                outcomes[lane] |= {
                    f"{EXAMPLE}{n}": arrays[path] for n, path in enumerate(self.manager.dated)
                }
        return outcomes

    def every(self, value: float) -> np.ndarray:
        return np.full(self.lanes, value)

    def collect(self, number: int) -> None:
        """The data of the year before."""
        if not (number or self.case.resimulates):
            return
        found, is_open = jax.device_get(
            self.observe(self.luck.values, self.lived, self.luck.seeds[:, number])
        )
        year, catchability = self.plan.first + number - 1, self.case.multipliers["catchability"]
        is_surveyed = number % self.manager.procedure.survey_every == 0
        for lane, ledger in enumerate(self.ledgers):
            simulated = {path: arrays[lane] for path, arrays in found.items()}
            if number:
                seen = is_open[lane, year], catchability[number - 1]
                ledger.add_year(simulated, year, *seen, is_surveyed=is_surveyed)
            else:
                ledger.replace_past(simulated, self.plan.first)

    def assess(self, number: int) -> None:
        """One that fails leaves the limits as they were. Today's has been made already."""
        manager, count = self.manager, len(self.lucks)
        models = [ledger.model(manager.assessments[number]) for ledger in self.ledgers]
        estimated = np.asarray(manager.assessments[number].model.parameters.estimated)
        is_new, free = estimated & ~self.known, np.flatnonzero(estimated)
        for position in np.flatnonzero(is_new):
            self.values[:, position] = self.values[:, manager.follows[position]]
        self.known, is_sound = estimated, np.ones(count, bool)
        if number or self.case.resimulates:
            guide = None if self.is_pilot else manager.guides[number].curvature
            runs = [Run(*pair, near=True) for pair in zip(models, self.values, strict=True)]
            is_sound = self.keep(minimise(runs, free, guide))
        advice = own = self.advice(models, number)(self.values)
        if manager.advisers:
            models = [ledger.model(manager.advisers[number]) for ledger in self.ledgers]
            advice = self.advice(models, number)(self.values)
        if self.is_pilot:
            manager.guides[number] = self.guide(
                self.ledgers[0].model(manager.assessments[number]), free, models[0], number
            )
        is_sound &= np.isfinite(own["ofl"] + advice["ofl"]) & ~np.isnan(advice["state_limit"])
        most_dead = np.where(advice["f_ofl"] > 0, manager.share_of_ofl(number) * advice["ofl"], 0)
        self.limits[:count][is_sound] = np.stack([most_dead, advice["state_limit"]], axis=1)[
            is_sound
        ]
        if number or self.case.resimulates:
            self.records["converged"][:count, number] = is_sound
        for name in ("current_mmb", "ofl"):
            self.records[f"assessed_{name}"][:count, number] = np.where(is_sound, own[name], np.nan)

    def keep(self, optima: Sequence[Optimum]) -> Bool[np.ndarray, " lane"]:
        for lane, optimum in enumerate(optima):
            if np.isfinite(optimum.objective):
                self.values[lane] = optimum.values
        return np.array([optimum.converged for optimum in optima])

    def advice(self, models: Sequence[Any], number: int) -> Callable[[Rows], Arrays]:
        call = ADVISE.bind((self.manager.rule, stack_models(fill_lanes(models, self.lanes))))
        year = self.every(self.plan.first + number)

        def at(values: Rows) -> Arrays:
            found = jax.device_get(call(np.array(fill_lanes(list(values), self.lanes)), year))
            return {name: of_lanes[: len(values)] for name, of_lanes in found.items()}

        return at

    def guide(self, model: Any, free: np.ndarray, adviser: Any, number: int) -> Guide:
        table, values, log_sd = model.parameters, self.values[0], 0.0
        second = hessian(model, values, free, central=False)
        if self.manager.procedure.pstar:
            advice, inside = (
                self.advice([adviser], number),
                ((table.lower < values) & (values < table.upper))[free],
            )

            def log_ofl(points: Rows) -> Rows:
                ofls = [advice(np.array(rows))["ofl"] for rows in chunks(list(points), self.lanes)]
                return np.log(np.concatenate(ofls))[:, None]

            root = analyse_hessian(table, values, free[inside], second[np.ix_(inside, inside)]).root
            log_sd = float(
                np.linalg.norm(
                    differences(log_ofl, table, values, free[inside], central=False).T @ root
                )
            )
        if not np.isfinite(log_sd):  # an OFL of 0 has none, so the last year's stands
            log_sd = [0.0, *(guide.log_sd for guide in self.manager.guides.values())][-1]
        return Guide(positive_curvature(second, parameter_scale(table, values)[free]), log_sd)

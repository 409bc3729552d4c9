"""Projections: Appendix A, section B.c, of the 2020 Bristol Bay report."""

from collections.abc import Sequence
from functools import partial
from typing import Any, cast, get_args

import numpy as np
import pandas as pd
import xarray as xr
from jaxtyping import Float

from jaxcrab.advice import rebuilding
from jaxcrab.advice.draws import drawn
from jaxcrab.advice.future_deviations import continued_series
from jaxcrab.advice.harvest_strategy import StateRule
from jaxcrab.advice.simulation import SIMULATE_FUTURE, Plan
from jaxcrab.compute.batching import chunks
from jaxcrab.compute.runner import Runner
from jaxcrab.control_rules import MSST_SHARE
from jaxcrab.core.stock_recruitment import CURVES
from jaxcrab.errors import InputError
from jaxcrab.formats.runs.journal import Arrays
from jaxcrab.inference.derived import derive_one
from jaxcrab.inference.fitting.estimate import Estimate
from jaxcrab.models.advice_settings import FUnit, Projection
from jaxcrab.models.interface import Model, Projectable
from jaxcrab.models.long_table import long_table
from jaxcrab.models.random_settings import RECRUITMENT
from jaxcrab.options import ProjectOptions
from jaxcrab.results import Stage
from jaxcrab.summaries.posterior import Future, Projections, Rebuilding
from jaxcrab.summaries.summary import ByYear

_CHUNK = 64  # simulations between saves
_QUANTILES = {"q025": 0.025, "q25": 0.25, "median": 0.5, "q75": 0.75, "q975": 0.975}
_SERIES = ("mmb", "dead_catch", "retained_catch", "f", "ofl", "recruitment", "state_limit")
_F_LABELS = {"absolute": "F = {:g}", "fmsy": "F = {:g} x Fmsy", "mean": "F = {:g} x mean F"}


def settings_for(model: Model, options: ProjectOptions) -> Projection:
    """The model's settings under the options that were given."""
    if not isinstance(model, Projectable):
        raise InputError("expected a model that can be projected; this one has no yearly step")
    given = {
        key: value
        for key, value in options._asdict().items()
        if key in Projection.model_fields and value is not None
    }
    stated, fitted = model.description.projection, model.years()["recruitment"]
    if "f_unit" in given and "f" not in given:
        raise InputError("expected levels of f to go with it", field="f_unit")
    if "f" in given:
        given = {"f_unit": "absolute", "cap": "none"} | given
    is_random, usual = RECRUITMENT in continued_series(model), model.recruitment_years()
    if is_random and stated.recruitment == "resample":
        given = {"recruitment": "process"} | given
    settings = stated.model_copy(
        update={"recruitment_years": stated.recruitment_years or [usual.start, usual.stop - 1]}
        | given
    )
    first, last = cast(list[int], settings.recruitment_years)
    if not fitted[0] <= first <= last <= fitted[-1]:
        raise InputError(
            f"expected a span within {fitted[0]} to {fitted[-1]}; found {first} to {last}",
            field="recruitment_years",
        )
    if settings.recruitment == "process" and not is_random:
        problem = f"expected a model in which {RECRUITMENT} is random, for 'process'"
        raise InputError(problem, field="recruitment")
    if settings.recruitment in CURVES and settings.lag > len(fitted):
        raise InputError(f"expected at most the {len(fitted)} fitted years", field="lag")
    if StateRule.of(model) is None:
        settings = settings.model_copy(update={"state_rule": False})
    if options.state_rule and not settings.state_rule:
        raise InputError(
            "expected a model with a harvest strategy; give --strategy", field="state_rule"
        )
    for key in sorted(given.keys() - _used_by(settings)):
        raise InputError(f"does not apply where recruitment is {settings.recruitment!r}", field=key)
    return settings


def _used_by(settings: Projection) -> set[str]:
    of_recruitment = set() if settings.recruitment == "constant" else {"recruitment_years"}
    if settings.recruitment in CURVES:
        of_recruitment = {"lag", "sigma_r", "autocorrelation"}
    return of_recruitment | {"years", "f", "f_unit", "cap", "state_rule", "bycatch", "recruitment"}


def plan_for(model: Model, settings: Projection) -> Plan:
    years, continued = np.array(model.years()["recruitment"]), continued_series(model)
    first, process = len(years), continued.pop(RECRUITMENT, None)
    earliest, latest = cast(list[int], settings.recruitment_years)
    is_averaged = (earliest <= years) & (years <= latest)
    return Plan(
        recruitment=settings.recruitment,
        lag=min(settings.lag, first),
        first=first,
        model=model,
        state_rule=StateRule.of(model) if settings.state_rule else None,
        levels=np.array(settings.f, float),
        f_unit=np.array([settings.f_unit == unit for unit in get_args(FUnit)], float),
        capped_by=np.array([settings.cap == "ofl", settings.cap == "abc"]),
        bycatch=np.array(float(settings.bycatch == "mean")),
        mean_recruitment=np.array(settings.mean_recruitment or 0.0),
        varying=tuple(continued.values()),
        process=process if settings.recruitment == "process" else None,
        averaged=is_averaged / is_averaged.sum(),
    )


def draw_luck(
    settings: Projection, first_year: int, simulations: int, seed: int
) -> Float[np.ndarray, "simulation year"]:
    """Past years to resample, counted from ``first_year``, or multipliers whose mean is 1.

    A random effect's process takes standard normals.
    """
    generator, shape = np.random.default_rng([seed, 2]), (simulations, settings.years)
    if settings.recruitment == "process":
        return generator.standard_normal(shape)
    if settings.recruitment not in CURVES:
        first, last = cast(list[int], settings.recruitment_years)
        return generator.integers(first, last + 1, shape) - float(first_year)
    deviations, carried = generator.standard_normal(shape), settings.autocorrelation
    if settings.first_deviation is not None:
        deviations[:, 0] = settings.first_deviation
    for year in range(1, settings.years):
        deviations[:, year] *= np.sqrt(1 - carried**2)
        deviations[:, year] += carried * deviations[:, year - 1]
    return np.exp(settings.sigma_r * deviations - settings.sigma_r**2 / 2)


def _simulate(plan: Plan, runs: Sequence[tuple[str, np.ndarray]]) -> list[Arrays]:
    return [SIMULATE_FUTURE.over(plan, np.asarray(rows)) for _, rows in runs]


def compile_projection(estimate: Estimate, options: ProjectOptions) -> None:
    settings = settings_for(estimate.model, options)
    plan = plan_for(estimate.model, settings)

    def row(years: int) -> Float[np.ndarray, " parameter+year"]:
        return np.append(estimate.values, np.ones(years * (1 + len(plan.varying))))

    SIMULATE_FUTURE.over(plan, row(settings.years)[None])
    if _is_below_bmsy(estimate, settings):
        rebuilding.compile_rebuilding(plan, row(rebuilding.YEARS))


def all_luck(
    plan: Plan, settings: Projection, simulations: int, seed: int
) -> Float[np.ndarray, "simulation year"]:
    """In recruitment, and then in each other series that goes on."""
    luck = draw_luck(settings, plan.model.years()["recruitment"][0], simulations, seed)
    shape = simulations, settings.years * len(plan.varying)
    return np.hstack([luck, np.random.default_rng([seed, 4]).standard_normal(shape)])


def _is_below_bmsy(estimate: Estimate, settings: Projection) -> bool:
    points = derive_one(estimate.model, estimate.values)[0]
    return bool(points["current_mmb"] < (settings.bmsy or points["bmsy"]))


def _rebuilding(
    estimate: Estimate, settings: Projection, seed: int, values: np.ndarray, bmsy: np.ndarray
) -> tuple[Rebuilding, pd.DataFrame]:
    model, every = estimate.model, -(-len(values) // rebuilding.MOST_FUTURES)
    plan, values, bmsy = plan_for(model, settings), values[::every], bmsy[::every, None, None]
    longer = settings.model_copy(update={"years": rebuilding.YEARS})
    rows = np.hstack([values, all_luck(plan, longer, len(values), seed)])
    return rebuilding.rebuilding(
        lambda years, levels: rebuilding.projected(plan, rows, years, levels) / bmsy,
        float(derive_one(model, estimate.values)[0]["f_msy"]),
        settings.lag,
        model.last_year + 1,
    )


def project_stage(
    estimate: Estimate, options: ProjectOptions, runner: Runner, posterior: xr.DataTree | None
) -> Stage[Projections]:
    """Every level meets the same parameters and the same luck."""
    model, settings = estimate.model, settings_for(estimate.model, options)
    values, chosen, sampler_converged = drawn(estimate, posterior, options.simulations)
    plan = plan_for(model, settings)
    luck = all_luck(plan, settings, options.simulations, options.seed)
    # The settings go with each run, so that one saved under others is not taken up.
    label = repr((settings, model.description.harvest_strategy))
    runs = [(label, np.array(rows)) for rows in chunks(list(np.hstack([values, luck])), _CHUNK)]
    with runner.showing("Projection", len(runs)) as shown:
        parts = shown.map_whole(partial(_simulate, plan), runs)
    futures = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    years = np.arange(settings.years) + model.last_year + 1
    bmsy = np.full_like(futures["bmsy"], settings.bmsy) if settings.bmsy else futures["bmsy"]
    strategies, tables = _summarise(futures, settings, years, bmsy)
    warnings = [*_doubts(futures, settings)]
    if not sampler_converged:
        warnings.append("The projection is from a sampler that did not converge.")
    summary = Projections(
        source="estimate" if posterior is None else "draws",
        simulations=options.simulations,
        weight_unit=model.description.weight_unit,
        settings={key: value for key, value in settings if key in _used_by(settings)},
        state_rule_lacking=model.description.projection.state_rule
        and options.state_rule is None
        and not settings.state_rule,
        years=years.tolist(),
        bmsy=float(np.median(bmsy)),
        strategies=strategies,
    )
    if carried := [each.series.name for each in (plan.process, *plan.varying) if each]:
        summary = summary.changed(random_effects=carried)
    if "steepness" in futures:
        summary = summary.changed(steepness=np.median(futures["steepness"]))
    if _is_below_bmsy(estimate, settings) and np.isfinite(futures["mmb"]).all():
        with runner.showing("Rebuilding", None):
            times, tables["rebuilding"] = _rebuilding(
                estimate, settings, options.seed, values, bmsy
            )
        summary = summary.changed(rebuilding=times)
    marks = {} if posterior is None else {"sampler_converged": sampler_converged}
    tables = {name: table.assign(**marks) for name, table in tables.items()}
    details = futures | {"draw": chosen, "values": values, "bmsy": bmsy}
    details["bycatch"] = np.array(settings.bycatch == "mean")
    return Stage(summary, tables, sampler_converged, tuple(warnings), details=details)


def _doubts(futures: Arrays, settings: Projection) -> list[str]:
    doubts = []
    if broken := int((~np.isfinite(futures["mmb"])).any(axis=(1, 2)).sum()):
        doubts.append(f"{broken} simulations have no finite MMB, so the projection has gaps.")
    if settings.recruitment in CURVES:
        most = 1 if settings.recruitment == "beverton-holt" else np.inf
        if share := np.mean(~((futures["compensation"] > 0) & (futures["compensation"] <= most))):
            doubts.append(
                f"In {share:.0%} of the simulations no steepness puts MSY at Fmsy, because yield "
                "per recruit peaks at a lower F. A Beverton-Holt curve is then flat."
            )
    return doubts


def _summarise(
    futures: Arrays, settings: Projection, years: np.ndarray, bmsy: Float[np.ndarray, " simulation"]
) -> tuple[list[Future], dict[str, pd.DataFrame]]:
    labels = [_F_LABELS[settings.f_unit].format(f) if f else "F = 0" for f in settings.f]
    keys = {
        "strategy": np.array(labels)[:, None],
        "level": np.array(settings.f)[:, None],
        "year": years,
    }
    status = futures["mmb"] / bmsy[:, None, None]
    series = {name: futures[name] for name in _SERIES if name in futures} | {"b_over_bmsy": status}
    statistics = {
        name: {"mean": simulated.mean(axis=0)}
        | dict(
            zip(_QUANTILES, np.quantile(simulated, list(_QUANTILES.values()), axis=0), strict=True)
        )
        for name, simulated in series.items()
    }
    risks = {
        "probability_below_msst": (status <= MSST_SHARE).mean(axis=0),
        **rebuilding.shares_rebuilt(status),
    }

    def by_year(values: np.ndarray) -> ByYear:
        return dict(zip(years.tolist(), values.tolist(), strict=True))

    strategies = []
    for level, label in enumerate(labels):
        rebuilt = np.flatnonzero(risks["probability_above_bmsy"][level] >= 0.5)
        strategy: dict[str, Any] = {
            "strategy": label,
            "level": settings.f[level],
            "rebuilt_year": years[rebuilt[0]] if len(rebuilt) else None,
            "years_to_rebuild": rebuilt[0] if len(rebuilt) else None,
        }
        strategy |= {name: by_year(risk[level]) for name, risk in risks.items()}
        for name in ("mmb", "dead_catch", "retained_catch"):
            strategy[name] = {
                key: by_year(statistic[level]) for key, statistic in statistics[name].items()
            }
        strategies.append(Future(**strategy))
    fans = [
        long_table(series=name, **keys, **by_statistic) for name, by_statistic in statistics.items()
    ]
    tables = {
        "projection": pd.concat(fans, ignore_index=True),
        "projection_status": long_table(**keys, **risks),
    }
    return strategies, tables

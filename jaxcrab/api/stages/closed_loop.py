"""A closed loop among a command's stages: each truth's cases are run in turn."""

from collections.abc import Iterator
from functools import partial
from typing import Any, cast

import numpy as np
import pandas as pd
import xarray as xr

from jaxcrab.advice.draws import drawn
from jaxcrab.api.stages.given_values import by_name, carried_over
from jaxcrab.api.stages.loop_cases import Loop
from jaxcrab.api.stages.sampling import SamplingStep
from jaxcrab.closed_loop import measures
from jaxcrab.closed_loop.simulation import (
    EXAMPLE,
    Case,
    Luck,
    piloted,
    simulate,
)
from jaxcrab.compute.batching import lanes_for
from jaxcrab.compute.runner import Runner
from jaxcrab.formats.runs.journal import Arrays
from jaxcrab.inference.fitting.estimate import Estimate
from jaxcrab.inference.fitting.fits import fit_model
from jaxcrab.models.interface import Model
from jaxcrab.options import LoopOptions, SampleOptions
from jaxcrab.results import Stage
from jaxcrab.summaries.strategies import ClosedLoop
from jaxcrab.variants.loop_plan import Truth

_LEAST_CONVERGED = 0.9


def loop_stage(
    estimate: Estimate, options: LoopOptions, runner: Runner, posterior: xr.DataTree | None
) -> Stage[ClosedLoop]:
    loop, model = Loop(estimate, options), estimate.model
    rows: list[Any] = []
    parts, failures, files, last = [], [], dict[str, str](), cast(Any, None)
    for name, variant in loop.planned.truths.items():
        truth, draws = _conditioned(variant, name, estimate, posterior, options.seed, runner)
        if not truth.converged and variant is not model:
            failures.append(f"The fit of the truth {name!r} did not converge.")
        if not drawn(truth, draws, 1).converged:
            failures.append(f"The truth {name!r} is from a sampler that did not converge.")
        lucks = loop.lucks(truth, draws)
        for label, case in loop.cases(name, variant):
            named = {"truth": name, "procedure": label}
            with runner.showing(f"Closed loop: {name}, {label}", len(lucks)) as shown:
                found, example = _run(case, lucks, loop.planned.plan.truths[name], shown)
            rows.append(named | measures.outcome(found))
            failures += _doubts(rows[-1], found)
            parts.append(measures.tables_of(found, model.last_year + 1, named))
            if not files:
                files = loop.example_files(case, example)
                last = named | {"converged": bool(example["converged"][-1])}
                last |= {each: example[f"assessed_{each}"][-1] for each in ("current_mmb", "ofl")}
    plan = loop.planned.plan
    summary = ClosedLoop(
        source="estimate" if posterior is None else "draws",
        simulations=options.simulations,
        years=[model.last_year + 1 + number for number in range(options.years)],
        weight_unit=model.description.weight_unit,
        continuing=loop.data(1.0, past_too=False).continuing,
        assessments=sum(row["assessments"] for row in rows),
        converged_assessments=sum(row["converged_assessments"] for row in rows),
        truths={name: each.as_stated() for name, each in plan.truths.items()},
        procedures={
            name: each.model_dump(exclude_unset=True) for name, each in plan.procedures.items()
        },
        outcomes=rows,
        last_assessment=last,
    )
    tables = {"mse": pd.DataFrame(rows)}
    tables |= {
        name: pd.concat([part[name] for part in parts], ignore_index=True) for name in parts[0]
    }
    tables = {name: table.assign(loop_converged=not failures) for name, table in tables.items()}
    inputs = {plan.layer.file.location: plan.layer.file.sha256} if plan.layer else {}
    return Stage(summary, tables, not failures, tuple(failures), files=files, inputs=inputs)


def _conditioned(
    variant: Model,
    name: str,
    estimate: Estimate,
    posterior: xr.DataTree | None,
    seed: int,
    runner: Runner,
) -> tuple[Estimate, xr.DataTree | None]:
    """A truth's fit to the real data, and its own draws if the model's are used."""
    if variant is estimate.model:
        return estimate, posterior
    with runner.showing(f"Fit of {name}", None):
        start = carried_over(variant, by_name(estimate.model, estimate.values))
        truth = fit_model(variant, runner, start)
    if posterior is None:
        return truth, None
    return truth, SamplingStep(SampleOptions(seed), None).run(truth, None, runner).posterior


def _run(case: Case, lucks: list[Luck], truth: Truth, runner: Runner) -> tuple[Arrays, Arrays]:
    """Each series by simulation and year, and all of the first simulation."""
    procedure, rule = (case.manager.procedure, case.manager.rule) if case.manager else (None, None)
    # All that decides a simulation goes with it, so that one saved under others is not taken up.
    key = repr((truth, procedure, case.knows, case.implementation_sd)), rule
    case = piloted(case, lucks[0]) if case.manager else case
    lanes = lanes_for(case.world.plan.model, runner.device)
    outcomes = runner.map_whole(partial(simulate, case), [(key, luck) for luck in lucks], lanes)
    names = [name for name in outcomes[0] if not name.startswith(EXAMPLE)]
    return {name: np.array([each[name] for each in outcomes]) for name in names}, outcomes[0]


def _doubts(row: dict[str, Any], found: Arrays) -> Iterator[str]:
    case = f"{row['procedure']!r} under {row['truth']!r}"
    if broken := int((~np.isfinite(found["mmb"][:, :-1])).any(axis=1).sum()):
        yield f"{broken} simulations of {case} have no finite MMB."
    if row["converged_assessments"] < _LEAST_CONVERGED * row["assessments"]:
        yield (
            f"Only {row['converged_assessments']:,} of {row['assessments']:,} assessments "
            f"converged for {case}, so old limits often stood in for its rule."
        )

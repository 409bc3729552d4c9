"""Running a command's stages on one model, and gathering them into a result."""

import hashlib
import sys
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple, cast

import jax
import numpy as np

from jaxcrab.advice.estimated import fit_stage
from jaxcrab.advice.harvest_strategy import StateRule
from jaxcrab.advice.point import evaluate_stage
from jaxcrab.compute.cluster import connect
from jaxcrab.compute.devices import find_places, one_thread_for_algebra, running_on
from jaxcrab.compute.programs import environment, is_our_code
from jaxcrab.compute.runner import Runner
from jaxcrab.compute.runtime import cache_folder
from jaxcrab.diagnostics.jitter import jitter_stage
from jaxcrab.diagnostics.missing_survey import missing_survey_stage, survey_fleets
from jaxcrab.diagnostics.profile import check_profile, profile_stage
from jaxcrab.diagnostics.residuals import with_residuals
from jaxcrab.diagnostics.retrospective import peels_of, retrospective_stage
from jaxcrab.diagnostics.reweighting import reweight_stage, weighted_sets
from jaxcrab.diagnostics.self_test import self_test_stage
from jaxcrab.errors import InputError
from jaxcrab.formats.gmacs.par_file import format_par
from jaxcrab.formats.journal import UNFINISHED, Journal
from jaxcrab.formats.parameter_file import ParameterFile
from jaxcrab.formats.run_folder import POSTERIOR, read_run
from jaxcrab.inference.derived import compile_reporting
from jaxcrab.inference.estimate import Estimate
from jaxcrab.inference.fits import fit_model
from jaxcrab.models.interface import Model
from jaxcrab.models.outlook import Projectable
from jaxcrab.options import Options, PlaceOptions, ProjectOptions, SampleOptions
from jaxcrab.results import Result, Stage, new_record, plain

_RECORDED_LIBRARIES = ("jax", "jaxlib", "equinox", "optax", "numpyro", "arviz", "numpy", "scipy")


class _Step(NamedTuple):
    run: Callable[[Estimate, Any, Runner], Stage]
    check: Callable[[Model, Any], object] = lambda model, options: None  # refuses before any work


def _sample_stage(estimate: Estimate, options: SampleOptions, runner: Runner) -> Stage:
    from jaxcrab.advice.distributions import sample_stage  # imports xarray, which is slow

    return sample_stage(estimate, options, runner)


_STAGES = {
    "sample": _Step(_sample_stage),
    "jitter": _Step(jitter_stage),
    "retro": _Step(retrospective_stage, peels_of),
    "profile": _Step(profile_stage, check_profile),
    "selftest": _Step(self_test_stage),
    "reweight": _Step(reweight_stage, weighted_sets),
    "missing-survey": _Step(
        missing_survey_stage,
        lambda model, options: (peels_of(model, options), survey_fleets(model, options)),
    ),
}


def run_evaluation(model: Model, given: ParameterFile | None) -> Result:
    """The model at the given values, or at its starting values."""
    parameters = model.parameters
    values = dict(zip(parameters.names, parameters.start, strict=True)) | (
        given.values if given else {}
    )
    stage = evaluate_stage(model, np.array(list(values.values())))
    if given and given.from_failed_fit:
        warning = "These parameter values come from a fit that did not converge."
        tables = {name: table.assign(fit_converged=False) for name, table in stage.tables.items()}
        stage = Stage(stage.summary, tables, False, (warning, *stage.warnings))
    return _gather("evaluate", model, {"evaluate": stage}, {}, given)


def journal_for(command: str, model: Model, out: Path | None) -> Journal | None:
    """Where a command saves its runs. No hash can vouch for the code of a user's own model."""
    if not is_our_code(jax.tree.structure(model)):
        return None
    inputs = dict(model.description.inputs)
    place = hashlib.sha256(repr((command, *inputs)).encode()).hexdigest()[:24]
    folder = cache_folder() / UNFINISHED / place if out is None else out / UNFINISHED
    return Journal(folder, [*inputs.values(), *environment()])


def run_stages(
    command: str,
    model: Model,
    given: ParameterFile | None,
    chosen: dict[str, Options],
    place: PlaceOptions,
    journal: Journal | None,
    progress: bool,
) -> Result:
    """Fit, then run each further stage that is ``chosen``, with its options."""
    StateRule.of(model)  # refuses a strategy that does not suit the model
    chosen = dict(chosen)
    projecting = cast(ProjectOptions | None, chosen.pop("project", None))
    if command == "assess" and not isinstance(model, Projectable):
        projecting = None
    posterior = _plan_projection(model, given, projecting, chosen) if projecting else None
    for name, own in chosen.items():
        _STAGES[name].check(model, own)
    start, notes = _saved_start(model, given)
    with (
        running_on(find_places(place.device if place.scheduler is None else "cpu")),
        connect(place.scheduler) as client,
        one_thread_for_algebra(),
    ):
        runner = Runner(place.device, client, journal, progress)
        if journal and progress:
            _announce(journal)
        with runner.showing("Fit", None), ThreadPoolExecutor(1) as background:
            # The programs that report a fit compile while the one that finds it does.
            background.submit(copy_context().run, compile_reporting, model)
            fitted = fit_model(model, runner, start)
            stages = {"fit": fit_stage(fitted)}
        stages |= {name: _STAGES[name].run(fitted, own, runner) for name, own in chosen.items()}
        if projecting:
            from jaxcrab.advice.projection import project_stage

            posterior = stages["sample"].posterior if "sample" in stages else posterior
            stages["project"] = project_stage(fitted, projecting, runner, posterior)
    options = {key: value for own in (*chosen.values(), projecting or ()) for key, value in own}
    result = _gather(command, model, stages, options, given)
    result.summary["notes"] += notes
    result.record.update(backend=place.device, resumed_runs=journal.resumed if journal else 0)
    for table in result.tables.values():
        table["fit_converged"] = fitted.converged
    if layout := model.description.par_layout:
        # R scripts read ADMB's header by the position of its words.
        header = (
            f"Number of parameters = {model.parameters.estimated.sum()} "
            f"Objective function value = {fitted.optimum.objective:.12g}  "
            f"Maximum gradient component = {fitted.optimum.max_gradient:.12g}"
        )
        values = dict(zip(model.parameters.names, fitted.values, strict=True))
        return replace(
            result, gmacs_par=format_par(layout, values, header, converged=fitted.converged)
        )
    return result


def _saved_start(model: Model, given: ParameterFile | None) -> tuple[np.ndarray | None, list[str]]:
    """A saved fit's estimates. What the model fixes stays as the model has it."""
    if given is None:
        return None, []
    table = model.parameters
    saved = np.array([given.values.get(*own) for own in zip(table.names, table.start, strict=True)])
    differ = np.array(table.names)[~table.estimated & ~np.isclose(saved, table.start)]
    notes = [f"The fit starts from {given.file.path}."]
    if len(differ):
        notes.append(f"Fixed as in the model, not as in that file: {', '.join(differ)}.")
    return np.where(table.estimated, np.clip(saved, table.lower, table.upper), table.start), notes


def _plan_projection(
    model: Model, given: ParameterFile | None, options: ProjectOptions, chosen: dict[str, Options]
) -> Any:
    """The saved draws to project from, if any. Otherwise a sample is added where one is needed."""
    from jaxcrab.advice.projection import settings_for  # imports xarray, which is slow

    settings_for(model, options)
    if "sample" in chosen or options.source == "estimate":
        return None
    folder = given.run_folder if given else None
    saved = read_run(folder) if folder and (folder / POSTERIOR).exists() else None
    if saved is None or saved.posterior is None:
        if options.source == "draws":
            chosen["sample"] = SampleOptions.checked(seed=options.seed)
        return None
    if saved.record["density"] != _density_digest(model):
        raise InputError(
            "expected draws of this model; its data, settings or priors have changed since. "
            "Sample again, or give --source estimate",
            file=folder,
        )
    return saved.posterior


def _density_digest(model: Model) -> str:
    """Of the files that decide the posterior. A harvest strategy's does not."""
    description = model.description
    hashes = [
        digest for path, digest in description.inputs if path not in description.advice_inputs
    ]
    content = sorted(hashes), model.parameters.names, description.gmacs_version
    return hashlib.sha256(repr(content).encode()).hexdigest()


def _announce(journal: Journal) -> None:
    matching, other = journal.count()
    if matching:
        print(f"Resuming: {matching} finished runs were saved.", file=sys.stderr)
    elif other:
        print(
            "Starting afresh: inputs or versions have changed since the interrupted run.",
            file=sys.stderr,
        )


def _gather(
    command: str,
    model: Model,
    stages: dict[str, Stage],
    options: dict[str, Any],
    given: ParameterFile | None,
) -> Result:
    description = model.description
    summaries = {name: stage.summary for name, stage in stages.items()}
    summary = {
        "model": description.name,
        "all_converged": all(stage.converged for stage in stages.values()),
        "warnings": [warning for stage in stages.values() for warning in stage.warnings],
        "notes": description.notes,
        **summaries.get(command, summaries),
    }
    # A later stage alone still says what fit, and what draws, it rests on.
    summary |= {
        name: summaries[name] for name in ("fit", "sample") if name in summaries and name != command
    }
    if description.published:
        summary["published"] = description.published.model_dump(exclude_none=True)
    inputs = dict(description.inputs)
    if given:
        inputs[str(given.file.path)], options["par"] = given.file.sha256, str(given.file.path)
    record = new_record(command, options, inputs, _RECORDED_LIBRARIES) | {
        "stock": description.stock,
        "weight_unit": description.weight_unit,
        "number_unit": description.number_unit,
        "density": _density_digest(model),
        "backend": "cpu",
    }
    return Result(
        plain(summary),
        record,
        tables=with_residuals(
            {name: table for stage in stages.values() for name, table in stage.tables.items()}
        ),
        posterior=stages["sample"].posterior if "sample" in stages else None,
    )

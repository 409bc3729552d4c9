"""Running a command's stages on one model, and gathering them into a result."""

import hashlib
import math
import platform
import sys
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from dataclasses import replace
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxcrab.advice.estimated import fit_stage
from jaxcrab.advice.point import evaluate_stage
from jaxcrab.compute.cluster import connect
from jaxcrab.compute.devices import find_places, one_thread_for_algebra, running_on
from jaxcrab.compute.programs import environment, is_our_code
from jaxcrab.compute.runner import Runner
from jaxcrab.compute.runtime import cache_folder
from jaxcrab.diagnostics.jitter import jitter_stage
from jaxcrab.diagnostics.missing_survey import missing_survey_stage, survey_fleets
from jaxcrab.diagnostics.profile import check_profile, profile_stage
from jaxcrab.diagnostics.retrospective import peels_of, retrospective_stage
from jaxcrab.diagnostics.reweighting import reweight_stage, weighted_sets
from jaxcrab.diagnostics.self_test import self_test_stage
from jaxcrab.formats.gmacs.par_file import format_par
from jaxcrab.formats.journal import UNFINISHED, Journal
from jaxcrab.formats.parameter_file import ParameterFile
from jaxcrab.inference.derived import compile_reporting
from jaxcrab.inference.estimate import Estimate
from jaxcrab.inference.fits import fit_model
from jaxcrab.models.interface import Model
from jaxcrab.options import Options, PlaceOptions, SampleOptions
from jaxcrab.results import Result, Stage
from jaxcrab.version import __version__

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
    options = {"par": given and str(given.file.path)}
    result = _gather("evaluate", model, {"evaluate": stage}, options)
    if given:
        result.record["inputs"][str(given.file.path)] = given.file.sha256
    return result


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
    chosen: dict[str, Options],
    place: PlaceOptions,
    journal: Journal | None,
    progress: bool,
) -> Result:
    """Fit, then run each further stage that is ``chosen``, with its options."""
    for name, own in chosen.items():
        _STAGES[name].check(model, own)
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
            fitted = fit_model(model, runner)
            stages = {"fit": fit_stage(fitted)}
        stages |= {name: _STAGES[name].run(fitted, own, runner) for name, own in chosen.items()}
    options = {key: value for own in chosen.values() for key, value in own}
    result = _gather(command, model, stages, options)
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
    command: str, model: Model, stages: dict[str, Stage], options: dict[str, Any]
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
    if description.published:
        summary["published"] = description.published.model_dump(exclude_none=True)
    record = {
        "command": command,
        "options": options,
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
        "stock": description.stock,
        "weight_unit": description.weight_unit,
        "number_unit": description.number_unit,
        "inputs": dict(description.inputs),
        "versions": {"jaxcrab": __version__, "python": platform.python_version()}
        | {library: version(library) for library in _RECORDED_LIBRARIES},
        "backend": "cpu",
    }
    return Result(
        _plain(summary),
        record,
        tables={name: table for stage in stages.values() for name, table in stage.tables.items()},
        posterior=stages["sample"].posterior if "sample" in stages else None,
    )


def _plain(content: Any) -> Any:
    """The same content in JSON's types, with ``None`` for a number that is not finite."""
    if isinstance(content, np.ndarray | np.generic):
        content = content.tolist()
    if isinstance(content, dict):
        return {key: _plain(value) for key, value in content.items()}
    if isinstance(content, list | tuple):
        return [_plain(value) for value in content]
    return None if isinstance(content, float) and not math.isfinite(content) else content

"""Running a command's stages on one model, and gathering them into a result."""

import math
import platform
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import UTC, datetime
from importlib.metadata import version
from typing import Any

import jax
import numpy as np

from jaxcrab.advice.estimated import fit_stage
from jaxcrab.advice.point import evaluate_stage
from jaxcrab.diagnostics.jitter import jitter_stage
from jaxcrab.diagnostics.retrospective import retrospective_stage
from jaxcrab.formats.gmacs.par_file import format_par
from jaxcrab.formats.parameter_file import ParameterFile
from jaxcrab.inference.derived import compile_reporting
from jaxcrab.inference.estimate import estimate
from jaxcrab.models.interface import Model
from jaxcrab.options import JitterOptions, RetroOptions, SampleOptions
from jaxcrab.progress import show_progress
from jaxcrab.results import Result, Stage
from jaxcrab.version import __version__

_RECORDED_LIBRARIES = ("jax", "jaxlib", "equinox", "optax", "numpyro", "arviz", "numpy", "scipy")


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


def run_stages(
    command: str,
    model: Model,
    *,
    progress: bool,
    sample: SampleOptions | None = None,
    jitter: JitterOptions | None = None,
    retro: RetroOptions | None = None,
) -> Result:
    """Fit, then run each further stage whose options are given."""
    # The deepest peel is made first, so that too many are refused before any work.
    peels = [model.peel(years) for years in range(retro.peels, 0, -1)][::-1] if retro else []
    with show_progress("Fit", None, visible=progress), ThreadPoolExecutor(1) as background:
        # The programs that report a fit compile while the one that finds it does.
        background.submit(compile_reporting, model)
        fitted = estimate(model)
        stages = {"fit": fit_stage(fitted)}
    if sample:
        from jaxcrab.advice.distributions import sample_stage  # imports xarray, which is slow

        transitions = sample.chains * (sample.warmup + sample.draws)
        with show_progress("Posterior", transitions, visible=progress) as advance:
            stages["sample"] = sample_stage(fitted, sample, advance)
    if jitter:
        with show_progress("Jitter", jitter.runs, visible=progress) as advance:
            stages["jitter"] = jitter_stage(fitted, jitter, advance)
    if retro:
        with show_progress("Retrospective", retro.peels, visible=progress) as advance:
            stages["retro"] = retrospective_stage(fitted, peels, advance)
    options = {key: value for group in (sample, jitter, retro) if group for key, value in group}
    result = _gather(command, model, stages, options)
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
        "backend": jax.default_backend(),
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

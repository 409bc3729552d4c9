"""Running a command's stages on one model."""

from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import replace
from typing import Any, NamedTuple, cast

from jaxcrab.advice.estimated import fit_stage
from jaxcrab.advice.harvest_strategy import StateRule
from jaxcrab.advice.version_choice import versions_refitted
from jaxcrab.api.stages.gathering import as_gmacs_par, gather
from jaxcrab.api.stages.given_values import saved_start
from jaxcrab.api.stages.gmacs_output import with_gmacs_output
from jaxcrab.api.stages.review import review_posterior, saved_jitter
from jaxcrab.api.stages.saved import announce
from jaxcrab.compute.cluster import connect
from jaxcrab.compute.devices import find_places, meanwhile, one_thread_for_algebra, running_on
from jaxcrab.compute.runner import Runner
from jaxcrab.errors import InputError
from jaxcrab.formats.runs.journal import Journal
from jaxcrab.formats.runs.parameter_file import ParameterFile
from jaxcrab.inference.derived import compile_reporting
from jaxcrab.inference.fitting.estimate import Estimate
from jaxcrab.inference.fitting.fits import fit_model
from jaxcrab.models.interface import Model, Projectable
from jaxcrab.options import Options, PlaceOptions, ProjectOptions, SampleOptions
from jaxcrab.results import Result, Stage
from jaxcrab.sweeps.jitter import jitter_stage
from jaxcrab.sweeps.missing_survey import missing_survey_stage, survey_fleets
from jaxcrab.sweeps.profile import check_profile, profile_stage
from jaxcrab.sweeps.retrospective import peels_of, retrospective_stage
from jaxcrab.sweeps.reweighting import reweight_stage, weighted_sets
from jaxcrab.sweeps.self_test import self_test_stage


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
    chosen, projection = dict(chosen), None
    projecting = cast(ProjectOptions | None, chosen.pop("project", None))
    gives_advice = model.description.gives_advice
    if command == "assess" and not (isinstance(model, Projectable) and gives_advice):
        projecting = None
    if projecting and not gives_advice:
        raise InputError("expected a model with a projection file or an [advice] table, to project")
    if projecting:
        from jaxcrab.api.stages.projecting import ProjectionStep  # imports xarray, which is slow

        projection = ProjectionStep.planned(model, given, projecting, sampling="sample" in chosen)
        if projection.needs_sample:
            chosen.setdefault("sample", SampleOptions.checked(seed=projecting.seed))
    for name, own in chosen.items():
        _STAGES[name].check(model, own)
    start = saved_start(model, given)
    with (
        running_on(find_places(place.device if place.scheduler is None else "cpu")),
        connect(place.scheduler) as client,
        one_thread_for_algebra(),
    ):
        runner = Runner(place.device, client, journal, progress)
        if journal and progress:
            announce(journal)
        with runner.showing("Fit", None), meanwhile(compile_reporting, model):
            fitted = fit_model(model, runner, start.values)
            stage = fit_stage(fitted)
            versions = versions_refitted(fitted, runner)
            stages = {"fit": replace(stage, warnings=(*stage.warnings, *versions))}
        with meanwhile(projection.compile, fitted) if projection else nullcontext():
            stages |= {name: _STAGES[name].run(fitted, own, runner) for name, own in chosen.items()}
        if "sample" in stages and (jitter := stages.get("jitter") or saved_jitter(model, given)):
            stages["sample"] = review_posterior(fitted, stages["sample"], jitter)
        if projection:  # last, so that it has the final verdict on its draws
            stages["project"] = projection.run(fitted, stages.get("sample"), runner)
    options = {key: value for own in (*chosen.values(), projecting or ()) for key, value in own}
    result = gather(command, model, stages, options, given)
    result.summary["notes"] += start.notes
    result.summary["warnings"] += start.warnings
    result.record.update(backend=place.device, resumed_runs=journal.resumed if journal else 0)
    for table in result.tables.values():
        table["fit_converged"] = stages["fit"].converged
    result = with_gmacs_output(result, model, fitted.values, fitted)
    return replace(result, gmacs_par=as_gmacs_par(fitted, converged=stages["fit"].converged))

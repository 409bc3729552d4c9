"""Running a command's stages on one model."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from threading import Lock
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxcrab.advice.estimated import fit_stage
from jaxcrab.advice.harvest_strategy import StateRule
from jaxcrab.advice.version_choice import versions_refitted
from jaxcrab.api.stages.gathering import as_gmacs_par, gather
from jaxcrab.api.stages.given_values import Start, saved_start
from jaxcrab.api.stages.gmacs_output import with_gmacs_output
from jaxcrab.api.stages.saved import announce
from jaxcrab.compute.cluster import connect
from jaxcrab.compute.devices import (
    find_places,
    meanwhile,
    one_thread_for_algebra,
    quick_turns,
    running_on,
)
from jaxcrab.compute.runner import Runner
from jaxcrab.errors import InputError
from jaxcrab.formats.runs.journal import Journal
from jaxcrab.formats.runs.parameter_file import ParameterFile
from jaxcrab.inference.derivatives import VALUE_AND_GRADIENT
from jaxcrab.inference.derived import compile_reporting
from jaxcrab.inference.fitting.estimate import Estimate, settle
from jaxcrab.inference.fitting.fits import fit_model
from jaxcrab.inference.fitting.optimise import Optimum, Run
from jaxcrab.inference.sampling.allotment import with_usual_chains
from jaxcrab.models.interface import GmacsListed, Model, Projectable
from jaxcrab.options import SampleOptions, bundled
from jaxcrab.progress import show_progress
from jaxcrab.results import Result, Stage, with_summary
from jaxcrab.sweeps.optima import SAME_OPTIMUM
from jaxcrab.sweeps.search import Searched, search
from jaxcrab.sweeps.search_results import search_stage
from jaxcrab.sweeps.sweep import sweep_named

if TYPE_CHECKING:
    from jaxcrab.api.stages.looking_ahead import StepAhead
    from jaxcrab.api.stages.sampling import SamplingStep

_AHEAD = ("project", "equilibrium", "mse")


def _plan_draws(
    command: str,
    model: Model,
    given: ParameterFile | None,
    names: Sequence[str],
    arguments: dict[str, Any],
) -> "tuple[SamplingStep | None, list[StepAhead]]":
    """The sampling and the stages after it that are wanted, and that the model allows."""
    sampling = bundled(SampleOptions, arguments) if "sample" in names else None
    ahead, about = [name for name in names if name in _AHEAD], model.description
    if command == "assess":
        ahead = ahead if isinstance(model, Projectable) and about.gives_advice else []
        ahead = [name for name in ahead if name != "equilibrium" or about.equilibrium.in_assessment]
    if ahead and not about.gives_advice:
        raise InputError("expected a model with a projection file or an [advice] table, to project")
    if not sampling and not ahead:
        return None, []
    from jaxcrab.api.stages.looking_ahead import StepAhead  # these import xarray, which is slow
    from jaxcrab.api.stages.sampling import SamplingStep

    steps = [StepAhead.planned(n, model, given, arguments, sampling=bool(sampling)) for n in ahead]
    if any(step.needs_sample for step in steps):
        sampling = sampling or SampleOptions(seed=arguments["seed"])
    if sampling and not arguments.get("chains"):
        sampling = with_usual_chains(sampling, arguments["device"])
    return SamplingStep(sampling, given) if sampling else None, steps


def _fit_stages(
    fitted: Estimate, searched: Searched | None, runner: Runner
) -> tuple[Estimate, dict[str, Stage]]:
    """The estimate that all else rests on, which is a search's best if there was one."""
    stages: dict[str, Stage] = {}
    with runner.showing("Advice", None):
        if searched:
            fitted, stages["search"] = search_stage(searched)
        stage, versions = fit_stage(fitted), versions_refitted(fitted, runner)
    return fitted, stages | {"fit": replace(stage, warnings=(*stage.warnings, *versions))}


def _later_stages(
    fitted: Estimate,
    sweeps: dict[str, Any],
    sampling: "SamplingStep | None",
    runner: Runner,
    before_sampling: Callable[[], None],
) -> Iterator[tuple[str, Stage]]:
    """One at a time, so that a lower optimum spares the rest."""
    swept = {}
    for name, options in sweeps.items():
        swept[name] = sweep_named(name).run(fitted, options, runner)
        yield name, swept[name]
    before_sampling()
    if sampling:
        yield "sample", sampling.run(fitted, swept.get("jitter"), runner)


def _below(fitted: Estimate, stage: Stage, runner: Runner) -> Estimate | None:
    """The optimum under any point that a stage found below the fit."""
    found = None if stage.lower is None else fit_model(fitted.model, runner, stage.lower)
    is_lower = found and found.optimum.objective < fitted.optimum.objective - SAME_OPTIMUM
    return found if found and is_lower and found.converged else None


@contextmanager
def running(arguments: Mapping[str, Any], journal: Journal | None) -> Iterator[Runner]:
    """On the devices or the cluster that a command's arguments name, or only some ``places``."""
    device, scheduler, progress = (arguments[key] for key in ("device", "scheduler", "progress"))
    with (
        running_on(arguments.get("places") or find_places(device if scheduler is None else "cpu")),
        connect(scheduler) as client,
        one_thread_for_algebra(),
        quick_turns(),
    ):
        if journal and progress:
            announce(journal)
        yield Runner(device, client, journal, progress)


def run_stages(
    command: str,
    model: Model,
    given: ParameterFile | None,
    names: Sequence[str],
    arguments: dict[str, Any],
    journal: Journal | None,
    on_fit: Callable[[Result], object] | None = None,
    *,
    reached: Optimum | None = None,
) -> Result:
    """Fit, unless an optimum has been ``reached``, then run each further stage that is named.

    Sweeps run before the sampler, whose chains start from the optima that jitter finds.
    After a search, a stage that finds a lower optimum starts them all again from there.
    Later stages' programs are compiled while earlier ones run. ``on_fit`` is called beside the
    sampler, with a result that holds the fit alone, and the sweeps' verdict on it.
    """
    StateRule.of(model)  # refuses a strategy that does not suit the model
    sampling, ahead = _plan_draws(command, model, given, names, arguments)
    sweeps: dict[str, Any] = {
        name: bundled(sweep_named(name).options, arguments)
        for name in names
        if name not in ("sample", *_AHEAD)
    }
    for name, options in sweeps.items():
        sweep_named(name).check(model, options)
    start = saved_start(model, given)
    with running(arguments, journal) as runner, ExitStack() as background:
        compiling = Lock()

        def compile_ahead(task: Callable[[Any], None], argument: Any) -> None:
            """One stage at a time. On JAX 0.12, two together take over 2 GB."""

            def in_turn() -> None:
                with compiling:
                    task(argument)

            background.enter_context(meanwhile(in_turn))

        def draw_fit(stages: dict[str, Stage]) -> None:
            if on_fit:
                of_fit = {name: stage for name, stage in stages.items() if name not in sweeps}
                alone = gather("fit", model, of_fit, {}, given)
                is_sound = all(stage.converged for stage in stages.values())
                alone = with_summary(alone, all_converged=is_sound)
                background.enter_context(meanwhile(on_fit, alone))

        searched = None
        if reached and np.isfinite(reached.objective):
            fitted = settle(Run(model, reached.values, near=True), reached)
        else:
            with runner.showing("Fit", None):
                # The advice is traced first, being quicker, so a second core is soon compiling.
                first = np.asarray(model.parameters.start)[None]
                with meanwhile(VALUE_AND_GRADIENT.over, model, first):
                    compile_reporting(model)
                    if sampling and runner.client is None:
                        compile_ahead(sampling.compile, model)
                fitted = fit_model(model, runner, start.values)
        if arguments["search"]:
            with runner.showing("Search", None) as shown:
                searched = search(fitted, arguments["seed"], shown)
        while True:
            fitted, stages = _fit_stages(fitted, searched, runner)
            for step in ahead:
                compile_ahead(step.compile, fitted)
            later = _later_stages(fitted, sweeps, sampling, runner, partial(draw_fit, stages))
            for name, stage in later:
                stages[name] = stage
                if searched and (lower := _below(fitted, stage, runner)):
                    searched = searched.with_lower(lower, name)
                    break
            else:
                break
        stages = {
            name: stages[name] for name in ("fit", "search", "sample", *sweeps) if name in stages
        }
        for step in ahead:
            stages[step.name] = step.run(fitted, stages.get("sample"), runner)
        used = [*sweeps.values(), *(each.options for each in (sampling, *ahead) if each)]
        recorded = {key: value for options in used for key, value in options._asdict().items()}
        recorded |= {"seed": arguments["seed"], "search": True} if arguments["search"] else {}
        result = gather(command, model, stages, recorded, given)
        return _finished(result, fitted, stages, start, runner)


def _finished(
    result: Result, fitted: Estimate, stages: dict[str, Stage], start: Start, runner: Runner
) -> Result:
    """On the run's own devices, where its programs are compiled already."""
    model, journal = fitted.model, runner.journal
    notes, warnings = [*result.notes, *start.notes], [*result.warnings, *start.warnings]
    is_sound = stages["fit"].converged
    result = replace(
        with_summary(result, notes=notes, warnings=warnings),
        record=result.record
        | {"backend": runner.device, "resumed_runs": journal.resumed if journal else 0},
        tables={
            name: table.assign(fit_converged=is_sound) for name, table in result.tables.items()
        },
    )
    is_slow = "sample" in stages and isinstance(model, GmacsListed)  # it goes through every draw
    with show_progress("GMACS's files", None, visible=runner.progress and is_slow):
        result = with_gmacs_output(result, model, fitted.values, fitted, stages)
    return replace(result, gmacs_par=as_gmacs_par(fitted, converged=is_sound))

"""From a model to catch advice: the fit, the posterior, projections, and all at once."""

from collections.abc import Sequence
from typing import Annotated

from pydantic import BeforeValidator, Field

from jaxcrab import options
from jaxcrab.api.commands import AnyModel, Out, PathName, SavedFit, command
from jaxcrab.api.launch import launch, prepare, save, warned
from jaxcrab.api.models import as_path
from jaxcrab.models.advice_settings import (
    MAX_LEVELS,
    MAX_PROJECTED_YEARS,
    Bycatch,
    Cap,
    FUnit,
    Recruiting,
)
from jaxcrab.options import Option
from jaxcrab.results import Result

_Levels = Annotated[
    list[Annotated[float, Field(ge=0, le=100)]],
    Field(min_length=1, max_length=MAX_LEVELS),
    BeforeValidator(lambda levels: [levels] if isinstance(levels, int | float) else levels),
]


@command("nsrkc-21.0 --out runs/base")
def assess(
    model: AnyModel,
    *,
    chains: options.Chains = None,
    warmup: options.Warmup = options.WARMUP,
    draws: options.Draws = None,
    target_acceptance: options.Acceptance = None,
    sampler: options.Sampler = "adaptive",
    pstar: options.Pstar = options.PSTAR,
    extra_cv: options.ExtraCv = options.EXTRA_CV,
    simulations: options.Simulations = options.SIMULATIONS,
    runs: options.Jitters = options.RUNS,
    factor: options.Factor = options.FACTOR,
    rule: options.JitterRule = None,
    peels: options.Peels = options.PEELS,
    seed: options.Seed = options.SEED,
    random: options.Random = None,
    par: SavedFit = None,
    search: options.Search = False,
    out: Out = None,
    device: options.Device = "cpu",
    scheduler: options.Scheduler = None,
    progress: options.Progress = True,
) -> Result:
    """Fit, jitter, peel, sample and project, then write a report.

    Projections are from the draws, by the model's settings. The report is written to the run
    folder, which on the command line is runs/MODEL unless another is given.
    """
    return launch("assess", locals(), "jitter", "retro", "sample", "project", "equilibrium")


@command("nsrkc-21.0 --out runs/fit")
def fit(
    model: AnyModel,
    *,
    seed: options.Seed = options.SEED,
    random: options.Random = None,
    par: SavedFit = None,
    search: options.Search = False,
    out: Out = None,
    device: options.Device = "cpu",
    scheduler: options.Scheduler = None,
    progress: options.Progress = True,
) -> Result:
    """Find maximum likelihood estimates, their standard errors, and catch advice."""
    return launch("fit", locals())


@command("nsrkc-21.0 --par runs/fit")
def evaluate(
    model: AnyModel,
    *,
    par: Annotated[
        PathName | Result | None,
        Option(
            "A run folder, a gmacs.par, a table of name and estimate, or in Python a Result.",
            "FILE",
            unset="the starting values",
        ),
    ] = None,
    out: Out = None,
) -> Result:
    """Give the objective and advice at given parameter values, without fitting."""
    loaded, given = prepare(model, par, out, is_start=False)
    from jaxcrab.api.stages.given_values import run_evaluation
    from jaxcrab.api.stored_inputs import with_inputs

    result = with_inputs(run_evaluation(loaded, given), loaded)
    return warned(result if out is None else save(result, as_path(out, "out"), draw=False))


@command("nsrkc-21.0 --pstar 0.45 --out runs/posterior")
def sample(
    model: AnyModel,
    *,
    chains: options.Chains = None,
    warmup: options.Warmup = options.WARMUP,
    draws: options.Draws = None,
    target_acceptance: options.Acceptance = None,
    sampler: options.Sampler = "adaptive",
    pstar: options.Pstar = options.PSTAR,
    extra_cv: options.ExtraCv = options.EXTRA_CV,
    mode_search: Annotated[
        bool, Option("Look briefly for other modes first, unless a search or a jitter has.")
    ] = True,
    seed: options.Seed = options.SEED,
    random: options.Random = None,
    par: SavedFit = None,
    search: options.Search = False,
    out: Out = None,
    device: options.Device = "cpu",
    scheduler: options.Scheduler = None,
    progress: options.Progress = True,
) -> Result:
    """Fit, then draw the posterior of MMB, the OFL and the ABC."""
    return launch("sample", locals(), "sample")


@command("nsrkc-21.0 --years 10 --f 0,0.1,0.18 --cap ofl")
def project(
    model: AnyModel,
    *,
    source: options.Source = None,
    years: Annotated[
        int | None, Option("How many to project.", ge=1, le=MAX_PROJECTED_YEARS)
    ] = None,
    f: Annotated[
        float | Sequence[float] | None,
        Option(
            "Levels of directed F: absolute and uncapped, unless you say.",
            "F,F,...",
            checked_as=_Levels,
        ),
    ] = None,
    f_unit: Annotated[
        FUnit | None, Option("Levels are absolute, or multiples of Fmsy or of mean F.")
    ] = None,
    cap: Annotated[Cap | None, Option("Lower F to keep the dead catch within this.")] = None,
    state_rule: Annotated[
        bool | None, Option("Keep the retained catch within the harvest strategy.")
    ] = None,
    bycatch: Annotated[Bycatch | None, Option("The other fleets' F.")] = None,
    recruitment: Annotated[Recruiting | None, Option("Where recruits come from.")] = None,
    recruitment_years: Annotated[
        Sequence[int] | None,
        Option(
            "The years to resample.", "FIRST LAST", checked_as=list[int], min_length=2, max_length=2
        ),
    ] = None,
    lag: Annotated[
        int | None, Option("Years from spawning to recruitment, for a curve.", ge=1)
    ] = None,
    sigma_r: Annotated[
        float | None, Option("The SD of log recruitment about a curve.", ge=0, le=5)
    ] = None,
    autocorrelation: Annotated[float | None, Option("Of those deviations.", gt=-1, lt=1)] = None,
    simulations: options.Simulations = options.SIMULATIONS,
    seed: options.Seed = options.SEED,
    random: options.Random = None,
    par: SavedFit = None,
    search: options.Search = False,
    out: Out = None,
    device: options.Device = "cpu",
    scheduler: options.Scheduler = None,
    progress: options.Progress = True,
) -> Result:
    """Fit, then project MMB and catch.

    What is not given is as the model's [projection] table or GMACS projection file says.
    """
    return launch("project", locals(), "project")

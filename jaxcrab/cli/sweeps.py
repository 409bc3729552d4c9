"""The commands that refit a model many times."""

from typing import Annotated

import typer

import jaxcrab
from jaxcrab import options
from jaxcrab.cli.arguments import (
    AsJson,
    Device,
    Factor,
    GmacsVersion,
    ModelName,
    NoPin,
    Out,
    Peels,
    Priors,
    Rule,
    Runs,
    SavedFit,
    Scheduler,
    Search,
    Seed,
    WeightUnit,
)
from jaxcrab.cli.dispatch import run

commands = typer.Typer()


@commands.command(epilog="Example: jaxcrab jitter nsrkc-21.0 --runs 20")
def jitter(
    context: typer.Context,
    model: ModelName,
    out: Out = None,
    runs: Runs = options.RUNS,
    factor: Factor = options.FACTOR,
    rule: Rule = None,
    seed: Seed = options.SEED,
    par: SavedFit = None,
    search: Search = False,
    device: Device = options.DEVICE,
    scheduler: Scheduler = None,
    priors: Priors = None,
    gmacs_version: GmacsVersion = None,
    weight_unit: WeightUnit = None,
    no_pin: NoPin = False,
    as_json: AsJson = False,
) -> None:
    """Refit from scattered starting values."""
    run(jaxcrab.jitter, context)


@commands.command(epilog="Example: jaxcrab retro nsrkc-21.0 --peels 5")
def retro(
    context: typer.Context,
    model: ModelName,
    out: Out = None,
    peels: Peels = options.PEELS,
    seed: Seed = options.SEED,
    par: SavedFit = None,
    search: Search = False,
    device: Device = options.DEVICE,
    scheduler: Scheduler = None,
    priors: Priors = None,
    gmacs_version: GmacsVersion = None,
    weight_unit: WeightUnit = None,
    no_pin: NoPin = False,
    as_json: AsJson = False,
) -> None:
    """Refit without the last years, for Mohn's rho and hindcast skill."""
    run(jaxcrab.retro, context)


@commands.command(
    epilog="Example: jaxcrab profile nsrkc-21.0 --over natural_mortality.base --out runs/profile"
)
def profile(
    context: typer.Context,
    model: ModelName,
    out: Out = None,
    over: Annotated[
        str, typer.Option(metavar="NAME", help="ofl, current_mmb, bmsy, or any parameter.")
    ] = "ofl",
    points: Annotated[int, typer.Option(help="Values to refit at.")] = options.POINTS,
    lower: Annotated[
        float | None, typer.Option(help="The first.  [default: 3 standard errors under]")
    ] = None,
    upper: Annotated[
        float | None, typer.Option(help="The last.  [default: 3 standard errors over]")
    ] = None,
    seed: Seed = options.SEED,
    par: SavedFit = None,
    search: Search = False,
    device: Device = options.DEVICE,
    scheduler: Scheduler = None,
    priors: Priors = None,
    gmacs_version: GmacsVersion = None,
    weight_unit: WeightUnit = None,
    no_pin: NoPin = False,
    as_json: AsJson = False,
) -> None:
    """Profile the likelihood, by component."""
    run(jaxcrab.profile, context)


@commands.command(epilog="Example: jaxcrab selftest nsrkc-21.0 --runs 50 --out runs/selftest")
def selftest(
    context: typer.Context,
    model: ModelName,
    out: Out = None,
    runs: Annotated[int, typer.Option(help="Simulated data sets.")] = options.RUNS,
    seed: Seed = options.SEED,
    par: SavedFit = None,
    search: Search = False,
    device: Device = options.DEVICE,
    scheduler: Scheduler = None,
    priors: Priors = None,
    gmacs_version: GmacsVersion = None,
    weight_unit: WeightUnit = None,
    no_pin: NoPin = False,
    as_json: AsJson = False,
) -> None:
    """Simulate and refit, for bias and interval coverage."""
    run(jaxcrab.selftest, context)


@commands.command(epilog="Example: jaxcrab reweight nsrkc-21.0 --method francis --out runs/francis")
def reweight(
    context: typer.Context,
    model: ModelName,
    out: Out = None,
    method: Annotated[
        options.Reweighting, typer.Option(help="By mean size, or by each class.")
    ] = options.METHOD,
    iterations: Annotated[int, typer.Option(help="The most refits to make.")] = options.ITERATIONS,
    seed: Seed = options.SEED,
    par: SavedFit = None,
    search: Search = False,
    device: Device = options.DEVICE,
    scheduler: Scheduler = None,
    priors: Priors = None,
    gmacs_version: GmacsVersion = None,
    weight_unit: WeightUnit = None,
    no_pin: NoPin = False,
    as_json: AsJson = False,
) -> None:
    """Tune the compositions' sample sizes."""
    run(jaxcrab.reweight, context)


@commands.command(epilog="Example: jaxcrab missing-survey nsrkc-21.0 --peels 5 --out runs/missing")
def missing_survey(
    context: typer.Context,
    model: ModelName,
    out: Out = None,
    survey: Annotated[
        str | None, typer.Option(metavar="FLEET", help="The one to drop.  [default: every survey]")
    ] = None,
    peels: Peels = options.PEELS,
    seed: Seed = options.SEED,
    par: SavedFit = None,
    search: Search = False,
    device: Device = options.DEVICE,
    scheduler: Scheduler = None,
    priors: Priors = None,
    gmacs_version: GmacsVersion = None,
    weight_unit: WeightUnit = None,
    no_pin: NoPin = False,
    as_json: AsJson = False,
) -> None:
    """Show what the lack of the last survey does to the advice."""
    run(jaxcrab.missing_survey, context)

"""The ``jaxcrab`` command. Exit status: 0 success, 1 not converged, 2 bad input."""

import gc
import io
import os
import sys
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from jaxcrab import api, options
from jaxcrab.cli.arguments import (
    Acceptance,
    AsJson,
    Chains,
    Device,
    Draws,
    Factor,
    GmacsVersion,
    ModelName,
    Out,
    Peels,
    Pstar,
    Rule,
    Runs,
    Scheduler,
    Seed,
    Warmup,
)
from jaxcrab.cli.terminal import print_check, print_summary, print_warnings
from jaxcrab.errors import AssessmentWarning, InputError
from jaxcrab.formats.bundled import default_name, find_model
from jaxcrab.formats.run_folder import to_json
from jaxcrab.results import Result
from jaxcrab.version import __version__

NOT_CONVERGED, BAD_INPUT, INTERRUPTED = 1, 2, 130

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    epilog="Example: jaxcrab assess nsrkc-21.0",
)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"jaxcrab {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Size-structured crab stock assessment."""


def _run(command: Callable[..., Result], context: typer.Context, **changes: Any) -> None:
    """Pass a command's arguments to the function of the same name, and show its result."""
    arguments = context.params | changes
    as_json = arguments.pop("as_json")
    if (version := arguments.pop("gmacs_version")) is not None:
        arguments["model"] = api.load(arguments["model"], gmacs_version=version)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", AssessmentWarning)
        try:
            result = command(**arguments)
        except KeyboardInterrupt:
            print(
                "Interrupted. The same command resumes from the finished runs.",
                file=sys.stderr,
                flush=True,
            )
            os._exit(INTERRUPTED)  # rather than wait for the threads' unfinished runs
    if as_json:
        sys.stdout.write(to_json(result.summary))
    else:
        print_summary(result)
    print_warnings(result)
    if not result.converged:
        raise typer.Exit(NOT_CONVERGED)


@app.command(epilog="Example: jaxcrab assess nsrkc-21.0 --out runs/base")
def assess(
    context: typer.Context,
    model: ModelName,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The run folder.  [default: runs/MODEL]")
    ] = None,
    chains: Chains = options.CHAINS,
    warmup: Warmup = options.WARMUP,
    draws: Draws = options.DRAWS,
    target_acceptance: Acceptance = options.TARGET_ACCEPTANCE,
    pstar: Pstar = options.PSTAR,
    runs: Runs = options.RUNS,
    factor: Factor = options.FACTOR,
    rule: Rule = None,
    peels: Peels = options.PEELS,
    seed: Seed = options.SEED,
    device: Device = options.DEVICE,
    scheduler: Scheduler = None,
    gmacs_version: GmacsVersion = None,
    as_json: AsJson = False,
) -> None:
    """Fit, sample, jitter and peel, then write a report."""
    _run(api.assess, context, out=out or Path("runs") / default_name(find_model(model)))


@app.command(epilog="Example: jaxcrab fit nsrkc-21.0 --out runs/fit")
def fit(
    context: typer.Context,
    model: ModelName,
    out: Out = None,
    device: Device = options.DEVICE,
    gmacs_version: GmacsVersion = None,
    as_json: AsJson = False,
) -> None:
    """Find maximum likelihood estimates and catch advice."""
    _run(api.fit, context)


@app.command(epilog="Example: jaxcrab evaluate nsrkc-21.0 --par runs/fit")
def evaluate(
    context: typer.Context,
    model: ModelName,
    par: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="A run folder, a gmacs.par, or a table of name and estimate.  "
            "[default: the starting values]",
        ),
    ] = None,
    out: Out = None,
    gmacs_version: GmacsVersion = None,
    as_json: AsJson = False,
) -> None:
    """Give the objective and advice at given parameter values."""
    _run(api.evaluate, context)


@app.command(epilog="Example: jaxcrab sample nsrkc-21.0 --pstar 0.45 --out runs/posterior")
def sample(
    context: typer.Context,
    model: ModelName,
    out: Out = None,
    chains: Chains = options.CHAINS,
    warmup: Warmup = options.WARMUP,
    draws: Draws = options.DRAWS,
    target_acceptance: Acceptance = options.TARGET_ACCEPTANCE,
    pstar: Pstar = options.PSTAR,
    seed: Seed = options.SEED,
    device: Device = options.DEVICE,
    scheduler: Scheduler = None,
    gmacs_version: GmacsVersion = None,
    as_json: AsJson = False,
) -> None:
    """Draw the posterior of MMB, the OFL and the ABC."""
    _run(api.sample, context)


@app.command(epilog="Example: jaxcrab jitter nsrkc-21.0 --runs 20")
def jitter(
    context: typer.Context,
    model: ModelName,
    out: Out = None,
    runs: Runs = options.RUNS,
    factor: Factor = options.FACTOR,
    rule: Rule = None,
    seed: Seed = options.SEED,
    device: Device = options.DEVICE,
    scheduler: Scheduler = None,
    gmacs_version: GmacsVersion = None,
    as_json: AsJson = False,
) -> None:
    """Refit from scattered starting values."""
    _run(api.jitter, context)


@app.command(epilog="Example: jaxcrab retro nsrkc-21.0 --peels 5")
def retro(
    context: typer.Context,
    model: ModelName,
    out: Out = None,
    peels: Peels = options.PEELS,
    device: Device = options.DEVICE,
    scheduler: Scheduler = None,
    gmacs_version: GmacsVersion = None,
    as_json: AsJson = False,
) -> None:
    """Refit without the last years, for Mohn's rho and hindcast skill."""
    _run(api.retro, context)


@app.command(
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
    device: Device = options.DEVICE,
    scheduler: Scheduler = None,
    gmacs_version: GmacsVersion = None,
    as_json: AsJson = False,
) -> None:
    """Profile the likelihood, by component."""
    _run(api.profile, context)


@app.command(epilog="Example: jaxcrab selftest nsrkc-21.0 --runs 50 --out runs/selftest")
def selftest(
    context: typer.Context,
    model: ModelName,
    out: Out = None,
    runs: Annotated[int, typer.Option(help="Simulated data sets.")] = options.RUNS,
    seed: Seed = options.SEED,
    device: Device = options.DEVICE,
    scheduler: Scheduler = None,
    gmacs_version: GmacsVersion = None,
    as_json: AsJson = False,
) -> None:
    """Simulate and refit, for bias and interval coverage."""
    _run(api.selftest, context)


@app.command(epilog="Example: jaxcrab reweight nsrkc-21.0 --method francis --out runs/francis")
def reweight(
    context: typer.Context,
    model: ModelName,
    out: Out = None,
    method: Annotated[
        options.Reweighting, typer.Option(help="By mean size, or by each class.")
    ] = options.METHOD,
    iterations: Annotated[int, typer.Option(help="The most refits to make.")] = options.ITERATIONS,
    device: Device = options.DEVICE,
    scheduler: Scheduler = None,
    gmacs_version: GmacsVersion = None,
    as_json: AsJson = False,
) -> None:
    """Tune the compositions' sample sizes."""
    _run(api.reweight, context)


@app.command(epilog="Example: jaxcrab missing-survey nsrkc-21.0 --peels 5 --out runs/missing")
def missing_survey(
    context: typer.Context,
    model: ModelName,
    out: Out = None,
    survey: Annotated[
        str | None, typer.Option(metavar="FLEET", help="The one to drop.  [default: every survey]")
    ] = None,
    peels: Peels = options.PEELS,
    device: Device = options.DEVICE,
    scheduler: Scheduler = None,
    gmacs_version: GmacsVersion = None,
    as_json: AsJson = False,
) -> None:
    """Show what the lack of the last survey does to the advice."""
    _run(api.missing_survey, context)


@app.command(epilog="Example: jaxcrab check my-gmacs-folder")
def check(model: ModelName, gmacs_version: GmacsVersion = None, as_json: AsJson = False) -> None:
    """Echo each block of data, and flag likely mistakes."""
    summary = api.check(model, gmacs_version=gmacs_version)
    if as_json:
        sys.stdout.write(to_json(summary))
    else:
        print_check(summary)


@app.command(epilog="Example: jaxcrab convert my-gmacs-folder my-model")
def convert(
    model: Annotated[str, typer.Argument(help="A GMACS folder.")],
    folder: Annotated[Path | None, typer.Argument(help="A new or empty folder.")] = None,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="The same as FOLDER.")] = None,
    gmacs_version: GmacsVersion = None,
    as_json: AsJson = False,
) -> None:
    """Write a GMACS model as a model.toml and CSV tables."""
    if (destination := folder or out) is None or (folder and out):
        raise InputError("expected one folder to write the model to", field="folder")
    _print_written(api.convert(model, destination, gmacs_version=gmacs_version), as_json)


@app.command(epilog="Example: jaxcrab init nsrkc-21.0 my-model")
def init(
    model: Annotated[str, typer.Argument(help="A bundled name, such as nsrkc-21.0.")],
    folder: Annotated[Path, typer.Argument(help="A new or empty folder.")],
    as_json: AsJson = False,
) -> None:
    """Copy a bundled model into a folder, to edit."""
    _print_written(api.init(model, folder), as_json)


def _print_written(path: Path, as_json: bool) -> None:
    sys.stdout.write(to_json({"model_file": str(path)}) if as_json else f"Written: {path}\n")


def main() -> None:
    gc.set_threshold(200_000)  # imports and tracing make many objects and little garbage
    # A redirected stream on Windows has a legacy code page, which cannot write every name.
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="jaxcrab")
    except InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(BAD_INPUT)
    finally:
        gc.freeze()  # spares the interpreter a last search through them

"""The commands on models' files and on finished runs. None fits anything."""

import json
import sys
import warnings
from pathlib import Path
from typing import Annotated, Any

import typer

import jaxcrab
from jaxcrab.cli.arguments import (
    AsJson,
    GmacsVersion,
    History,
    ModelName,
    NoPin,
    Out,
    WeightUnit,
)
from jaxcrab.cli.dispatch import print_written, run, split
from jaxcrab.cli.terminal import print_check, print_doubts
from jaxcrab.errors import AssessmentWarning, InputError, located
from jaxcrab.formats.runs.run_folder import SUMMARY
from jaxcrab.results import to_json

commands = typer.Typer()


@commands.command(epilog="Example: jaxcrab report runs/fit")
def report(
    folder: Annotated[Path, typer.Argument(metavar="RUN", help="A run folder.")],
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write a copy of the run here instead.")
    ] = None,
    history: History = None,
    past: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="PATH",
            help="A past assessment, for the figure of their MMB: a run folder, a Gmacsall.out or "
            "its folder. Repeat it for each.",
        ),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Write a run's report, figures, Word document and Quarto page, without refitting."""
    with warnings.catch_warnings(action="ignore", category=AssessmentWarning):
        written = jaxcrab.report(folder, out=out, history=history, past=past or ())
    summary = json.loads((written.parent / SUMMARY).read_bytes())
    doubts = {key: summary.get(key, []) for key in ("findings", "warnings")}
    _print_with_doubts("report", written, doubts if any(doubts.values()) else {}, as_json)


@commands.command(epilog="Example: jaxcrab compare runs/fit runs/base --out runs/comparison")
def compare(
    context: typer.Context,
    runs: Annotated[list[Path], typer.Argument(metavar="RUN...", help="Two or more run folders.")],
    labels: Annotated[
        list[str] | None,
        typer.Option(metavar="A,B,...", help="A name for each.  [default: their models']"),
    ] = None,
    out: Out = None,
    as_json: AsJson = False,
) -> None:
    """Set runs side by side, with their differences from the first."""
    run(lambda runs, **rest: jaxcrab.compare(*runs, **rest), context, labels=split(labels))


@commands.command(epilog="Example: jaxcrab check my-gmacs-folder")
def check(
    model: ModelName,
    history: History = None,
    gmacs_version: GmacsVersion = None,
    weight_unit: WeightUnit = None,
    no_pin: NoPin = False,
    as_json: AsJson = False,
) -> None:
    """Echo each block of data, and flag likely mistakes."""
    summary = jaxcrab.check(
        model, history=history, gmacs_version=gmacs_version, weight_unit=weight_unit, no_pin=no_pin
    )
    if as_json:
        sys.stdout.write(to_json(summary))
    else:
        print_check(summary)


@commands.command(epilog="Example: jaxcrab convert my-gmacs-folder my-model")
def convert(
    model: Annotated[str, typer.Argument(help="A GMACS folder.")],
    folder: Annotated[Path | None, typer.Argument(help="A new or empty folder.")] = None,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="The same as FOLDER.")] = None,
    gmacs_version: GmacsVersion = None,
    weight_unit: WeightUnit = None,
    no_pin: NoPin = False,
    as_json: AsJson = False,
) -> None:
    """Write a GMACS model as a model.toml and CSV tables."""
    if (destination := folder or out) is None or (folder and out):
        raise InputError("expected one folder to write the model to", field="folder")
    loading: dict[str, Any] = {
        "gmacs_version": gmacs_version,
        "weight_unit": weight_unit,
        "no_pin": no_pin,
    }
    with warnings.catch_warnings(record=True, action="always", category=AssessmentWarning) as told:
        written = jaxcrab.convert(model, destination, **loading)
    findings = jaxcrab.check(model, **loading)["findings"]
    issued = (str(own.message) for own in told if own.category is AssessmentWarning)
    listed = set(map(located, findings))
    doubts = {"findings": findings, "warnings": [own for own in issued if own not in listed]}
    _print_with_doubts("model_file", written, doubts, as_json)


def _print_with_doubts(key: str, written: Path, doubts: dict[str, Any], as_json: bool) -> None:
    if as_json:
        sys.stdout.write(to_json({key: str(written), **doubts}))
    else:
        print_written(key, written, as_json)
    if doubts:
        print_doubts(doubts, to_error=as_json)


@commands.command(epilog="Example: jaxcrab init nsrkc-21.0 my-model")
def init(
    model: Annotated[str, typer.Argument(help="A bundled name, such as nsrkc-21.0, or records.")],
    folder: Annotated[Path, typer.Argument(help="A new or empty folder.")],
    as_json: AsJson = False,
) -> None:
    """Copy a bundled model, or the example records, into a folder."""
    print_written("model_file", jaxcrab.init(model, folder), as_json)

"""From a command's arguments to its function, and from the result to the streams."""

import os
import sys
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import typer

import jaxcrab
from jaxcrab.api.continuing import typed_as
from jaxcrab.cli.terminal import print_findings, print_summary, print_warnings
from jaxcrab.errors import AssessmentWarning
from jaxcrab.results import Result, to_json

NOT_CONVERGED, BAD_INPUT, INTERRUPTED = 1, 2, 130

_OF_LOADING = ("gmacs_version", "strategy", "priors", "history", "weight_unit", "no_pin")


def run(command: Callable[..., Result], context: typer.Context, **changes: Any) -> None:
    """Pass a command's arguments to the function of the same name, and show its result."""
    arguments = context.params | changes
    as_json = arguments.pop("as_json")
    loading = {name: arguments.pop(name) for name in _OF_LOADING if name in arguments}
    typed = typed_as(arguments.get("model", ""), loading)
    if any(value not in (None, False) for value in loading.values()):
        arguments["model"] = jaxcrab.load(arguments["model"], **loading)
    with typed, warnings.catch_warnings():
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
        print_findings(result.findings, to_error=True)
    else:
        print_summary(result)
    print_warnings(result)
    if not result.converged:
        raise typer.Exit(NOT_CONVERGED)


def split(repeated: list[str] | None) -> list[str] | None:
    """The values of an option that may be repeated, or hold several between commas."""
    return [part.strip() for own in repeated for part in own.split(",")] if repeated else None


def print_written(key: str, path: Path, as_json: bool) -> None:
    sys.stdout.write(to_json({key: str(path)}) if as_json else f"Written: {path}\n")

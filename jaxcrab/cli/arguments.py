"""The arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

from jaxcrab import options

ModelName = Annotated[
    str,
    typer.Argument(
        help="A bundled name such as nsrkc-21.0, a model.toml or its folder, or a GMACS folder."
    ),
]
Out = Annotated[Path | None, typer.Option(metavar="DIR", help="Write a run folder here.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object instead of a summary.")]
GmacsVersion = Annotated[
    str | None,
    typer.Option(
        metavar="VERSION",
        help="A GMACS folder's version, such as 2.20.21, where its files cannot tell.",
    ),
]
WeightUnit = Annotated[
    str | None,
    typer.Option(
        metavar="UNIT",
        help='The true unit of weight, where the model\'s label is wrong: t, "1000 t", "1000 lb" '
        'or "million lb".',
    ),
]
NoPin = Annotated[bool, typer.Option("--no-pin", help="Set a GMACS folder's gmacs.pin aside.")]
Seed = Annotated[int, typer.Option(help="The same seed gives the same result.")]
Chains = Annotated[int, typer.Option(help="NUTS chains.")]
Warmup = Annotated[int, typer.Option(help="Tuning transitions in each chain.")]
Draws = Annotated[
    int | None, typer.Option(help="Draws kept from each chain.  [default: enough to converge]")
]
Acceptance = Annotated[
    float | None,
    typer.Option(help="Higher takes shorter steps.  [default: shortened until few diverge]"),
]
Pstar = Annotated[float, typer.Option(help="The probability that the P* ABC exceeds the true OFL.")]
ExtraCv = Annotated[float, typer.Option(help="Uncertainty in the OFL from outside the model.")]
Simulations = Annotated[int, typer.Option(help="Projected futures.")]
SavedFit = Annotated[
    Path | None,
    typer.Option(
        metavar="FILE", help="Start from a saved fit: a run folder, a gmacs.par or a table."
    ),
]
Search = Annotated[
    bool,
    typer.Option(
        "--search", help="Look for lower optima after the fit, and go on from the lowest."
    ),
]
Strategy = Annotated[
    str | None,
    typer.Option(
        metavar="NAME", help="bristol-bay, or a TOML file or model with a [harvest_strategy]."
    ),
]
Priors = Annotated[
    Path | None, typer.Option(metavar="FILE", help="A TOML file of [priors], by parameter's name.")
]
History = Annotated[
    Path | None,
    typer.Option(
        metavar="FILE",
        help="Past years' specifications and catches, such as last year's history.csv.",
    ),
]
Runs = Annotated[int, typer.Option(help="Jittered refits.")]
Factor = Annotated[float, typer.Option(help="The standard deviation of the jitter.")]
Rule = Annotated[
    options.JitterRule | None,
    typer.Option(
        help="Jitter about the middle of each parameter's range, its estimate, or its starting "
        "value as GMACS does.  [default: start for a seasonal model, else midrange]"
    ),
]
Peels = Annotated[int, typer.Option(help="Refit without the last 1 to this many years.")]
Device = Annotated[options.Device, typer.Option(help="Run on all CPU cores, or on every GPU.")]
Scheduler = Annotated[
    str | None,
    typer.Option(metavar="ADDRESS", help="Make the runs on this Dask scheduler's workers."),
]

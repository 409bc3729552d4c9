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
Seed = Annotated[int, typer.Option(help="The same seed gives the same result.")]
Chains = Annotated[int, typer.Option(help="NUTS chains.")]
Warmup = Annotated[int, typer.Option(help="Tuning transitions in each chain.")]
Draws = Annotated[int, typer.Option(help="Draws kept from each chain.")]
Acceptance = Annotated[float, typer.Option(help="Higher takes shorter steps, which diverge less.")]
Pstar = Annotated[float, typer.Option(help="The probability that the P* ABC exceeds the true OFL.")]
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

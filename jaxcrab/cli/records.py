"""The commands that prepare raw records."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

import jaxcrab
from jaxcrab.cli.arguments import AsJson, Out
from jaxcrab.cli.dispatch import run, split
from jaxcrab.errors import InputError
from jaxcrab.prepare import options
from jaxcrab.results import Result

commands = typer.Typer()

Table = Annotated[Path, typer.Argument(metavar="FILE", help="A CSV, TSV or xlsx table.")]
Columns = Annotated[
    list[str] | None,
    typer.Option(
        "--column", metavar="NAME=HEADING", help="Your heading for a column. Repeat it for more."
    ),
]
Sheet = Annotated[
    str | None, typer.Option(metavar="NAME", help="The worksheet, if several would do.")
]
DateOrder = Annotated[options.DateOrder | None, typer.Option(help="Where the dates cannot tell.")]


def _names(meaning: str) -> Any:
    return typer.Option(metavar="A,B,...", help=meaning)


def _run(command: Callable[..., Result], context: typer.Context, **changes: Any) -> None:
    pairs = context.params["columns"] or ()
    for pair in pairs:
        if "=" not in pair:
            raise InputError(
                f"expected NAME=HEADING, as in pots=Effort; found {pair!r}", field="column"
            )
    run(command, context, columns=dict(pair.split("=", 1) for pair in pairs), **changes)


@commands.command(epilog="Example: jaxcrab cpue records/tickets.csv --out runs/cpue")
def cpue(
    context: typer.Context,
    table: Table,
    out: Out = None,
    settings: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="A TOML file of periods, areas and terms.  [default: Norton Sound's]",
        ),
    ] = None,
    columns: Columns = None,
    sheet: Sheet = None,
    date_order: DateOrder = None,
    as_json: AsJson = False,
) -> None:
    """Standardize CPUE from fish tickets.

    Columns: ticket, landing_date, vessel, permit, stat_area, pots, crab, pounds.
    """
    _run(jaxcrab.cpue, context)


@commands.command(epilog="Example: jaxcrab discards records/discards.csv")
def discards(
    context: typer.Context,
    table: Table,
    out: Out = None,
    method: Annotated[
        options.DiscardMethod,
        typer.Option(help="The estimator whose values become a model's rows."),
    ] = "lnr",
    columns: Columns = None,
    sheet: Sheet = None,
    as_json: AsJson = False,
) -> None:
    """Estimate discards from observers' counts.

    Columns: year, observed_pots, sublegal, legal_retained, legal_discarded, total_pots,
    total_retained; optionally cpue_observed_fleet and cpue_unobserved_fleet.
    """
    _run(jaxcrab.discards, context)


@commands.command(epilog="Example: jaxcrab survey records/tows.csv --area 1200 --out runs/survey")
def survey(
    context: typer.Context,
    table: Table,
    out: Out = None,
    method: Annotated[
        options.Expansion, typer.Option(help="The estimate that becomes a model's rows.")
    ] = "stations",
    name: Annotated[str | None, typer.Option(help="The survey's, if no column gives it.")] = None,
    area: Annotated[
        float, typer.Option(help="Of the whole survey, for the mean density.")
    ] = options.AREA,
    station_area: Annotated[
        float, typer.Option(help="Of a station, if no column gives it.")
    ] = options.STATION_AREA,
    size_edges: Annotated[
        list[str] | None, _names("Of the size classes.  [default: Norton Sound's]")
    ] = None,
    max_sample_size: Annotated[
        float, typer.Option(help="Of a composition.")
    ] = options.MAX_SAMPLE_SIZE,
    time_of_year: Annotated[
        float | None, typer.Option(help="From 1 February, if no column has dates.")
    ] = None,
    catch_before: Annotated[
        float | None, typer.Option(help="The share of the summer catch taken by then.")
    ] = None,
    paired: Annotated[
        tuple[str, str] | None,
        typer.Option(metavar="A B", help="Test two columns of densities instead."),
    ] = None,
    side_by_side: Annotated[
        tuple[str, str] | None,
        typer.Option(
            metavar="A B",
            help="Give A's catchability relative to B's instead, from year, size, A and B.",
        ),
    ] = None,
    min_size: Annotated[
        float, typer.Option(help="The least size in that ratio.")
    ] = options.MIN_SIZE,
    columns: Columns = None,
    sheet: Sheet = None,
    date_order: DateOrder = None,
    as_json: AsJson = False,
) -> None:
    """Expand tows to abundance and composition, or compare two surveys.

    Columns: year, station, area_swept, count; optionally survey, tow, station_area, date, sex,
    shell, size.
    """
    _run(jaxcrab.survey, context, size_edges=split(size_edges) or options.SIZE_EDGES)


@commands.command(epilog="Example: jaxcrab indicators records/indicators.csv --poor cod_biomass")
def indicators(
    context: typer.Context,
    table: Table,
    out: Out = None,
    run: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Take MMB from this run folder.")
    ] = None,
    predictors: Annotated[
        list[str] | None, _names("Those to average over.  [default: all]")
    ] = None,
    good: Annotated[
        list[str] | None, _names("Those whose high values are good for the stock.")
    ] = None,
    poor: Annotated[list[str] | None, _names("Those whose high values are poor for it.")] = None,
    columns: Columns = None,
    sheet: Sheet = None,
    as_json: AsJson = False,
) -> None:
    """Give traffic lights, and average models of log MMB.

    Columns: year, mmb, and one for each indicator.
    """
    _run(
        jaxcrab.indicators,
        context,
        predictors=split(predictors),
        good=split(good) or (),
        poor=split(poor) or (),
    )

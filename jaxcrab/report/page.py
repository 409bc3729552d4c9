"""The assessment as one self-contained HTML page."""

import base64
import io
from collections.abc import Callable
from typing import Any, NamedTuple

import jinja2
import matplotlib
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from jaxcrab.report import data_figures, population_figures, style, sweep_figures
from jaxcrab.report.wording import NOT_CONVERGED, TextTable, describe, marked, number
from jaxcrab.results import Result


class Picture(NamedTuple):
    png: str  # base64
    caption: str


def render_report(result: Result) -> str:
    """The report of an ``assess`` result. A model's absent tables leave their figures out."""

    def picture(table: str, draw: Callable[..., Figure], caption: str, *more: Any) -> list[Picture]:
        if table not in result.tables or result.tables[table].empty:
            return []
        with matplotlib.rc_context(style.SETTINGS):
            return [Picture(_encode(draw(result, *more), result.converged), caption)]

    data_sets = result.tables.get("compositions", pd.DataFrame({"data_set": []}))["data_set"]
    pictures = {
        "stock": [
            *picture(
                "trajectory",
                population_figures.mmb,
                "Mature male biomass (MMB). The shaded interval is by the delta method.",
            ),
            *picture("trajectory", population_figures.recruitment, "Recruitment."),
            *picture(
                "curves", population_figures.curves, "Selectivity and other processes by size."
            ),
        ],
        "posterior": picture(
            "posterior_reference_points",
            population_figures.ofl_density,
            "The posterior of the overfishing limit (OFL).",
        ),
        "data": [
            *picture("catch", data_figures.catch, "Catches."),
            *picture(
                "indices",
                data_figures.indices,
                "Indices of abundance. Intervals include any estimated extra variance.",
            ),
            *(
                drawn
                for name in dict.fromkeys(data_sets)
                for drawn in picture(
                    "compositions",
                    data_figures.compositions,
                    f"Size compositions: {style.readable(name)}.",
                    name,
                )
            ),
            *picture(
                "tags",
                data_figures.tags,
                "Tag recoveries, by size at release and years at liberty.",
            ),
            *picture("increments", data_figures.increments, "Growth in one molt."),
        ],
        "jitter": picture("jitter", sweep_figures.jitter, "Where each jittered run ended."),
        "retro": picture(
            "retrospective_mmb",
            sweep_figures.retrospective,
            "Retrospective peels. Dots mark the years that Mohn's rho compares.",
        ),
    }
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("jaxcrab.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    return templates.get_template("report.html").render(
        result=result,
        sections=describe(result),
        pictures=pictures,
        components=_components(result),
        parameters=_parameters(result),
    )


def _encode(figure: Figure, converged: bool) -> str:
    for axes in figure.axes:
        if axes.get_xlabel() == "Year":
            axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
    if not converged:
        stamp = {"ha": "center", "va": "center", "size": 34, "color": style.VERMILION, "alpha": 0.3}
        figure.text(0.5, 0.5, NOT_CONVERGED, stamp)
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=130, metadata={"Software": None})
    return base64.b64encode(image.getvalue()).decode()


def _components(result: Result) -> TextTable:
    table = result.tables["components"]
    values = [
        *zip(table["component"], table["value"], strict=True),
        ("total", table["value"].sum()),
    ]
    rows = [[style.readable(name), number(value)] for name, value in values]
    return TextTable(
        marked("Objective by component", result), ["", "Negative log likelihood"], rows
    )


def _parameters(result: Result) -> TextTable:
    sampled = result.tables["posterior_parameters"][["name", "median", "rhat", "ess_bulk"]]
    table = result.tables["parameters"].merge(sampled, on="name")
    columns = {
        "estimate": ("Estimate", ".3f"),
        "standard_error": ("SE", ".3f"),
        "lower": ("Lower", "g"),
        "upper": ("Upper", "g"),
        "median": ("Posterior median", ".3f"),
        "rhat": ("R-hat", ".3f"),
        "ess_bulk": ("Bulk ESS", ",.0f"),
    }
    rows = [
        [
            row["name"],
            *(number(row[key], spec) for key, (_, spec) in columns.items()),
            "" if row["status"] == "estimated" else row["status"],
        ]
        for row in table.to_dict("records")
    ]
    header = ["", *(heading for heading, _ in columns.values()), "Remark"]
    return TextTable(marked("Estimated parameters", result), header, rows)

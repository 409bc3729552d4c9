"""The estimates, their bounds and their posteriors."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from jaxcrab.reporting import style
from jaxcrab.reporting.chapter import Chapter, Drawing, of_fit_alone
from jaxcrab.reporting.text import TextTable, frame_table
from jaxcrab.results import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def parameters(result: Result) -> Figure:
    table = result.tables["parameters"].query("status != 'fixed' and upper - lower < inf")
    table = table[~table["name"].str.contains(r"deviations\[|male_logits\[|\.initial\[")]
    figure, (axes,) = style.panels(1, 1, 0.6 + 0.16 * len(table))
    place, low, high = (
        (table[key] - table["lower"]) / (table["upper"] - table["lower"])
        for key in ("estimate", "lower_95", "upper_95")
    )
    rows = np.arange(len(table))
    axes.hlines(rows, 0, 1, color="#EEEEEE", lw=5, zorder=0)
    axes.hlines(rows, low, high, color=style.BLUE, lw=1.2)
    usual = (table["status"] == "estimated").to_numpy()
    axes.plot(place[usual], rows[usual], "o", color=style.BLUE, label="Estimate, 95%")
    axes.plot(
        place[~usual],
        rows[~usual],
        "D",
        color=style.VERMILION,
        label="On a bound, or flat",
        clip_on=False,
    )
    axes.set_yticks(
        rows, table["name"].str.replace(r"^fleets\.|parameters\.", "", regex=True), size=7.5
    )
    axes.set(
        xlabel="Place between the lower bound (0) and the upper (1)",
        xlim=(0, 1),
        ylim=(len(rows) - 0.5, -0.5),
    )
    style.legend_above(figure)
    return figure


def _tables(result: Result) -> Iterator[TextTable]:
    table = result.tables["parameters"]
    if "status" in table:
        table = table.query("status != 'fixed'").replace({"status": {"estimated": ""}})
    if (sampled := result.tables.get("posterior_parameters")) is not None:
        table = table.merge(sampled[["name", "median", "sd", "rhat", "ess_bulk"]], on="name")
    columns = {
        "name": ("", ""),
        "estimate": ("Estimate", ".4g"),
        "standard_error": ("SE", ".3g"),
        "lower": ("Lower", ".4g"),
        "upper": ("Upper", ".4g"),
        "median": ("Posterior median", ".4g"),
        "sd": ("SD", ".3g"),
        "rhat": ("R-hat", ".3f"),
        "ess_bulk": ("Bulk ESS", ",.0f"),
        "status": ("Remark", ""),
    }
    yield frame_table("Parameters", table, columns, "parameters")


@of_fit_alone
def _drawings(_: Result) -> list[Drawing]:
    return [
        Drawing(
            "parameters",
            "parameters: status",
            parameters,
            "Estimates within their bounds, apart from deviations and initial numbers.",
        ),
    ]


CHAPTER = Chapter(
    "parameters",
    "Parameters",
    tables=_tables,
    drawings=_drawings,
    figures_first=True,
    is_detail=True,
)

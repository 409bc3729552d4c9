"""Figures of selectivity, growth and the other processes by size, and of the parameters."""

from typing import Any

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from jaxcrab.reporting import style
from jaxcrab.results import Result

PROCESSES = {
    "selectivity": "Selectivity",
    "retention": "Probability of being retained",
    "molt_probability": "Probability of molting",
    "maturation": "Probability of maturing at a molt",
    "natural_mortality": "Natural mortality (per year)",
}

_MOST_NAMED = 4  # periods in a legend; more are coloured by year


def curves(result: Result, process: str) -> Figure:
    table = result.tables["curves"].query("process == @process")
    figure, panels = style.facets(table, "curve", 4, 2.0, sharex=True, sharey=True)
    years, shaded = (
        ScalarMappable(Normalize(table["first_year"].min(), table["last_year"].max()), "viridis"),
        False,
    )
    for axes, rows in panels:
        periods = rows.groupby(["first_year", "last_year"])
        for index, (span, curve) in enumerate(periods):
            look: dict[str, Any] = style.series_look(
                index, ms=2.5, label="-".join(map(str, dict.fromkeys(span)))
            )
            if len(periods) > _MOST_NAMED:
                look, shaded = {"color": years.to_rgba(np.array(span))[0]}, True
            axes.plot(curve["size"], curve["value"], lw=1, **look)
        if 1 < len(periods) <= _MOST_NAMED:
            axes.legend(fontsize=7.5, handlelength=1.2)
    top = table["value"].max() if process == "natural_mortality" else max(table["value"].max(), 1)
    panels[0][0].set_ylim(-0.02 * top, 1.08 * top)
    if shaded:
        figure.colorbar(
            years,
            ax=[axes for axes, _ in panels],
            label="Year",
            ticks=MaxNLocator(5, integer=True),
            aspect=30,
        )
    style.label_all(figure, style.SIZE_LABEL, PROCESSES[process])
    return figure


def mortality_by_year(result: Result) -> Figure:
    table = result.tables["curves"].query("process == 'natural_mortality'")
    means = (
        table.groupby(["curve", "first_year", "last_year"], sort=False)["value"]
        .mean()
        .reset_index()
    )
    figure, panels = style.facets(means, "curve", 2, 2.0, sharex=True, sharey=True)
    for axes, rows in panels:
        edges = np.append(rows["first_year"], rows["last_year"].max() + 1) - 0.5
        axes.stairs(rows["value"], edges, baseline=None, color=style.BLUE, lw=1.5)
    panels[0][0].set_ylim(0, 1.08 * means["value"].max())
    style.label_all(figure, "Year", PROCESSES["natural_mortality"])
    return figure


def growth(result: Result) -> Figure:
    table = result.tables["growth"]
    name = table.get("sex", "male")
    if "period" in table and table["period"].max() > 1:
        name = name + ", period " + table["period"].astype(str)
    figure, panels = style.facets(table.assign(name=name), "name", 3, 2.9, sharex=True, sharey=True)
    for axes, rows in panels:
        matrix = rows.pivot(index="to_size", columns="from_size", values="probability")
        matrix = matrix.loc[:, matrix.sum() > 0]
        mesh = axes.pcolormesh(matrix.columns, matrix.index, matrix, cmap="Blues", vmin=0, vmax=1)
        mean = matrix.index.to_numpy() @ matrix / matrix.sum()
        axes.plot(matrix.columns, mean, ".-", color=style.VERMILION, lw=1, label="Mean")
        axes.plot(matrix.columns, matrix.columns, ":", color=style.GREY, lw=1, label="No growth")
    figure.colorbar(mesh, ax=[axes for axes, _ in panels], label="Probability", aspect=30)
    style.label_all(figure, "Carapace size before a molt (mm)", "Size after it (mm)")
    style.legend_above(figure)
    return figure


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

"""Figures of the data and the fits to them."""

import math

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from jaxcrab.reporting import style
from jaxcrab.results import Result


def catch(result: Result) -> Figure:
    fleets = result.tables["catch"].groupby("data_set", sort=False)
    figure, panels = style.panels(len(fleets), 2, 1.9)
    for axes, (name, table) in zip(panels, fleets, strict=True):
        axes.bar(table["year"], table["observed"], color=style.BLUE, label="Observed")
        if "predicted" in table:
            axes.plot(table["year"], table["predicted"], ".", color=style.VERMILION, label="Fitted")
        axes.set(
            title=style.readable(name), xlabel="Year", ylabel=" or ".join(table["unit"].unique())
        )
    if "predicted" in result.tables["catch"]:
        style.legend_above(figure, panels[0])
    return figure


def increments(result: Result) -> Figure:
    sexes = result.tables["increments"].sort_values("size").groupby("sex")
    figure, panels = style.panels(len(sexes), 2, 2.6)
    for axes, (sex, table) in zip(panels, sexes, strict=True):
        axes.plot(table["size"], table["observed"], ".", color=style.GREY, label="Observed")
        axes.plot(table["size"], table["predicted"], color=style.BLUE, label="Fitted")
        axes.set(title=str(sex), xlabel=style.SIZE_LABEL, ylabel="Molt increment (mm)")
    style.legend_above(figure, panels[0])
    return figure


def indices(result: Result) -> Figure:
    series = result.tables["indices"].groupby("data_set", sort=False)
    figure, panels = style.panels(len(series), 2, 2.5)
    for axes, (name, table) in zip(panels, series, strict=True):
        year, observed, spread = table["year"], table["observed"], np.exp(1.96 * table["log_sd"])
        errors = [observed - observed / spread, observed * spread - observed]
        axes.errorbar(
            year, observed, errors, fmt="o", color=style.GREY, elinewidth=0.7, label="Observed, 95%"
        )
        axes.plot(year, table["predicted"], ".-", color=style.BLUE, zorder=3, label="Fitted")
        axes.set(
            title=style.readable(name), xlabel="Year", ylabel=table["unit"].iloc[0], ylim=(0, None)
        )
    style.legend_above(figure, panels[0])
    return figure


def _proportions(axes: Axes, table: pd.DataFrame, index: int, label: str) -> None:
    look = style.series_look(index)
    axes.plot(table["size"], table["observed"], ls="", ms=3, label=f"{label}, observed", **look)
    axes.plot(
        table["size"], table["predicted"], lw=1, color=look["color"], label=f"{label}, fitted"
    )


def _finish_proportions(figure: Figure, panels: list[Axes], size_label: str) -> None:
    for axes in panels:
        axes.tick_params(labelsize=8)
    panels[0].xaxis.set_major_locator(MaxNLocator(3))
    panels[0].yaxis.set_major_locator(MaxNLocator(3))
    figure.supxlabel(size_label)
    figure.supylabel("Proportion")


def compositions(result: Result, data_set: str) -> Figure:
    years = result.tables["compositions"].query("data_set == @data_set").groupby("year")
    columns = math.ceil(len(years) / math.ceil(len(years) / 7))  # full rows of at most 7
    figure, panels = style.panels(len(years), columns, 1.25, sharex=True, sharey=True)
    for axes, (year, sample) in zip(panels, years, strict=True):
        for index, (group, table) in enumerate(sample.groupby("group", sort=False)):
            _proportions(axes, table, index, str(group))
        axes.set_title(str(year), y=1, pad=2)
    _finish_proportions(figure, panels, style.SIZE_LABEL)
    style.legend_above(figure, panels[0])
    return figure


def tags(result: Result) -> Figure:
    table = result.tables["tags"]
    liberties, releases = (sorted(set(table[key])) for key in ("years_at_liberty", "release_size"))
    figure, panels = style.panels(
        len(liberties) * len(releases), len(releases), 1.35, sharex=True, sharey=True
    )
    grid = [(years, release) for years in liberties for release in releases]
    for axes, (years, release) in zip(panels, grid, strict=True):
        sample = table[(table["years_at_liberty"] == years) & (table["release_size"] == release)]
        _proportions(axes, sample, 0, "recaptures")
        axes.set_title(f"{release:g} mm, {years} yr", y=1, pad=2, fontsize=8)
    _finish_proportions(figure, panels, "Carapace size at recapture (mm)")
    style.legend_above(figure, panels[0])
    return figure

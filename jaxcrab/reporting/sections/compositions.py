"""Size compositions and the fits to them."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from jaxcrab.reporting import style
from jaxcrab.reporting.chapter import Chapter, Drawing
from jaxcrab.reporting.style import observed_and_fitted
from jaxcrab.reporting.text import readable
from jaxcrab.results import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_COLUMNS, _ROW_HEIGHT = 7, 1.05
_BUBBLE_KEY = (1, 2, 4)  # the last is drawn for any larger residual too
_MORE: dict[str, Any] = {"color": style.BLUE, "lw": 0}
_FEWER: dict[str, Any] = {"color": "none", "edgecolor": style.VERMILION, "lw": 0.6}


def _proportions(axes: Axes, table: pd.DataFrame, groups: list[str]) -> None:
    for group, rows in table.groupby("group", sort=False):
        look = style.series_look(groups.index(str(group)))
        label = "" if group == "all" else f"{readable(group)}, "
        axes.plot(rows["size"], rows["observed"], ls="", ms=2.5, label=f"{label}observed", **look)
        axes.plot(
            rows["size"], rows["predicted"], lw=1, color=look["color"], label=f"{label}fitted"
        )


def _of(result: Result, data_set: str) -> pd.DataFrame:
    table = result.tables["compositions"]
    return table[table["data_set"] == data_set]


def by_year(result: Result, data_set: str) -> Figure:
    """Laid out by hand: with fifty panels, automatic layout takes several seconds."""
    table = _of(result, data_set)
    samples, groups = table.groupby(["year", "sample"]), list(table["group"].unique())
    rows = math.ceil(len(samples) / _COLUMNS)
    columns, legend = max(math.ceil(len(samples) / rows), 4), 0.2 * len(groups[::2]) + 0.2
    height = rows * _ROW_HEIGHT + 0.5 + legend
    figure = style.new_figure(height)
    grid = figure.add_gridspec(
        rows,
        columns,
        left=0.07,
        right=0.99,
        bottom=0.55 / height,
        top=1 - legend / height,
        wspace=0.08,
        hspace=0.1,
    )
    size, top = table["size"], 1.25 * table[["observed", "predicted"]].to_numpy().max()
    margin = (size.max() - size.min()) / 20
    for number, ((year, _), sample) in enumerate(samples):
        axes = figure.add_subplot(
            grid[number], xlim=(size.min() - margin, size.max() + margin), ylim=(-top / 40, top)
        )
        _proportions(axes, sample, groups)
        axes.text(0.97, 0.97, str(year), ha="right", va="top", size=8, transform=axes.transAxes)
        for axis, is_outer in (
            (axes.xaxis, number + columns >= len(samples)),
            (axes.yaxis, number % columns == 0),
        ):
            axis.set_major_locator(style.ticks(3, prune="upper"))
            axis.set_tick_params(labelsize=8)
            axis.set_visible(is_outer)
    figure.supxlabel(style.SIZE_LABEL, y=0.04 / height)
    figure.supylabel("Proportion", x=0.005)
    figure.legend(
        *figure.axes[0].get_legend_handles_labels(),
        loc="upper center",
        ncols=4,
        borderaxespad=0.1,
        fontsize=8,
    )
    return figure


def pooled(result: Result) -> Figure:
    table = result.tables["compositions"]
    weight = table["sample_size"]
    counts = table.assign(
        observed=table["observed"] * weight, predicted=table["predicted"] * weight
    )
    sums = counts.groupby(["data_set", "group", "size"], sort=False)[
        ["observed", "predicted"]
    ].sum()
    shares = (sums / sums.groupby("data_set").transform("sum")).reset_index()
    figure, panels = style.facets(shares, "data_set", 3, 2.0, sharex=True)
    for axes, rows in panels:
        _proportions(axes, rows, list(table["group"].unique()))
    style.label_all(figure, style.SIZE_LABEL, "Proportion")
    style.legend_above(figure)
    return figure


def bubbles(result: Result, data_set: str) -> Figure:
    table = _of(result, data_set)
    groups, kinds = (
        table.groupby("group", sort=False),
        {"pearson": "Pearson", "one_step_ahead": "One step ahead"},
    )
    height = 1.3 + 0.05 * table["size"].nunique()
    figure, panels = style.panels(2 * len(groups), 2, height, sharex=True, sharey=True)
    area = np.clip(5e4 / (np.ptp(table["year"]) + 8) ** 2, 16, 40)
    for axes, ((group, rows), column) in zip(
        panels, ((own, key) for own in groups for key in kinds), strict=True
    ):
        residual = rows[column].fillna(0)
        sizes = area * abs(residual).clip(upper=_BUBBLE_KEY[-1])
        for chosen, look in ((residual > 0, _MORE), (residual < 0, _FEWER)):
            axes.scatter(
                rows["year"][chosen], rows["size"][chosen], sizes[chosen], alpha=0.7, **look
            )
        axes.set_title(kinds[column] + ("" if group == "all" else f": {readable(group)}"))
        axes.margins(0.04, 0.08)
    for key in _BUBBLE_KEY:
        label = f"{key}{' or more' * (key == _BUBBLE_KEY[-1])}"
        panels[0].scatter([], [], area * key, alpha=0.7, label=label, **_MORE)
    panels[0].scatter([], [], 2 * area, label="\u22122: fewer than fitted", **_FEWER)
    style.label_all(figure, "Year", style.SIZE_LABEL)
    style.legend_above(figure)
    return figure


def mean_size(result: Result) -> Figure:
    figure, panels = style.facets(result.tables["samples"], "data_set", 2, 1.9)
    for axes, rows in panels:
        mean, spread = rows["observed_mean"], 1.96 * (rows["variance"] / rows["sample_size"]) ** 0.5
        observed_and_fitted(
            axes, rows["year"], mean, [mean - spread, mean + spread], rows["predicted_mean"]
        )
    style.label_all(figure, "Year", "Mean carapace size (mm)")
    style.legend_above(figure)
    return figure


def sample_sizes(result: Result) -> Figure:
    figure, panels = style.facets(result.tables["samples"], "data_set", 3, 1.8)
    for axes, rows in panels:
        axes.plot(rows["year"], rows["sample_size"], "s", ms=3, color=style.GREY, label="Input")
        axes.plot(
            rows["year"],
            rows["effective_size"],
            "o",
            ms=3,
            color=style.BLUE,
            label="Implied by the fit",
        )
        style.rule(axes, 1 / (1 / rows["effective_size"]).mean(), label="Its harmonic mean")
        style.log_scale(axes)
    style.label_all(figure, "Year", "Sample size (crab)")
    style.legend_above(figure)
    return figure


def _drawings(result: Result) -> Iterator[Drawing]:
    yield from [
        Drawing(
            "compositions_pooled",
            "samples",
            pooled,
            "Size compositions pooled over years, weighted by sample size.",
        ),
        Drawing(
            "mean_size", "samples", mean_size, "Mean size. Intervals are by the input sample sizes."
        ),
        Drawing(
            "sample_sizes",
            "samples",
            sample_sizes,
            "Input sample sizes, and those that the fit implies (McAllister and Ianelli's).",
        ),
    ]
    names = result.tables["samples"]["data_set"].unique() if "samples" in result.tables else ()
    for place, name in enumerate(names, start=1):
        for stem, draw, what in (
            ("compositions", by_year, "Size compositions"),
            ("bubbles", bubbles, "Residuals by area"),
        ):
            caption = f"{what}: {readable(name)}."
            yield Drawing(f"{stem}_{place}", "samples", partial(draw, data_set=name), caption)


CHAPTER = Chapter("compositions", "Size compositions", drawings=_drawings)

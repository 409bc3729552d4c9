"""Figures of the estimated stock and its advice."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from jaxcrab.reporting import style
from jaxcrab.results import Result, stage_summaries

_PROCESS_UNITS = {"natural_mortality": "Per year"}


def _series(axes: Axes, result: Result, name: str, factor: float) -> None:
    table = result.tables["trajectory"].query("series == @name")
    low, high = table["lower_95"] * factor, table["upper_95"] * factor
    axes.plot(table["year"], table["estimate"] * factor, color=style.BLUE, label="Estimate")
    axes.fill_between(
        table["year"], low, high, color=style.BLUE, alpha=0.2, linewidth=0, label="95% interval"
    )
    if "posterior_trajectory" in result.tables:
        table = result.tables["posterior_trajectory"].query("series == @name")
        line: dict[str, Any] = {"color": style.VERMILION, "linewidth": 1}
        axes.plot(table["year"], table["median"] * factor, label="Posterior median", **line)
        axes.plot(table["year"], table["q025"] * factor, ":", label="Posterior 95%", **line)
        axes.plot(table["year"], table["q975"] * factor, ":", **line)
    axes.set(xlabel="Year", ylim=(0, None))


def mmb(result: Result) -> Figure:
    figure, (axes,) = style.panels(1, 1, 3.4)
    unit, factor = style.weight_axis(result)
    _series(axes, result, "mmb", factor)
    points = result.tables["reference_points"].set_index("quantity")["estimate"]
    for name, label, dashes in (("bmsy", "Bmsy", "--"), ("msst", "MSST", "-.")):
        axes.axhline(points[name] * factor, color=style.GREY, ls=dashes, lw=1, label=label)
    axes.set_ylabel(f"Mature male biomass ({unit})")
    axes.legend(ncols=3)
    return figure


def recruitment(result: Result) -> Figure:
    figure, (axes,) = style.panels(1, 1, 2.8)
    _series(axes, result, "recruitment", 1)
    axes.set_ylabel(f"Recruits ({result.record['number_unit']})")
    style.legend_above(figure, axes)
    return figure


def curves(result: Result) -> Figure:
    """Selectivity, retention and the other processes by size."""
    processes = result.tables["curves"].groupby("process", sort=False)
    figure, panels = style.panels(len(processes), 2, 2.6)
    for axes, (process, table) in zip(panels, processes, strict=True):
        for index, (name, curve) in enumerate(table.groupby("curve", sort=False)):
            look = style.series_look(index)
            axes.plot(
                curve["size"], curve["value"], linewidth=1, label=style.readable(name), **look
            )
        axes.set(
            title=style.readable(process).capitalize(),
            xlabel=style.SIZE_LABEL,
            ylabel=_PROCESS_UNITS.get(str(process), "Probability"),
            ylim=(-0.02, 1.05 * max(table["value"].max(), 1)),
        )
        axes.legend(fontsize=8)
    return figure


def ofl_density(result: Result) -> Figure:
    assert result.posterior is not None
    figure, (axes,) = style.panels(1, 1, 2.8)
    unit, factor = style.weight_axis(result)
    draws = result.posterior["posterior"]["ofl"].to_numpy().ravel() * factor
    axes.hist(draws[np.isfinite(draws)], bins=60, density=True, color=style.BLUE, alpha=0.45)
    points = result.tables["reference_points"].set_index("quantity")["estimate"]
    sampled = stage_summaries(result)["sample"]
    for value, label, colour, dashes in (
        (points["ofl"], "OFL at the estimate", "black", "-"),
        (sampled["abc_pstar"], f"ABC at P* = {sampled['pstar']:g}", style.VERMILION, "--"),
        (points["abc"], "ABC by buffer", style.GREEN, "-."),
    ):
        if value is not None:
            axes.axvline(value * factor, color=colour, linestyle=dashes, label=label)
    axes.set(xlabel=f"Overfishing limit ({unit})", ylabel=f"Posterior density (per {unit})")
    axes.legend()
    return figure

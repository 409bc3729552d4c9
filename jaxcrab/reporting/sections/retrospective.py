"""Figures of the jitter and retrospective sweeps."""

import matplotlib
import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from jaxcrab.reporting import style
from jaxcrab.reporting.data_figures import unit_of
from jaxcrab.reporting.text import number, readable
from jaxcrab.results import Result, stage_summaries


def jitter(result: Result) -> Figure:
    runs = result.tables["jitter"]
    unit, factor = style.weight_axis(result)
    figure, (objective, ofl) = style.panels(2, 2, 2.5)
    best = stage_summaries(result)["jitter"]["best_objective"]
    groups = {
        "Best optimum": runs["at_best"],
        "Another optimum": runs["converged"] & ~runs["at_best"],
        "Not converged": ~runs["converged"],
    }
    for index, (label, chosen) in enumerate(groups.items()):
        group, look = runs[chosen], style.series_look(index)
        look.update(ls="", ms=3)
        label = f"{label} ({len(group)})"
        objective.plot(group["run"], group["objective"] - best, label=label, **look)
        ofl.plot(group["objective"] - best, group["ofl"] * factor, **look)
    objective.set_yscale("symlog", linthresh=1)
    objective.yaxis.set_major_formatter("{x:g}")
    highest = np.nanmax([1, *(runs["objective"] - best).replace(np.inf, np.nan)])
    objective.set(xlabel="Run", ylabel="Objective above the best", ylim=(-0.2, 2 * highest))
    objective.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    ofl.set_xscale("symlog", linthresh=1)
    ofl.xaxis.set_major_formatter("{x:g}")
    ofl.set(xlabel=objective.get_ylabel(), xlim=objective.get_ylim())
    ofl.set(ylabel=f"OFL ({unit})", ylim=(0, 1.2 * ofl.get_ylim()[1]))
    style.legend_above(figure, objective)
    return figure


def retrospective(result: Result) -> Figure:
    unit, factor = style.weight_axis(result)
    number_unit, count = style.number_axis(result)
    figure, (mmb, change, recruits, ofl) = style.panels(4, 2, 2.8)
    advice = result.tables["retrospective"].sort_values("last_year")
    colours = matplotlib.colormaps["viridis"](np.linspace(0, 0.9, len(advice)))
    first = advice["last_year"].min() - 10
    trajectory = result.tables["trajectory"]
    for axes, name, scale in ((mmb, "mmb", factor), (recruits, "recruitment", count)):
        full = trajectory[(trajectory["series"] == name) & (trajectory["year"] >= first)]
        axes.plot(full["year"], full["estimate"] * scale, color="black", lw=2, label="All data")
        peels = result.tables[f"retrospective_{name}"]
        by_year = peels[peels["year"] >= first].groupby("last_year")
        for colour, (last_year, peel) in zip(colours, by_year, strict=True):
            converged = peel["converged"].all()
            label = f"To {last_year}" + ("" if converged else " (not converged)")
            look = {"color": colour, "lw": 1, "ls": "-" if converged else ":", "marker": "o"}
            look["markevery"] = (peel["year"] == last_year).tolist()
            axes.plot(peel["year"], peel[name] * scale, label=label, **look)
            if name == "mmb":
                change.plot(peel["year"], 100 * (peel["mmb"] / peel["full_fit_mmb"] - 1), **look)
    change.axhline(0, color="black", linewidth=2)
    ofl.plot(advice["last_year"], advice["full_fit_ofl"] * factor, color="black", linewidth=2)
    ofl.scatter(advice["last_year"], advice["ofl"] * factor, c=colours, zorder=3)
    mmb.set(xlabel="Year", ylabel=f"Mature male biomass ({unit})", ylim=(0, None))
    change.set(xlabel="Year", ylabel="MMB against the full fit's (%)")
    recruits.set(xlabel="Year", ylabel=f"Recruits ({number_unit})", ylim=(0, None))
    ofl.set(xlabel="Last fitted year", ylabel=f"OFL ({unit})", ylim=(0, 1.1 * ofl.get_ylim()[1]))
    style.legend_above(figure, mmb)
    return figure


def hindcast(result: Result) -> Figure:
    series = result.tables["hindcast"].groupby("data_set", sort=False)
    mase = {row["data_set"]: row["mase"] for row in stage_summaries(result)["retro"]["mase"]}
    figure, panels = style.panels(len(series), 2, 2.4)
    for axes, (name, table) in zip(panels, series, strict=True):
        fitted = result.tables["indices"]
        fitted = fitted[(fitted["data_set"] == name) & (fitted["year"] >= table["year"].min() - 5)]
        axes.plot(fitted["year"], fitted["observed"], "o", color=style.GREY, label="Observed")
        axes.plot(fitted["year"], fitted["predicted"], color=style.BLUE, label="Full fit")
        sound = table[table["converged"]]
        axes.plot(sound["year"], sound["predicted"], "D", color=style.VERMILION, label="Forecast")
        title = f"{readable(name)}: MASE {number(mase.get(name), '.2f')}"
        axes.set(
            title=title, xlabel="Year", ylabel=unit_of(result, fitted, "Index"), ylim=(0, None)
        )
    style.legend_above(figure, panels[0])
    return figure

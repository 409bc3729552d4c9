"""Figures of the jitter and retrospective sweeps."""

import matplotlib
import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from jaxcrab.report import style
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
        ofl.plot(group["run"], group["ofl"] * factor, **look)
    objective.set_yscale("symlog", linthresh=1)
    objective.yaxis.set_major_formatter("{x:g}")
    highest = np.nanmax([1, *(runs["objective"] - best).replace(np.inf, np.nan)])
    objective.set(xlabel="Run", ylabel="Objective above the best", ylim=(-0.2, 2 * highest))
    ofl.set(xlabel="Run", ylabel=f"OFL ({unit})", ylim=(0, 1.2 * ofl.get_ylim()[1]))
    for axes in (objective, ofl):
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    style.legend_above(figure, objective)
    return figure


def retrospective(result: Result) -> Figure:
    unit, factor = style.weight_axis(result)
    figure, (level, change) = style.panels(2, 2, 3.3)
    peels = result.tables["retrospective_mmb"]
    first = peels["last_year"].min() - 10
    full = result.tables["trajectory"].query("series == 'mmb' and year >= @first")
    level.plot(
        full["year"], full["estimate"] * factor, color="black", linewidth=2, label="All data"
    )
    change.axhline(0, color="black", linewidth=2)
    by_year = peels[peels["year"] >= first].groupby("last_year")
    colours = matplotlib.colormaps["viridis"](np.linspace(0, 0.9, len(by_year)))
    for colour, (last_year, peel) in zip(colours, by_year, strict=True):
        converged = peel["converged"].all()
        label = f"To {last_year}" + ("" if converged else " (not converged)")
        look = {"color": colour, "lw": 1, "ls": "-" if converged else ":", "marker": "o"}
        look["markevery"] = (peel["year"] == last_year).tolist()
        level.plot(peel["year"], peel["mmb"] * factor, label=label, **look)
        difference = 100 * (peel["mmb"] / peel["full_fit_mmb"] - 1)
        change.plot(peel["year"], difference, **look)
    level.set(xlabel="Year", ylabel=f"Mature male biomass ({unit})", ylim=(0, None))
    change.set(xlabel="Year", ylabel="Difference from the full fit (%)")
    for axes in (level, change):
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    style.legend_above(figure, level)
    return figure

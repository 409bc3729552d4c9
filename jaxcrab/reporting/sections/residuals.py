"""Figures of standardised residuals."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy.special import ndtri

from jaxcrab.reporting import style
from jaxcrab.reporting.text import number
from jaxcrab.results import Result


def over_time(result: Result, kind: str) -> Figure:
    tests = result.tables["residual_tests"].query("kind == @kind").set_index("data_set")
    table = result.tables["indices" if kind == "index" else "samples"]
    figure, panels = style.facets(table, "data_set", 3, 1.9, sharey=True)
    for axes, rows in panels:
        test = tests.loc[rows["data_set"].iloc[0]]
        axes.vlines(rows["year"], 0, rows["residual"], color=style.PALE, lw=1)
        axes.plot(rows["year"], rows["residual"], "o", ms=3, color=style.BLUE)
        for level, dashes in ((-1.96, ":"), (0, "-"), (1.96, ":")):
            style.rule(axes, level, dashes)
        chance = "< 0.001" if (test["p_value"] < 0.001) else number(test["p_value"], ".3f")
        axes.set_title(f"{axes.get_title()}\nRMSE {test['rmse']:.3f}, runs p {chance}")
    style.label_all(figure, "Year", "Residual (standard deviations)")
    return figure


def quantiles(result: Result) -> Figure:
    sources = ("indices", "residual", "Index"), ("compositions", "one_step_ahead", "Sizes")
    frames = [
        pd.DataFrame({"name": f"{label}: " + table["data_set"], "residual": table[column]})
        for name, column, label in sources
        if (table := result.tables.get(name)) is not None and column in table
    ]
    figure, panels = style.facets(
        pd.concat(frames).dropna(), "name", 4, 2.0, sharex=True, sharey=True
    )
    for axes, rows in panels:
        expected = ndtri((np.arange(len(rows)) + 0.5) / len(rows))
        axes.plot(expected, np.sort(rows["residual"]), "o", ms=2.5, color=style.BLUE)
        axes.axline((0, 0), slope=1, color=style.GREY, lw=0.9)
        axes.text(
            0.04,
            0.92,
            f"SD {number(rows['residual'].std(), '.2f')}",
            transform=axes.transAxes,
            size=8,
        )
    style.label_all(
        figure, "Normal quantile (standard deviations)", "Residual (standard deviations)"
    )
    return figure

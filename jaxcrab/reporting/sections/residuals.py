"""Standardised residuals, and the tests of them."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy.special import ndtri

from jaxcrab.reporting import style
from jaxcrab.reporting.chapter import Chapter, Drawing, of_fit_alone
from jaxcrab.reporting.text import SHORT_KINDS, TextTable, frame_table, number, with_set_names
from jaxcrab.results import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure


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
    sources = ("indices", "residual", "index"), ("compositions", "one_step_ahead", "composition")
    frames = [
        pd.DataFrame({"name": SHORT_KINDS[kind] + table["data_set"], "residual": table[column]})
        for name, column, kind in sources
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


def _tables(result: Result) -> Iterator[TextTable]:
    columns = {
        "name": ("", ""),
        "observations": ("Years", "d"),
        "rmse": ("RMSE of the log", ".3f"),
        "sdnr": ("SD of standardised residuals", ".2f"),
        "runs": ("Runs", "d"),
        "p_value": ("p of so few runs", ".3f"),
    }
    if (tests := result.tables.get("residual_tests")) is not None:
        yield frame_table("Residuals by data set", with_set_names(tests), columns, "residual_tests")


@of_fit_alone
def _drawings(_: Result) -> list[Drawing]:
    return [
        Drawing(
            "index_residuals",
            "residual_tests: kind == 'index'",
            partial(over_time, kind="index"),
            "Standardised residuals of the log indices.",
        ),
        Drawing(
            "mean_size_residuals",
            "residual_tests: kind == 'mean size'",
            partial(over_time, kind="mean size"),
            "Standardised residuals of mean size.",
        ),
        Drawing(
            "quantiles",
            "residual_tests",
            quantiles,
            "QQ plots of the indices' residuals, "
            "and of the compositions' one-step-ahead residuals.",
        ),
    ]


CHAPTER = Chapter("residuals", "Residuals", tables=_tables, drawings=_drawings, is_detail=True)

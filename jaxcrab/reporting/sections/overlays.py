"""The fits of several runs, drawn over the data that they share."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from jaxcrab.reporting import style
from jaxcrab.reporting.chapter import Drawing
from jaxcrab.reporting.sections.processes import PROCESSES
from jaxcrab.results import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_DASHES = ("-", "--", "-.", ":")  # so that a fit which lies on another does not hide it

_Looks = dict[str, dict[str, Any]]


def run_looks(result: Result) -> _Looks:
    """Each run has the same colour and label in every figure."""
    return {
        described["run"]: style.series_look(
            index,
            label=described["run"].lstrip("_") + " (not converged)" * (not described["converged"]),
        )
        for index, described in enumerate(result.compare.runs)
    }


def _lines(axes: Axes, looks: _Looks, rows: pd.DataFrame, along: str, column: str) -> None:
    for index, (run, look) in enumerate(looks.items()):
        if len(of_run := rows[rows["run"] == run].sort_values(along)):
            dashes = _DASHES[index % len(_DASHES)]
            axes.plot(of_run[along], of_run[column], ls=dashes, lw=1.2, ms=2, **look)


def _observations(axes: Axes, looks: _Looks, rows: pd.DataFrame, along: str) -> None:
    """Those of the first run that has any. Another run's are drawn only where they differ."""
    first = rows[rows["run"] == rows["run"].iloc[0]]
    if first["lower_95"].notna().any():
        axes.vlines(first[along], first["lower_95"], first["upper_95"], color=style.PALE, lw=0.9)
    axes.plot(first[along], first["observed"], "o", ms=3, color=style.GREY, label="Observed")
    for run, look in looks.items():
        of_run = rows[rows["run"] == run]
        is_same = np.equal.outer(of_run[along].to_numpy(), first[along].to_numpy()) & np.isclose(
            of_run["observed"].to_numpy()[:, None], first["observed"].to_numpy(), rtol=1e-6
        )
        if len(other := of_run[~is_same.any(axis=1)]):
            label = f"Observed in {look['label']}"
            axes.plot(other[along], other["observed"], "x", color=look["color"], label=label)


def fits(kind: str, vertical: str, result: Result) -> Figure:
    table = result.tables["comparison_fits"].query("kind == @kind")
    along = "size" if kind == "composition" else "year"
    columns, height = (3, 1.9) if kind in ("composition", "mean size") else (2, 2.2)
    figure, panels = style.facets(table, "data_set", columns, height)
    looks = run_looks(result)
    for axes, rows in panels:
        _observations(axes, looks, rows, along)
        _lines(axes, looks, rows.dropna(subset="predicted"), along, "predicted")
        if kind != "mean size":
            top = 2.5 * rows[["observed", "predicted"]].max().max()
            axes.set_ylim(0, min(axes.get_ylim()[1], top) or None)
    style.label_all(figure, style.SIZE_LABEL if along == "size" else "Year", vertical)
    style.legend_above(figure)
    return figure


def processes(process: str, vertical: str, result: Result) -> Figure:
    table = result.tables["comparison_processes"].query("process == @process")
    along = "size" if table["size"].notna().any() else "year"
    figure, panels = style.facets(table, "curve", 4 if along == "size" else 2, 2.0, sharex=True)
    looks = run_looks(result)
    for axes, rows in panels:
        _lines(axes, looks, rows, along, "value")
        axes.set_ylim(0, 1.08 * rows["value"].max() or None)
    style.label_all(figure, style.SIZE_LABEL if along == "size" else "Year", vertical)
    style.legend_above(figure)
    return figure


def overlays() -> list[Drawing]:
    of_data = {
        "index": ("Index", "Each run's fit to the indices of abundance."),
        "catch": ("Catch", "Each run's fit to the catches, before any discard mortality."),
        "composition": (
            "Proportion",
            "Each run's fit to the size compositions, pooled over years.",
        ),
        "mean size": ("Mean carapace size (mm)", "Each run's fit to the mean size of the samples."),
    }
    of_processes = {
        "selectivity": (PROCESSES["selectivity"], "Selectivity, as each curve last stood."),
        "molt_probability": (PROCESSES["molt_probability"], "Molting in the last year."),
        "natural_mortality": (
            PROCESSES["natural_mortality"],
            "Natural mortality by year, averaged over size classes.",
        ),
        "fishing": ("Fully selected F (per year)", "Capture rate of fully selected males."),
    }
    return [
        Drawing(
            f"comparison_{name.replace(' ', '_')}",
            f"{table}: {column} == '{name}'",
            partial(draw, name, vertical),
            caption,
        )
        for table, column, draw, kinds in (
            ("comparison_fits", "kind", fits, of_data),
            ("comparison_processes", "process", processes, of_processes),
        )
        for name, (vertical, caption) in kinds.items()
    ]

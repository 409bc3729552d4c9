"""Figures of what is prepared from raw records."""

import numpy as np
from matplotlib.figure import Figure

from jaxcrab.reporting import style
from jaxcrab.reporting.text import ESTIMATORS, readable
from jaxcrab.results import Result

_LIGHTS = {
    "average": ("white", "o"),
    "good": (style.BLUE, "s"),
    "poor": (style.VERMILION, "D"),
    "high": (style.GREY, "^"),
    "low": (style.GREY, "v"),
}


def cpue(result: Result) -> Figure:
    figure, (axes,) = style.panels(1, 1, 3.4)
    for number, (_, rows) in enumerate(result.tables["index"].groupby("period", sort=False)):
        if number:
            axes.axvline(
                rows["year"].min() - 0.5, color=style.GREY, ls="--", lw=0.9, label="New period"
            )
        rows, spread = (own := style.with_gaps(rows)), np.exp(1.96 * own["se"])
        axes.plot(rows["year"], rows["cpue"], "o-", color=style.BLUE, label="Standardized")
        axes.vlines(
            rows["year"],
            rows["cpue"] / spread,
            rows["cpue"] * spread,
            color=style.BLUE,
            lw=0.8,
            label="95% interval",
        )
        axes.plot(
            rows["year"], rows["arithmetic"], "s:", ms=3, color=style.VERMILION, label="Arithmetic"
        )
    axes.set(xlabel="Year", ylabel="CPUE (relative to its period's geometric mean)", ylim=(0, None))
    style.legend_above(figure)
    return figure


def discards(result: Result) -> Figure:
    table = result.tables["discards"]
    names = [name for name in ESTIMATORS if name in table]
    figure, (axes,) = style.panels(1, 1, 3.2)
    for index, name in enumerate(names):
        look = style.series_look(
            index, label=ESTIMATORS[name], ls="--" if "corrected" in name else "-"
        )
        axes.plot(table["year"], table[name] / 1000, lw=1, **look)
    style.rule(axes, 0, "-")
    axes.set(xlabel="Year", ylabel="Discards (1000 crab)")
    style.legend_above(figure)
    return figure


def abundance(result: Result) -> Figure:
    figure, panels = style.facets(result.tables["abundance"], "survey", 2, 2.8)
    for axes, table in panels:
        for index, (method, label) in enumerate(
            {"stations": "Sum of stations", "mean": "Mean density"}.items()
        ):
            rows = table[table["method"] == method]
            errors, look = (
                (rows["abundance"] * rows["cv"]).fillna(0),
                style.series_look(index, ls="", elinewidth=0.8),
            )
            axes.errorbar(
                rows["year"] + 0.2 * index - 0.1, rows["abundance"], errors, label=label, **look
            )
        axes.set(ylim=(0, None), xlim=(table["year"].min() - 1, table["year"].max() + 1))
    style.label_all(figure, "Year", "Abundance (1000 crab)")
    style.legend_above(figure)
    return figure


def survey_composition(result: Result) -> Figure:
    table = result.tables["survey_composition"]
    table = table[table["method"] == result.summary["method"]]
    named = table.assign(
        name=table["survey"] + " " + table["year"].astype(str),
        shell=table.get("shell", "any") + " shell",
    )
    figure, panels = style.facets(named, "name", 5, 1.6, sharex=True, sharey=True)
    for axes, sample in panels:
        for rows, look in style.series(sample, "shell"):
            axes.plot(rows["size"], rows["proportion"], lw=1, ms=3, **look)
    style.label_all(figure, style.SIZE_LABEL, "Proportion")
    style.legend_above(figure)
    return figure


def pairs(result: Result) -> Figure:
    table, (first, second) = result.tables["pairs"], result.summary["comparisons"][0]["surveys"]
    figure, (axes,) = style.panels(1, 1, 3.6)
    axes.plot(
        table["first"], table["second"], "o", color=style.BLUE, label="Station", clip_on=False
    )
    axes.axline((0, 0), slope=1, color=style.GREY, lw=0.9, label="Equal")
    limits = 0, 1.05 * table.to_numpy().max() or 1
    axes.set(
        xlabel=f"{first} (the table's unit)",
        ylabel=f"{second} (the table's unit)",
        xlim=limits,
        ylim=limits,
        aspect=1,
    )
    style.legend_above(figure)
    return figure


def side_by_side(result: Result) -> Figure:
    figure, (axes,) = style.panels(1, 1, 3.2)
    for rows, look in style.series(result.tables["side_by_side"], "year"):
        axes.plot(rows["size"], rows["ratio"], lw=0.8, **look)
    ends = result.summary["min_size"], result.tables["side_by_side"]["size"].max()
    axes.hlines(result.summary["catchability"], *ends, color="black", lw=2, label="Weighted mean")
    axes.set(
        xlabel=style.SIZE_LABEL,
        ylabel="Ratio of {} to {}".format(*result.summary["surveys"]),
        ylim=(0, None),
    )
    style.legend_above(figure)
    return figure


def indicators(result: Result) -> Figure:
    figure, panels = style.facets(result.tables["indicators"], "indicator", 2, 1.5, sharex=True)
    for axes, rows in panels:
        mean, sd, line = rows["mean"].iloc[0], rows["sd"].iloc[0], style.with_gaps(rows)
        axes.axhspan(
            mean - np.nan_to_num(sd), mean + np.nan_to_num(sd), color="#EEEEEE", label="Mean, 1 SD"
        )
        axes.plot(line["year"], line["value"], color=style.GREY, lw=0.8)
        for light, own in rows.groupby("light"):
            colour, marker = _LIGHTS[str(light)]
            axes.plot(
                own["year"],
                own["value"],
                marker,
                mfc=colour,
                mec=style.GREY,
                mew=0.5,
                label=str(light).capitalize(),
            )
    style.label_all(figure, "Year", "Value (each indicator's own unit)")
    style.legend_above(figure)
    return figure


def averaging(result: Result) -> Figure:
    effects, fitted = result.tables["indicator_effects"], result.tables["indicator_predictions"]
    figure, (effect, inclusion, scatter, years) = style.panels(4, 2, max(2.5, 0.2 * len(effects)))
    rows, unit = np.arange(len(effects)), "MMB (its own unit)"
    effect.errorbar(effects["effect"], rows, xerr=effects["sd"], fmt="o", color=style.BLUE)
    effect.axvline(0, color=style.GREY, lw=0.9)
    inclusion.barh(rows, effects["inclusion_probability"], color=style.BLUE)
    inclusion.axvline(0.5, color=style.GREY, ls="--", lw=0.9)
    for axes, label in (
        (effect, "Change in log MMB for 1 SD, with its SD"),
        (inclusion, "Inclusion probability"),
    ):
        axes.set_yticks(rows, map(readable, effects["indicator"]))
        axes.set(xlabel=label, ylim=(len(rows) - 0.5, -0.5))
    inclusion.set_xlim(0, 1)
    scatter.plot(fitted["mmb"], fitted["predicted"], "o", color=style.BLUE)
    scatter.axline((fitted["predicted"].mean(),) * 2, slope=1, color=style.GREY, lw=0.9)
    scatter.set(xlabel=f"Observed {unit}", ylabel=f"Predicted {unit}")
    fitted = style.with_gaps(fitted)
    spread = np.exp(1.96 * fitted["log_sd"])
    years.plot(fitted["year"], fitted["mmb"], "o", color=style.GREY, label="Observed")
    years.plot(
        fitted["year"], fitted["predicted"], ".-", color=style.BLUE, label="Averaged prediction"
    )
    style.band(
        years,
        fitted["year"],
        fitted["predicted"] / spread,
        fitted["predicted"] * spread,
        label="95% for its mean",
    )
    years.set(xlabel="Year", ylabel=unit)
    style.legend_above(figure)
    return figure

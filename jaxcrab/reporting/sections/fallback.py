"""Advice from a smoothed survey (Tier 4) or from the mean catch (Tier 5)."""

from __future__ import annotations

from itertools import groupby
from typing import TYPE_CHECKING

import numpy as np

from jaxcrab.lognormal import log_variance
from jaxcrab.reporting import style
from jaxcrab.reporting.chapter import Chapter, Drawing
from jaxcrab.reporting.text import Section, TextTable, number, tabulated
from jaxcrab.results import Result
from jaxcrab.summaries.records import Fallback

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def _unit(summary: Fallback) -> str:
    return summary.weight_unit or "the table's unit"


def _spans(years: list[int]) -> str:
    runs = groupby(enumerate(years), lambda pair: pair[1] - pair[0])
    spans = ([year for _, year in run] for _, run in runs)
    return ", ".join(f"{span[0]}-{span[-1]}" if span[1:] else str(span[0]) for span in spans)


def _words(result: Result) -> Section:
    summary = result.fallback
    spec = ",.2f" if (summary.bmsy or summary.ofl) >= 10 else ",.4f"
    names = {"current_mmb": "MMB at mating", "bmsy": "Bmsy", "msst": "MSST"}
    rows = [
        [name, number(value, spec)]
        for key, name in (names | {"ofl": "OFL", "abc": "ABC"}).items()
        if (value := getattr(summary, key)) is not None
    ]
    advice = TextTable(f"Tier {summary.tier} advice", ["", f"Weight ({_unit(summary)})"], rows)
    buffer = f"The ABC is the OFL less a buffer of {100 * summary.buffer:g}%."
    if summary.tier == 5:
        mean = f"The OFL is the mean total catch of {_spans(summary.catch_years)}."
        return Section([advice], [mean, buffer, "Tier 5 cannot say whether a stock is overfished."])
    series = [
        {"year": year, "biomass": biomass, "log_sd": summary.biomass_log_sd[year]}
        for year, biomass in (summary.biomass or {}).items()
    ]
    columns = {
        "year": ("Year", ""),
        "biomass": ("Biomass", spec),
        "log_sd": ("SD of its log", ".4f"),
    }
    title = f"Smoothed survey ({_unit(summary)})"
    walk = f"Log biomass is a random walk with a process sd of {summary.process_sd:.4f} a year"
    if summary.log_process_sd is not None:
        walk += f" (log {summary.log_process_sd:.4f}, SE {number(summary.log_process_sd_se)})"
    status = "overfished" if summary.overfished else "not overfished"
    is_fished = summary.time_to_fishery is not None
    at_mating = " at mating" * summary.bmsy_at_mating + ", after the catch," * is_fished
    sentences = [
        f"{walk}.",
        f"Bmsy is the mean of that biomass{at_mating} over {_spans(summary.bmsy_years)}. MMB at "
        f"mating is that of {summary.status_year}, after {summary.time_to_mating:g} years at "
        f"a natural mortality of {summary.natural_mortality:g}{' and the OFL' * is_fished}.",
        f"Tier 4{summary.tier_level}: MMB is {summary.b_over_bmsy:.3f} of Bmsy, so F_OFL is "
        f"{summary.f_ofl:.3f} and the stock is {status}.",
        *["The OFL is the stated bycatch."] * bool(not summary.f_ofl and summary.ofl),
        buffer,
    ]
    return Section([tabulated(title, series, columns, "smoothed_biomass"), advice], sentences)


def smoothed_biomass(result: Result) -> Figure:
    table, summary = result.tables["smoothed_biomass"], result.fallback
    figure, (axes,) = style.panels(1, 1, 3.6)
    style.band(axes, table["year"], table["lower"], table["upper"], label="95% interval")
    spread = np.exp(1.96 * np.sqrt(log_variance(table["cv"])))
    limits = [table["observed"] / spread, table["observed"] * spread]
    style.observed_and_fitted(axes, table["year"], table["observed"], limits, table["biomass"])
    last = table.iloc[-1]
    mating = last["year"] + summary.time_to_mating
    axes.plot(mating, last["mmb_at_mating"], "D", color=style.VERMILION, label="MMB at mating")
    style.status_rules(axes, summary.bmsy or np.nan)
    axes.set(xlabel="Year", ylabel=f"Survey biomass ({_unit(summary)})", ylim=(0, None))
    style.legend_above(figure)
    return figure


def averaged_catch(result: Result) -> Figure:
    table, summary = result.tables["averaged_catch"], result.fallback
    figure, (axes,) = style.panels(1, 1, 3.4)
    for is_averaged, rows in table.dropna().groupby("is_averaged"):
        colour, label = (style.BLUE, "Averaged") if is_averaged else (style.PALE, "Other years")
        axes.bar(rows["year"], rows["catch"], color=colour, label=label)
    style.rule(axes, summary.ofl, label="OFL")
    style.rule(axes, summary.abc, "-.", label="ABC")
    axes.set(xlabel="Year", ylabel=f"Total catch ({_unit(summary)})")
    style.legend_above(figure)
    return figure


def _drawings(_: Result) -> list[Drawing]:
    return [
        Drawing(
            "smoothed_biomass",
            "smoothed_biomass",
            smoothed_biomass,
            "The survey's biomass, and the random walk fitted to it.",
        ),
        Drawing(
            "averaged_catch",
            "averaged_catch",
            averaged_catch,
            "Total catch, and the limits from it.",
        ),
    ]


CHAPTER = Chapter("fallback", "Fallback advice", words=_words, drawings=_drawings)

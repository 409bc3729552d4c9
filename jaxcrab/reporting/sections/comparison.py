"""Several runs side by side."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

from jaxcrab.reporting import style
from jaxcrab.reporting.chapter import Chapter, Drawing
from jaxcrab.reporting.sections.overlays import overlays, run_looks
from jaxcrab.reporting.text import (
    QUANTITY_NAMES,
    WEIGHTS,
    Section,
    TextTable,
    first_unit,
    number,
    readable,
    weights,
)
from jaxcrab.results import Result
from jaxcrab.summaries.summary import Row

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_NAMES = QUANTITY_NAMES | WEIGHTS | {"abc_pstar": "ABC by P*", "mohns_rho": "Mohn's rho"}
_AS_GMACS = {"bmsy_as_gmacs": "Bmsy as GMACS prints it", "ofl_as_gmacs": "OFL as GMACS prints it"}
_NAMES |= _AS_GMACS | {
    "data_likelihood": "All data",
    "natural_mortality": "M",
    "f_msy": "Fmsy (F35% in Tier 3)",
    "mean_recruitment": "Mean recruitment",
}
_AICS = {"AIC": "aic", "Marginal AIC": "marginal_aic"}
_LIKELIHOODS = {
    True: "Negative log likelihood of the data",
    False: "The objective, and its priors and penalties",
    None: "Negative log likelihood by component",  # an earlier release did not tell them apart
    "by set": "Negative log likelihood by data set",
}


def _words(result: Result) -> Section:
    summary = result.compare
    runs, unit = summary.runs, summary.weight_unit
    header = [
        "",
        runs[0]["run"],
        *(cell for later in runs[1:] for cell in (later["run"], "Change")),
    ]

    def side_by_side(rows: list[Row], cells: Callable[[Row], list[str]]) -> list[list[str]]:
        by_quantity: dict[str, dict[str, list[str]]] = {}
        for row in rows:
            by_quantity.setdefault(row["quantity"], {})[row["run"]] = cells(row)
        lines = [
            [
                _NAMES.get(name) or readable(name),
                *(cell for run in runs for cell in by_run.get(run["run"], ["", ""])),
            ]
            for name, by_run in by_quantity.items()
        ]
        return [line[:2] + line[3:] for line in lines]  # the first run has no change

    def advice(row: Row) -> list[str]:
        if row["quantity"] == "mohns_rho":
            return [number(row["value"]), number(row["difference"], "+.3f")]
        is_weight = row["quantity"] in (*WEIGHTS, *_AS_GMACS, "abc_pstar")
        value = weights(unit, row["value"])[0] if is_weight else number(row["value"])
        return [value, number(row["relative"], "+z.1%")]

    def likelihood(row: Row) -> list[str]:
        change = number(row["difference"], "+z,.3f") if row["comparable"] else "not comparable"
        return [number(row["value"], ",.3f"), change]

    def parameter(row: Row) -> list[str]:
        is_large = abs(row["value"] or 0) >= 1000
        return [
            number(row["value"], ",.0f" if is_large else ".4g"),
            number(row["relative"], "+z.1%"),
        ]

    def fact(row: Row) -> list[str]:
        if not (key := _AICS.get(row["quantity"])):
            return [str(row["value"]), ""]
        first = next(run[key] for run in runs if run.get(key) is not None)
        return [number(row["value"], ",.2f"), number(row["value"] - first, "+z,.2f")]

    facts = [
        {"quantity": label, "run": described["run"], "value": text}
        for described in runs
        for label, text in (
            ("Advice for", described["advice_year"]),
            ("Tier", described["tier"]),
            ("Parameters", described["parameters"] or ""),
            *((label, described.get(key)) for label, key in _AICS.items()),
            ("Converged", "yes" if described["converged"] else "NO"),
        )
        if text is not None
    ]
    rows = side_by_side(summary.advice, advice) + side_by_side(facts, fact)
    tables = [TextTable(f"Management quantities ({first_unit(unit)})", header, rows, "comparison")]
    if rows := side_by_side(summary.parameters, parameter):
        tables.append(TextTable("Key parameters", header, rows, "comparison_parameters"))
    groups: dict[str, list[Row]] = {}
    for scored in summary.likelihood:
        title = _LIKELIHOODS[scored.get("of_data") if scored["level"] == "component" else "by set"]
        groups.setdefault(title, []).append(scored)
    for key, title in _LIKELIHOODS.items():
        if rows := side_by_side(groups.get(title, []), likelihood):
            tables.append(TextTable(title, header, rows, "comparison_likelihood", key == "by set"))
    return Section(
        tables, result.notes if result.record["command"] == "compare" else summary.reasons
    )


def trajectories(result: Result, name: str) -> Figure:
    table = result.tables["comparison_trajectory"].query("series == @name")
    unit, factor = (style.weight_axis if name == "mmb" else style.number_axis)(result)
    figure, (level, change) = style.panels(2, 1, 2.5, sharex=True, height_ratios=(3, 2))
    first = table[table["run"] == table["run"].iloc[0]].set_index("year")["estimate"]
    looks = run_looks(result)
    for run, rows in table.groupby("run", sort=False):
        look = looks[str(run)]
        level.plot(rows["year"], rows["estimate"] * factor, lw=1.2, ms=3, **look)
        if "lower_95" in rows:
            style.band(
                level,
                rows["year"],
                rows["lower_95"] * factor,
                rows["upper_95"] * factor,
                look["color"],
                alpha=0.12,
            )
        change.plot(
            rows["year"],
            100 * (rows["estimate"] / rows["year"].map(first) - 1).round(10),
            lw=1.2,
            ms=3,
            **look,
        )
    top = min(level.get_ylim()[1], 2 * factor * table["estimate"].max())
    level.set(
        ylabel=f"{'Mature male biomass' if name == 'mmb' else 'Recruits'} ({unit})", ylim=(0, top)
    )
    change.set(xlabel="Year", ylabel="Against the first run (%)")
    style.legend_above(figure)
    return figure


def advice(result: Result) -> Figure:
    table = result.tables["comparison"].query("quantity in ('current_mmb', 'bmsy', 'ofl', 'abc')")
    figure, panels = style.facets(
        table, "quantity", 4, 0.6 + 0.35 * table["run"].nunique(), sharey=True
    )
    looks = run_looks(result)
    for axes, rows in panels:
        label, factor = style.quantity_axis(result, rows["quantity"].iloc[0])
        colours = [looks[run]["color"] for run in rows["run"]]
        axes.bar_label(
            axes.barh(rows["run"], rows["value"] * factor, color=colours), fmt=" {:.3g}", size=8
        )
        axes.margins(x=0.3)
        axes.set(title="", xlabel=label)
    panels[0][0].invert_yaxis()
    return figure


def _drawings(_: Result) -> list[Drawing]:
    return [
        Drawing(
            "comparison_advice", "comparison: quantity == 'ofl'", advice, "Management quantities."
        ),
        Drawing(
            "comparison_mmb",
            "comparison_trajectory",
            partial(trajectories, name="mmb"),
            "Mature male biomass, with 95% intervals.",
        ),
        Drawing(
            "comparison_recruitment",
            "comparison_trajectory: series == 'recruitment'",
            partial(trajectories, name="recruitment"),
            "Recruitment, with 95% intervals.",
        ),
        *overlays(),
    ]


CHAPTER = Chapter("compare", "Comparison", words=_words, drawings=_drawings)

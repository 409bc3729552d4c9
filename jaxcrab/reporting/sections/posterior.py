"""Figures of the posterior, of its checks, and of projections."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from jaxcrab.reporting import style
from jaxcrab.reporting.data_figures import SHORT_KINDS, unit_of
from jaxcrab.results import Result, point_summary, stage_summaries

_DENSITIES = ("current_mmb", "bmsy", "b_over_bmsy", "f_ofl", "ofl", "abc")
_TRACED, _MOST_TRACED_DRAWS = 4, 1000


def _draws(result: Result) -> Any:
    assert result.posterior is not None
    return result.posterior["posterior"]


def _histogram(axes: Any, draws: np.ndarray) -> None:
    """A quantity that never moves, such as a fixed M, is drawn as one narrow bar."""
    draws = draws[np.isfinite(draws)]
    if len(draws):
        low, high = np.quantile(draws, [0.001, 0.999])
        pad = 0.1 * (abs(high) or 1) * (high - low <= 1e-9 * abs(high))
        axes.hist(
            draws,
            45,
            range=(low - pad, high + pad),
            weights=np.full(len(draws), 1 / len(draws)),
            color=style.BLUE,
            alpha=0.45,
        )
    axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))


def densities(result: Result) -> Figure:
    figure, panels = style.panels(len(_DENSITIES), 3, 2.1)
    for axes, name in zip(panels, _DENSITIES, strict=True):
        label, factor = style.quantity_axis(result, name)
        _histogram(axes, _draws(result)[name].to_numpy().ravel() * factor)
        axes.axvline(
            (point_summary(result)[name] or 0) * factor, color="black", label="At the estimate"
        )
        axes.set_xlabel(label)
    figure.supylabel("Share of draws")
    style.legend_above(figure)
    return figure


def ofl_density(result: Result) -> Figure:
    figure, (density, buffer) = style.panels(2, 2, 2.9)
    label, factor = style.quantity_axis(result, "ofl")
    _histogram(density, _draws(result)["ofl"].to_numpy().ravel() * factor)
    point, sampled = point_summary(result), stage_summaries(result)["sample"]
    for value, name, colour, dashes in (
        (point["ofl"], "OFL at the estimate", "black", "-"),
        (sampled["abc_pstar"], f"ABC at P* = {sampled['pstar']:g}", style.VERMILION, "--"),
        (point["abc"], "ABC by buffer", style.GREEN, "-."),
    ):
        if value is not None:
            density.axvline(value * factor, color=colour, linestyle=dashes, label=name)
    density.set(xlabel=label, ylabel="Share of draws")
    table = result.tables["pstar"].sort_values("buffer")
    buffer.plot(100 * table["buffer"], table["pstar"], ".-", color=style.BLUE)
    buffer.set(
        xlabel="Buffer below the OFL at the estimate (%)",
        ylabel="P*: probability of exceeding the OFL",
        ylim=(0, None),
    )
    style.legend_above(figure)
    return figure


def traces(result: Result) -> Figure:
    slowest = result.tables["posterior_parameters"].sort_values("ess_bulk", na_position="first")[
        :_TRACED
    ]
    figure, panels = style.facets(slowest, "name", 2, 1.9, sharex=True)
    for axes, row in panels:
        chains = _draws(result)["parameters"].sel(parameter=row["name"].iloc[0]).to_numpy()
        kept = np.arange(0, chains.shape[1], -(-chains.shape[1] // _MOST_TRACED_DRAWS))
        for number, chain in enumerate(chains):
            axes.plot(
                kept, chain[kept], lw=0.4, alpha=0.7, color=style.series_look(number)["color"]
            )
        axes.set_title(
            f"{row['name'].iloc[0].removeprefix('fleets.')}\n"
            f"bulk ESS {row['ess_bulk'].iloc[0]:,.0f}, R-hat {row['rhat'].iloc[0]:.3f}",
            size=8,
        )
    style.label_all(figure, "Draw", "Value, on the parameter's scale")
    return figure


def predictive(result: Result) -> Figure:
    table = result.tables["posterior_predictive"].query("kind in ('index', 'composition')")
    named = table.assign(name=table["kind"].map(SHORT_KINDS) + table["data_set"])
    figure, panels = style.facets(named, "name", 3, 1.9)
    for axes, rows in panels:
        axes.vlines(
            rows["year"],
            rows["q025"],
            rows["q975"],
            color=style.BLUE,
            alpha=0.35,
            lw=2.5,
            label="95% of simulated data",
        )
        axes.plot(rows["year"], rows["observed"], "o", ms=2.5, color="black", label="Observed")
        if rows["kind"].iloc[0] == "index":
            index = result.tables["indices"]
            label = unit_of(result, index[index["data_set"] == rows["data_set"].iloc[0]], "Index")
            axes.set(ylabel=label, ylim=(0, min(axes.get_ylim()[1], 3 * rows["observed"].max())))
        else:
            axes.set_ylabel("Mean size (mm)")
    figure.supxlabel("Year")
    style.legend_above(figure)
    return figure


def projection_fans(result: Result, name: str) -> Figure:
    table, (unit, factor) = result.tables["projection"], style.weight_axis(result)
    figure, panels = style.facets(
        table[table["series"] == name], "strategy", 4, 2.7, sharex=True, sharey=True
    )
    for axes, rows in panels:
        year = rows["year"]
        for low, high, label, alpha in (("q025", "q975", "95%", 0.15), ("q25", "q75", "50%", 0.35)):
            style.band(
                axes, year, rows[low] * factor, rows[high] * factor, label=label, alpha=alpha
            )
        axes.plot(year, rows["median"] * factor, ".-", color=style.BLUE, label="Median")
        if name == "mmb":
            past = result.tables["trajectory"].query(
                "series == 'mmb' and @year.min() - 10 <= year < @year.min()"
            )
            axes.plot(past["year"], past["estimate"] * factor, color="black", label="Estimate")
            style.status_rules(
                axes, (stage_summaries(result)["project"]["bmsy"] or np.nan) * factor
            )
        else:
            own = table[table["strategy"] == rows["strategy"].iloc[0]]
            for key, label, colour, dashes in (
                ("retained_catch", "Retained, median", style.GREEN, "--"),
                ("ofl", "OFL, median", style.VERMILION, ":"),
            ):
                axes.plot(
                    year,
                    own.loc[own["series"] == key, "median"] * factor,
                    dashes,
                    color=colour,
                    label=label,
                )
    panels[0][0].set_ylim(0, None)
    style.label_all(
        figure, "Year", f"{'Mature male biomass' if name == 'mmb' else 'Dead catch'} ({unit})"
    )
    style.legend_above(figure)
    return figure


def projection_status(result: Result) -> Figure:
    figure, panels = style.panels(2, 2, 2.6, sharey=True)
    risks = {
        "probability_below_msst": "MMB is below MSST",
        "probability_above_bmsy": "MMB is at or above Bmsy",
    }
    for axes, (key, title) in zip(panels, risks.items(), strict=True):
        for rows, look in style.series(result.tables["projection_status"], "strategy"):
            axes.plot(rows["year"], rows[key], lw=1, **look)
        axes.set(title=title, ylim=(-0.03, 1.03))
    style.label_all(figure, "Year", "Probability")
    style.legend_above(figure)
    return figure

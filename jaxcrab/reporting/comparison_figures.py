"""Figures of several runs."""

from matplotlib.figure import Figure

from jaxcrab.reporting import style
from jaxcrab.results import Result


def trajectories(result: Result, name: str) -> Figure:
    table = result.tables["comparison_trajectory"].query("series == @name")
    unit, factor = (style.weight_axis if name == "mmb" else style.number_axis)(result)
    figure, (level, change) = style.panels(2, 1, 2.5, sharex=True, height_ratios=(3, 2))
    first = table[table["run"] == table["run"].iloc[0]].set_index("year")["estimate"]
    for rows, look in style.series(table, "run"):
        look["label"] = rows["run"].iloc[0].lstrip("_") + " (not converged)" * (
            not rows["converged"].all()
        )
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
            100 * (rows["estimate"] / rows["year"].map(first) - 1),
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
    for axes, rows in panels:
        label, factor = style.quantity_axis(result, rows["quantity"].iloc[0])
        colours = [style.series_look(index)["color"] for index in range(len(rows))]
        axes.bar_label(
            axes.barh(rows["run"], rows["value"] * factor, color=colours), fmt=" {:.3g}", size=8
        )
        axes.margins(x=0.3)
        axes.set(title="", xlabel=label)
    panels[0][0].invert_yaxis()
    return figure

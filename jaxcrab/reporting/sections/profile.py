"""Figures of profiles, self-tests, reweighting and missing surveys."""

from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from jaxcrab.reporting import style
from jaxcrab.reporting.text import QUANTITY_NAMES, WEIGHED, readable
from jaxcrab.results import Result

_LEAST_RISE = 0.05  # a component that moves less is not drawn
_RISE_95 = 1.92


def profile(result: Result) -> Figure:
    over, points = result.summary["over"], result.tables["profile"]
    label, factor = style.quantity_axis(result, over)
    figure, (rise, advice) = style.panels(2, 2, 3.4)
    sound, failed = points[points["converged"]], points[~points["converged"]]
    rise.plot(sound["value"] * factor, sound["rise"], "o-", color="black", lw=2, label="Total")
    if len(failed):
        rise.plot(failed["value"] * factor, failed["rise"], "kx", label="Not converged")
    parts = result.tables["profile_components"].query("converged").groupby("component", sort=False)
    moving = [(name, part) for name, part in parts if abs(part["rise"]).max() > _LEAST_RISE]
    for index, (name, part) in enumerate(moving):
        look = style.series_look(index, lw=1, ms=3)
        rise.plot(part["value"] * factor, part["rise"], label=readable(name), **look)
    rise.axhline(_RISE_95, color=style.GREY, ls=":", lw=1, label="95% limit")
    rise.set(xlabel=label, ylabel="Change in negative log likelihood")
    other = "current_mmb" if over == "ofl" else "ofl"
    other_label, other_factor = style.quantity_axis(result, other)
    advice.plot(sound["value"] * factor, sound[other] * other_factor, "o-", color="black")
    advice.set(xlabel=label, ylabel=other_label, ylim=(0, 1.1 * advice.get_ylim()[1]))
    for axes in (rise, advice):
        axes.axvline(result.summary["estimate"] * factor, color=style.GREY, ls="--", lw=1)
    style.legend_above(figure, rise)
    return figure


def self_test(result: Result) -> Figure:
    figure, (points, errors, coverage) = style.panels(3, 3, 2.8)
    runs = result.tables["selftest"].query("converged")
    truth = result.tables["selftest_reference_points"].set_index("quantity")["truth"]
    names = [name for name in WEIGHED if truth[name]]
    points.boxplot(
        [100 * (runs[name] / truth[name] - 1) for name in names],
        tick_labels=[QUANTITY_NAMES[name] for name in names],
        medianprops={"color": style.BLUE},
    )
    points.set(xlabel="Quantity", ylabel="Error (%)")
    mmb = result.tables["selftest_trajectory"].query("series == 'mmb'")
    low, median, high = (
        100 * mmb[key] for key in ("relative_q025", "median_relative_bias", "relative_q975")
    )
    errors.plot(mmb["year"], median, color=style.BLUE, label="Median")
    errors.fill_between(
        mmb["year"], low, high, color=style.BLUE, alpha=0.2, lw=0, label="95% of runs"
    )
    errors.set(xlabel="Year", ylabel="Error in MMB (%)")
    coverage.plot(mmb["year"], 100 * mmb["coverage"], color=style.BLUE)
    coverage.set(xlabel="Year", ylabel="MMB intervals that hold the truth (%)", ylim=(0, 102))
    for axes, level in ((points, 0), (errors, 0), (coverage, 95)):
        axes.axhline(level, color=style.GREY, ls="--", lw=1)
    style.legend_above(figure, errors)
    return figure


def reweighting(result: Result) -> Figure:
    figure, (weights, ofl) = style.panels(2, 2, 3.2)
    by_set = result.tables["reweight_multipliers"].groupby("data_set", sort=False)
    for index, (name, own) in enumerate(by_set):
        weights.plot(
            own["iteration"],
            own["multiplier"],
            label=readable(name),
            **style.series_look(index),
        )
    weights.set(xlabel="Iteration", ylabel="Multiplier of sample size")
    style.log_scale(weights)
    fits, (label, factor) = result.tables["reweight"], style.quantity_axis(result, "ofl")
    ofl.plot(fits["iteration"], fits["ofl"] * factor, "o-", color="black")
    ofl.set(xlabel="Iteration", ylabel=label, ylim=(0, 1.1 * ofl.get_ylim()[1]))
    for axes in (weights, ofl):
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    style.legend_above(figure, weights)
    return figure


def missing_survey(result: Result) -> Figure:
    names, runs = list(result.summary["proxies"]["spread"]), result.tables["missing_survey"]
    figure, panels = style.panels(len(names), 3, 3.0)
    shown = {"with survey": -0.15, "without survey": 0.15, "low proxy": 0.45, "high proxy": 0.75}
    for axes, name in zip(panels, names, strict=True):
        label, factor = style.quantity_axis(result, name)
        for index, (run, offset) in enumerate(shown.items()):
            own = runs[(runs["run"] == run) & runs["converged"]]
            value, look = (
                own[name] * factor,
                style.series_look(index, ls="", elinewidth=0.7),
            )
            axes.errorbar(
                own["last_year"] + offset,
                value,
                value * own[f"{name}_cv"],
                label=run.capitalize(),
                **look,
            )
        full = runs[runs["run"] == "with survey"].sort_values("last_year")
        axes.plot(full["last_year"], full[f"full_fit_{name}"] * factor, "k", lw=1, label="Full fit")
        axes.set(xlabel="Last fitted year", ylabel=label, ylim=(0, None))
    style.legend_above(figure, panels[0])
    return figure

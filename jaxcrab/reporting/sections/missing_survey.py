"""The headline tables and sentences of each sweep."""

from jaxcrab.reporting.text import (
    QUANTITY_NAMES,
    WEIGHED,
    Section,
    Summary,
    TextTable,
    abridge,
    first_unit,
    number,
    weights,
)
from jaxcrab.units import display_units

_MOST_OPTIMA = 10
_ADVICE = [QUANTITY_NAMES[name] for name in WEIGHED]


def _advice(summary: Summary, row: Summary) -> list[str]:
    return weights(summary["weight_unit"], *(row[name] for name in WEIGHED))


def _titled(title: str, summary: Summary) -> str:
    return f"{title} ({first_unit(summary['weight_unit'])})"


def _jitter(summary: Summary, _: Summary) -> Section:
    optima = summary["optima"]
    rows = [
        [
            f"{row['optimum']}{' (the fit)' * row['holds_fit']}",
            str(row["runs"]),
            number(row["objective"]),
            *_advice(summary, row),
        ]
        for row in optima
        if row["optimum"] <= _MOST_OPTIMA or row["holds_fit"]
    ]
    sentence = (
        f"Jitter: {summary['converged']} of {summary['runs']} runs converged and "
        f"{summary['at_best']} reached the best objective, {number(summary['best_objective'])}."
    )
    if len(optima) < 2:
        return Section([], [sentence])
    ofls = [row["ofl"] for row in optima if row["ofl"] is not None] or [None]
    least, most = weights(summary["weight_unit"], min(ofls), max(ofls))
    sentence += (
        f" Over {len(optima)} optima the OFL runs from {least} to {most} "
        f"{first_unit(summary['weight_unit'])}."
    )
    header = ["Optimum", "Runs", "Objective", *_ADVICE]
    return Section(
        [TextTable(_titled("Best optima", summary), header, rows, "jitter_optima")], [sentence]
    )


def _retro(summary: Summary, fit: Summary) -> Section:
    peels, published = summary["peels"], fit["published"]
    rows = [
        [
            str(peel["last_year"]),
            *_advice(summary, peel),
            peel["tier_level"],
            peel["status"],
            str(len(peel["held"])),
        ]
        for peel in peels
    ]
    header = ["Data to", "MMB for advice", "Bmsy", "OFL", "Level", "Status", "Held"]
    beside = f" (published: {published['mohns_rho']:.3f})" if "mohns_rho" in published else ""
    sentences = [
        f"Mohn's rho over {sum(peel['converged'] for peel in peels)} peels is "
        f"{number(summary['mohns_rho'])}{beside}, for MMB in each peel's last fitted year."
    ]
    if (ahead := summary["mohns_rho_next_year"]) is not None:
        sentences[0] += f" For the year after, on which advice rests, it is {ahead:.3f}."
    sentences[0] += (
        f" It is {number(summary['mohns_rho_recruitment'])} for recruitment and "
        f"{number(summary['mohns_rho_ofl'])} for the OFL."
    )
    if summary["mase"]:
        scores = (
            f"{row['data_set']} {number(row['mase'], '.2f')} (n = {row['forecasts']})"
            for row in summary["mase"]
        )
        sentences.append(f"Hindcast MASE, where under 1 beats no change: {', '.join(scores)}.")
    if held := abridge(peels[-1]["held"]):
        sentences.append(
            f"Held at the full fit's estimates for lack of data, in the deepest peel: {held}."
        )
    title = _titled("Retrospective peels", summary)
    return Section([TextTable(title, header, rows, "retrospective", is_detail=True)], sentences)


def _profile(summary: Summary, _: Summary) -> Section:
    over = summary["over"]

    def shown(value: float | None) -> str:
        return (
            weights(summary["weight_unit"], value)[0] if over in WEIGHED else number(value, ".4g")
        )

    rows = [
        [shown(row["value"]), number(row["rise"]), *_advice(summary, row), row["status"]]
        for row in summary["points"]
    ]
    name, header = (
        QUANTITY_NAMES.get(over, over),
        ["Value", "Rise in objective", *_ADVICE, "Status"],
    )
    lower, upper = (
        "beyond the profile" if summary[end] is None else shown(summary[end])
        for end in ("lower_95", "upper_95")
    )
    sentence = (
        f"The estimate is {shown(summary['estimate'])}. The 95% limits are {lower} and {upper}."
        if summary["estimated"]
        else f"The model fixes it at {shown(summary['estimate'])}."
    )
    return Section(
        [TextTable(_titled(f"Profile over {name}", summary), header, rows, "profile")], [sentence]
    )


def _self_test(summary: Summary, _: Summary) -> Section:
    columns = {
        "relative_bias": ("Mean error", "+.1%"),
        "relative_bias_se": ("Its SE", ".1%"),
        "median_relative_bias": ("Median error", "+.1%"),
        "coverage": ("95% interval holds the truth", ".0%"),
    }
    rows = [
        [label, *(number(summary[name][key], spec) for key, (_, spec) in columns.items())]
        for name, label in QUANTITY_NAMES.items()
    ]
    header = ["", *(heading for heading, _ in columns.values())]
    sentence = f"{summary['converged']} of {summary['runs']} refits converged."
    return Section(
        [
            TextTable(
                "Self-test on data simulated at the estimate",
                header,
                rows,
                "selftest_reference_points",
            )
        ],
        [sentence],
    )


def _reweight(summary: Summary, _: Summary) -> Section:
    iterations = summary["iterations"]
    multipliers = [[name, number(value, ".3g")] for name, value in summary["multipliers"].items()]
    rows = [
        [label, *_advice(summary, row), row["status"]]
        for label, row in (("As stated", iterations[0]), ("Reweighted", iterations[-1]))
    ]
    sentences = [
        f"The weights {'settled' if summary['settled'] else 'DID NOT SETTLE'} in "
        f"{len(iterations) - 1} iterations."
    ]
    if summary["left_alone"]:
        sentences.append(
            f"Left alone (too few samples, or self-weighting): {', '.join(summary['left_alone'])}."
        )
    method = summary["method"].title().replace("Mca", "McA")
    tables = [
        TextTable(
            f"{method} weights",
            ["Data set", "Multiply its sample sizes by"],
            multipliers,
            "reweight_multipliers",
        ),
        TextTable(_titled("Advice", summary), ["", *_ADVICE, "Status"], rows, "reweight"),
    ]
    return Section(tables, sentences)


def _missing_survey(summary: Summary, _: Summary) -> Section:
    peels, dropped, proxies = (
        summary[key] for key in ("retrospective", "latest_dropped", "proxies")
    )
    names, (unit, factor) = (
        list(dropped["change"]),
        next(iter(display_units(summary["weight_unit"]).items())),
    )

    def over_peels(key: str, spec: str) -> list[str]:
        squared = {
            name: factor**2 if key.startswith("mse") and name in WEIGHED else 1 for name in names
        }
        return [number(peels[name][key], spec, squared[name]) for name in names]

    rows = [
        ["1. Peels: mean change without it", *over_peels("mean_change", "+.1%")],
        ["   mean absolute change", *over_peels("mean_absolute_change", ".1%")],
        ["   mean CV with it", *over_peels("cv_with", ".3f")],
        ["   mean CV without it", *over_peels("cv_without", ".3f")],
        ["   mean squared error with it", *over_peels("mse_with", ".3g")],
        ["   mean squared error without it", *over_peels("mse_without", ".3g")],
        [
            f"2. Change without the {dropped['year']} survey",
            *(number(dropped["change"][name], "+.1%") for name in names),
        ],
        [
            f"3. From a low to a high {proxies['year']} survey",
            *(number(proxies["spread"][name], "+.1%") for name in names),
        ],
    ]
    sentence = (
        f"Surveys: {', '.join(summary['surveys'])}. Peels: {peels['years']} that end on a survey. "
        f"Errors are from the full fit, with weights in {unit}."
    )
    header = ["", *(QUANTITY_NAMES[name] for name in names)]
    return Section(
        [TextTable("Lacking the last survey", header, rows, "missing_survey")], [sentence]
    )


WRITERS = {
    "jitter": _jitter,
    "retro": _retro,
    "profile": _profile,
    "selftest": _self_test,
    "reweight": _reweight,
    "missing-survey": _missing_survey,
}

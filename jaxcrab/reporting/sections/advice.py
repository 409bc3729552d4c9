"""The status of the stock and the catch specification, at an estimate or at given values."""

from __future__ import annotations

from jaxcrab.reporting.chapter import Chapter
from jaxcrab.reporting.text import (
    WEIGHTS,
    Section,
    Summary,
    TextTable,
    abridge,
    first_unit,
    number,
    weight,
    weights,
)
from jaxcrab.units import display_units


def _advice(summary: Summary, fit: Summary) -> Section:
    if summary["tier"] is None:
        return Section([], _not_a_fit(summary))
    units, errors = display_units(summary["weight_unit"]), summary.get("standard_errors", {})
    shown_in = first_unit(summary["weight_unit"])
    published = fit["published"] | {"current_mmb": fit["published"].get("mmb")}
    extras = {"Standard error": errors, "Published": published if "source" in published else {}}
    extras = {title: values for title, values in extras.items() if values}

    def row(label: str, value: float | None, key: str = "") -> list[str]:
        others = [
            weights(summary["weight_unit"], values[key])[0]
            if values.get(key) is not None or (values is errors and key in values)
            else ""
            for values in extras.values()
        ]
        return [label, *(weight(value, *unit) for unit in units.items()), *others]

    rows, year = [], summary["advice_year"]
    for key, label in WEIGHTS.items():
        rows += [row(label, summary[key], key)] if key in summary else []
        if key == "msst" and summary.get("status_year", year) != year:
            label = f"MMB in {summary['status_year']}, for the status"
            rows.append(row(label, summary["status_mmb"], "status_mmb"))
        by_fleet = summary.get("ofl_by_fleet", {}) if key == "ofl" else {}
        rows += [row(f"  {fleet}", value) for fleet, value in by_fleet.items()]
    sentences = [
        f"Tier {summary['tier']}{summary['tier_level']}: "
        f"MMB in {summary['advice_year']} is {number(summary['b_over_bmsy'])} of Bmsy "
        f"and F_OFL is {number(summary['f_ofl'])}."
    ]
    if summary.get("held_at_beta"):
        sentences.append(
            "The rule's slope would take MMB under beta, where the fishery closes, so F_OFL is "
            "the largest F that keeps it above."
        )
    if "spr" in summary:
        sentences.append(f"F{number(summary['spr'], '.0%')} is {number(summary['f_msy'])}.")
    if ghl := summary.get("ghl"):
        rows.append(row("State GHL, at most", ghl["total"]))
        rows += [row(f"  {name}", value) for name, value in ghl["shares"].items()]
        if not ghl["harvest_rate"]:
            sentences.append("The state's strategy closes the fishery.")
        elif ghl["total"] != ghl["by_harvest_rate"]:
            (by_rate,) = weights(summary["weight_unit"], ghl["by_harvest_rate"])
            sentences.append(
                f"The state's {ghl['harvest_rate']:.1%} rate would give {by_rate} {shown_in}; "
                "the retained part of the ABC limits the GHL."
            )
    if "source" in published:
        sentences.append(f"Published: {published['source']}.")
    sentences += _not_a_fit(summary)
    header = ["", *units, *(f"{title} ({shown_in})" for title in extras)]
    tables = [TextTable(f"Catch specification for {year}", header, rows, "reference_points")]
    return Section([*tables, _as_gmacs(summary)] if "as_gmacs" in summary else tables, sentences)


def _not_a_fit(summary: Summary) -> list[str]:
    sentence = f"Not a fit: the objective at these values is {number(summary['objective'])}."
    return [] if summary.get("standard_errors") else [sentence]


def _as_gmacs(summary: Summary) -> TextTable:
    theirs = summary["as_gmacs"]
    unit, factor = next(iter(display_units(summary["weight_unit"]).items()))

    def row(label: str, values: Summary, sign: str = "") -> list[str]:
        return [label, *(weight(values[key], unit, factor, sign) for key in ("bmsy", "ofl"))]

    rows = [
        row("jaxcrab", summary),
        *(row(cause["cause"], cause["changes"], "+z") for cause in theirs["causes"]),
        row(f"As GMACS {theirs['version']} prints it", theirs),
    ]
    return TextTable(
        f"From jaxcrab's advice to GMACS's ({unit})", ["", "Bmsy", "OFL"], rows, "as_gmacs"
    )


def _words(summary: Summary, fit: Summary) -> Section:
    tables, sentences = _advice(summary, fit)
    sentences.append(
        f"The fit {'converged' if summary['converged'] else 'DID NOT CONVERGE'}: objective "
        f"{number(summary['objective'])}, {len(summary['parameters'])} parameters, "
        f"largest gradient {number(summary['max_gradient'], '.1e')}."
    )
    if summary["on_bounds"]:
        sentences.append(f"On a bound: {', '.join(summary['on_bounds'])}.")
    sentences += [f"Flat direction: {abridge(names)}." for names in summary["flat_directions"]]
    return Section(tables, sentences)


CHAPTER = Chapter("fit", "Status and catch specification", words=_words)
EVALUATED = CHAPTER._replace(name="evaluate", words=_advice)

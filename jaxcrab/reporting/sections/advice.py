"""A result's headline tables and sentences, shared by the terminal and the HTML report."""

from jaxcrab.reporting import comparison_wording, posterior_wording, record_wording, sweep_wording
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
from jaxcrab.results import Result, point_summary, stage_summaries, subject_of
from jaxcrab.units import display_units

NOT_CONVERGED = "RUN NOT CONVERGED"

_PARTS = {"fit": "the fit", "sample": "the sampler", "jitter": "the jitter", "retro": "the peels"}


def describe(result: Result) -> dict[str, Section]:
    """Each stage's section, by the stage's name.

    A writer is given its stage's summary, and the fit's with the published results.
    """
    stages = stage_summaries(result)
    fit = stages.get("fit", {}) | {"published": result.summary.get("published", {})}
    writers = {
        "evaluate": _advice,
        "fit": _fit,
        "sample": posterior_wording.sample,
        "project": posterior_wording.project,
        "compare": comparison_wording.compare,
        **sweep_wording.WRITERS,
        **record_wording.WRITERS,
    }
    sections = {name: writers[name](summary, fit) for name, summary in stages.items()}
    for tables, _ in sections.values():
        tables[:] = [table._replace(title=marked(table.title, result)) for table in tables]
    return sections


def title_of(result: Result) -> str:
    return f"{result.record.get('stock') or result.record['command']}: {subject_of(result)}"


def verdict(result: Result) -> list[str]:
    """What a reader must know first."""
    sentences = []
    if not result.converged:
        sentences.append("NOT CONVERGED. Do not set a catch limit from this run.")
    elif parts := [own for name, own in _PARTS.items() if name in stage_summaries(result)]:
        listed = " and ".join(filter(None, (", ".join(parts[:-1]), parts[-1])))
        sentences.append(f"{listed.capitalize()} converged.")
    if "model" in result.summary:
        point, unit = point_summary(result), result.record["weight_unit"]
        ofl, abc = weights(unit, point["ofl"], point["abc"])
        sentences.append(
            f"For {point['advice_year']} the OFL is {ofl} and the ABC is {abc} {first_unit(unit)}. "
            f"The stock is {'' if point['overfished'] else 'not '}overfished."
        )
    return sentences


def marked(title: str, result: Result) -> str:
    """A title that says so if the numbers under it come from a run that did not converge."""
    return title if result.converged else f"{title} ({NOT_CONVERGED})"


def _advice(summary: Summary, fit: Summary) -> Section:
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

    rows = []
    for key, label in WEIGHTS.items():
        rows += [row(label, summary[key], key)] if key in summary else []
        by_fleet = summary.get("ofl_by_fleet", {}) if key == "ofl" else {}
        rows += [row(f"  {fleet}", value) for fleet, value in by_fleet.items()]
    sentences = [
        f"Tier {summary['tier']}{summary['tier_level']}: "
        f"MMB is {number(summary['b_over_bmsy'], '.2f')} of Bmsy "
        f"and F_OFL is {number(summary['f_ofl'])}. "
        f"The stock is {'' if summary['overfished'] else 'not '}overfished."
    ]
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
    if not errors:
        sentences.append(
            f"Not a fit: the objective at these values is {number(summary['objective'])}."
        )
    header = ["", *units, *(f"{title} ({shown_in})" for title in extras)]
    tables = [
        TextTable(
            f"Catch specification for {summary['advice_year']}", header, rows, "reference_points"
        )
    ]
    return Section([*tables, _as_gmacs(summary)] if "as_gmacs" in summary else tables, sentences)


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


def _fit(summary: Summary, fit: Summary) -> Section:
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

"""A result's headline tables and sentences, shared by the terminal and the HTML report."""

from jaxcrab.reporting import sweep_wording
from jaxcrab.reporting.text import Section, Summary, TextTable, abridge, number, weight, weights
from jaxcrab.reporting.units import display_units
from jaxcrab.results import Result, stage_summaries

NOT_CONVERGED = "RUN NOT CONVERGED"

_WEIGHTS = {
    "current_mmb": "MMB",
    "bmsy": "Bmsy",
    "msst": "MSST",
    "ofl": "OFL",
    "ofl_winter": "  winter",
    "ofl_summer": "  summer",
    "ofl_retained": "Retained catch at F_OFL",
    "ofl_discard": "Dead discards at F_OFL",
    "abc": "ABC",
    "current_legal_biomass": "Legal male biomass",
    "ofl_two_season": "OFL by winter/summer formula",
    "tier4_bmsy": "Tier 4 fallback: Bmsy",
    "tier4_ofl": "Tier 4 fallback: OFL",
}


def describe(result: Result) -> dict[str, Section]:
    """Each stage's section, by the stage's name."""
    published = result.summary.get("published", {})
    writers = {
        "evaluate": _advice,
        "fit": _fit,
        "sample": _sample,
        **sweep_wording.WRITERS,
    }
    sections = {
        name: writers[name](summary, published) for name, summary in stage_summaries(result).items()
    }
    for tables, _ in sections.values():
        tables[:] = [table._replace(title=marked(table.title, result)) for table in tables]
    return sections


def marked(title: str, result: Result) -> str:
    """A title that says so if the numbers under it come from a run that did not converge."""
    return title if result.converged else f"{title} ({NOT_CONVERGED})"


def _advice(summary: Summary, published: Summary) -> Section:
    units, errors = display_units(summary["weight_unit"]), summary.get("standard_errors", {})
    first_unit = next(iter(units))
    published = published | {"current_mmb": published.get("mmb")}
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
    for key, label in _WEIGHTS.items():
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
        if ghl["total"] != ghl["by_harvest_rate"]:
            (by_rate,) = weights(summary["weight_unit"], ghl["by_harvest_rate"])
            sentences.append(
                f"The state's {ghl['harvest_rate']:.0%} rate would give {by_rate} {first_unit}; "
                "the retained part of the ABC limits the GHL."
            )
    if "source" in published:
        sentences.append(f"Published: {published['source']}.")
    if not errors:
        sentences.append(
            f"Not a fit: the objective at these values is {number(summary['objective'])}."
        )
    header = ["", *units, *(f"{title} ({first_unit})" for title in extras)]
    tables = [TextTable(f"Catch specification for {summary['advice_year']}", header, rows)]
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
    return TextTable(f"From jaxcrab's advice to GMACS's ({unit})", ["", "Bmsy", "OFL"], rows)


def _fit(summary: Summary, published: Summary) -> Section:
    tables, sentences = _advice(summary, published)
    sentences.append(
        f"The fit {'converged' if summary['converged'] else 'DID NOT CONVERGE'}: objective "
        f"{number(summary['objective'])}, {len(summary['parameters'])} parameters, "
        f"largest gradient {number(summary['max_gradient'], '.1e')}."
    )
    if summary["on_bounds"]:
        sentences.append(f"On a bound: {', '.join(summary['on_bounds'])}.")
    sentences += [f"Flat direction: {abridge(names)}." for names in summary["flat_directions"]]
    return Section(tables, sentences)


def _sample(summary: Summary, _: Summary) -> Section:
    weight_unit = summary["weight_unit"]
    units = display_units(weight_unit)
    columns = {"mean": "Mean", "sd": "SD", "q025": "2.5%", "median": "Median", "q975": "97.5%"}
    rows = [
        [_WEIGHTS[key], *weights(weight_unit, *(summary[key][column] for column in columns))]
        for key in ("current_mmb", "bmsy", "ofl", "abc")
    ]
    abc = " or ".join(f"{weight(summary['abc_pstar'], *unit)} {unit[0]}" for unit in units.items())
    return Section(
        [TextTable(f"Posterior ({next(iter(units))})", ["", *columns.values()], rows)],
        [
            f"The ABC at P* = {summary['pstar']:g} is {abc}. The probability that MMB is below "
            f"MSST is {summary['probability_below_msst']:.3f}.",
            f"The sampler {'converged' if summary['converged'] else 'DID NOT CONVERGE'}: "
            f"{summary['draws']:,} draws, {summary['divergences']} divergent, largest R-hat "
            f"{number(summary['max_rhat'])}, "
            f"smallest bulk ESS {number(summary['min_ess_bulk'], ',.0f')}.",
        ],
    )

"""The headline tables and sentences of the posterior and of projections."""

from jaxcrab.reporting.text import (
    QUANTITY_NAMES,
    WEIGHTS,
    Section,
    Summary,
    TextTable,
    abridge,
    first_unit,
    number,
    readable,
    tabulated,
    weight,
    weights,
)
from jaxcrab.units import display_units

_COLUMNS = {"mean": "Mean", "sd": "SD", "q025": "2.5%", "median": "Median", "q975": "97.5%"}
_MOST_YEARS = 12  # rows of a projection's table
_RECRUITMENT = {
    "resample": "resampled from {recruitment_years[0]}-{recruitment_years[1]}",
    "ricker": "by a Ricker curve",
    "beverton-holt": "by a Beverton-Holt curve",
    "constant": "constant",
}


def sample(summary: Summary, fit: Summary) -> Section:
    unit = summary["weight_unit"]

    def row(key: str) -> list[str]:
        values = [
            *(summary[key][column] for column in _COLUMNS),
            fit[key],
            fit["standard_errors"][key],
        ]
        shown = weights(unit, *values) if key in WEIGHTS else map(number, values)
        return [WEIGHTS.get(key) or QUANTITY_NAMES[key], *shown]

    rows = list(map(row, ("current_mmb", "bmsy", "b_over_bmsy", "f_ofl", "ofl", "abc")))
    header = ["", *_COLUMNS.values(), "Estimate", "SE"]
    tables = [
        TextTable(f"Posterior ({first_unit(unit)})", header, rows, "posterior_reference_points")
    ]
    if checks := summary.get("predictive_checks"):
        columns = {
            "name": ("", ""),
            "observations": ("Observations", "d"),
            "discrepancy": ("Misfit of the data", ",.1f"),
            "replicated": ("Of simulated data", ",.1f"),
            "p_value": ("p", ".2f"),
        }
        named = [
            own | {"name": f"{own['kind'].capitalize()}: {readable(own['data_set'])}"}
            for own in checks
        ]
        title = "Predictive checks (p near 0: misfit; near 1: a closer fit than the weights imply)"
        tables.append(
            tabulated(title, named, columns)._replace(source="predictive_checks", is_detail=True)
        )
    abc = " or ".join(
        f"{weight(summary['abc_pstar'], *own)} {own[0]}" for own in display_units(unit).items()
    )
    extra = f", with an extra CV of {summary['extra_cv']:g}," if summary["extra_cv"] else ""
    slowest = (
        f"{own['name']} ({number(own['ess_bulk'], ',.0f')})" for own in summary["slowest"][:3]
    )
    sentences = [
        f"The ABC at P* = {summary['pstar']:g}{extra} is {abc}, a buffer of "
        f"{number(summary['buffer_from_pstar'], '.1%')}. The model's buffer of "
        f"{number(summary['buffer'], '.0%')} is a P* of {number(summary['pstar_from_buffer'])}. "
        f"The probability that MMB is below MSST is {summary['probability_below_msst']:.3f}.",
        f"The sampler {'converged' if summary['converged'] else 'DID NOT CONVERGE'}: "
        f"{summary['draws']:,} draws, {summary['divergences']} divergent, largest R-hat "
        f"{number(summary['max_rhat'])}, "
        f"smallest bulk ESS {number(summary['min_ess_bulk'], ',.0f')}. "
        f"{summary['divergence_cause'] or ''}".strip(),
        f"Slowest, by bulk ESS: {', '.join(slowest)}.",
    ]
    if summary["needs_prior"]:
        sentences.append(
            "Bounds, not data, limit these, so consider a prior (--priors): "
            f"{abridge([own['name'] for own in summary['needs_prior']])}."
        )
    return Section(tables, sentences)


def project(summary: Summary, _: Summary) -> Section:
    settings, unit, years = summary["settings"], summary["weight_unit"], summary["years"]
    shown = [str(year) for year in years[:: -(-len(years) // _MOST_YEARS)][:-1] + years[-1:]]
    tables, rebuilt = [], []
    for own in summary["strategies"]:
        rows = [
            [
                year,
                *weights(unit, *(own["mmb"][key][year] for key in ("median", "q025", "q975"))),
                *weights(
                    unit, *(own[key]["median"][year] for key in ("dead_catch", "retained_catch"))
                ),
                *(
                    number(own[key][year])
                    for key in ("probability_below_msst", "probability_above_bmsy")
                ),
            ]
            for year in shown
        ]
        header = [
            "Year",
            "MMB",
            "2.5%",
            "97.5%",
            "Dead catch",
            "Retained",
            "P (below MSST)",
            "P (above Bmsy)",
        ]
        title = f"Projected medians at {own['strategy']} ({first_unit(unit)})"
        tables.append(TextTable(title, header, rows, "projection", is_detail=True))
        last = str(years[-1])
        rebuilt.append(
            [
                own["strategy"],
                *weights(unit, own["mmb"]["median"][last], own["dead_catch"]["median"][last]),
                number(own["probability_below_msst"][last]),
                str(own["rebuilt_year"] or f"not by {last}"),
            ]
        )
    header = ["", "MMB", "Dead catch", "P (below MSST)", "Half are at Bmsy in"]
    tables.insert(
        0,
        TextTable(
            f"Projected medians in {years[-1]} ({first_unit(unit)})",
            header,
            rebuilt,
            "projection_status",
        ),
    )
    caps = [f"the {settings['cap'].upper()}"] * (settings["cap"] != "none")
    caps += ["the state's strategy"] * settings["state_rule"]
    steepness = (
        f" of steepness {number(summary['steepness'], '.2f')}" if "steepness" in summary else ""
    )
    sentences = [
        f"{summary['simulations']:,} projections from the {summary['source']}. Recruitment is "
        f"{_RECRUITMENT[settings['recruitment']].format(**settings)}{steepness}. "
        f"{'Catch is held within ' + ' and '.join(caps) if caps else 'F has no cap'}. "
        f"{'Bycatch is at its recent mean' if settings['bycatch'] == 'mean' else 'No bycatch'}."
    ]
    if summary["state_rule_lacking"]:
        sentences.append(
            "The model asks for a state strategy but holds none; give one with --strategy."
        )
    return Section(tables, sentences)

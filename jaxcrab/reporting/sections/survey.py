"""The headline tables and sentences of what is prepared from raw records."""

from jaxcrab.reporting.text import ESTIMATORS, Section, Summary, number, tabulated

_YEAR = {"year": ("Year", "d")}


def _cpue(summary: Summary, _: Summary) -> Section:
    index = {
        "cpue": ("CPUE", ".3f"),
        "se": ("SE of its log", ".3f"),
        "arithmetic": ("Arithmetic", ".3f"),
    }
    steps = {"step": ("", ""), "removed": ("Removed", ",d"), "remaining": ("Remaining", ",d")}
    deviance = {
        "period": ("Period", ""),
        "term": ("Term", ""),
        "df": ("Df", ".0f"),
        "deviance": ("Deviance", ",.2f"),
        "residual_df": ("Residual df", ",d"),
        "residual_deviance": ("Residual deviance", ",.2f"),
        "p_value": ("p", ".2g"),
    }
    tables = [
        tabulated("Records", summary["records"], steps, "records"),
        tabulated("Deviance, as terms are added", summary["deviance"], deviance, "deviance"),
        tabulated(
            "Index", summary["index"], {**_YEAR, **index, "records": ("Records", ",d")}, "index"
        ),
    ]
    return Section(
        tables, [f"{period}: {' + '.join(own)}." for period, own in summary["terms"].items()]
    )


def _discards(summary: Summary, _: Summary) -> Section:
    rows = summary["estimates"]
    columns = {
        key: (name, ",.0f") for key, name in ESTIMATORS.items() if any(key in own for own in rows)
    }
    sentence = (
        "The corrected estimates follow the formulas of the 2020 Norton Sound report. Its own "
        "Table 3 does not follow from the CPUEs that it prints."
    )
    table = tabulated("Discards (crab)", rows, _YEAR | columns, "discards")
    return Section([table], [sentence] * ("lnr_corrected" in columns))


def _survey(summary: Summary, _: Summary) -> Section:
    tables, sentences = [], []
    if "estimates" in summary:
        columns = {
            "survey": ("Survey", ""),
            **_YEAR,
            "method": ("Method", ""),
            "abundance": ("Abundance", ",.1f"),
            "cv": ("CV", ".3f"),
            "samples": ("Tows or stations", "d"),
            "crab": ("Crab", ",.0f"),
        }
        tables.append(
            tabulated("Abundance (1000 crab)", summary["estimates"], columns, "abundance")
        )
    for test in summary.get("comparisons", ()):
        sentences.append(
            "{} against {}: means {:.4g} and {:.4g}".format(*test["surveys"], *test["means"])
            + f" over {test['pairs']} pairs. Wilcoxon's V is {test['statistic']:g}, and p is "
            f"{number(test['p_value'], '.2g')} ({'exact' if test['exact'] else 'approximate'})."
        )
    if "catchability" in summary:
        sentences.append(
            "The catchability of {} relative to {}".format(*summary["surveys"])
            + f" is {summary['catchability']:.3f}, from {summary['groups']} groups of "
            f"{summary['min_size']:g} mm and more."
        )
    return Section(tables, sentences)


def _indicators(summary: Summary, _: Summary) -> Section:
    name = {"indicator": ("", "")}
    lights = [
        own | {"light": own["light"] if own["is_current"] else "not current"}
        for own in summary["traffic_lights"]
    ]
    columns = {
        key: (heading, ".4g")
        for key, heading in (("value", "Value"), ("mean", "Mean"), ("sd", "SD"))
    }
    columns |= {"level": ("Level", ""), "light": ("Light", "")}
    tables, sentences = (
        [tabulated("Latest values", lights, name | _YEAR | columns, "traffic_lights")],
        [],
    )
    if "effects" in summary:
        columns = {
            "inclusion_probability": ("Inclusion probability", ".3f"),
            "effect": ("Change in log MMB for 1 SD", "+.3f"),
            "sd": ("Its SD", ".3f"),
        }
        tables.append(
            tabulated("Averaged effects", summary["effects"], name | columns, "indicator_effects")
        )
        dropped = [f"{own['year']} ({', '.join(own['lacks'])})" for own in summary["years_dropped"]]
        sentences = [
            f"{summary['subsets']:,} models were averaged over {len(summary['years_used'])} years.",
            f"Years dropped as incomplete: {', '.join(dropped) or 'none'}.",
        ]
    return Section(tables, sentences)


WRITERS = {"cpue": _cpue, "discards": _discards, "survey": _survey, "indicators": _indicators}

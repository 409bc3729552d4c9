"""The report's longer tables, each from one of a fit's CSV tables."""

from collections.abc import Iterator

import pandas as pd

from jaxcrab.reporting.text import Columns, TextTable, first_unit, readable, tabulated
from jaxcrab.results import Result
from jaxcrab.units import display_units


def fit_sections(result: Result) -> dict[str, list[TextTable]]:
    """By the section of the report that they belong to."""
    sections: dict[str, list[TextTable]] = {}
    if "reference_points" in result.tables:
        for section, source, title, rows, columns in _tables(result):
            present = {key: own for key, own in columns.items() if key in rows}
            table = tabulated(title, rows.to_dict("records"), present)
            sections.setdefault(section, []).append(table._replace(source=source))
    return sections


def _tables(result: Result) -> Iterator[tuple[str, str, str, pd.DataFrame, Columns]]:
    tables, unit = result.tables, result.record["weight_unit"]
    series = tables["trajectory"]
    by_year = series.pivot(index="year", columns="series", values="estimate")
    by_year = by_year.join(series.query("series == 'mmb'").set_index("year").drop(columns="series"))
    weighed = [key for key in ("mmb", "lower_95", "upper_95", "legal_biomass") if key in by_year]
    by_year[weighed] *= display_units(unit)[first_unit(unit)]
    spec = ",.0f" if first_unit(unit) == "t" else ",.3f"
    yield (
        "stock",
        "trajectory",
        f"By year (biomass in {first_unit(unit)})",
        by_year.reset_index(),
        {
            "year": ("Year", "d"),
            "mmb": ("MMB", spec),
            "lower_95": ("Lower 95%", spec),
            "upper_95": ("Upper 95%", spec),
            "legal_biomass": ("Legal males", spec),
            "recruitment": (
                f"Recruits ({result.record['number_unit']})",
                ",.0f" if by_year["recruitment"].median() > 100 else ".3f",
            ),
        },
    )
    if "residual_tests" in tables:
        yield (
            "residuals",
            "residual_tests",
            "Residuals by data set",
            _named(tables["residual_tests"]),
            {
                "name": ("", ""),
                "observations": ("Years", "d"),
                "rmse": ("RMSE of the log", ".3f"),
                "sdnr": ("SD of standardised residuals", ".2f"),
                "runs": ("Runs", "d"),
                "p_value": ("p of so few runs", ".3f"),
            },
        )
    parts = tables["components"]
    total = pd.DataFrame({"component": ["total"], "value": [parts["value"].sum()]})
    parts = pd.concat([parts, total]).assign(name=lambda own: own["component"].map(readable))
    value = {"value": ("Negative log likelihood", ",.3f")}
    yield "likelihood", "components", "Objective by component", parts, {"name": ("", ""), **value}
    if "likelihood" in tables:
        sets = _named(tables["likelihood"]).groupby("name", sort=False)["value"]
        summed = sets.agg(value="sum", count="size").reset_index()
        yield (
            "likelihood",
            "likelihood",
            "Likelihood by data set",
            summed,
            {"name": ("", ""), "count": ("Observations", "d"), **value},
        )
    parameters = tables["parameters"]
    if "status" in parameters:
        parameters = parameters.query("status != 'fixed'").replace({"status": {"estimated": ""}})
    if "posterior_parameters" in tables:
        sampled = tables["posterior_parameters"][["name", "median", "sd", "rhat", "ess_bulk"]]
        parameters = parameters.merge(sampled, on="name")
    yield (
        "parameters",
        "parameters",
        "Parameters",
        parameters,
        {
            "name": ("", ""),
            "estimate": ("Estimate", ".4g"),
            "standard_error": ("SE", ".3g"),
            "lower": ("Lower", ".4g"),
            "upper": ("Upper", ".4g"),
            "median": ("Posterior median", ".4g"),
            "sd": ("SD", ".3g"),
            "rhat": ("R-hat", ".3f"),
            "ess_bulk": ("Bulk ESS", ",.0f"),
            "status": ("Remark", ""),
        },
    )


def _named(table: pd.DataFrame) -> pd.DataFrame:
    return table.assign(
        name=table["kind"].str.capitalize() + ": " + table["data_set"].map(readable)
    )

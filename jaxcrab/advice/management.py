"""A result's advice beside the history: the management tables, overfishing, and next year's file.

Nothing here needs the model, so a finished run can be given another history.
"""

import math
from copy import deepcopy
from dataclasses import replace
from typing import Any

import pandas as pd

from jaxcrab.checks.history import PREFIX, Modelled, mistakes_against, mistakes_within
from jaxcrab.errors import Finding
from jaxcrab.formats.runs.run_folder import HISTORY
from jaxcrab.formats.tables.csv_output import table_to_csv
from jaxcrab.models.history import (
    BASIS_COLUMNS,
    STATUS_COLUMNS,
    TEXT_COLUMNS,
    WEIGHED_COLUMNS,
    History,
    PastYear,
)
from jaxcrab.results import Result, plain, point_summary
from jaxcrab.units import display_units

_Rows = dict[int, dict[str, Any]]

_REPRODUCED = 1.15  # the model's catch over its catch data, or the reverse, at most
_SERIES = {"mmb": "mmb", "retained_catch": "retained_catch", "total_catch": "dead_catch"}


def with_management(result: Result, history: History) -> Result:
    """A model's result with all that rests on the history, in place of any that it had."""
    result = replace(result, summary=deepcopy(result.summary))
    summary, point = result.summary, point_summary(result)
    series = {column: _series(result, name) for column, name in _SERIES.items()}
    completed, past = point["advice_year"] - 1, history.by_year()
    modelled = _modelled(result, series)
    findings = mistakes_within(history, min(series["mmb"], default=0), point["advice_year"])
    findings += mistakes_against(history, modelled)

    stated = past[completed].values if completed in past else {}
    ofl, model_catch = stated.get("ofl"), series["total_catch"].get(completed)
    catch = stated.get("total_catch", model_catch)
    if ofl is not None and model_catch is not None:
        findings += _close_calls(result, past[completed], model_catch, findings)
    point["overfishing"] = None if ofl is None or catch is None else catch > ofl
    point["completed_year"] = {
        "year": completed,
        "ofl": ofl,
        "total_catch": catch,
        "catch_from": "history" if "total_catch" in stated else "model",
        "model_total_catch": model_catch,
        "in_doubt": ofl is not None and any(_bears_on(own, completed) for own in findings),
    }
    summary["overfishing"] = point["overfishing"]
    earlier = [own for own in result.findings if not own["message"].startswith(PREFIX)]
    summary["findings"] = earlier + [own.as_json() for own in sorted(findings)]
    later = [str(year) for year in past if year > point["advice_year"]]
    left_out = f"The history's rows after the advice's year are not shown: {', '.join(later)}."
    no_ofl = f"The history has no OFL for {completed}, so overfishing is not judged."
    notes = [*history.notes, *[left_out] * bool(later), *[no_ofl] * (bool(past) and ofl is None)]
    kept = [own for own in summary["notes"] if not own.startswith("The history")]
    summary["notes"] = list(dict.fromkeys([*kept, *notes]))

    rows = _with_this_run(result, history, series)
    shown = {year: row for year, row in rows.items() if year <= point["advice_year"]}
    marks = _marks(result.tables["trajectory"])
    tables = {
        "status_and_catch": _in_each_unit(result, shown, STATUS_COLUMNS).assign(**marks),
        "ofl_basis": _with_status(_in_each_unit(result, shown, BASIS_COLUMNS)).assign(**marks),
    }
    return replace(
        result,
        summary=plain(summary),
        tables=result.tables | tables,
        files=result.files | {HISTORY: _next_years_file(result, rows)},
    )


def _series(result: Result, name: str) -> dict[int, float]:
    table = result.tables["trajectory"]
    own = table[table["series"] == name]
    values = zip(own["year"].tolist(), own["estimate"].tolist(), strict=True)
    return {year: value for year, value in values if math.isfinite(value)}


def _marks(table: pd.DataFrame) -> dict[str, Any]:
    """The columns by which each of a run's tables says that it is not to be trusted."""
    names = ("fit_converged", "weight_unit_in_doubt")
    return {name: bool(table[name].iloc[0]) for name in names if name in table}


def _data_over_fit(result: Result) -> dict[int, float]:
    """By year, the catch data over the model's fit to them, in the unit where they differ most."""
    catch = result.tables.get("catch")
    if catch is None or "predicted" not in catch:
        return {}
    sums = catch.groupby(["year", "unit"])[["observed", "predicted"]].sum()
    ratios = (sums["observed"] / sums["predicted"]).groupby("year")
    return {
        int(str(year)): max(own, key=lambda ratio: max(ratio, 1 / ratio) if ratio else math.inf)
        for year, own in ratios
    }


def _modelled(result: Result, series: dict[str, dict[int, float]]) -> Modelled:
    point, misfit = point_summary(result), _data_over_fit(result)
    values = {
        column: {
            year: value
            for year, value in series[column].items()
            if 1 / _REPRODUCED <= misfit.get(year, 1) <= _REPRODUCED
        }
        for column in ("retained_catch", "total_catch")
    }
    values |= dict.fromkeys(("mmb", "current_mmb"), series["mmb"])
    for name in ("msst", "bmsy"):
        values[name] = dict.fromkeys(series["mmb"], point[name]) if point[name] else {}
    is_estimate = point.get("converged", bool(result.record["options"].get("par")))
    return Modelled(result.record["weight_unit"], values, is_estimate)


def _close_calls(
    result: Result, row: PastYear, model_catch: float, others: list[Finding]
) -> list[Finding]:
    """Whether overfishing occurred may depend on whose catch is taken."""
    ofl, stated = row.values["ofl"], row.values.get("total_catch")
    misfit = _data_over_fit(result).get(row.year, 1)
    is_reproduced = 1 / _REPRODUCED <= misfit <= _REPRODUCED
    other = model_catch * misfit if stated is None else stated
    if (other > ofl) == (model_catch > ofl) or any(_bears_on(own, row.year) for own in others):
        return []
    if stated is not None and not is_reproduced:
        return []
    whose = "the history's, which is used," if stated is not None else "by the catch data it"
    message = (
        f"{PREFIX}, {row.year}: whether the catch exceeded the OFL of {ofl:g} depends on its "
        f"source. The model's total catch is {model_catch:.4g}, and {whose} is {other:.4g}. "
        "Give the official figure as `total_catch`."
    )
    return [Finding(row.place, message)]


def _bears_on(finding: Finding, year: int) -> bool:
    return finding.message.startswith((f"{PREFIX}: its", f"{PREFIX}, {year}:"))


def _with_this_run(result: Result, history: History, series: dict[str, dict[int, float]]) -> _Rows:
    """The history's rows, with this run's status, the completed year's catch, and its advice.

    An assessment restates MMB and the MSST for the year whose status it judges, as item 5 of the
    2020 Bristol Bay report's summary does. It changes no other year's.
    """
    point, year = point_summary(result), point_summary(result)["advice_year"]
    rows = {own: dict(row.values) for own, row in history.by_year().items()}
    status_year = point.get("status_year", year)
    written = {year, status_year}
    for column in ("retained_catch", "total_catch"):
        if year - 1 in series[column] and column not in rows.get(year - 1, {}):
            rows.setdefault(year - 1, {})[column] = series[column][year - 1]
            written.add(year - 1)
    kept = {"tac", "retained_catch", "total_catch"}
    rows[year] = {key: own for key, own in rows.get(year, {}).items() if key in kept} | {
        **{key: point.get(key) for key in ("ofl", "abc", *BASIS_COLUMNS)},
        "mmb": point["current_mmb"],
        "tier": f"{point['tier']}{point['tier_level']}",
        "bmsy_years": "-".join(map(str, point.get("bmsy_years") or ())) or None,
        "buffer": point.get("abc_buffer"),
    }
    rows.setdefault(status_year, {}).update(
        msst=point["msst"], mmb=point.get("status_mmb", point["current_mmb"])
    )
    doubts = ["RUN NOT CONVERGED"] * (not result.converged)
    doubts += ["UNIT IN DOUBT"] * bool(result.summary.get("weight_unit_in_doubt"))
    doubts += ["NOT A FIT"] * ("converged" not in point and not result.record["options"].get("par"))
    if doubts:
        for own in written:
            rows[own]["doubt"] = " and ".join(doubts)
    return dict(sorted(rows.items()))


def _frame(rows: _Rows, columns: tuple[str, ...]) -> pd.DataFrame:
    table = pd.DataFrame({"year": list(rows)})
    for column in columns:
        cells = [row.get(column) for row in rows.values()]
        is_text = column in TEXT_COLUMNS
        table[column] = [own or "" for own in cells] if is_text else pd.Series(cells, dtype=float)
    return table


def _in_each_unit(result: Result, rows: _Rows, columns: tuple[str, ...]) -> pd.DataFrame:
    """The years that have any of these columns, once for each unit. One in doubt stays as it is."""
    unit = result.record["weight_unit"]
    units = {unit: 1.0} if result.summary.get("weight_unit_in_doubt") else display_units(unit)
    table = _frame({year: row for year, row in rows.items() if row.keys() & set(columns)}, columns)
    weighed = [column for column in columns if column in WEIGHED_COLUMNS]
    frames = [
        table.assign(weight_unit=name, **{column: table[column] * factor for column in weighed})
        for name, factor in units.items()
    ]
    return pd.concat(frames, ignore_index=True)


def _with_status(basis: pd.DataFrame) -> pd.DataFrame:
    place = list(basis.columns).index("current_mmb") + 1
    basis.insert(place, "b_over_bmsy", basis["current_mmb"] / basis["bmsy"].replace(0, math.nan))
    return basis


def _next_years_file(result: Result, rows: _Rows) -> str:
    has_doubt = any("doubt" in row for row in rows.values())
    table = _frame(rows, (*STATUS_COLUMNS, *BASIS_COLUMNS, *["doubt"] * has_doubt))
    # Twelve digits drop what a conversion of units leaves in the last place.
    numbers = table.select_dtypes(float).map(lambda value: float(f"{value:.12g}"))
    table = table.assign(**dict(numbers.items()), weight_unit=result.record["weight_unit"])
    return table_to_csv(table).decode()

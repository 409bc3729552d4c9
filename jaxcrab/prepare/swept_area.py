"""Area-swept abundance and composition: section D.2.d of the 2024 Norton Sound report."""

from datetime import date
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from jaxcrab.formats.tables.composition_layouts import class_of_size
from jaxcrab.prepare.options import SurveyOptions
from jaxcrab.prepare.records import Records
from jaxcrab.prepare.survey_comparison import paired_test
from jaxcrab.prepare.tows import STATION, TOW, read_tows
from jaxcrab.results import Stage

_SAMPLE_SHARE = 0.5  # of the crab measured, as a composition's sample size
_YEAR_STARTS = 2, 1  # the month and day from which the Norton Sound model counts time
_SURVEY = ["survey", "year"]


def _expansions(rows: pd.DataFrame, area: float) -> dict[str, tuple[pd.Series, list[str]]]:
    """By method: the crab that each one caught stands for, and the unit of sampling.

    The mean density counts a re-tow as one more tow. The sum of stations averages a station's.
    """
    tows = rows.groupby(TOW).ngroup()

    def tows_of(key: list[str]) -> pd.Series:
        return tows.groupby([rows[name] for name in key]).transform("nunique")

    return {
        "mean": (area / tows_of(_SURVEY) / rows["area_swept"], TOW),
        "stations": (rows["station_area"] / tows_of(STATION) / rows["area_swept"], STATION),
    }


def survey_stage(records: Records, options: SurveyOptions) -> Stage:
    rows, estimates, compositions = read_tows(records, options), [], []
    for method, (expansion, unit) in _expansions(rows, options.area).items():
        crab = rows.assign(abundance=rows["count"] * expansion / 1000)
        units = crab.groupby(unit)["abundance"].sum().groupby(_SURVEY)
        # The units are taken for a simple random sample.
        total, error = units.sum(), np.sqrt(units.size() * units.var())
        found = {"abundance": total, "cv": error / total, "samples": units.size()}
        found["crab"] = crab.groupby(_SURVEY)["count"].sum()
        estimates.append(pd.DataFrame(found).reset_index().assign(method=method))
        compositions.append(_composition(crab, options).assign(method=method))
    abundance, composition = (
        pd.concat(own, ignore_index=True) for own in (estimates, compositions)
    )
    covered = rows.drop_duplicates(STATION).groupby(_SURVEY)["station_area"].sum().max()
    if not options.area / 2 <= covered <= 2 * options.area:
        records.notes.append(
            f"The stations cover at most {covered:g}, and the mean density is expanded to an area "
            f"of {options.area:g}, so the two methods differ. Check the option area."
        )
    chosen = abundance[abundance["method"] == options.method]
    usable = chosen[chosen["cv"] > 0]
    warnings = tuple(
        f"{row['survey']} {row['year']} has no crab or no spread between samples, so it has no CV "
        "and no row for a model."
        for row in chosen.drop(usable.index).to_dict("records")
    )
    tables = {"abundance": abundance, "surveys": _model_rows(usable, rows, options, records.notes)}
    if len(composition):
        own = composition[composition["method"] == options.method].merge(usable[_SURVEY])
        tables["survey_composition"] = composition
        tables["compositions"] = own.drop(columns="method").rename(
            columns={"survey": "data_set", "proportion": "count"}
        )
    summary = {
        "method": options.method,
        "number_unit": "1000 crab",
        "estimates": abundance.to_dict("records"),
        "comparisons": _comparisons(rows),
    }
    return Stage(summary, tables, warnings=warnings)


def _composition(crab: pd.DataFrame, options: SurveyOptions) -> pd.DataFrame:
    """Every shell and class of each survey that measured a crab. A size is its class's midpoint."""
    edges, crab = np.array(options.size_edges), crab[crab["is_measured"] & (crab["count"] > 0)]
    midpoints = (edges[:-1] + edges[1:]) / 2
    shells = ["new", "old"] if (crab["shell"] != "").any() else [""]
    crab = crab.assign(
        size=midpoints[[class_of_size(own, options.size_edges) for own in crab["size"]]]
    )
    cells = pd.MultiIndex.from_product([shells, midpoints], names=["shell", "size"])
    frames = [
        pd.DataFrame(
            {
                "survey": survey,
                "year": year,
                "sample_size": min(_SAMPLE_SHARE * own["count"].sum(), options.max_sample_size),
                "proportion": own.groupby(["shell", "size"])["abundance"]
                .sum()
                .reindex(cells, fill_value=0)
                / own["abundance"].sum(),
            }
        ).reset_index()
        for (survey, year), own in crab.groupby(_SURVEY)
    ]
    columns = [*_SURVEY, "sample_size", *["shell"] * (len(shells) > 1), "size", "proportion"]
    return pd.concat(frames)[columns] if frames else pd.DataFrame(columns=columns)


def _model_rows(
    usable: pd.DataFrame, rows: pd.DataFrame, options: SurveyOptions, notes: list[str]
) -> pd.DataFrame:
    table = usable[[*_SURVEY, "abundance", "cv"]].reset_index(drop=True)
    if options.time_of_year is not None:
        table["time_of_year"] = options.time_of_year
    elif "day" in rows:
        days = rows.drop_duplicates(TOW).groupby(_SURVEY)["day"].mean()
        starts = [date(own, *_YEAR_STARTS).toordinal() for own in table["year"]]
        table["time_of_year"] = (table.join(days, on=_SURVEY)["day"] - starts) / 365
    if options.catch_before is not None:
        table["catch_before"] = options.catch_before
    if lacking := [name for name in ("time_of_year", "catch_before") if name not in table]:
        notes.append(
            f"A Norton Sound model also needs {' and '.join(lacking)}: give the option, or `fill` "
            "in its model.toml."
        )
    return table


def _comparisons(rows: pd.DataFrame) -> list[dict[str, Any]]:
    """Each two surveys, at the stations that both towed in the same year."""
    tows = (rows["count"] / rows["area_swept"]).groupby([rows[name] for name in TOW]).sum()
    densities = tows.groupby(STATION).mean().unstack("survey")
    pairs = (densities[list(pair)].dropna() for pair in combinations(densities.columns, 2))
    return [paired_test(pair) for pair in pairs if len(pair)]

"""Several runs' fits and estimated processes in common tables, to be drawn over each other."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from jaxcrab.results import Result

_FITS = ["kind", "data_set", "year", "size", "observed", "lower_95", "upper_95", "predicted"]
_PROCESSES = ["process", "curve", "year", "size", "value"]
_Z_95 = 1.96


def overlay_tables(runs: Mapping[str, Result]) -> dict[str, pd.DataFrame]:
    """Runs share a data set or a curve where they give it the same name, and the same unit."""
    tables = {}
    for name, parts, columns in (
        ("comparison_fits", _fits, _FITS),
        ("comparison_processes", _processes, _PROCESSES),
    ):
        frames = [
            part.reindex(columns=columns).assign(run=label, converged=run.converged)
            for label, run in runs.items()
            for part in parts(run)
        ]
        if frames:
            tables[name] = pd.concat(frames, ignore_index=True)[["run", *columns, "converged"]]
    return tables


def _with_unit(run: Result, table: pd.DataFrame, named: Mapping[str, str]) -> pd.DataFrame:
    units = table["unit"].map(lambda unit: run.record[named[unit]] if unit in named else unit)
    return table.assign(data_set=table["data_set"] + " (" + units + ")")


def _fits(run: Result) -> Iterator[pd.DataFrame]:
    """An index keeps the unit of its file, which need not be the model's."""
    if (indices := run.tables.get("indices")) is not None:
        observed, spread = indices["observed"], np.exp(_Z_95 * indices["log_sd"])
        limits = {"lower_95": observed / spread, "upper_95": observed * spread}
        yield _with_unit(run, indices, {}).assign(kind="index", **limits)
    if (catch := run.tables.get("catch")) is not None and "predicted" in catch:
        catch = _with_unit(run, catch, {"biomass": "weight_unit", "numbers": "number_unit"})
        by_year = catch.groupby(["data_set", "year"], sort=False)[["observed", "predicted"]]
        yield by_year.sum().reset_index().assign(kind="catch")
    if (samples := run.tables.get("samples")) is not None:
        shares = pooled_compositions(run.tables["compositions"])
        group = (", " + shares["group"]).where(shares["group"] != "all", "")
        yield shares.assign(kind="composition", data_set=shares["data_set"] + group)
        means = samples.rename(columns={"observed_mean": "observed", "predicted_mean": "predicted"})
        yield means.assign(kind="mean size")


def pooled_compositions(table: pd.DataFrame) -> pd.DataFrame:
    """Each data set's proportions by group and size over all years, weighted by sample size."""
    columns = ["observed", "predicted"]
    counts = table.assign(**{name: table[name] * table["sample_size"] for name in columns})
    sums = counts.groupby(["data_set", "group", "size"], sort=False)[columns].sum()
    return (sums / sums.groupby("data_set").transform("sum")).reset_index()


def _processes(run: Result) -> Iterator[pd.DataFrame]:
    if (curves := run.tables.get("curves")) is not None:
        latest = curves.groupby(["process", "curve"])["last_year"].transform("max")
        by_size = curves["process"].isin(["selectivity", "molt_probability"])
        yield curves[by_size & (curves["last_year"] == latest)]
        periods = (
            curves[curves["process"] == "natural_mortality"]
            .groupby(["process", "curve", "first_year", "last_year"], sort=False)["value"]
            .mean()
            .reset_index()
        )
        years = periods.loc[periods.index.repeat(periods["last_year"] - periods["first_year"] + 1)]
        yield years.assign(year=years["first_year"] + years.groupby(level=0).cumcount())
    if (fishing := run.tables.get("fishing")) is not None:
        males = fishing[fishing["sex"] == "male"]
        rates = males.pivot_table("capture_rate", "year", "fleet", "sum", sort=False)
        if len(rates):
            rates = rates.reindex(range(rates.index.min(), rates.index.max() + 1)).fillna(0)
            by_year = rates.rename_axis("year").reset_index().melt("year", var_name="curve")
            yield by_year.assign(process="fishing")

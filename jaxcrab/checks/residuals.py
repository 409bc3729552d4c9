"""Observations that a fit misses by far more than the rest of their data set."""

import re
from collections.abc import Iterator, Mapping
from math import log
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxcrab.checks.amounts import factor_words, likely_cause
from jaxcrab.checks.blocks import RECENT_YEARS
from jaxcrab.checks.shapes import Limits, Shares, misplacements
from jaxcrab.errors import Finding, Place, Remark
from jaxcrab.lognormal import log_variance
from jaxcrab.models.description import Sources


class _Miss(NamedTuple):
    """A residual must exceed both of these."""

    factor: float  # between the observed and the fitted value
    spreads: float  # robust standard deviations of its data set's log residuals


# By table: for any year, then two for recent years. Published fits miss old values up to sixfold.
_MISSES = {
    "catch": (_Miss(4.0, 3.7), _Miss(1.4, 3.7), _Miss(3.0, 2.5)),
    "indices": (_Miss(3.0, 3.7), _Miss(2.5, 3.7), _Miss(3.0, 2.5)),
}
_STANDARD_ERRORS = 3.5
_WHOLE_SET = {"catch": 2.0, "indices": 6.0}  # the factor by which half of a data set is missed
_SPREAD_PER_MEDIAN = 1.48  # of a normal's absolute values
_ANY_SAMPLE = Limits(usual=2.5, others=1.0, mended=0.5, alone=4.0)
_RECENT_SAMPLE = Limits(usual=1.5, others=0.0, mended=0.65, alone=1.7)
_MOST_OF_A_SET = 3
_CATCHABILITY, _FROM_START = re.compile(r"indices\.(.+)\.catchability"), 10.0


def with_outliers(
    known: list[Finding],
    of_settings: list[Finding],
    tables: Mapping[str, pd.DataFrame],
    sources: Sources,
    last_year: int,
) -> list[Finding]:
    """The findings that were ``known``, then a fit's about other lines, likely causes first."""
    found = list(known)
    for of_data, later in (
        (True, list(_catchabilities_held(tables, sources))),
        (False, of_settings),
        (True, _outlying(tables, sources, last_year)),
    ):
        told = {finding.place for finding in found}
        is_bent = of_data and any(not isinstance(finding, Remark) for finding in found)
        caution = " Mend the other lines listed here first, since they may have bent the fit."
        found += [
            finding._replace(message=finding.message + caution * is_bent)
            for finding in later
            if finding.place not in told
        ]
    return found


def _outlying(
    tables: Mapping[str, pd.DataFrame], sources: Sources, last_year: int
) -> list[Finding]:
    found: dict[tuple[str, str], list[Finding]] = {}
    for kind in ("catch", "indices", "compositions"):
        if "predicted" not in (table := tables.get(kind, pd.DataFrame())):
            continue
        table = table.assign(is_recent=table["year"] > last_year - RECENT_YEARS)
        misses = [
            (str(name), row, problem, place)
            for name, rows in table.groupby("data_set", sort=False)
            for row, problem in (_samples(rows) if kind == "compositions" else _values(kind, rows))
            if (place := _place(sources.get((kind, str(name), row.year), []), row))
        ]
        for name, row, problem, place in misses:
            # One year's samples that no one slip explains show what the stock did.
            others = {miss[2] for miss in misses if miss[1].year == row.year and miss[0] != name}
            told = Remark if kind == "compositions" and others - {problem} else Finding
            message = f"{kind.capitalize()} of {name}, {row.year}: {problem}"
            found.setdefault((kind, name), []).append(told(place, message))
    if len(catches := [key for key in found if key[0] == "catch"]) > _MOST_OF_A_SET:
        message = (
            f"The fit misses the catches of {len(catches)} data sets at once, which no slip in one "
            "row would do. Check that F, recruitment and selectivity are estimated and not fixed, "
            "then the unit of each series."
        )
        return [Finding(found[catches[0]][0].place, message)]
    return [finding for of_set in found.values() for finding in of_set[:_MOST_OF_A_SET]]


def _catchabilities_held(tables: Mapping[str, pd.DataFrame], sources: Sources) -> Iterator[Finding]:
    """An index in another unit drives its catchability to a bound, and then drags the stock."""
    parameters = tables.get("parameters", pd.DataFrame())
    for row in parameters.itertuples() if "status" in parameters else ():
        parameter: Any = row
        if not (named := _CATCHABILITY.fullmatch(parameter.name)) or not parameter.status.endswith(
            "bound"
        ):
            continue
        lines = [at for key, at in sources.items() if key[:2] == ("indices", named[1])]
        if (
            lines
            and not parameter.start / _FROM_START
            < parameter.estimate
            < parameter.start * _FROM_START
        ):
            yield Finding(
                lines[0][0][0],
                f"Indices of {named[1]}: the catchability went from {parameter.start:g} to its "
                f"bound of {parameter.estimate:g}, which now sets the size of the stock. The "
                "series may be in another unit throughout. If it is not, widen the bounds.",
            )


def _place(lines: list[tuple[Place, float]], row: Any) -> Place | None:
    """Of one year's lines, that of the nearest value. A sample goes by its first."""
    if not lines or hasattr(row, "sample"):
        return lines[0][0] if lines else None
    return min(lines, key=lambda line: abs(line[1] - row.observed))[0]


def _values(kind: str, rows: pd.DataFrame) -> Iterator[tuple[Any, str]]:
    """The worst first."""
    rows = rows[(rows["observed"] > 0) & (rows["predicted"] > 0) & np.isfinite(rows["predicted"])]
    rows = rows[~rows["from_effort"].astype(bool)] if "from_effort" in rows else rows
    errors = np.log(rows["observed"] / rows["predicted"]).to_numpy()
    stated = rows["log_sd"] if "log_sd" in rows else np.sqrt(log_variance(rows["cv"]))
    listed, (always, *if_recent) = list(rows.itertuples()), _MISSES[kind]
    if len(errors) > 2 and abs(middle := np.median(errors)) > log(_WHOLE_SET[kind]):
        yield (
            listed[0],
            (
                f"this data set is usually {factor_words(np.exp(middle))} its fitted values. "
                "It may be in another unit throughout, or at odds with another data set that is."
            ),
        )
        return
    standardised = abs(errors) / stated.to_numpy()
    far = np.flatnonzero(standardised > _STANDARD_ERRORS)
    for position in far[np.argsort(-abs(errors[far]))]:
        row, size, others = listed[position], abs(errors[position]), np.delete(errors, position)
        spread = _SPREAD_PER_MEDIAN * np.median(abs(others)) if len(others) > 2 else 0.0
        # One far value drags a short series' catchability, and all the others to one side.
        if len(others) > 2 and (np.sign(others) == -np.sign(errors[position])).all():
            spread = _SPREAD_PER_MEDIAN * np.median(abs(others - np.median(others)))
        # Observers' estimates of discards can be twice the model's in a sound year.
        recent = if_recent[kind == "catch" and "discard" in str(row.data_set) :]
        limits = [always, *recent] if row.is_recent else [always]
        # A stock that collapses or booms outruns the model, between values that bear it out.
        around = rows["observed"].iloc[max(position - 1, 0) : position + 2]
        is_trend = kind == "indices" and len(around) == 3 and around.median() == row.observed
        if not is_trend and any(
            size > max(log(limit.factor), limit.spreads * spread) for limit in limits
        ):
            ratio = float(np.exp(errors[position]))
            yield (
                row,
                (
                    f"{row.observed:g} is {factor_words(ratio)} the fitted {row.predicted:.4g}, a "
                    f"residual of {standardised[position]:.1f} standard deviations. "
                    + likely_cause(ratio)
                ),
            )


def _samples(rows: pd.DataFrame) -> Iterator[tuple[Any, str]]:
    if not np.isfinite(rows["predicted"]).all():
        return
    firsts = list(rows.drop_duplicates("sample").itertuples())
    sample, group, size = (pd.factorize(rows[column])[0] for column in ("sample", "group", "size"))

    def shares(column: str) -> list[Shares]:
        cells = np.zeros((len(firsts), group.max() + 1, size.max() + 1))
        cells[sample, group, size] = rows[column].clip(lower=0)
        return list(cells)

    limits = [_RECENT_SAMPLE if row.is_recent else _ANY_SAMPLE for row in firsts]
    for position, slip in misplacements(shares("observed"), shares("predicted"), limits):
        yield firsts[position], f"the fit misses this sample by far more than is usual. {slip}"

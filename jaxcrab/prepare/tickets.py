"""Cleaning fish tickets: Appendix B of the 2024 Norton Sound report, sections b and c."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxcrab.prepare.cpue_settings import CpueSettings
from jaxcrab.prepare.records import Records, amount, code

_CODES, _AMOUNTS = ["ticket", "vessel", "permit", "stat_area"], ["pots", "crab", "pounds"]


class Cleaned(NamedTuple):
    """Records with ``period``, ``log_cpue`` and every term; and what each step removed."""

    records: pd.DataFrame
    steps: list[dict[str, Any]]
    warnings: list[str]


def read_tickets(records: Records) -> pd.DataFrame:
    table = records.table([_CODES[0], "landing_date", *_CODES[1:], *_AMOUNTS], whole=_AMOUNTS[:2])
    days = [day.toordinal() if day else np.nan for day in records.dates(table, "landing_date")]
    return pd.DataFrame(
        {"day": np.array(days, float)}
        | {name: pd.Categorical(table.column(name, code)) for name in _CODES}
        | {name: np.array(table.column(name, amount)) for name in _AMOUNTS}
    )


def clean(tickets: pd.DataFrame, settings: CpueSettings) -> Cleaned:
    steps: list[dict[str, Any]] = [{"step": "read", "removed": 0, "remaining": len(tickets)}]

    def after(step: str, left: pd.DataFrame) -> pd.DataFrame:
        steps.append(
            {"step": step, "removed": steps[-1]["remaining"] - len(left), "remaining": len(left)}
        )
        return left

    # A second row of a ticket, for crab kept or dead, may leave out the date that the first has.
    days = tickets["day"].fillna(tickets.groupby(_CODES, observed=True)["day"].transform("first"))
    rows = after("missing date or code", tickets.assign(day=days).dropna(subset=["day", *_CODES]))
    dates = pd.DatetimeIndex(np.datetime64("0000-12-31") + rows["day"].to_numpy(int)).as_unit("s")
    rows = rows.assign(year=dates.year, month=dates.month, week=(dates.day_of_year - 1) // 7 + 1)
    # Ticket numbers come round again, so the year is part of a ticket's identity.
    merged = rows.groupby(["year", *_CODES], observed=True, sort=False).agg(
        dict.fromkeys(_AMOUNTS, "sum") | {"month": "min", "week": "min"}
    )
    rows = after("merged into the same ticket", merged.reset_index())
    rows = after("missing or zero pots, crab or pounds", rows[(rows[_AMOUNTS] > 0).all(axis=1)])

    starts = [period.first_year for period in settings.periods]
    rows = rows.assign(
        period=np.searchsorted(starts, rows["year"], side="right") - 1,
        years=rows.groupby("vessel", observed=True)["year"].transform("nunique"),
        deliveries=rows.groupby(["vessel", "year"], observed=True)["ticket"].transform("nunique"),
    )
    rows = after("before the first period", rows[rows["period"] >= 0])
    years = set(rows["year"])
    for count in ("years", "deliveries"):
        over = np.array([getattr(period, f"{count}_over") for period in settings.periods])
        rows = after(f"vessel has too few {count}", rows[rows[count] > over[rows["period"]]])

    warnings, area_of = [], settings.area_of
    if lost := sorted(years - set(rows["year"])):
        warnings.append(f"Censoring leaves no record, and so no index, in {_listed(lost)}.")
    if area_of and (loose := sorted(set(rows["stat_area"].unique()) - set(area_of))):
        warnings.append(f"Statistical areas in no group, each kept by itself: {_listed(loose)}.")
    rows = rows.assign(
        area=rows["stat_area"].map(lambda own: area_of.get(own, own)),
        log_cpue=np.log(rows["crab"] / rows["pots"]),
    )
    return Cleaned(rows, steps, warnings)


def _listed(values: list[Any], most: int = 12) -> str:
    return ", ".join(map(str, values[:most])) + f" and {len(values) - most} more" * (
        len(values) > most
    )

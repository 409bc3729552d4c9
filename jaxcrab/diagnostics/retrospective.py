"""Refitting without the last years, to see how the advice is revised as data arrive."""

from collections.abc import Callable, Sequence
from math import nan
from typing import Any

import numpy as np
import pandas as pd

from jaxcrab.advice.point import by_year, tier_level
from jaxcrab.inference.derived import derive_one
from jaxcrab.inference.estimate import Estimate
from jaxcrab.inference.optimise import minimise, tabulate_optima
from jaxcrab.models.interface import Model
from jaxcrab.results import Stage

_REPORTED_POINTS = ("current_mmb", "bmsy", "b_over_bmsy", "f_ofl", "ofl", "abc")


def mohns_rho(full: dict[str, float], peels: Sequence[tuple[int, dict[str, float]]]) -> float:
    """The mean relative difference between peels and the full fit.

    Args:
        full: The full fit's values by year.
        peels: For each peel, the year to compare and its values by year.
    """
    ratios = [series[str(year)] / full[str(year)] for year, series in peels]
    return float(np.mean(ratios)) - 1 if ratios else nan


def retrospective_stage(
    estimate: Estimate, peels: Sequence[Model], advance: Callable[[int], None]
) -> Stage:
    """Each peel starts from the full estimate, where parameters left without data are held."""
    model = estimate.model
    optima = minimise(peels, [estimate.values] * len(peels), near=True, advance=advance)
    names = np.array(model.parameters.names)
    rows: list[dict[Any, Any]] = []
    for peel, optimum, outcome in zip(
        peels, optima, tabulate_optima(optima).to_dict("records"), strict=True
    ):
        points, series = derive_one(peel, optimum.values)
        held = np.asarray(model.parameters.estimated & ~peel.parameters.estimated)
        rows.append(
            {"peel": model.last_year - peel.last_year, "last_year": peel.last_year, **outcome}
            | {name: float(points[name]) for name in _REPORTED_POINTS}
            | {"tier_level": tier_level(points), "held": names[held].tolist()}
            | {"mmb": by_year(peel, series)["mmb"]}
        )
    full = by_year(model, derive_one(model, estimate.values)[1])["mmb"]
    sound = [(row["last_year"], row["mmb"]) for row in rows if row["converged"]]
    ahead = [(year + 1, series) for year, series in sound if str(year + 1) in series]
    summary = {
        "mohns_rho": mohns_rho(full, sound),
        "mohns_rho_next_year": mohns_rho(full, ahead),
        "weight_unit": model.description.weight_unit,
        "peels": rows,
    }
    table = pd.DataFrame(rows).drop(columns="mmb")
    mmb = [
        (row["peel"], row["last_year"], int(year), value, full[year], row["converged"])
        for row in rows
        for year, value in row["mmb"].items()
    ]
    tables = {
        "retrospective": table.assign(held=table["held"].map("; ".join)),
        "retrospective_mmb": pd.DataFrame(
            mmb, columns=["peel", "last_year", "year", "mmb", "full_fit_mmb", "converged"]
        ),
    }
    failures = tuple(
        f"The peel to {row['last_year']} did not converge ({row['status']}) and is left out of "
        "Mohn's rho."
        for row in rows
        if not row["converged"]
    )
    return Stage(summary, tables, not failures, failures)

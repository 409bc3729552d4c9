"""How a procedure performed, with Monte Carlo errors, and the tables of its futures."""

import warnings
from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Float

from jaxcrab.control_rules import MSST_SHARE
from jaxcrab.formats.runs.journal import Arrays
from jaxcrab.models.long_table import long_table

ByYear = Float[np.ndarray, "simulation year"]

SHOWN = 20  # the simulations whose every year is kept
_ROUNDING = 1e-6  # of the OFL, by which a catch may pass it
_QUANTILES = {"q05": 0.05, "q25": 0.25, "median": 0.5, "q75": 0.75, "q95": 0.95}
_FISHED = ("mmb", "b_over_bmsy", "retained_catch", "dead_catch", "f", "ofl")


def _errors(found: Arrays) -> dict[str, ByYear]:
    """Of each assessment that converged, as a share of the truth, in each year and the next."""
    none = np.full_like(found["ofl"], np.nan)
    return {
        f"{label}_error": found.get(f"assessed_{name}", none)
        / np.where(found[name] > 0, found[name], np.nan)
        - 1
        for label, name in (("mmb", "current_mmb"), ("ofl", "ofl"))
    }


def _is_overfishing(found: Arrays) -> np.ndarray:
    return np.asarray(found["dead_catch"] > (1 + _ROUNDING) * found["ofl"])


def outcome(found: Arrays) -> dict[str, Any]:
    """Each measure is a mean over years, and then over simulations, which are independent."""
    fished = {name: found[name][:, :-1] for name in (*_FISHED, "is_cut")}
    catch, made = (
        fished["retained_catch"],
        np.isfinite(converged := found.get("converged", np.zeros(0))),
    )
    changes, level = abs(np.diff(catch, axis=1)), catch.mean(axis=1, keepdims=True)
    by_year = {
        "probability_overfishing": _is_overfishing(fished),
        "probability_overfished": fished["b_over_bmsy"] <= MSST_SHARE,
        "probability_closure": fished["f"] == 0,
        "mean_catch": catch,
        "mean_dead_catch": fished["dead_catch"],
        "catch_variability": changes / np.where(level > 0, level, np.nan),
        "b_over_bmsy": fished["b_over_bmsy"],
    }
    for name, errors in _errors(found).items():
        errors = np.where(made, errors, np.nan) if made.size else errors
        by_year |= {name: errors, name.replace("_", "_absolute_"): abs(errors)}
    row: dict[str, Any] = {
        "assessments": int(made.sum()),
        "converged_assessments": int(np.nansum(converged)),
        "cut_catches": int(fished["is_cut"].sum()),
    }
    for name, values in by_year.items():
        means = pd.DataFrame(values, dtype=float).mean(axis=1)
        row |= {name: means.mean(), f"{name}_se": means.sem()}
    return row


def tables_of(found: Arrays, first_year: int, named: dict[str, str]) -> dict[str, pd.DataFrame]:
    """The first simulations one by one, and the spread of all."""
    series = {name: found[name][:, :-1] for name in _FISHED}
    series |= {name: errors[:, :-1] for name, errors in _errors(found).items()}
    years, count = first_year + np.arange(series["mmb"].shape[1]), min(SHOWN, len(series["mmb"]))
    futures = long_table(
        **named,
        simulation=1 + np.arange(count)[:, None],
        year=years,
        **{name: values[:count] for name, values in series.items()},
    )
    series["overfishing"] = 1.0 * _is_overfishing(series)
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # a year with none
        spread = [
            long_table(
                **named,
                series=name,
                year=years,
                mean=np.nanmean(values, axis=0),
                **{key: np.nanquantile(values, share, axis=0) for key, share in _QUANTILES.items()},
            )
            for name, values in series.items()
            if np.isfinite(values).any()
        ]
    return {"mse_futures": futures, "mse_spread": pd.concat(spread, ignore_index=True)}

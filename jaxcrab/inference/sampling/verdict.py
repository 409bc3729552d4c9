"""Whether chains can be trusted and, where they struggle, which parameters are the cause."""

import warnings
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from jaxtyping import Bool, Float

from jaxcrab.inference.fitting.estimate import Estimate

MAX_RHAT, MIN_ESS_BULK, MAX_DIVERGENT_SHARE = 1.01, 400, 0.0025

_SLOWEST = 5  # parameters named
# A bound holds a parameter when this share of the draws is this many standard deviations from it.
_PRESSING, _CLOSE = 0.01, 0.1
_TELLING = 4.0  # standard errors by which the divergent draws stand apart in one parameter

Draws = Float[np.ndarray, "chain draw free"]


class Verdict(NamedTuple):
    table: pd.DataFrame  # indexed by parameter
    summary: dict[str, Any]
    failures: tuple[str, ...]


def mixing(draws: Draws, *, tails: bool = False) -> pd.DataFrame:
    """Rank-normalised split R-hat and effective sample sizes, by parameter."""
    named = xr.Dataset({"value": (("chain", "draw", "parameter"), draws)})
    with warnings.catch_warnings():
        # ArviZ 0.23 announces its successor on import, and stuck chains divide by zero.
        warnings.simplefilter("ignore")
        import arviz

        columns = {"rhat": arviz.rhat(named), "ess_bulk": arviz.ess(named, method="bulk")}
        columns |= {"ess_tail": arviz.ess(named, method="tail")} if tails else {}
    return pd.DataFrame({name: column["value"].to_numpy() for name, column in columns.items()})


def worst_of(table: pd.DataFrame) -> tuple[pd.Series, pd.Series]:
    """R-hat and bulk ESS. A chain that never moved has neither, which counts as the worst."""
    return table["rhat"].fillna(np.inf), table["ess_bulk"].fillna(0)


def improper_directions(estimate: Estimate) -> list[list[str]]:
    """Directions without curvature in which no bound is ever met."""
    parameters = estimate.model.parameters
    width = dict(zip(parameters.names, parameters.upper - parameters.lower, strict=True))
    return [own for own in estimate.curvature.flat if all(np.isinf(width[name]) for name in own)]


def judge(
    estimate: Estimate, draws: Draws, diverging: Bool[np.ndarray, "chain draw"], plateaus: list[int]
) -> Verdict:
    names = np.array(estimate.model.parameters.names)[estimate.free]
    table = mixing(draws, tails=True).set_index(names)
    (rhat, ess), pooled, divergences = worst_of(table), np.concatenate(draws), int(diverging.sum())
    cause = _divergence_cause(names, pooled, diverging.ravel())
    summary = {
        "draws": diverging.size,
        "divergences": divergences,
        "max_rhat": table["rhat"].max(skipna=False),
        "min_ess_bulk": table["ess_bulk"].min(skipna=False),
        "slowest": [
            {"name": name, "ess_bulk": size, "rhat": rhat[str(name)]}
            for name, size in ess.nsmallest(_SLOWEST).items()
        ],
        "divergence_cause": cause,
        "needs_prior": _limited_by_bounds(estimate, pooled, plateaus),
    }
    failures = []
    if rhat.max() > MAX_RHAT:
        failures.append(
            f"R-hat is {rhat.max():.3f} for {rhat.idxmax()}, above {MAX_RHAT}. "
            "Raise --warmup and --draws, or give it a prior."
        )
    if ess.min() < MIN_ESS_BULK:
        failures.append(
            f"bulk ESS is {ess.min():.0f} for {ess.idxmin()}, below {MIN_ESS_BULK}. Raise --draws."
        )
    if divergences >= MAX_DIVERGENT_SHARE * diverging.size:
        failures.append(
            f"{divergences} of {diverging.size} draws diverged, not under "
            f"{MAX_DIVERGENT_SHARE:.2%}. {cause} Raise --target-acceptance."
        )
    return Verdict(
        table, summary, tuple(f"The sampler did not converge: {own}" for own in failures)
    )


def _divergence_cause(
    names: np.ndarray, draws: Float[np.ndarray, "draw free"], diverging: Bool[np.ndarray, " draw"]
) -> str | None:
    """The parameter in whose ranks the divergent draws stand furthest from the middle."""
    if not diverging.any():
        return None
    ranks = np.array([np.searchsorted(np.sort(own), own[diverging]) for own in draws.T])
    apart = ((ranks + 0.5) / len(draws) - 0.5).mean(axis=1) * np.sqrt(12 * diverging.sum())
    worst = np.argmax(abs(apart))
    if abs(apart[worst]) < _TELLING:
        return "The divergences do not gather in any one parameter."
    return (
        f"Divergences gather where {names[worst]} is {'high' if apart[worst] > 0 else 'low'}, near "
        f"{np.median(draws[diverging, worst]):.3g}: the posterior narrows or bends there."
    )


def _limited_by_bounds(
    estimate: Estimate, draws: Float[np.ndarray, "draw free"], plateaus: list[int]
) -> list[dict[str, str]]:
    """Parameters without a prior of any shape, whose bounds do a prior's work."""
    parameters = estimate.model.parameters
    shaped = {p for group in parameters.priors if group.form != "uniform" for p in group.positions}
    found = []
    for column, position in enumerate(estimate.free):
        own, bounds = draws[:, column], (parameters.lower[position], parameters.upper[position])
        sides = [
            side
            for side, bound in zip(("lower", "upper"), bounds, strict=True)
            if np.mean(abs(own - bound) < _CLOSE * own.std()) >= _PRESSING
        ]
        if position not in shaped and (sides or column in plateaus):
            reached = "both bounds" if sides[1:] else f"the {''.join(sides)} bound"
            reason = f"reaches {reached}" if sides else "has a plateau"
            found.append({"name": parameters.names[position], "reason": reason})
    return found

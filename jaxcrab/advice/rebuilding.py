"""How soon a stock below Bmsy can be rebuilt, by the national standard (50 CFR 600.310(j)(3))."""

from collections.abc import Callable
from dataclasses import replace
from math import inf

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array, Float

from jaxcrab.advice.simulation import Plan, Prospect
from jaxcrab.compute.batching import BatchedProgram
from jaxcrab.models.interface import Numbers, Scalar
from jaxcrab.summaries.posterior import Rebuilding

YEARS, MOST_FUTURES = 101, 1000
_USUAL_LIMIT = 10  # years
_CLOSE = 0.005  # of the greatest F
_MULTIPLES = np.array([0, 0.25, 0.5, 0.75, 1, 1.5, 2.5, 5])  # of Fmsy, which are tried first
_UNFISHED, _COHORT = -2, -1  # the lanes after the levels of F

Status = Float[np.ndarray, "future lane year"]


def _rebuild(plan: Plan, row: Float[Array, " 1+parameter+year"]) -> Float[Array, "lane year"]:
    """MMB under each level of F, with no fishing at all, and of one year's recruits alone.

    The row starts with the number of years to work out.
    """
    future, lane = Prospect.of(plan, row[1:]), np.arange(-len(plan.levels) - 2, 0)

    def under(f: Scalar, bycatch: Scalar, is_cohort: Array) -> Float[Array, " year"]:
        def advance(number: Array, state: tuple[Numbers, Array]) -> tuple[Numbers, Array]:
            numbers, mmb = state
            outlook, recruits = future.in_year(number, mmb[number])
            recruits = jnp.where(is_cohort, outlook.mean_recruits * (number == 0), recruits)
            year = outlook.advance(numbers, f, bycatch, recruits)
            return year.numbers, mmb.at[plan.lag + number].set(year.mmb)

        start = future.fitted.numbers * ~is_cohort, jnp.pad(future.earlier_mmb, (0, YEARS))
        return jax.lax.fori_loop(0, row[0].astype(int), advance, start)[1][plan.lag :]

    bycatch = plan.bycatch * (lane < _UNFISHED)
    return jax.vmap(under)(jnp.pad(plan.levels, (0, 2)), bycatch, lane == _COHORT)


_REBUILD = BatchedProgram(_rebuild)


def projected(
    plan: Plan, rows: Float[np.ndarray, "future parameter+year"], years: int, levels: np.ndarray
) -> Status:
    plan = replace(plan, levels=levels, state_rule=None)
    return np.asarray(_REBUILD.over(plan, np.insert(rows, 0, years, axis=1))[..., :years])


def compile_rebuilding(plan: Plan, row: Float[np.ndarray, " parameter+year"]) -> None:
    projected(plan, row[None], 1, _MULTIPLES)


def rebuilding(
    status: Callable[[int, np.ndarray], Status], f_msy: float, lag: int, first_year: int
) -> tuple[Rebuilding, pd.DataFrame]:
    """Times are counted from the first projected year, which is 0.

    Args:
        status: MMB over Bmsy for so many years, at these levels of F.
        lag: The age of recruits.
    """
    levels, generation = f_msy * _MULTIPLES, None
    found, t_max = status(_USUAL_LIMIT + 1, levels), _USUAL_LIMIT
    if (t_min := _rebuilt(found[:, _UNFISHED])) > _USUAL_LIMIT:
        found = status(YEARS, levels)
        t_min, cohort = _rebuilt(found[:, _UNFISHED]), np.nanmean(found[:, _COHORT], axis=0)
        generation = lag + float(np.average(np.arange(YEARS), weights=cohort))
        t_max = int(min(t_min + round(generation), YEARS - 1))
    shown, f = {"No fishing": found[:, _UNFISHED, : t_max + 1]}, None
    for is_final in (False, False, True):
        passing = [n for n in range(len(levels)) if _rebuilt(found[:, n]) <= t_max]
        if not passing:
            break
        best = passing[-1]
        f, shown["The greatest F"] = levels[best], found[:, best, : t_max + 1]
        if is_final or best == len(levels) - 1 or levels[best + 1] <= (1 + _CLOSE) * f:
            break
        # The finer levels gather about where the median crosses Bmsy.
        above, below = np.median(found[:, best : best + 2, : t_max + 1], axis=0).max(axis=1)
        steps = (above - 1) / (above - below) + np.array(
            [-inf, -0.1, -0.06, -0.04, -0.02, 0, 0.03, 0.1]
        )
        levels = f + (levels[best + 1] - f) * steps.clip(0, 1)
        found = status(t_max + 1, levels)
    is_timed = t_min < inf
    summary = Rebuilding(
        futures=len(found),
        first_year=first_year,
        t_min=int(t_min) if is_timed else None,
        t_max=t_max if is_timed else None,
        generation_time=generation,
        f=f,
        f_over_fmsy=None if f is None else f / f_msy,
        f_is_highest_tried=bool(f == f_msy * _MULTIPLES[-1]),
    )
    tables = [
        pd.DataFrame(
            {
                "strategy": name,
                "year": first_year + np.arange(of_lane.shape[1]),
                **shares_rebuilt(of_lane),
            }
        )
        for name, of_lane in shown.items()
    ]
    return summary, pd.concat(tables, ignore_index=True)


def shares_rebuilt(status: Float[np.ndarray, "future ... year"]) -> dict[str, np.ndarray]:
    """Of the futures that are at Bmsy in each year, and of those that have reached it by then."""
    return {
        "probability_above_bmsy": (status >= 1).mean(axis=0),
        "probability_rebuilt": np.maximum.accumulate(status >= 1, axis=-1).mean(axis=0),
    }


def _rebuilt(status: Float[np.ndarray, "future year"]) -> float:
    """The first year in which half of the futures are at Bmsy."""
    years = np.flatnonzero((status >= 1).mean(axis=0) >= 0.5)
    return int(years[0]) if len(years) else inf

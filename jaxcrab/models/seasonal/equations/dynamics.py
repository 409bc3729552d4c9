"""One year of seasons, and the stock that a run of like years builds up."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce
from itertools import pairwise
from operator import mul
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxcrab.core.arrays import Leaf
from jaxcrab.core.growth import molt_and_grow
from jaxcrab.core.recurrence import MOST_STEPS, after_steps, settled

Numbers = Float[Array, "sex maturity shell size"]

_MATURE, _IMMATURE, _NEW_SHELL = 0, 1, 0
LONGEST_RUN_UP = MOST_STEPS  # years


@dataclass(frozen=True)
class Calendar:
    """The model's fixed structure. Seasons are counted from 0."""

    growth_season: int
    recruitment_season: int
    mmb_season: int
    terminal_molt: bool
    shape: tuple[int, int, int, int]  # sexes, maturity states (mature first), shells, classes
    matures_by_size_before_molt: bool = False


class YearRates(NamedTuple):
    survival: Sequence[Float[Array, "sex maturity #size"]]  # by season
    molt_probability: Float[Array, "sex size"]
    growth: Float[Array, "sex from_size to_size"]
    maturation: Float[Leaf, "sex size"]
    recruits: Float[Array, "sex size"]


def molt_and_mature(numbers: Numbers, rates: YearRates, calendar: Calendar) -> Numbers:
    """Crab that molt grow, become new-shell, and may mature, by their new size or by their old.

    With one maturity state and one shell condition, this is (I - P) + X P of equation A.1.
    """
    _, states, shells, _ = calendar.shape
    by_maturity = numbers.sum(axis=2)

    def molt(crab: Float[Array, "sex size"]) -> Float[Array, "sex shell size"]:
        return jax.vmap(molt_and_grow)(crab, rates.molt_probability, rates.growth)

    def as_new_shell(crab: Float[Array, "sex size"]) -> Float[Array, "sex shell size"]:
        return jnp.stack([crab, jnp.zeros_like(crab)], axis=1)

    def as_old_shell(crab: Float[Array, "sex size"]) -> Float[Array, "sex shell size"]:
        return jnp.stack([jnp.zeros_like(crab), crab], axis=1)

    if states == 1:
        grown = molt(by_maturity[:, 0])[:, None]
    else:
        immature = molt(by_maturity[:, _IMMATURE])
        mature = (as_old_shell if calendar.terminal_molt else molt)(by_maturity[:, _MATURE])
        if calendar.matures_by_size_before_molt:
            maturing = molt(by_maturity[:, _IMMATURE] * rates.maturation)[:, _NEW_SHELL]
        else:
            maturing = immature[:, _NEW_SHELL] * rates.maturation
        maturing = as_new_shell(maturing)
        grown = jnp.stack([mature + maturing, immature - maturing], axis=1)
    return grown if shells == 2 else grown.sum(axis=2, keepdims=True)


def add_recruits(numbers: Numbers, recruits: Float[Array, "sex size"]) -> Numbers:
    """Recruits join the immature, new-shell crab: the last state, and the first shell."""
    _, states, shells, _ = numbers.shape
    other_groups = (0, 0), (states - 1, 0), (0, shells - 1), (0, 0)
    return numbers + jnp.pad(recruits[:, None, None], other_groups)


def run_year(
    numbers: Numbers, rates: YearRates, calendar: Calendar
) -> tuple[Numbers, list[Numbers]]:
    """Equation A.1 for each season in turn: crab survive, then molt, then recruits join them.

    Returns next year's first numbers, and the numbers at the start of each season of this one.
    """
    by_season = []
    for season, survival in enumerate(rates.survival):
        by_season.append(numbers)
        numbers = numbers * survival[:, :, None]
        if season == calendar.growth_season:
            numbers = molt_and_mature(numbers, rates, calendar)
        if season == calendar.recruitment_season:
            numbers = add_recruits(numbers, rates.recruits)
    return numbers, by_season


def merge_seasons(survival: Sequence[Array], calendar: Calendar) -> tuple[list[Array], Calendar]:
    """The same year in at most three seasons, which end with growth, recruitment and the year."""
    ends = sorted({calendar.growth_season, calendar.recruitment_season, len(survival) - 1})
    merged = [reduce(mul, survival[after + 1 : end + 1]) for after, end in pairwise([-1, *ends])]
    return merged, replace(
        calendar,
        growth_season=ends.index(calendar.growth_season),
        recruitment_season=ends.index(calendar.recruitment_season),
    )


def run_up(
    rates: YearRates, calendar: Calendar, years: Float[Leaf, ""], *, is_long: bool = False
) -> Numbers:
    """The stock after up to 1023 like years that start from nothing.

    No rate depends on shell condition, and each molting season sets it anew. So only the last year
    need tell the shells apart. A run that ``is_long`` is solved for as an equilibrium, which is
    quicker, unless any of its first recruits could outlive it.
    """
    survival, calendar = merge_seasons(rates.survival, calendar)
    rates, (sexes, states, shells, classes) = rates._replace(survival=survival), calendar.shape
    if shells == 1:
        return _run_up_in_one_shell(rates, calendar, years, is_long)
    pooled = replace(calendar, shape=(sexes, states, 1, classes))
    before = _run_up_in_one_shell(rates, pooled, jnp.maximum(years - 1, 0), is_long)
    as_new_shell = jnp.concatenate([before, jnp.zeros_like(before)], axis=2)
    return run_year(as_new_shell, rates, calendar)[0] * (years >= 1)


def _run_up_in_one_shell(
    rates: YearRates, calendar: Calendar, years: Float[Leaf, ""], is_long: bool
) -> Numbers:
    sexes, *shape_of_sex = calendar.shape
    recruited = run_year(jnp.zeros(calendar.shape), rates, calendar)[0].reshape(sexes, 1, -1)
    unrecruited = rates._replace(recruits=jnp.zeros_like(rates.recruits))

    def fate(one_crab: Float[Array, " state"]) -> Float[Array, "sex state"]:
        numbers = jnp.broadcast_to(one_crab.reshape(shape_of_sex), calendar.shape)
        return run_year(numbers, unrecruited, calendar)[0].reshape(sexes, -1)

    one_year = jax.vmap(fate, out_axes=1)(jnp.eye(recruited.shape[-1]))
    return (settled if is_long else after_steps)(one_year, recruited, years).reshape(calendar.shape)

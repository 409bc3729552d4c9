"""Functions whose plain forms are slow, because on a CPU XLA takes logarithms one at a time."""

import math

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

_SMALL_RATE = 0.004  # below it the series is exact to 1e-14, and above it the formula is
_MOST_FACTORS = 32

Rates = Float[Array, "*shape"]
Factors = Float[Array, "*row column"]


@jax.custom_jvp
def mean_decay(rate: Rates) -> Rates:
    """(1 - exp(-rate)) / rate. Near 0, where that would cancel, it is its Taylor series."""
    return _mean_decay_and_slope(rate)[0]


@mean_decay.defjvp
def _differentiate_decay(rates: tuple[Rates], changes: tuple[Rates]) -> tuple[Rates, Rates]:
    mean, slope = _mean_decay_and_slope(*rates)
    return mean, slope * changes[0]


def _mean_decay_and_slope(rate: Rates) -> tuple[Rates, Rates]:
    is_small = abs(rate) < _SMALL_RATE
    left, inverse = jnp.exp(-rate), 1 / jnp.where(is_small, 1.0, rate)
    mean = (1 - left) * inverse
    series = 1 - rate * (1 / 2 - rate * (1 / 6 - rate * (1 / 24 - rate / 120)))
    series_slope = rate * (1 / 3 - rate * (1 / 8 - rate / 30)) - 1 / 2
    return (
        jnp.where(is_small, series, mean),
        jnp.where(is_small, series_slope, (left - mean) * inverse),
    )


@jax.custom_jvp
def sum_of_logs(factors: Factors) -> Float[Array, "*row"]:
    """Along the last axis, as the logs of a few products. Factors must be from 1e-9 to 1e9."""
    parts = jnp.array_split(factors, math.ceil(factors.shape[-1] / _MOST_FACTORS), axis=-1)
    return sum((jnp.log(part.prod(axis=-1)) for part in parts), jnp.zeros(()))


@sum_of_logs.defjvp
def _differentiate_logs(factors: tuple[Factors], changes: tuple[Factors]) -> tuple[Array, Array]:
    return sum_of_logs(*factors), jnp.sum(changes[0] / factors[0], axis=-1)

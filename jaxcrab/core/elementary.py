"""Functions whose plain forms are slow, because on a CPU XLA takes logarithms one at a time."""

import math
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

_SMALL_RATE = 0.004  # below it the series is exact to 1e-14, and above it the formula is
_MOST_FACTORS = 32
_FRACTION_BITS, _ROOT_HALF = 52, int(np.float64(0.5**0.5).view(np.int64))
_ATANH = [2 / (2 * order + 1) for order in range(10, -1, -1)]  # exact to 1e-17 up to 0.172

Rates = Float[Array, "*shape"]
Factors = Float[Array, "*row column"]


@jax.custom_jvp
@partial(jax.jit, inline=True)
def log(x: Float[Array, "*shape"]) -> Float[Array, "*shape"]:
    """The natural logarithm, to the last digit or two, in steps that take a vector at a time.

    With x = 2^k m and m near 1, it is k ln 2 + 2 atanh((m - 1) / (m + 1)). It takes longer to
    compile, so it is for arrays of hundreds.
    """
    if jax.__version_info__ >= (0, 12):  # whose own does so
        return jnp.log(x)
    bits = jax.lax.bitcast_convert_type(x, np.int64)
    power = (bits - _ROOT_HALF) >> _FRACTION_BITS
    near_one = jax.lax.bitcast_convert_type(bits - (power << _FRACTION_BITS), x.dtype)
    ratio = (near_one - 1) / (near_one + 1)
    square, series = ratio * ratio, jnp.zeros_like(x)
    for term in _ATANH:
        series = series * square + term
    whole = power.astype(np.int32).astype(x.dtype) * math.log(2)
    unusual = jnp.where(x == 0, -jnp.inf, jnp.where(x < 0, jnp.nan, x))
    # The division comes last, since XLA would repeat anything after it in each use.
    above = whole * (near_one + 1) + (near_one - 1) * series
    return jnp.where((x > 0) & (x < jnp.inf), above, unusual) / (near_one + 1)


log.defjvps(lambda change, _, x: change / x)


@jax.custom_jvp
def softplus(x: Float[Array, "*shape"]) -> Float[Array, "*shape"]:
    """ln(1 + exp(x)), to within 1e-16."""
    return jnp.maximum(x, 0) + log(1 + jnp.exp(-abs(x)))


softplus.defjvps(lambda change, value, x: change * jnp.exp(jnp.minimum(x - value, 0)))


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
    return sum((log(part.prod(axis=-1)) for part in parts), jnp.zeros(()))


@sum_of_logs.defjvp
def _differentiate_logs(factors: tuple[Factors], changes: tuple[Factors]) -> tuple[Array, Array]:
    return sum_of_logs(*factors), jnp.sum(changes[0] / factors[0], axis=-1)

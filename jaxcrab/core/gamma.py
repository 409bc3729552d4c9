"""The gamma function, and a gamma distribution's mass between two points, smooth in its shape.

``jax.scipy.special.gammainc`` is slow to differentiate in its shape and has no second derivative
there. On the log scale the density is smooth and has one mode whatever the shape, so a fixed
Gauss-Legendre rule over the part of an interval that holds its mass gives about nine digits.
"""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(24)
_STIRLING = (1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188, -691 / 360360)
_DROP = 22.0  # the log density falls this far from its peak before it is neglected

Points = Float[Array, "*#shape"]


def log_gamma(x: Float[Array, "*shape"]) -> Float[Array, "*shape"]:
    """ln Gamma(x) for x > 0, by Stirling's series at x + 8: good to 1e-13, and quick."""
    shifted, rising = x + 8, math.prod(x + step for step in range(8))
    inverse = 1 / shifted
    series = sum(term * inverse ** (2 * order + 1) for order, term in enumerate(_STIRLING))
    leading = (shifted - 0.5) * jnp.log(shifted) - shifted + 0.5 * math.log(2 * math.pi)
    return leading + series - jnp.log(rising)


@jax.custom_jvp
def gamma_log_mass(lower: Points, upper: Points, shape: Points) -> Float[Array, "*shape"]:
    """ln P(lower < X < upper) for a gamma variable of unit scale, with 0 < lower < upper."""
    return _integrate(lower, upper, shape)[0] - log_gamma(shape)


@gamma_log_mass.defjvp
def _differentiate(points: tuple[Points, ...], changes: tuple[Points, ...]) -> tuple[Array, Array]:
    """By the density at each end, and by the mean of ln X, which cost far less than the rule's."""
    *ends, shape = points
    log_integral, mean_log = _integrate(*points)
    log_whole, digamma = jax.jvp(log_gamma, (shape,), (jnp.ones_like(shape),))
    at_lower, at_upper = (jnp.exp((shape - 1) * jnp.log(end) - end - log_integral) for end in ends)
    change = at_upper * changes[1] - at_lower * changes[0] + (mean_log - digamma) * changes[2]
    return log_integral - log_whole, change


def _integrate(lower: Points, upper: Points, shape: Points) -> tuple[Array, Array]:
    """The log of the integral of x^(shape - 1) exp(-x), and the mean of ln x under it."""
    low, high, shape = jnp.broadcast_arrays(jnp.log(lower), jnp.log(upper), shape)
    fixed_shape = jax.lax.stop_gradient(shape)
    peak = jax.lax.stop_gradient(jnp.clip(jnp.log(shape), low, high))
    curvature = jnp.exp(peak)
    slope = abs(fixed_shape - curvature)
    # The log density at distance d is lower by at least slope d + curvature d^2 / 2 to the right,
    # and by slope d + curvature d^2 / (2 + d) to the left.
    right = 2 * _DROP / (slope + jnp.sqrt(slope**2 + 2 * _DROP * curvature))
    right = jnp.minimum(right, jnp.log1p((_DROP + curvature * right) / curvature))
    linear = 2 * slope - _DROP
    left = 4 * _DROP / (linear + jnp.sqrt(linear**2 + 8 * _DROP * (slope + curvature)))
    low, high = jnp.maximum(low, peak - left), jnp.minimum(high, peak + right)

    half_width = (high - low) / 2
    # Nodes are on the first axis, so that a processor's vectors run along the many intervals.
    nodes, weights = (own.reshape(-1, *[1] * shape.ndim) for own in (_NODES, _WEIGHTS))
    node = (low + high) / 2 + half_width * nodes
    height = fixed_shape * peak - curvature
    weighted = jnp.exp(shape * node - jnp.exp(node) - height) * weights
    total = weighted.sum(axis=0)
    return height + jnp.log(half_width * total), jnp.sum(weighted * node, axis=0) / total

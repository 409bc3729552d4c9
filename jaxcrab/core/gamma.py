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

from jaxcrab.core.elementary import log
from jaxcrab.core.hints import elementwise

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(24)
_STIRLING = (1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188, -691 / 360360)
_DROP = 22.0  # the log density falls this far from its peak before it is neglected
_VECTOR = 8  # numbers

Points = Float[Array, "*#shape"]
Integrals = Float[Array, "*shape"]


@elementwise
def log_gamma(x: Float[Array, "*shape"]) -> Float[Array, "*shape"]:
    """ln Gamma(x) for x > 0, by Stirling's series at x + 8: good to 1e-13, and quick."""
    shifted, rising = x + 8, math.prod(x + step for step in range(8))
    inverse = 1 / shifted
    series = sum(term * inverse ** (2 * order + 1) for order, term in enumerate(_STIRLING))
    leading = (shifted - 0.5) * log(shifted) - shifted + 0.5 * math.log(2 * math.pi)
    return leading + series - log(rising)


@jax.custom_jvp
def log_gamma_between(log_lower: Points, log_upper: Points, shape: Points) -> Integrals:
    """The log of the integral of x^(shape - 1) exp(-x), between two points given by their logs.

    Less ``log_gamma(shape)``, it is the log of a gamma variable's mass there, at unit scale.
    """
    return _integrate(log_lower, log_upper, shape)[0]


@log_gamma_between.defjvp
def _differentiate(points: tuple[Points, ...], changes: tuple[Points, ...]) -> tuple[Array, Array]:
    """By the density at each end, and by the mean of ln X, which cost far less than the rule's."""
    *ends, shape = points
    log_integral, mean_log = _integrate(*points)
    at_lower, at_upper = (jnp.exp(shape * end - jnp.exp(end) - log_integral) for end in ends)
    return log_integral, at_upper * changes[1] - at_lower * changes[0] + mean_log * changes[2]


def _integrate(*points: Points) -> tuple[Integrals, Integrals]:
    """The log of that integral, and the mean of ln x under it."""
    layout = jnp.broadcast_shapes(*map(jnp.shape, points))
    count = math.prod(layout)
    # In one row of whole vectors, which a processor takes several times as fast as a ragged end.
    low, high, shape = (
        jnp.pad(
            jnp.broadcast_to(coordinate, layout).ravel(), (0, -count % _VECTOR), constant_values=1.0
        )
        for coordinate in points
    )
    fixed_shape = jax.lax.stop_gradient(shape)
    peak = jax.lax.stop_gradient(jnp.clip(log(shape), low, high))
    curvature = jnp.exp(peak)
    slope = abs(fixed_shape - curvature)
    # The log density at distance d is lower by at least slope d + curvature d^2 / 2 to the right,
    # and by slope d + curvature d^2 / (2 + d) to the left.
    right = 2 * _DROP / (slope + jnp.sqrt(slope**2 + 2 * _DROP * curvature))
    right = jnp.minimum(right, log(1 + right + _DROP / curvature))
    linear = 2 * slope - _DROP
    left = 4 * _DROP / (linear + jnp.sqrt(linear**2 + 8 * _DROP * (slope + curvature)))
    low, high = jnp.maximum(low, peak - left), jnp.minimum(high, peak + right)

    half_width, height = (high - low) / 2, fixed_shape * peak - curvature
    node = low + half_width * (1 + _NODES[:, None])
    density = jnp.exp(shape * node - jnp.exp(node) - height)
    total, moment = (
        jnp.einsum("nx,n->x", density, weights) for weights in (_WEIGHTS, _WEIGHTS * (1 + _NODES))
    )
    found = height + log(half_width * total), low + half_width * moment / total
    return found[0][:count].reshape(layout), found[1][:count].reshape(layout)

"""The mass of a gamma distribution between two points, smooth in its shape.

``jax.scipy.special.gammainc`` is slow to differentiate in its shape and has no second derivative
there. On the log scale the density is smooth and has one mode whatever the shape, so a fixed
Gauss-Legendre rule over the part of an interval that holds its mass gives about nine digits.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import gammaln
from jaxtyping import Array, Float

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(24)
_DROP = 22.0  # the log density falls this far from its peak before it is neglected


def gamma_log_mass(
    lower: Float[Array, "*#shape"], upper: Float[Array, "*#shape"], shape: Float[Array, "*#shape"]
) -> Float[Array, "*shape"]:
    """ln P(lower < X < upper) for a gamma variable of unit scale, with 0 < lower < upper."""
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
    node = ((low + high) / 2)[..., None] + half_width[..., None] * _NODES
    height = fixed_shape * peak - curvature
    relative = jnp.exp(shape[..., None] * node - jnp.exp(node) - height[..., None])
    return height + jnp.log(half_width * jnp.sum(relative * _WEIGHTS, axis=-1)) - gammaln(shape)

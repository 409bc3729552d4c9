"""Molting and growth between size classes."""

import jax.numpy as jnp
from jax.scipy.special import ndtr
from jaxtyping import Array, Float

from jaxcrab.core.arrays import Leaf

# Keeps a row defined when the whole normal density lies outside the classes open to it.
_LEAST_MASS = 1e-100


def normal_growth(
    edges: Float[Leaf, " edge"], mean_size: Float[Array, " from_size"], sd: Float[Array, ""]
) -> Float[Array, "from_size to_size"]:
    """Where molting crab go: a normal density cut to the same or a larger class, and rescaled."""
    standardised = (edges - mean_size[:, None]) / sd
    lower, upper = standardised[:, :-1], standardised[:, 1:]
    # Far above the mean both probabilities round to 1, so the mirrored interval is used there.
    side = jnp.where(lower > 0, -1.0, 1.0)
    mass = side * (ndtr(side * upper) - ndtr(side * lower))
    mass = jnp.triu(mass) + _LEAST_MASS * jnp.eye(len(mean_size))
    return mass / mass.sum(axis=1, keepdims=True)


def molt_and_grow(
    survivors: Float[Array, " size"],
    molt_probability: Float[Array, " size"],
    growth: Float[Array, "from_size to_size"],
) -> Float[Array, "shell size"]:
    """Split survivors into new-shell crab, which molted and grew, and old-shell crab."""
    molted = survivors * molt_probability
    grown = jnp.sum(molted[:, None] * growth, axis=0)
    return jnp.stack([grown, survivors - molted])

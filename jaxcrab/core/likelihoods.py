"""Negative log likelihoods, one value for each observation."""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax.scipy.special import xlogy
from jaxtyping import Array, Float, PRNGKeyArray

from jaxcrab.core.arrays import Leaf

# Keeps a composition defined when nothing is predicted in any class.
NEGLIGIBLE = 1e-30


class IndexFit(NamedTuple):
    predicted: Float[Array, " row"]
    variance: Float[Array, " row"]  # of the logarithm


def lognormal_draw(
    median: Float[Array, " row"], variance: Float[Leaf, " row"], key: PRNGKeyArray
) -> Float[Array, " row"]:
    return median * jnp.exp(jnp.sqrt(variance) * jax.random.normal(key, median.shape))


def normalise(amounts: Float[Array, "*sample bin"]) -> Float[Array, "*sample bin"]:
    """Proportions along the last axis."""
    return amounts / (amounts.sum(axis=-1, keepdims=True) + NEGLIGIBLE)


def normal_kernel(
    residual: Float[Array, " observation"], variance: Float[Leaf, "*#observation"]
) -> Float[Array, " observation"]:
    """The part of a normal's negative log density that depends on the residual."""
    return 0.5 * residual**2 / variance


def normal(residual: Float[Array, "*shape"], sd: Float[Leaf, "*#shape"]) -> Float[Array, "*shape"]:
    """A normal's whole negative log density."""
    return 0.5 * math.log(2 * math.pi) + jnp.log(sd) + normal_kernel(residual, sd**2)


def multinomial(
    observed: Float[Leaf, "*sample bin"],
    predicted: Float[Array, "*sample bin"],
    sample_size: Float[Leaf, "*sample"],
    kappa: Float[Leaf, ""],
) -> Float[Array, "*sample"]:
    """The multinomial, offset to be 0 at a perfect fit, with ``kappa`` inside both logarithms."""
    return sample_size * jnp.sum(xlogy(observed, (observed + kappa) / (predicted + kappa)), axis=-1)


def freeman_tukey(
    observed: Float[Leaf, "*row bin"], predicted: Float[Array, "*row bin"]
) -> Float[Array, "*row bin"]:
    """Times the sample size, these add up to a chi-square that rare classes do not dominate."""
    return 4 * (jnp.sqrt(observed) - jnp.sqrt(predicted)) ** 2

"""Probabilities and proportions by size class."""

import math

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxcrab.core.arrays import Leaf

# An anchored logistic reaches this at the largest class (2024 Norton Sound report, equation 16).
ANCHOR_PROBABILITY = 0.999


def logistic(
    size: Float[Leaf, " size"], slope: Float[Array, ""], inflection_point: Float[Array, ""]
) -> Float[Array, " size"]:
    """1 / (1 + exp(-slope (size - inflection point))). A negative slope gives a falling curve."""
    return jax.nn.sigmoid(slope * (size - inflection_point))


def anchored_inflection(
    size: Float[Leaf, " size"], slope: Float[Array, "..."]
) -> Float[Array, "..."]:
    """The inflection point of the rising logistic that is 0.999 at the largest size."""
    return size[-1] - math.log(ANCHOR_PROBABILITY / (1 - ANCHOR_PROBABILITY)) / slope


def anchored_logistic(size: Float[Leaf, " size"], slope: Float[Array, ""]) -> Float[Array, " size"]:
    return logistic(size, slope, anchored_inflection(size, slope))


def proportions(logits: Float[Array, " all_but_last"]) -> Float[Array, " size"]:
    """Proportions that sum to 1, from logits measured against the last class."""
    return jax.nn.softmax(jnp.append(logits, 0.0))


def roughness(curve: Float[Array, " size"]) -> Float[Array, ""]:
    """The sum of squared second differences of a curve's logarithm."""
    return jnp.sum(jnp.diff(jnp.log(curve), n=2) ** 2)

"""A lognormal variable's spread. It needs no JAX."""

from types import ModuleType
from typing import Any

import numpy as np
from jaxtyping import Float


def log_variance(cv: Float[Any, "*shape"], xp: ModuleType = np) -> Float[Any, "*shape"]:
    """The variance of the logarithm at this CV. Traced code passes ``jax.numpy`` as ``xp``."""
    return xp.log1p(cv**2)

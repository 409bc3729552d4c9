"""Finding where an increasing function of a share crosses zero."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

Scalar = Float[Array, ""]


def bisect_share(residual: Callable[[Scalar], Scalar], halvings: int) -> Scalar:
    """The share from 0 to 1 at the root, approached from below."""

    def halve(_: int, low_and_width: tuple[Scalar, Scalar]) -> tuple[Scalar, Scalar]:
        low, width = low_and_width[0], low_and_width[1] / 2
        return jnp.where(residual(low + width) < 0, low + width, low), width

    return jax.lax.fori_loop(0, halvings, halve, (jnp.zeros(()), jnp.ones(())))[0]

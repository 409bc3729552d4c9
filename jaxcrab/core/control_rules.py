"""The North Pacific Council's control rule for crab."""

import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxcrab.core.arrays import Leaf

# The minimum stock size threshold, as a share of Bmsy.
MSST_SHARE = 0.5


def sloped_rule(
    b_over_bmsy: Float[Array, ""], alpha: Float[Leaf, ""], beta: Float[Leaf, ""]
) -> Float[Array, ""]:
    """F_OFL as a share of Fmsy: 1 above Bmsy (a), sloping below it (b), 0 from beta down (c)."""
    slope = (b_over_bmsy - alpha) / (1 - alpha)
    return jnp.where(b_over_bmsy > beta, jnp.minimum(slope, 1.0), 0.0)

"""The map into the bounds.

A logistic map would bend the straight ridges that logits and catchabilities form. This one is the
identity inside the bounds and rounds only the corners, so that a mass matrix can remove those.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from jaxcrab.core.arrays import Leaf
from jaxcrab.core.elementary import softplus

FAR = 1e30  # stands for a missing bound


class Bounds(NamedTuple):
    """Where a bound ``is_hard`` it is not rounded: a transition that ends beyond it is refused.

    That is for F levels and deviations, and others that trade off so freely that NUTS takes steps
    far wider than a corner, and would diverge on one.
    """

    lower: Float[Leaf, " free"]
    upper: Float[Leaf, " free"]
    softness: Float[Leaf, " free"]  # the width of each rounded corner
    is_hard: Bool[Leaf, " free"]

    def __call__(self, position: Float[Array, " free"]) -> tuple[Array, Float[Array, ""]]:
        """The log Jacobian is right up to a constant."""
        lower = jnp.where(self.is_hard, -FAR, self.lower)
        upper = jnp.where(self.is_hard, FAR, self.upper)
        below = softplus((lower - position) / self.softness)
        above = softplus((position - upper) / self.softness)
        bounded = jnp.clip(position + self.softness * (below - above), lower, upper)
        return bounded, -jnp.sum(below + above)

    def contain(self, values: Float[Leaf, "*row free"]) -> Bool[Leaf, "*row free"]:
        return (self.lower <= values) & (values <= self.upper)

    def clip(self, values: Float[Leaf, "*row free"]) -> Float[Leaf, "*row free"]:
        return values.clip(self.lower, self.upper)

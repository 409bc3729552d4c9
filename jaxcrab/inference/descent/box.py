"""The bounds that steps keep within, for NumPy's arrays on the host and JAX's in a program."""

from typing import NamedTuple

from jaxtyping import Bool, Float

from jaxcrab.core.arrays import Leaf

Vector = Float[Leaf, "*lane parameter"]
Number = Float[Leaf, "*lane"]


class Box(NamedTuple):
    """Where steps may go. The bounds of a parameter that is held are equal."""

    lower: Vector
    upper: Vector
    scale: Vector  # a large step in each parameter
    barrier: Number  # the weight of a logarithmic barrier, which keeps steps off the bounds

    def blocks(self, position: Vector, gradient: Vector) -> Bool[Leaf, "*lane parameter"]:
        """Parameters that are held, or on a bound that the way downhill would take through it."""
        low, high = position <= self.lower, position >= self.upper
        return (low & (gradient >= 0)) | (high & (gradient <= 0)) | (low & high)

    def largest_gradient(self, position: Vector, gradient: Vector) -> Number:
        """The largest element of the gradient projected on the bounds."""
        return abs(gradient * ~self.blocks(position, gradient)).max(axis=-1)

    def barrier_at(self, position: Vector) -> tuple[Number, Vector, Vector]:
        """The barrier's value, gradient and diagonal Hessian. It needs two bounds to act."""
        arrays, weight = position.__array_namespace__(), self.barrier[..., None]
        active = arrays.isfinite(self.upper - self.lower) & (self.lower < self.upper) & (weight > 0)
        below = arrays.where(active, position - self.lower, 1)
        above = arrays.where(active, self.upper - position, 1)
        return (
            -(weight * arrays.log(below * above)).sum(axis=-1),
            weight * (1 / above - 1 / below),
            weight * active * (above**-2 + below**-2),
        )

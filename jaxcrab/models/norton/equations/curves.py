"""Molting, selectivity and retention curves, each reading its own parameters."""

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxcrab.core import curves
from jaxcrab.core.arrays import Leaf
from jaxcrab.core.parameters import Block, Values


class LogisticCurve(eqx.Module):
    """Rising or falling, with the first classes optionally estimated one by one."""

    falling: bool = eqx.field(static=True)
    log_slope: Block = eqx.field(static=True)
    inflection_point: Block = eqx.field(static=True)
    first_classes: Block = eqx.field(static=True)

    def __call__(self, values: Values, size: Float[Leaf, " size"]) -> Float[Array, " size"]:
        slope = jnp.exp(self.log_slope.scalar(values))
        curve = curves.logistic(
            size[self.first_classes.length :],
            -slope if self.falling else slope,
            self.inflection_point.scalar(values),
        )
        return jnp.concatenate([self.first_classes.vector(values), curve])


class AnchoredCurve(eqx.Module):
    log_slope: Block = eqx.field(static=True)

    def __call__(self, values: Values, size: Float[Leaf, " size"]) -> Float[Array, " size"]:
        return curves.anchored_logistic(size, jnp.exp(self.log_slope.scalar(values)))


class ClassCurve(eqx.Module):
    """One value for each class but the ``peak``, if there is one, where the curve is 1."""

    by_class: Block = eqx.field(static=True)
    peak: int | None = eqx.field(static=True)
    smoothing: float = eqx.field(static=True)

    def __call__(self, values: Values, size: Float[Leaf, " size"]) -> Float[Array, " size"]:
        curve = self.by_class.vector(values)
        return curve if self.peak is None else jnp.insert(curve, self.peak, 1.0)

    def penalty(self, values: Values, size: Float[Leaf, " size"]) -> Float[Array, ""]:
        return self.smoothing * curves.roughness(self(values, size))


Curve = LogisticCurve | AnchoredCurve | ClassCurve

"""Stock-recruit curves whose steepness puts the greatest equilibrium yield at Fmsy.

These are equations A.22 to A.24 of the 2020 Bristol Bay report, solved in closed form. Each curve
passes through mean recruitment at the MMB that it sustains under Fmsy.
"""

import jax.numpy as jnp
from jaxtyping import Array, Float

Scalar = Float[Array, ""]


def compensation_for_msy(yield_slope: Scalar, mmb_slope: Scalar) -> Scalar:
    """One minus the curve's elasticity at Bmsy.

    The arguments are the slopes, by F, of the logs of yield and of MMB per recruit. Equilibrium
    recruitment goes as MMB per recruit to the power 1 / compensation - 1, so yield is level where
    that makes up for the gain in yield per recruit.
    """
    return mmb_slope / (mmb_slope - yield_slope)


def beverton_holt(b_over_bmsy: Scalar, compensation: Scalar) -> Scalar:
    """Recruitment as a share of that at Bmsy. It cannot compensate by more than 1."""
    return b_over_bmsy / (1 + jnp.minimum(compensation, 1) * (b_over_bmsy - 1))


def ricker(b_over_bmsy: Scalar, compensation: Scalar) -> Scalar:
    return b_over_bmsy * jnp.exp(compensation * (1 - b_over_bmsy))


def beverton_holt_steepness(compensation: Scalar, spr: Scalar) -> Scalar:
    """Recruitment at a fifth of unfished MMB, as a share of unfished recruitment."""
    return 1 / (1 + 4 * spr * (1 - jnp.minimum(compensation, 1)))


def ricker_steepness(compensation: Scalar, spr: Scalar) -> Scalar:
    return jnp.exp(0.8 * (compensation - jnp.log(spr))) / 5


CURVES = {
    "beverton-holt": (beverton_holt, beverton_holt_steepness),
    "ricker": (ricker, ricker_steepness),
}

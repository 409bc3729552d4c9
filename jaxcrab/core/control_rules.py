"""The North Pacific Council's control rule for crab."""

from jaxtyping import Float

from jaxcrab.core.arrays import Leaf

# The minimum stock size threshold, as a share of Bmsy.
MSST_SHARE = 0.5


def sloped_rule(
    b_over_bmsy: Float[Leaf, "*shape"], alpha: Float[Leaf, ""], beta: Float[Leaf, ""]
) -> Float[Leaf, "*shape"]:
    """F_OFL as a share of Fmsy: 1 above Bmsy (a), sloping below it (b), 0 from beta down (c)."""
    slope = (b_over_bmsy - alpha) / (1 - alpha)
    return slope.clip(0, 1) * (b_over_bmsy > beta)

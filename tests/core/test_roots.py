"""The share at which a limit is met."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.optimize import brentq

from jaxcrab.core.roots import largest_share

RESIDUALS = {
    "a catch": lambda share: 1 - jnp.exp(-3 * share) - 0.6,
    "steep": lambda share: jnp.exp(40 * share) - 2,
    "flat at the root": lambda share: (share - 0.3) ** 3,
    "a kink beside the root": lambda share: jnp.maximum(share - 0.4, 50 * (share - 0.4) + 1e-8),
    "a jump": lambda share: jnp.where(share > 0.7, 1e6, -1e-6),
    "near nothing": lambda share: share - 1e-9,
}


@pytest.mark.parametrize("residual", RESIDUALS.values(), ids=RESIDUALS)
def test_the_root_is_scipys_and_is_never_passed(residual):
    share = largest_share(residual)
    assert residual(share) <= 0
    assert share == pytest.approx(brentq(residual, 0, 1, xtol=1e-14, maxiter=999), abs=2e-12)


def test_lanes_with_no_root_take_an_end():
    limits = jnp.array([2, 1, jnp.inf, 0.25, 0, -1, jnp.nan])
    shares = jax.vmap(lambda limit: largest_share(lambda share: share - limit))(limits)
    np.testing.assert_array_equal(shares, [1, 1, 1, 0.25, 0, 0, 0])

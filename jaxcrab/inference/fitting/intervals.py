"""95% intervals from standard errors, on scales where they cannot cross a bound."""

from statistics import NormalDist

import numpy as np
from jaxtyping import Float

Z_95 = NormalDist().inv_cdf(0.975)

Values = Float[np.ndarray, "*shape"]


def lognormal_interval(estimate: Values, error: Values) -> tuple[Values, Values]:
    with np.errstate(over="ignore"):  # an error far above its estimate leaves no upper limit
        spread = np.exp(Z_95 * error / np.where(estimate > 0, estimate, np.inf))
    return estimate / spread, estimate * spread


def bounded_interval(
    estimate: Values, error: Values, lower: Values, upper: Values
) -> tuple[Values, Values]:
    """Normal on the logit of a parameter's range, or on its own scale if it lacks a bound."""

    def limit(z: float) -> Values:
        width = upper - lower
        with np.errstate(all="ignore"):
            place = (estimate - lower) / width
            odds = (1 - place) / place * np.exp(-z * error / (width * place * (1 - place)))
            bounded = lower + width / (1 + odds)
        return np.where(np.isfinite(width), bounded, np.clip(estimate + z * error, lower, upper))

    return limit(-Z_95), limit(Z_95)

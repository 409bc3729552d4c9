"""The parameters in which divergent draws gather, as they do in the neck of a funnel."""

import numpy as np
from jaxtyping import Bool, Float

_TELLING = 4.0  # standard errors by which the divergent draws stand apart in one parameter
_AS_TELLING = 0.75  # of the most, for another parameter to share the blame


def gathering(
    draws: Float[np.ndarray, "draw free"], diverging: Bool[np.ndarray, " draw"]
) -> dict[int, bool]:
    """By place, the worst first, whether the divergent draws are high rather than low."""
    if not diverging.any():
        return {}
    ranks = np.array([np.searchsorted(np.sort(own), own[diverging]) for own in draws.T])
    apart = ((ranks + 0.5) / len(draws) - 0.5).mean(axis=1) * np.sqrt(12 * diverging.sum())
    if (most := abs(apart).max()) < _TELLING:
        return {}
    order = np.argsort(-abs(apart)).tolist()
    return {own: bool(apart[own] > 0) for own in order if abs(apart[own]) >= _AS_TELLING * most}

"""The state's guideline harvest level."""

from bisect import bisect_right
from typing import Any

from jaxcrab.models.settings import HarvestStrategy


def guideline_harvest_level(
    strategy: HarvestStrategy, legal_biomass: float, abc_retained: float
) -> dict[str, Any]:
    """The most that the state may offer: its stepped rate, within the retained part of the ABC."""
    rate = [0.0, *strategy.rates][bisect_right(strategy.thresholds, legal_biomass)]
    total = min(rate * legal_biomass, abc_retained)
    return {
        "harvest_rate": rate,
        "by_harvest_rate": rate * legal_biomass,
        "total": total,
        "shares": {name: share * total for name, share in strategy.shares.items()},
    }

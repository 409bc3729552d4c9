"""Which crab the series of abundance count."""

import numpy as np
from jaxtyping import Float

from jaxcrab.models.seasonal.settings.model import SeasonalSettings


def mature_shares(settings: SeasonalSettings) -> Float[np.ndarray, "sex maturity size"]:
    """Mature males are those of MMB. With two states, mature females are those in the first."""
    structure = settings.structure
    shares = np.zeros((len(settings.sexes), structure.maturity_states, settings.classes))
    for index, (name, sex) in enumerate(settings.sexes.items()):
        by_ogive = structure.maturity_states == 1 or (structure.mmb_by_ogive and name == "male")
        shares[index, 0] = sex.mature if by_ogive else 1.0
    return shares
